"""Hiring against cross-training: the links and the counts with the least total cost.

Each matrix is staffed by a search of its own, which runs the `steps` that these strategies are given.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from flexdesign.model.arrays import Bools
from flexdesign.model.errors import InfeasibleError
from flexdesign.model.payroll import ROUNDING
from flexdesign.model.system import System
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.problem.layouts import named_layouts
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.links.enumeration import Enumeration
from flexdesign.search.strategies.strategy import Search, Step
from flexdesign.search.strategies.workforce.counts import seconds_for, try_all_below

_MOST_MATRICES_TO_PROVE = 1024
_LAYOUTS = ("long chain", "pooled", "3-chain", "short chains", "dedicated")


def staff_layouts(search: Search, budget: Budget, steps: Sequence[Step]) -> None:
    """Today's links and the named layouts, or failing those any links. Raises an InfeasibleError if none will do."""
    problem, today = search.problem, search.problem.system
    layouts = named_layouts(today.with_counts(np.maximum(today.counts, problem.allowed.any(axis=0))), problem.allowed)
    matrices = [
        today.matrix,
        *(layouts[name] | kept for name in _LAYOUTS if name in layouts for kept in (today.matrix, False)),
    ]
    for_whole_teams = replace(problem, max_skills=problem.most_skills)
    plans = [*search.starts[-1:], *(today.with_matrix(for_whole_teams.repaired(matrix)) for matrix in matrices)]
    failure = "None keeps to them."
    for plan in *plans, *map(today.with_matrix, _all_matrices(search)):
        # The layouts are tried while there is either budget or no answer, and the rest only while there are both.
        if not (any if plan in plans else all)([not budget.spent, not search.best]):
            break
        try:
            _staffed(search, plan, budget, steps, warm=plan in search.starts)
        except InfeasibleError as error:
            failure = f"With the last one tried: {error}"
    if not search.best:
        raise InfeasibleError(f"No matrix within the limits in [design] was found to work. {failure}")


def _staffed(search: Search, plan: System, budget: Budget, steps: Sequence[Step], warm: bool) -> Candidate | None:
    """The best counts for the plan's links, from its own if `warm`. None if they are not admissible or were tried."""
    if (key := plan.matrix.tobytes()) in search.tried or not search.problem.admits_skills(plan):
        return None
    search.tried.add(key)
    branch = search.branch([plan if warm else plan.with_counts(0 * plan.counts)])
    branch.run(steps, budget.share(0.3))
    found = branch.best and _tidied(search, branch.best, budget)
    search.incumbents.admit(filter(None, [found]))
    search.report()
    return found


def _tidied(search: Search, found: Candidate, budget: Budget) -> Candidate:
    """Undo each change from today that these counts do not need, the dearest first."""
    problem, counts = search.problem, found.plan.counts
    changed = np.flatnonzero((found.plan.matrix != problem.system.matrix) & problem.free)
    for link in changed[np.argsort(-problem.objective.link_costs.flat[changed], kind="stable")]:
        plan = found.plan.with_matrix(_switched(found.plan.matrix, link))
        if problem.admits_plan(plan) and not (budget.spent and counts[link % len(counts)]):
            other = search.scorer.decide(plan, budget)
            found = other if other.met else found
    return found


def tidy_links(search: Search, budget: Budget) -> None:
    if search.best:
        search.incumbents.admit([_tidied(search, search.best, budget)])


def move_links(search: Search, budget: Budget, steps: Sequence[Step]) -> None:
    """Improve each of the best three plans link by link."""
    problem = search.problem
    for here in search.incumbents.elite[:3]:
        neighbours = _neighbours(search, here.plan.matrix)
        while not budget.spent and (matrix := next(neighbours, None)) is not None:
            if problem.training_cost(matrix) > -here.score:
                continue
            try:
                other = _staffed(search, here.plan.with_matrix(matrix), budget, steps, warm=True)
            except InfeasibleError:
                continue
            if other and other.standing(problem)[:3] < here.standing(problem)[:3]:
                here, neighbours = other, _neighbours(search, other.plan.matrix)


def _neighbours(search: Search, matrix: Bools) -> Iterator[Bools]:
    """Add a link, the cheapest first; drop one, the dearest first; or do both in one row or column."""
    free, pools = np.flatnonzero(search.problem.free), matrix.shape[1]
    free = free[np.argsort(search.problem.objective.link_costs.flat[free], kind="stable")]
    off, on = free[~matrix.flat[free]], free[matrix.flat[free]][::-1]
    for link in *off, *on:
        yield _switched(matrix, link)
    for drop, add in product(on, off):
        if drop % pools == add % pools or drop // pools == add // pools:
            yield _switched(matrix, drop, add)


def prove_links_and_counts(search: Search, budget: Budget) -> None:
    """Try every admissible matrix with every head count that would beat the best plan, if that can be afforded."""
    problem, best, needed = search.problem, search.best, 0.0
    capacities = [Capacity(problem, matrix) for matrix in _all_matrices(search)]
    if not (best and best.exact and capacities):
        return

    def ceiling(capacity: Capacity) -> float:
        """The cost of servers at which this matrix would tie with the best plan."""
        total = -search.incumbents.floor * (1 - ROUNDING)
        return (total - problem.training_cost(capacity.matrix)) / problem.objective.horizon

    typical = [best.plan.with_matrix(capacity.matrix) for capacity in capacities]
    for capacity, plan in zip(capacities, typical, strict=True):
        if (needed := needed + seconds_for(search, capacity.cheaper_than(ceiling(capacity)), plan)) > budget.left:
            return
    if all(
        try_all_below(search, one, ceiling(one), plan, budget) for one, plan in zip(capacities, typical, strict=True)
    ):
        search.proof = "links"


def _all_matrices(search: Search) -> list[Bools]:
    """Every admissible matrix, the nearest to today's first. None at all if they are too many."""
    every = Enumeration(search.problem)
    matrices = every.leaves(-np.inf, every.count * (every.count <= _MOST_MATRICES_TO_PROVE))
    return sorted(matrices, key=lambda matrix: (matrix != search.problem.system.matrix).sum())


def _switched(matrix: Bools, *links: int) -> Bools:
    changed = matrix.copy()
    for link in links:
        changed.flat[link] ^= True
    return changed
