"""The finalists, evaluated afresh just as `evaluate` would evaluate them once saved."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import evaluation_of, measure_cases
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.stability.verdict import TOO_CLOSE
from flexdesign.model.errors import InfeasibleError, MethodError, UnstableError
from flexdesign.model.measures import Measures, half_width
from flexdesign.model.restate import scenario_of
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.search.pipeline import Search
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.candidate import MISS, SCORE, judged_measures, score_samples, verdicts
from flexdesign.search.trials import identity


@dataclass(frozen=True, eq=False)
class Confirmed:
    system: System
    parts: Sequence[Measures]
    evaluation: Evaluation

    def score(self, problem: Problem) -> tuple[float, float]:
        """The score and its 95% half-width, which is 0 without noise."""
        samples = score_samples(problem, self.parts, self.system.matrix)
        width = 0.0 if samples is None else float(np.nan_to_num(half_width(samples)))
        return float(verdicts(problem, self.parts, self.system.matrix)[SCORE]), width

    def meets_targets(self, problem: Problem, margins: float = 1.0) -> bool:
        return bool(verdicts(problem, self.parts, self.system.matrix, margins)[MISS] == 0)

    def shortfalls(self, problem: Problem, margins: float = 0.0) -> list[str]:
        views = judged_measures(problem, self.parts)
        where = [f" in {case.name}" for case in problem.cases] if len(views) > 1 else [""]
        return [
            phrase + place
            for view, place in zip(views, where, strict=True)
            for phrase in problem.targets.explain(view, margins * problem.targets.noise(view))
        ]


class Confirmer:
    def __init__(self, problem: Problem, method: auto.Method, settings: Settings) -> None:
        self.problem, self.method, self.settings = problem, method, settings
        self.reasons: dict[bytes, str] = {}
        self._confirmed: dict[bytes, Confirmed | None] = {}

    def __call__(self, system: System) -> Confirmed | None:
        """None for a design that is or may be unstable, or that the method does not fit. `reasons` then says why."""
        key = identity(system)
        if key not in self._confirmed:
            scenario = scenario_of(system)
            stated = System.of(scenario)
            try:
                parts = measure_cases(stated, self.problem.cases, self.method, self.settings)
                if doubt := next((note for part in parts for note in part.warnings if TOO_CLOSE in note), None):
                    raise UnstableError(doubt)
                self._confirmed[key] = Confirmed(
                    stated, parts, evaluation_of(scenario, stated, parts, self.settings.seed)
                )
            except (UnstableError, MethodError) as error:
                self._confirmed[key], self.reasons[key] = None, str(error)
        return self._confirmed[key]


def choose_winner(search: Search, confirm: Confirmer) -> Confirmed:
    """The best finalist that meets the targets. One with noise must beat a noiseless one by more than its interval."""
    problem, best = search.problem, search.board.best
    steady = confirm(best.system) if best and best.feasible else None
    tried = [steady] if steady else []
    winner = steady if steady and steady.meets_targets(problem) else None
    for candidate in search.race.finalists() if search.race else ():
        if finalist := confirm(candidate.system):
            tried.append(finalist)
            if finalist.meets_targets(problem):
                score, width = finalist.score(problem)
                winner = finalist if not winner or score - width > winner.score(problem)[0] else winner
                break
    today = confirm(problem.system) if problem.admits(problem.system.matrix) else None
    if today and today.meets_targets(problem) and (not winner or _is_ahead(problem, today, winner)):
        winner = today
    tried += filter(None, [confirm(best.system) if best and not winner else None, today])
    winner = winner or next((one for one in tried if one.meets_targets(problem, margins=0)), None)
    if not winner:
        raise InfeasibleError(_why_none(search, tried))
    return winner


def _is_ahead(problem: Problem, one: Confirmed, other: Confirmed) -> bool:
    ours, theirs = one.score(problem)[0], other.score(problem)[0]
    return ours > theirs + 1e-9 * abs(theirs)


def _why_none(search: Search, tried: list[Confirmed]) -> str:
    proven = search.proof and search.judge.exact and not search.problem.optimize_policy
    aim = "meets the targets" if tried else "is stable"
    if proven:
        opening = f"No design within the limits {aim}: every one was evaluated or ruled out by a bound."
    else:
        opening = (
            f"The search found no design within the limits that {aim}. One may exist, and a longer search find it."
        )
    if not tried:
        return f"{opening} Allow more links, or add servers."
    closest = listed(tried[0].shortfalls(search.problem) or ["a class is never served"], most=3)
    return f"{opening} In the closest found, {closest}. Relax a target or a limit, or add servers."
