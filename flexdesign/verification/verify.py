"""A plan as its saved file would load, assessed."""

from dataclasses import replace

from flexdesign.evaluators import auto
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.reading import validation
from flexdesign.model.scenario import Scenario
from flexdesign.verification.assessment import Assessment
from flexdesign.verification.proposal import Proposal, Question


def verify(question: Question, proposal: Proposal, method: auto.Method, settings: Settings) -> Assessment:
    """The plan may be recommended only if the result has no `breaches`, and its `attainment` shows no miss.

    Raises an InputError if the saved file would not load, and whatever `evaluate` would raise for it.
    """
    loaded = _as_loaded(proposal.scenario, question.scenario)
    return Assessment.of(question, replace(proposal, scenario=loaded), method, settings)


def _as_loaded(plan: Scenario, asked: Scenario) -> Scenario:
    """What has not changed was checked when it was read, and there may be a million links."""
    if plan == asked:
        return asked
    if plan.links == asked.links:
        return validation.build(Scenario, plan.model_copy(update={"links": ()}).to_dict() | {"links": plan.links})
    return validation.build(Scenario, plan.to_dict())
