"""Hiring against cross-training: the matrix and the counts with the least total cost."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from flexdesign.model.arrays import Bools, Ints
from flexdesign.model.errors import InfeasibleError
from flexdesign.search.bounds.capacity import ROUNDING, Workload
from flexdesign.search.problem.layouts import named_layouts
from flexdesign.search.problem.problem import Problem
from flexdesign.search.staff_roster import cheapest_counts
from flexdesign.search.strategies.counts import Allowance, CountSearch

_MOST_FREE_LINKS_TO_PROVE = 10

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Plan:
    matrix: Bools
    counts: Ints
    cost: float  # of the servers over the horizon, and of the added links
    changes: int  # links that differ from today's

    @property
    def rank(self) -> tuple[float, int]:
        return float(f"{self.cost:.12g}"), self.changes


class LinkSearch:
    """Staff today's matrix and the named layouts, improve the best link by link, and enumerate a small problem."""

    def __init__(self, problem: Problem, workload: Workload, allowance: Allowance) -> None:
        self.problem, self.workload, self.allowance = problem, workload, allowance
        self.today = problem.system.matrix
        self._tried: set[bytes] = set()
        self._failure = "None keeps to them."

    def run(self) -> tuple[Plan, bool]:
        """The best plan found, and whether it is proven that no admissible one is cheaper."""
        searching = self.allowance.share(0.7)
        plans: list[Plan] = []
        for matrix in self._starts():
            if (searching.left or not plans) and (plan := self._staffed(matrix, None, searching)):
                plans.append(self._tidied(plan, searching))
        improved = [self._improved(plan, searching) for plan in sorted(plans, key=lambda plan: plan.rank)[:3]]
        best, proven = self._enumerated(min(improved, key=lambda plan: plan.rank, default=None))
        if best is None:
            raise InfeasibleError(f"No matrix within the limits in [design] was found to work. {self._failure}")
        return self._tidied(best, self.allowance), proven

    def _training(self, matrix: Bools) -> float:
        return float((matrix * self.problem.objective.link_costs).sum())

    def _plan(self, matrix: Bools, counts: Ints) -> Plan:
        cost = self.problem.objective.horizon * float(self.workload.offered.cost(counts)) + self._training(matrix)
        return Plan(matrix, counts, cost, int((matrix != self.today).sum()))

    def _staffed(self, matrix: Bools, start: Ints | None, allowance: Allowance) -> Plan | None:
        """None if the matrix is not admissible, cannot be staffed, or has been tried."""
        if matrix.tobytes() in self._tried or not self.problem.admits(matrix):
            return None
        self._tried.add(matrix.tobytes())
        try:
            return self._plan(
                matrix, cheapest_counts(self.workload.with_matrix(matrix), allowance.share(0.3), start, False).counts
            )
        except InfeasibleError as error:
            self._failure = f"With the last one tried: {error}"
            return None

    def _starts(self) -> Iterator[Bools]:
        problem = self.problem
        yield self._trimmed(self.today)
        layouts = named_layouts(problem.system, problem.allowed)
        for name in "long chain", "pooled", "3-chain", "short chains", "dedicated":
            with suppress(KeyError):
                yield self._trimmed(layouts[name] | self.today)
                yield self._trimmed(layouts[name])

    def _trimmed(self, matrix: Bools) -> Bools:
        """The matrix within the rules: dear links of well-served classes go first, and today's links last."""
        problem, costs = self.problem, self.problem.objective.link_costs
        matrix = (matrix & problem.allowed) | problem.required
        while not problem.admits(matrix):
            spare = matrix & problem.free
            if (crowded := matrix.sum(axis=0) > problem.max_skills).any():
                spare &= crowded
            elif self._training(matrix) > problem.budget:
                spare &= costs > 0
            if not spare.any():
                break
            pools = np.broadcast_to(matrix.sum(axis=1, keepdims=True), matrix.shape)
            keys = [key.ravel() for key in (pools, costs, ~self.today, pools > 1, spare)]
            matrix.flat[np.lexsort(keys)[-1]] = False
        return matrix

    def _tidied(self, plan: Plan, allowance: Allowance) -> Plan:
        """Undo each change from today that these counts do not need, the dearest first."""
        changed = np.flatnonzero((plan.matrix != self.today) & self.problem.free)
        for link in changed[np.argsort(-self.problem.objective.link_costs.flat[changed], kind="stable")]:
            matrix = _switched(plan.matrix, link)
            if self.problem.admits(matrix):
                unused = not plan.counts[link % len(plan.counts)]
                system = self.workload.with_matrix(matrix).system.with_counts(plan.counts)
                if unused or (allowance.left and self.workload.referee.judge(system).met):
                    plan = self._plan(matrix, plan.counts)
        return plan

    def _improved(self, plan: Plan, allowance: Allowance) -> Plan:
        for matrix in self._neighbours(plan):
            if not allowance.left:
                break
            other = self._staffed(matrix, plan.counts, allowance) if self._training(matrix) <= plan.cost else None
            if other and (other := self._tidied(other, allowance)).rank < plan.rank:
                log.info("Trying matrices near one with %d links", other.matrix.sum())
                return self._improved(other, allowance)
        return plan

    def _neighbours(self, plan: Plan) -> Iterator[Bools]:
        """Add a link, the cheapest first; drop one, the dearest first; or do both in one row or column."""
        free, pools = np.flatnonzero(self.problem.free), len(plan.counts)
        free = free[np.argsort(self.problem.objective.link_costs.flat[free], kind="stable")]
        off, on = free[~plan.matrix.flat[free]], free[plan.matrix.flat[free]][::-1]
        for link in *off, *on:
            yield _switched(plan.matrix, link)
        for drop, add in product(on, off):
            if drop % pools == add % pools or drop // pools == add // pools:
                yield _switched(plan.matrix, drop, add)

    def _enumerated(self, best: Plan | None) -> tuple[Plan | None, bool]:
        """Try every admissible matrix with every head count that would beat `best`, if that can be afforded."""
        free = np.flatnonzero(self.problem.free)
        if len(free) > _MOST_FREE_LINKS_TO_PROVE:
            return best, False
        matrices = [_switched(self.problem.required, *free[on]) for on in _subsets(len(free))]
        matrices = sorted(filter(self.problem.admits, matrices), key=lambda one: (one != self.today).sum())
        for matrix in matrices:
            best = best or (self._staffed(matrix, None, self.allowance) if self.allowance.left else None)
        if best is None:
            return None, False
        workloads, needed = [self.workload.with_matrix(matrix) for matrix in matrices], 0.0
        for workload in workloads:
            needed += workload.seconds_for(workload.cheaper_than(self._ceiling(workload, best)), best.counts)
            if needed > self.allowance.left:
                return best, False
        for matrix, workload in zip(matrices, workloads, strict=True):
            search = CountSearch(workload, self.allowance)
            counts, complete = search.cheapest_below(self._ceiling(workload, best), best.counts)
            if not complete:
                return best, False
            if counts is not None:
                best = self._plan(matrix, counts)
        return best, True

    def _ceiling(self, workload: Workload, best: Plan) -> float:
        """The cost of servers at which this workload's matrix would tie with the best plan."""
        return (best.cost * (1 - ROUNDING) - self._training(workload.system.matrix)) / self.problem.objective.horizon


def _subsets(size: int) -> Bools:
    return np.array(list(product((False, True), repeat=size)), dtype=bool).reshape(2**size, size)


def _switched(matrix: Bools, *links: int) -> Bools:
    changed = matrix.copy()
    for link in links:
        changed.flat[link] ^= True
    return changed
