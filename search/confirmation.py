"""A search is drawn to lucky runs, and works on pools that it has merged or split. So a plan that it wants to
recommend is restated as the scenario that would be saved, and `verification` judges that on fresh random numbers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flexdesign.evaluators.evaluate import Measured, measure_cases
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR as SIMULATOR
from flexdesign.model.demand import expected
from flexdesign.model.errors import MethodError, UnstableError
from flexdesign.model.goals import Objective, overall_wait
from flexdesign.model.notes import Note
from flexdesign.model.reading.faults import ScenarioError
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.search.problem.problem import identity
from flexdesign.search.problem.saving import proposal_of
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH, Scorer
from flexdesign.verification.assessment import Assessment
from flexdesign.verification.proposal import Question
from flexdesign.verification.verify import verify

# The search has asked for a whole half-width already, on other random numbers.
_MARGINS = 0.5
_LONGEST_SECOND_LOOK = 10.0  # estimated seconds
_SHARE = 0.45  # of the time that the run has left, for one evaluation
_ALWAYS_EXACT = 1.0  # estimated seconds, below which no time limit trades an exact answer for a simulation


@dataclass(frozen=True, eq=False)
class Asked:
    """The question in the user's terms, and the way to them from the search's."""

    question: Question
    objective: Objective  # by which plans are ranked, for today's pools
    in_todays_pools: Callable[[System], System] = lambda plan: plan  # undoes any merging


@dataclass(frozen=True, eq=False)
class Confirmed:
    candidate: Candidate  # the search's plan, with the figures of `run`
    run: Measured
    assessment: Assessment | None  # None for one unconnected part of a plan, which is no scenario of its own
    cut_short: bool = False

    @property
    def verified(self) -> Assessment:
        assert self.assessment
        return self.assessment

    def with_run(self, run: Measured) -> "Confirmed":
        return replace(self, run=run, assessment=self.assessment and replace(self.assessment, run=run))

    def with_note(self, note: Note) -> "Confirmed":
        parts = [replace(part, warnings=(note, *part.warnings)) for part in self.run.parts]
        return self.with_run(replace(self.run, parts=parts))

    @property
    def breaches(self) -> tuple[str, ...]:
        return self.assessment.breaches if self.assessment else ()


class Confirmer:
    """Evaluates as `evaluate` would, or at the length in `settings`, and once more at length if that is too close.

    Each evaluation fits in a share of the time that the budget's run has left, and after a Ctrl-C here it is as brief
    as can be. It warns if it was cut short.
    """

    def __init__(self, scorer: Scorer, settings: Settings, budget: Budget, asked: Asked | None) -> None:
        self.scorer, self.settings, self.budget, self.asked = scorer, settings, budget, asked
        self.reasons: dict[bytes, str] = {}
        self.faults: list[str] = []  # where the search was sure of a plan, and wrong
        self._confirmed: dict[bytes, Confirmed | None] = {}

    def __call__(self, plan: System, settled: bool = False) -> Confirmed | None:
        """None for a plan that is or may be unstable, or that cannot be evaluated. `reasons` then says why.

        If it is `settled` already that the plan meets the targets, only a miss far beyond noise unsettles that.
        """
        if (key := identity(plan)) not in self._confirmed:
            try:
                self._confirmed[key] = self._despite_ctrl_c(lambda: self._judged(plan, settled))
            except (UnstableError, MethodError) as error:
                why = error.finding if isinstance(error, UnstableError) else str(error)
                self._confirmed[key], self.reasons[key] = None, why
            except ScenarioError as error:
                self._confirmed[key], self.reasons[key] = None, str(error)
                self.faults.append(f"its file would not load ({error})")
        return self._confirmed[key]

    def glance(self, plan: System) -> Confirmed | None:
        """One run, however close the call. None for a plan that is or may be unstable, or that cannot be evaluated."""
        try:
            return self._despite_ctrl_c(lambda: self._measured(plan, self.settings))
        except (UnstableError, MethodError):
            return None

    def vouched_for(self, plan: System, settled: bool) -> Confirmed | None:
        """As a call, for a plan that the search holds to be within the limits. None too if it is not."""
        found = self(plan, settled)
        if found and found.breaches:
            self.faults.append(listed(found.breaches))
            return None
        if found and settled and not found.candidate.met:
            self.faults.append(listed(found.candidate.reasons or ["a class is never served"], 3))
        return found

    def failure(self, plan: System | None = None) -> str:
        """Why there is no answer, after a fault, or after this plan could not be evaluated."""
        why = self.reasons[identity(plan)] if plan and not self.faults else self.faults[0]
        return f"No plan was found that passes the check of its saved scenario. In the best found: {why.rstrip('.')}."

    @property
    def notes(self) -> list[Note]:
        """Any such fault is a defect of the search, so it is never passed over in silence."""
        if not self.faults:
            return []
        text = f"The search's own choice failed when it was checked as it would be saved: {self.faults[0]}."
        return [Note("failed-check", f"{text} This plan passed that check, but a better one may have been missed.")]

    def _despite_ctrl_c(self, work: Callable[[], Confirmed]) -> Confirmed:
        """A press gives the work up, and it is done again as briefly as can be."""
        ctrl_c = self.budget.meter.ctrl_c
        if not ctrl_c.hurry:
            with ctrl_c.interruptible():
                return work()
            ctrl_c.hurry = True
        return work()

    def _judged(self, plan: System, settled: bool) -> Confirmed:
        found = self._measured(plan, self.settings)
        candidate = found.candidate
        if settled and candidate.samples is not None and candidate.attainment and not candidate.attainment.refuted:
            found = replace(found, candidate=replace(candidate, violation=0.0))
            if short := candidate.attainment.reasons(0):
                text = (
                    f"In this simulation {short[0]}. That is chance: a sharper evaluation shows the target to be met."
                )
                found = found.with_note(Note("short-by-chance", text))
        if not (found.candidate.met or found.candidate.missed or found.cut_short or found.breaches):
            found = self._second_look(found)
        return self._with_caveat(found, settled) if found.cut_short else found

    def _measured(self, plan: System, settings: Settings) -> Confirmed:
        meter, timed = self.budget.meter, self._in_time(plan, settings)
        start = meter.seconds
        found = self._verified(self.asked, plan, timed) if self.asked else self._as_a_part(plan, timed)
        parts = found.run.parts
        # Draws of demand under allocation are replications too, but have no customers.
        if all(part.replications and math.isfinite(part.customers) for part in parts):
            customers = int(sum(part.customers for part in parts) / len(parts))
            meter.speed.observe(meter.seconds - start, self.scorer.seconds(plan, customers, paired=True))
        if doubt := next((note for part in parts for note in part.warnings if note.kind == "stability-open"), None):
            raise UnstableError(doubt)
        if settings.customers:
            simulated = found.candidate.samples is not None
            return replace(found, cut_short=simulated and timed.customers != settings.customers)
        if SIMULATOR.most_seconds(timed) < SIMULATOR.most_seconds(settings):
            cut_short = _warns(found.run, "imprecise", "unsettled", "too-short")
            return replace(found.with_run(replace(found.run, seed=None)), cut_short=cut_short)
        return found

    def _verified(self, asked: Asked, plan: System, settings: Settings) -> Confirmed:
        proposal = proposal_of(asked.in_todays_pools(plan), hiring="counts" in asked.question.free)
        found = verify(asked.question, proposal, self.scorer.options.method, settings)
        run, score = found.run, found.score(asked.objective)
        mean = expected(run.parts, [case.weight for case in run.cases])
        wait, samples = float(np.fmin(overall_wait(mean), np.inf)), None
        if mean.replications:
            waits = overall_wait(mean.replications)
            samples = np.array([np.full(len(waits), score.value) if score.samples is None else score.samples, waits])
        violation = found.attainment.violation(_MARGINS) if np.isfinite(score.value) else np.inf
        candidate = Candidate(plan, score.value, violation, wait, _MARGINS, found.attainment, mean, samples)
        return Confirmed(candidate, run, found)

    def _as_a_part(self, plan: System, settings: Settings) -> Confirmed:
        problem = self.scorer.problem
        parts = measure_cases(plan, problem.cases, self.scorer.options.method, settings)
        return Confirmed(Candidate.of(problem, plan, parts, _MARGINS), Measured(plan, problem.cases, parts, None), None)

    @property
    def _spare_work(self) -> float:
        return 0.0 if self.budget.meter.ctrl_c.hurry else self.budget.spare_work(_SHARE)

    def _in_time(self, plan: System, settings: Settings) -> Settings:
        scorer = self.scorer
        if (work := self._spare_work) == math.inf:
            return settings
        each = work / len(scorer.problem.cases) - 2 * scorer.overhead
        each = max(each, SIMULATOR.seconds(plan, scorer.fewest))
        fitting = int(each / SIMULATOR.seconds(plan, 10**9) * 10**9)
        return replace(
            settings,
            customers=settings.customers and min(settings.customers, max(fitting, scorer.fewest)),
            affordable=min(settings.affordable, max(each, _ALWAYS_EXACT)),
            most_seconds=each / 1.5,  # the speed was measured on runs whose estimates allow as much for warming up
        )

    def _with_caveat(self, found: Confirmed, settled: bool) -> Confirmed:
        """The intervals of a run that does not outlast the system's memory are too narrow, so it shows nothing."""
        candidate, parts, problem = found.candidate, found.run.parts, self.scorer.problem
        least = map(SIMULATOR.least_customers, problem.in_each_case(candidate.plan))
        brief = any(part.replications and part.customers < 0.9 * n for part, n in zip(parts, least, strict=True))
        too_close = not (candidate.met or (candidate.attainment and candidate.attainment.refuted))
        unsure = brief or _warns(found.run, "unsettled", "too-short") or too_close
        if unsure and problem.targets.needs and not settled:
            return self.unconfirmed(found)
        text = f"{self._cause} cut this simulation short, so its intervals are wider than usual."
        return found.with_note(Note("cut-short", text))

    def unconfirmed(self, found: Confirmed) -> Confirmed:
        """The same, with a warning that its targets are in doubt."""
        text = f"{self._cause} left too short a simulation to tell whether the targets are met."
        advice = "Evaluate this plan before you rely on it, or allow more time."
        return found.with_note(Note("unconfirmed", f"{text} {advice}"))

    @property
    def _cause(self) -> str:
        return "Ctrl-C" if self.budget.meter.ctrl_c.hurry else "The time limit"

    def _second_look(self, first: Confirmed) -> Confirmed:
        plan, seen = first.candidate.plan, max(part.customers for part in first.run.parts if part.replications)
        seconds = min(_LONGEST_SECOND_LOOK, 0.9 * self._spare_work)
        affordable = seconds / self.scorer.seconds(plan, 10**9, paired=True) * 10**9
        if (customers := int(min(GROWTH * max(seen, self.scorer.long), affordable))) < 2 * seen:
            return replace(first, cut_short=seconds < _LONGEST_SECOND_LOOK)
        return self._measured(plan, replace(self.settings, customers=customers))


def _warns(run: Measured, *kinds: str) -> bool:
    return any(note.kind in kinds for part in run.parts for note in part.warnings)
