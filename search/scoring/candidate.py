"""From measures to what a search compares: a score, a miss of the targets, and a wait that breaks ties."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.demand import expected
from flexdesign.model.goals import overall_wait
from flexdesign.model.measures import Measures
from flexdesign.model.system import System
from flexdesign.search.problem.problem import Problem

# The columns of a verdict. An unstable design has a score of -inf and a miss of inf.
SCORE, MISS, WAIT = range(3)
REJECTED = np.array([-np.inf, np.inf, np.inf])
# What one target adds to the miss when its class is never served.
_WORST_MISS = 10.0
_DIGITS = 10


@dataclass(frozen=True, eq=False)
class Candidate:
    system: System
    score: float
    miss: float
    wait: float

    @property
    def feasible(self) -> bool:
        return self.miss == 0

    def standing(self, today: System) -> tuple[float, float, float, int]:
        """Lower is better: targets first, then the score, then waiting, then the number of changes."""
        policy_changed = self.system.route != today.route or self.system.pick != today.pick
        changes = int((self.system.matrix != today.matrix).sum()) + policy_changed
        return self.miss, -_rounded(self.score), _rounded(self.wait), changes


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def judged_measures(problem: Problem, parts: Sequence[Measures]) -> Sequence[Measures]:
    """The measures that the goals apply to: each case's own, or their expectation."""
    return parts if problem.worst_case else [expected(parts, [case.weight for case in problem.cases])]


def scores(problem: Problem, parts: Sequence[Measures], matrices: Bools) -> Floats:
    objective = problem.objective
    return np.min(
        [objective.sign * objective.value(view, matrices) for view in judged_measures(problem, parts)], axis=0
    )


def score_samples(problem: Problem, parts: Sequence[Measures], matrix: Bools) -> Floats | None:
    """One design's score in each replication, or None if nothing was simulated."""
    view = min(
        judged_measures(problem, parts), key=lambda one: problem.objective.sign * problem.objective.value(one, matrix)
    )
    return problem.objective.sign * problem.objective.value(view.replications, matrix) if view.replications else None


def verdicts(problem: Problem, parts: Sequence[Measures], matrices: Bools, margins: float = 0.0) -> Floats:
    """Verdicts from the measures of every demand case. Targets must hold with `margins` half-widths to spare."""
    objective, views = problem.objective, judged_measures(problem, parts)
    found = np.zeros((*matrices.shape[:-2], 3))
    found[..., SCORE] = np.inf
    for view in views:
        wait = overall_wait(view)
        score = -wait if objective.name == "wait" else objective.sign * objective.value(view, matrices)
        found[..., SCORE] = np.minimum(found[..., SCORE], score)
        found[..., WAIT] = np.maximum(found[..., WAIT], np.where(np.isnan(wait), np.inf, wait))
        if problem.targets.needs:
            misses = problem.targets.misses(view, margins and margins * problem.targets.noise(view))
            # The root keeps one far miss from hiding the others, and costs less than a logarithm.
            softened = np.minimum(np.minimum(misses, np.sqrt(misses)), _WORST_MISS)
            found[..., MISS] += np.einsum("...ki->...", softened) / len(views)
    found[~np.isfinite(found[..., SCORE])] = REJECTED
    return found


def guide(problem: Problem, found: Floats) -> Floats:
    """The score on a scale that suits annealing: waits differ by factors, and link counts tie too often."""
    score, wait = found[..., SCORE], found[..., WAIT]
    if problem.objective.name == "wait":
        return -np.log(wait + 1e-300)
    if problem.objective.name == "links":
        return score - 0.1 * np.log(np.clip(wait * problem.system.rates.mean(), 1e-3, 1e3))
    return score
