"""`evaluate`: today's design of a scenario, over its demand cases."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.protocol import SCALING_METHODS, Settings
from flexdesign.model.closed_queues import closed_queue_notes
from flexdesign.model.demand import Demand, demands, expected, is_sampled
from flexdesign.model.errors import InputError, MethodError, UnstableError
from flexdesign.model.goals import Objective, overall_wait
from flexdesign.model.measures import Measures
from flexdesign.model.notes import Note
from flexdesign.model.results.evaluation import CaseEvaluation, Evaluation
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.unused_keys import key_notes


def evaluate(
    scenario: Scenario, method: auto.Method = "auto", *, seed: int = 0, precision: float = 0.01, workers: int = 1
) -> Evaluation:
    """Flows, waits and losses of today's design, by the cheapest exact method that fits, or else by simulation.

    `method` is a name or an Evaluator. A simulation runs until its 95% half-widths are within `precision`:
    absolute for service levels and chances of delay, relative for the rest, and looser for small classes and values.
    Raises UnstableError if there is no steady state, and MethodError if a named method does not fit.
    """
    settings = checked_settings(seed, precision, workers)
    scenario, method = auto.settled(scenario, method)
    found = measured(scenario, method, settings).evaluation
    return replace(found, warnings=(*key_notes(scenario, "evaluate"), *found.warnings))


@dataclass(frozen=True, eq=False)
class Measured:
    """A scenario's measures in each of `cases`. Where demand is sampled, there is one part for all of it."""

    system: System
    cases: tuple[Demand, ...]
    parts: Sequence[Measures]
    seed: int | None  # with which `evaluate` repeats them, if it would

    @cached_property
    def evaluation(self) -> Evaluation:
        simulated = any(part.replications for part in self.parts)
        found = _combined(self.system, self.cases, self.parts)
        warnings = (*closed_queue_notes(self.system), *found.warnings)
        return replace(found, seed=self.seed if simulated else None, warnings=warnings)


def measured(scenario: Scenario, method: auto.Method, settings: Settings, case: Demand | None = None) -> Measured:
    """The run behind `evaluate`, with all of its settings open, and if one is given for that demand case alone."""
    system, cases, seed = System.of(scenario), demands(scenario), None if settings.customers else settings.seed
    if case:
        system, cases, seed = system.with_demand(case.arrival_rates), (case,), None
    return Measured(system, cases, measure_cases(system, cases, method, settings), seed)


def checked_settings(seed: int, precision: float, workers: int) -> Settings:
    if seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}.")
    if not 0 < precision < 1:
        raise InputError(f"precision must lie between 0 and 1, such as 0.01 for 1%, not {precision}.")
    if workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}.")
    return Settings(seed=seed, precision=precision, workers=workers)


def require_real_load(method: auto.Method, question: str) -> None:
    if method in SCALING_METHODS:
        raise MethodError(f'The method "{method}" rescales the demand, and {question} depends on the real load.')


def measure_cases(system: System, cases: Sequence[Demand], method: auto.Method, settings: Settings) -> list[Measures]:
    """One design's measures in each demand case. Where demand is sampled, there is one part for all of it."""
    if method == "allocation" and is_sampled(system.source):
        from flexdesign.evaluators.allocation.evaluator import EVALUATOR  # which loads numba

        auto.choose(system, method)
        return [EVALUATOR.measure_drawn(system, settings.seed)]
    parts = []
    for case in cases:
        try:
            parts.append(_measure(system.with_demand(case.arrival_rates), method, settings))
        except UnstableError as error:
            if not case.name:
                raise
            raise UnstableError(f'Demand case "{case.name}": {error}') from None
    return parts


def _measure(system: System, method: auto.Method, settings: Settings) -> Measures:
    found = auto.measure(system, method, settings)
    if found.method != "simulation" or system.day:
        return found
    from flexdesign.evaluators.stability.backlog import collapse_warnings  # which loads numba

    return replace(found, warnings=(*collapse_warnings(system, settings.most_seconds), *found.warnings))


def _combined(system: System, cases: Sequence[Demand], parts: Sequence[Measures]) -> Evaluation:
    scenario = system.source
    if not cases[0].name or is_sampled(scenario):
        return Evaluation.of(scenario, system, parts[0])
    each = tuple(
        CaseEvaluation(case.name, case.weight, Evaluation.of(scenario, system, part))
        for case, part in zip(cases, parts, strict=True)
    )
    if scenario.uncertainty.take == "expected":
        return replace(Evaluation.of(scenario, system, expected(parts, [case.weight for case in cases])), cases=each)
    objective = Objective.of(scenario)
    # Where the objective ties, as `links` always does, the case with the longest wait is the worst.
    badness = [(-objective.sign * objective.value(p, system.matrix), np.nan_to_num(overall_wait(p))) for p in parts]
    worst = each[badness.index(max(badness))]
    warnings = worst.evaluation.warnings
    quietest = min(cases, key=lambda case: case.arrival_rates.sum())
    if objective.name in ("throughput", "payoff-rate", "profit") and worst.name == quietest.name and len(cases) > 1:
        warnings += (
            Note(
                "quiet-worst-case",
                f"The worst case for {objective.name} is {worst.name}, which has the least demand. To guard against "
                'busy cases, use the objective "payoff" or "wait", or set targets, which must hold in every case.',
            ),
        )
    return replace(worst.evaluation, cases=each, worst_case=worst.name, warnings=warnings)
