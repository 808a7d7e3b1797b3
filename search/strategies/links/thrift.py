"""Taking out of the best design the links that cost money and gain too little to notice."""

import numpy as np

from flexdesign.search.problem.moves import flips
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.strategies.strategy import Search

_WORK = 3.0  # estimated seconds, beyond the search's own


def drop_trifling_links(search: Search, budget: Budget) -> None:
    """One at a time, the least useful first, since two links can stand in for each other."""
    problem, budget = search.problem, budget.apart(_WORK)
    if problem.by_person or not (search.best and search.best.met and problem.unnoticed(1.0)):
        return
    suspects = problem.free & (problem.objective.link_costs > 0)
    while (best := search.best) and (suspects := suspects & best.plan.matrix).any():
        found = search.scorer.variants(best.plan, flips(best.plan.matrix, suspects), budget)
        noticeable = problem.unnoticed(best.score)
        trifling = [one for one in found[1:] if one.met and found[0].score - one.score <= noticeable]
        if not trifling:
            return
        if best.samples is not None:  # simulations are too dear to weigh every link again
            suspects = np.any([best.plan.matrix & ~one.plan.matrix for one in trifling], axis=0)
        search.unthinned = search.unthinned or best
        search.incumbents.promote(max(trifling, key=lambda one: one.score))
