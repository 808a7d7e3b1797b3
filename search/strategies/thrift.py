"""Taking out of the best design the links that cost money and gain too little to notice."""

import numpy as np

from flexdesign.model.system import System
from flexdesign.search.pipeline import Search
from flexdesign.search.problem.moves import flips
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.trials import TOP


def drop_trifling_links(search: Search) -> None:
    """One at a time, the least useful first, since two links can stand in for each other."""
    problem, board = search.problem, search.race.board if search.race else search.board
    tolerance = problem.scenario.design.tolerance
    # A profit has the links' cost in it already, and a count of links has no use for a spare one.
    while tolerance and problem.objective.name not in ("profit", "links") and (best := board.best) and best.feasible:
        paid = best.system.matrix & problem.free & (problem.objective.link_costs > 0)
        plans = [best.system.with_matrix(matrix) for matrix in flips(best.system.matrix, paid)]
        lighter = max(_feasible(search, plans), key=lambda one: one.score, default=None)
        size = abs(best.score)
        if problem.objective.name == "wait" and problem.mean_demand.any():
            size += np.average(1 / problem.system.rates.max(axis=1), weights=problem.mean_demand)
        if not lighter or best.score - lighter.score > tolerance * size:
            return
        search.unthinned = search.unthinned or best
        board.promote(lighter)


def _feasible(search: Search, plans: list[System]) -> list[Candidate]:
    if search.race:
        found = [trial.candidate for trial in search.race.trials.run(plans, TOP)]
    else:
        rows = (search.judge.recall(plan, plan.designs(plan.matrix[None]))[0] for plan in plans)
        found = [Candidate(plan, *row) for plan, row in zip(plans, rows, strict=True)]
    return [one for one in found if one.feasible]
