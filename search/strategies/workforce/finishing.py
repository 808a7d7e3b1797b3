"""The last word on a steady state's head counts: no one server can go, and where it is affordable, a proof."""

import numpy as np

from flexdesign.model.arrays import Bools
from flexdesign.model.head_counts import ROUNDING
from flexdesign.model.system import System
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.problem.groups import Groups, Numbers
from flexdesign.search.problem.people import Split, teams_of
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.strategies.links.enumeration import Enumeration
from flexdesign.search.strategies.strategy import Search

_TRIMMING_SECONDS = 10.0  # estimated, if the user set no limit
_MOST_MATRICES_TO_PROVE = 1024


def with_fewer(problem: Problem, plan: System, pool: int, servers: int) -> System:
    if not isinstance(plan, Split):
        return plan.with_counts(plan.counts - servers * (np.arange(len(plan.counts)) == pool))
    groups = Groups.of(problem, plan)
    own = (groups.teams == plan.teams[pool]) & (plan.matrix[:, pool] == groups.system.matrix.T).all(axis=1)
    people = groups.numbers.people - servers * own
    return groups.plan(Numbers(people[:, None], people))


def trim(search: Search, budget: Budget) -> None:
    """Remove servers, the dearest first, until a whole round finds that no pool can spare one."""
    problem, before, budget = search.problem, None, budget.or_work(_TRIMMING_SECONDS)
    if not problem.payroll or problem.system.day or problem.objective.name != "cost":
        return
    while (here := search.best) and here.met and here is not before:
        before = here
        if here.exact:
            search.scorer.decide(here.plan, budget)
        for j in np.argsort(-problem.payroll.rates[teams_of(here.plan)], kind="stable").tolist():
            step = 1
            # The budget cuts this check short only where it takes simulations.
            while step and here.plan.shape == before.plan.shape and (here.exact or not budget.spent):
                plan = with_fewer(problem, here.plan, j, step) if step <= here.plan.counts[j] else None
                if plan and problem.admits_plan(plan) and (fewer := search.scorer.decide(plan, budget)).met:
                    search.incumbents.promote(here := fewer)
                    step *= 2
                else:
                    step //= 2


def prove(search: Search, budget: Budget) -> None:
    """Try every admissible matrix with all counts that would cost less than the best plan, if that can be afforded.

    Where none has met the targets, that is all counts, and so needs a max_count for each pool.
    """
    problem, last = search.problem, search.best or search.near
    if not (last and last.exact and problem.payroll and problem.objective.name == "cost"):
        return
    if problem.system.day or problem.by_person or problem.tunes or not (matrices := _all_matrices(problem)):
        return
    plans: list[System] = []
    each = search.scorer.seconds(last.plan, search.scorer.usual)
    for matrix in matrices:
        wages = (-search.incumbents.floor * (1 - ROUNDING) - problem.training_cost(matrix)) / problem.objective.horizon
        counts = Capacity(problem, matrix).cheaper_than(wages)
        if counts is None or (len(plans) + len(counts)) * each > budget.left:
            return
        plans += filter(problem.admits_plan, map(last.plan.with_matrix(matrix).with_counts, counts))
    for plan in sorted(plans, key=problem.cost):
        best = search.best.plan if search.best and search.best.met else None
        pays_less = not best or problem.cost(plan) - problem.hiring(plan) < problem.cost(best) - problem.hiring(best)
        if not (pays_less or problem.cost(plan) < -search.incumbents.floor):
            continue
        found = search.try_plan(plan, budget)
        # A plan with more hires may rank lower and yet pay less. The best is then not the cheapest.
        if not found.exact or budget.spent or (found.met and found.score < search.incumbents.floor):
            return
    # The price of a hire without a hire_cost is finite, so a far dearer plan with fewer hires was not tried.
    if search.best and len(last.plan.counts) > 1:
        hires = problem.payroll.hires(search.best.plan.counts)
        if hires[np.isnan(problem.payroll.hire_costs)].any():
            return
    search.proof = "links" if problem.free.any() else "counts"


def _all_matrices(problem: Problem) -> list[Bools]:
    """Every admissible matrix, the nearest to today's first. None at all if they are too many."""
    every = Enumeration(problem)
    if every.count > _MOST_MATRICES_TO_PROVE:
        return []
    return sorted(every.leaves(-np.inf, every.count), key=lambda matrix: (matrix != problem.system.matrix).sum())
