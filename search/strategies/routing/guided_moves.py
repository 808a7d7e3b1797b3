"""Moves suggested by a design's own measures, for when evaluations are too dear to try every neighbour."""

import numpy as np

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.measures import Measures
from flexdesign.model.system import System
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.candidate import Candidate

_TINY = 1e-9


class GuidedMoves:
    """Odds of adding and of dropping each link, by three lines of thought: congestion, LP prices, and chance."""

    def __init__(self, problem: Problem, candidate: Candidate, prices: Floats) -> None:
        assert candidate.measures
        system, measures = candidate.plan, candidate.measures
        self.problem, self.matrix = problem, system.matrix
        flows = np.nan_to_num(measures.flows)
        distance = _resistances(flows + _TINY * flows.max() * system.matrix)
        spare = 1.01 - np.minimum(ratio((flows / system.rates).sum(axis=0), system.counts, 1.0), 1)
        reach = np.minimum(measures.arrival_rates[:, None], system.rates * system.counts)
        relief = _need(problem, system, measures)[:, None] * spare * reach * distance / (1 + reach * distance / 10)
        # flow · resistance is 1 for a link that nothing can stand in for, and near 0 for one with good detours.
        mean_flow = flows[system.matrix].mean() if system.matrix.any() else 0.0
        slack = np.clip(1 - flows * distance, 0.01, 1) / (flows + 0.1 * mean_flow + _TINY)
        merit = np.exp(3 * np.minimum(prices, 0) / (prices.std() + _TINY))
        even = np.ones(system.shape)
        self.lines = [(relief**2, slack**2), (relief**3, slack), (even, even)]
        if prices.std() > 0:
            self.lines += [(merit * relief, slack / (merit + _TINY)), (merit, even)]

    @property
    def promise(self) -> Floats:
        """How much each absent link is worth a try."""
        return self.lines[-2 if len(self.lines) > 3 else 0][0]

    def propose(self, moves: int, generator: np.random.Generator) -> Bools:
        """The matrix after about this many moves. It may not be admissible."""
        problem, matrix = self.problem, self.matrix.copy()
        add_odds, drop_odds = (
            odds * problem.free + _TINY * odds.max() * problem.free
            for odds in self.lines[generator.integers(len(self.lines))]
        )
        add_odds, drop_odds = add_odds * ~matrix, drop_odds * matrix
        kind = generator.choice(["add", "drop", "swap", "rewire"], p=[0.35, 0.1, 0.3, 0.25])
        for _ in range(moves):
            near = np.ones(matrix.shape, dtype=bool)
            if kind != "drop" and (new := _draw(add_odds, generator)):
                matrix[new] = True
                add_odds[new[0]] *= 0.02
                add_odds[:, new[1]] *= 0.02
                add_odds[new] = 0
                if matrix[:, new[1]].sum() > problem.max_skills or kind == "rewire":
                    near[:] = False
                    by_pool = matrix[:, new[1]].sum() > problem.max_skills or generator.random() < 0.5
                    near[(slice(None), new[1]) if by_pool else new[0]] = True
            if (kind != "add" or not problem.admits(matrix)) and (old := _draw(drop_odds * near, generator)):
                matrix[old] = False
                drop_odds[old[0]] *= 0.05
                drop_odds[:, old[1]] *= 0.05
                drop_odds[old] = 0
        return matrix


def _draw(odds: Floats, generator: np.random.Generator) -> tuple[int, int] | None:
    totals = np.cumsum(odds)
    if not totals[-1] > 0:
        return None
    return divmod(int(np.searchsorted(totals, totals[-1] * generator.random(), side="right")), odds.shape[1])


def _need(problem: Problem, plan: System, measures: Measures) -> Floats:
    """How badly each class is served, by its waits, its losses and the targets that it misses."""
    targets = problem.goals
    missed = np.where(targets.bearing(plan.matrix).T, targets.misses(targets.used(measures, plan)), 0).sum(axis=1)
    signs = measures.mean_wait, measures.loss_probability + measures.abandon_probability, missed
    need = np.full(len(measures.arrival_rates), 0.02)
    for sign in signs:
        finite = np.where(np.isfinite(sign), sign, 0)
        need += np.where(np.isfinite(sign), finite / (finite.max() + _TINY), 1)
    return need


def _resistances(flows: Floats) -> Floats:
    """The effective resistance between each class and each pool, with flows as conductances.

    It is high where a surge in the class has no short, wide path to the pool's spare capacity.
    """
    n, m = flows.shape
    conductance = np.block([[np.zeros((n, n)), flows], [flows.T, np.zeros((m, m))]])
    leak = 1e-4 * flows.sum() / (n + m) + _TINY
    inverse = np.linalg.inv(np.diag(conductance.sum(axis=1) + leak) - conductance)
    own = np.diag(inverse)
    return own[:n, None] + own[n:] - 2 * inverse[:n, n:]
