"""Taking out of the best design the links that cost money and gain too little to notice."""

from functools import partial

from flexdesign.model.arrays import Bools
from flexdesign.model.system import System
from flexdesign.search.problem.moves import flips
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.reduction import reduce_while_it_holds
from flexdesign.search.strategies.strategy import Search

_WORK = 3.0  # estimated seconds, beyond the search's own


def prune_links(search: Search, budget: Budget) -> None:
    """One at a time, the least useful first, since two links can stand in for each other."""
    problem, scorer, best, budget = search.problem, search.scorer, search.best, budget.apart(_WORK)
    if problem.by_person or not (best and best.met and problem.unnoticed(1.0)):
        return

    def unnoticed(before: Candidate, after: Candidate) -> bool:
        return after.met and before.score - after.score <= problem.unnoticed(before.score)

    def accept(plan: System, kept: Candidate) -> Candidate | None:
        pair = scorer.variants(kept.plan, plan.matrix[None], budget)
        return pair[1] if len(pair) == 2 and unnoticed(*pair) else None

    priced = best.plan.matrix & problem.free & (problem.objective.link_costs > 0)
    found = scorer.variants(best.plan, flips(best.plan.matrix, priced), budget) if priced.any() else []
    # Simulations are too dear to weigh every link again.
    suspects = [one for one in found[1:] if best.samples is None or unnoticed(found[0], one)]
    drops = [partial(_within, one.plan.matrix) for one in sorted(suspects, key=lambda one: -one.score)]
    if (pruned := reduce_while_it_holds(best, drops, accept, budget)) is not best:
        search.unpruned = best
        search.incumbents.promote(pruned)


def _within(matrix: Bools, plan: System) -> list[System]:
    return [plan.with_matrix(plan.matrix & matrix)] if (plan.matrix & ~matrix).any() else []
