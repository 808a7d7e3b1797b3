"""First plans for the capacity of plants. Slopes cannot see that a product would do better in another plant if that
plant also grew, and the integer program for links can."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexdesign.model.demand import is_drawn
from flexdesign.model.targets import LOSS
from flexdesign.search.bounds.allocation_program import solve_links
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import Scorer
from flexdesign.search.strategies.strategy import Search, Step

# The program shares a shortage among products, and the evaluator leaves it all to the last. So the program is solved
# for these shares of each max_loss.
_SHARES_OF_LOSS = (1.0, 0.3)
_DRAWS, _NODES, _MOST_SECONDS = 8, 30, 30.0
_SECONDS_PER_FLOW = 1e-3  # estimated


def start_from_program(search: Search, budget: Budget, steps: Sequence[Step]) -> None:
    """The program proposes links, and `steps` find the lines that they need under the evaluator."""
    problem = search.problem
    if problem.objective.name != "cost" or not problem.free.any():
        return
    cases = problem.cases[:_DRAWS] if is_drawn(problem.scenario) else problem.cases
    demands, weights = np.array([case.arrival_rates for case in cases]), np.array([case.weight for case in cases])
    for done, share in enumerate(_SHARES_OF_LOSS):
        own = budget.share(1 / (len(_SHARES_OF_LOSS) - done))
        if own.spent:
            return
        seconds = own.left / 2 if own.pace == "seconds" else _MOST_SECONDS
        stricter = _with_less_loss(problem, share)
        found = solve_links(stricter, demands, weights / weights.sum(), problem.system.matrix, _NODES, seconds)
        if found.interrupted:
            raise KeyboardInterrupt
        if found.matrix is None:
            return
        own.charge(0, min(_SECONDS_PER_FLOW * len(cases) * problem.allowed.sum(), own.work_left / 2))
        scorer = Scorer(replace(problem, required=found.matrix, allowed=found.matrix), search.scorer.options)
        side = Search(scorer, search.budget, quiet=True, parent=search)
        side.run(steps, own)
        if side.best:
            search.try_plan(side.best.plan, own)


def _with_less_loss(problem: Problem, share: float) -> Problem:
    limits = problem.targets.limits.copy()
    limits[LOSS] *= share
    return replace(problem, targets=replace(problem.targets, limits=limits))
