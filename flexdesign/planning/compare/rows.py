"""The rows of a comparison at one load: designs measured alike, and their shares of pooling's benefit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import Measured, measured
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR as SIMULATOR
from flexdesign.model.arrays import Floats, frozen
from flexdesign.model.demand import demands, expected
from flexdesign.model.errors import MethodError, UnstableError
from flexdesign.model.goals import Objective, overall_wait
from flexdesign.model.measures import Measures, half_width
from flexdesign.model.notes import Note
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.result import known
from flexdesign.model.scenario import Scenario
from flexdesign.model.stability import sure_shares
from flexdesign.model.system import System, link_grid
from flexdesign.model.targets import ServiceTargets
from flexdesign.planning.compare.result import ComparedDesign
from flexdesign.search.scoring.scorer import usual_customers
from flexdesign.verification.assessment import Assessment
from flexdesign.verification.proposal import Proposal, Question, learners

# Exact methods solve to about this relative error, so a smaller gain from pooling is none.
_NO_GAIN = 1e-7
# A simulated gain must be this many half-widths, or a ratio over it says little and its interval is unsound.
_CLEAR_GAIN = 4.0


@dataclass(frozen=True, eq=False)
class Entry:
    name: str
    proposal: Proposal
    policy: str


@dataclass(frozen=True, eq=False)
class _Outcome:
    """An entry's run, its evaluation, and the measures that the evaluation shows."""

    run: Measured
    evaluation: Evaluation
    shown: Measures


def benefit_measure(scenario: Scenario) -> str:
    """Where nobody can be lost, every stable design serves everyone, and only waiting tells them apart."""
    if scenario.allocates:
        return "throughput"
    system = System.of(scenario)
    loses = any(((sure_shares(system) < 1) & (case.arrival_rates > 0)).any() for case in demands(scenario))
    return "throughput" if loses and (scenario.design.objective != "wait" or not system.rooms.any()) else "mean_wait"


def compared(
    today: Scenario, entries: Sequence[Entry], method: auto.Method, settings: Settings, work: float
) -> list[ComparedDesign]:
    """A row for each entry. `work` bounds the estimated seconds of simulation."""
    measure = benefit_measure(today)
    distinct = list({entry.proposal.scenario: None for entry in entries})
    outcomes = _measured(today, distinct, method, settings, work)
    found = {entry.name: outcomes[entry.proposal.scenario] for entry in entries}
    rows = [_row(today, entry, found[entry.name]) for entry in entries]
    values = {name: _value(one.shown, measure) for name, one in found.items() if isinstance(one, _Outcome)}
    values = {name: value for name, value in values.items() if np.isfinite(value[0])}
    others = [row for row in rows if row.name in values and row.name != "optimised"]
    if "pooled" not in values:
        return rows
    base = min(others, key=lambda row: (row.name != "dedicated", row.links)).name
    return [
        replace(row, baseline=base, **_share(values[row.name], values[base], values["pooled"]))
        if row.name in values
        else row
        for row in rows
    ]


def _measured(
    today: Scenario, scenarios: Sequence[Scenario], method: auto.Method, settings: Settings, work: float
) -> dict[Scenario, _Outcome | Exception]:
    """A pilot run sets one length, so that runs stay paired."""
    cases, system = demands(today), System.of(today)
    customers = usual_customers(system, 0.01)
    pilot = replace(
        settings, customers=customers, affordable=min(settings.affordable, 2 * work / (len(scenarios) * len(cases)))
    )
    outcomes = {scenario: _outcome(scenario, method, pilot) for scenario in scenarios}
    simulated = {key: one for key, one in outcomes.items() if isinstance(one, _Outcome) and one.shown.replications}
    error = max(_errors(outcomes).values(), default=0.0)
    if error > settings.precision and not today.allocates:
        affordable = work / SIMULATOR.seconds(system, len(simulated) * len(cases))
        longer = int(min(1.5 * customers * (error / settings.precision) ** 2, affordable))
        if longer > 1.5 * customers:
            outcomes |= {key: _outcome(key, method, replace(pilot, customers=longer)) for key in simulated}
    short = [
        key for key, error in _errors(outcomes).items() if error > 1.5 * settings.precision and not today.allocates
    ]
    return outcomes | {key: _with_caveat(outcomes[key], settings.precision) for key in short}


def _outcome(scenario: Scenario, method: auto.Method, settings: Settings) -> _Outcome | Exception:
    try:
        run = measured(scenario, method, settings)
    except (UnstableError, MethodError) as error:
        return error
    if worst := run.evaluation.worst_case:
        return _Outcome(run, run.evaluation, run.parts[[case.name for case in run.cases].index(worst)])
    return _Outcome(run, run.evaluation, expected(run.parts, [case.weight for case in run.cases]))


def _errors(outcomes: dict[Scenario, _Outcome | Exception]) -> dict[Scenario, float]:
    """Each simulation's largest relative half-width among the totals.

    A total below the designs' median is set against that: a wait next to nothing need not be known to 1%.
    """
    found = {key: one.evaluation for key, one in outcomes.items() if isinstance(one, _Outcome)}
    errors = {key: 0.0 for key, evaluation in found.items() if evaluation.half_widths}
    for total in ("throughput", "payoff", "payoff_rate", "mean_wait") if errors else ():
        sizes = {key: abs(getattr(evaluation, total) or 0.0) for key, evaluation in found.items()}
        typical = float(np.median(list(sizes.values())))
        for key in errors:
            if (width := getattr(found[key].half_widths, total)) and sizes[key]:
                errors[key] = max(errors[key], width / max(sizes[key], typical))
    return errors


def _with_caveat(outcome: _Outcome | Exception, precision: float) -> _Outcome | Exception:
    if isinstance(outcome, Exception):
        return outcome
    note = f"The simulation stopped short of a precision of {100 * precision:g}%; the intervals show what it reached."
    return replace(
        outcome,
        evaluation=replace(outcome.evaluation, warnings=(*outcome.evaluation.warnings, Note("imprecise", note))),
    )


def _row(today: Scenario, entry: Entry, outcome: _Outcome | Exception) -> ComparedDesign:
    question, objective, targets = Question.of(today, ("links",)), Objective.of(today), ServiceTargets.of(today)
    matrix, lessons = entry.proposal.team_links, learners(question, entry.proposal)
    row = ComparedDesign(
        name=entry.name,
        matrix=frozen(matrix),
        links=int(matrix.sum()),
        added_links=int((matrix & ~today.matrix).sum()),
        lessons=int(lessons.sum()) if question.by_person else None,
        training_cost=float((lessons * objective.link_costs).sum()),
        forbidden_links=int((matrix & (link_grid(today, "rule", None) == "forbidden")).sum()),
        policy=entry.policy,
        load=None,
        stable=None if isinstance(outcome, MethodError) else not isinstance(outcome, UnstableError),
    )
    if isinstance(outcome, Exception):
        return replace(row, reason=str(outcome), meets_targets=False if targets.needs and row.stable is False else None)
    found = Assessment(question, entry.proposal, outcome.run)
    value = objective.sign * found.score(objective).value + 0.0
    row = replace(row, evaluation=outcome.evaluation, objective=known(value))
    if not targets.needs or _cannot_judge(targets, outcome.shown):
        return row
    meets = not found.attainment.violation(1.0) or (False if found.attainment.violation(-1.0) else None)
    return replace(row, meets_targets=meets, missed_targets=tuple(found.attainment.reasons(1.0)))


def _cannot_judge(targets: ServiceTargets, measures: Measures) -> bool:
    """Whether the method leaves out a measure that the targets need, or describes another load."""
    lacking = measures.flows.any() and any(np.isnan(getattr(measures, key)).all() for key in targets.needs)
    return bool(lacking) or measures.method in auto.SCALING_METHODS


def _value(measures: Measures, measure: str) -> tuple[float, Floats | float]:
    """The measure, signed so that more is better, and its replications; an exact one stands for all of them."""

    def read(these: Measures) -> Floats:
        return these.flows.sum(axis=(-2, -1)) if measure == "throughput" else -overall_wait(these)

    value = float(read(measures))
    return value, read(measures.replications) if measures.replications else value


def _share(*designs: tuple[float, Floats | float]) -> dict[str, Any]:
    """A design's share of the way from the baseline to pooled, with an interval from the paired replications.

    The interval is the delta method's for a ratio. There is no share unless pooling is clearly better.
    """
    (own, owns), (base, bases), (pooled, pooleds) = designs
    gain, gains = pooled - base, np.subtract(pooleds, bases)
    noise = half_width(gains) if gains.ndim else 0.0
    if not gain > max(_CLEAR_GAIN * noise, _NO_GAIN * abs(base)):
        return {}
    share = (own - base) / gain
    residuals = np.subtract(owns, bases) - share * gains
    return {
        "benefit_share": share,
        "benefit_half_width": known(half_width(residuals) / gain) if residuals.ndim else None,
    }
