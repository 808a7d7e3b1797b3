"""What the size of a system asks of a time limit."""

import math

from flexdesign.model.errors import InputError
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget

# Seconds for each pair of a class and a pool: to read and to state the answer, and for the least search.
_HANDLING, _LEAST = 6e-6, 1.2e-5
_ANY_LIMIT = 2.0  # seconds that even the shortest limit leaves


def budget_for(problem: Problem, time_limit: float | None, max_evaluations: int | None, work: float) -> Budget:
    """Raises an InputError if the problem is too large to search within the time limit."""
    budget, (classes, pools) = Budget.of(time_limit, max_evaluations, work), problem.system.shape
    if not time_limit:
        return budget
    if time_limit < (least := round(_LEAST * classes * pools - _ANY_LIMIT, 6)):
        raise InputError(
            f"A search of {classes:,} classes × {pools:,} pools needs a time_limit of {math.ceil(least)} s or more, "
            f"not {time_limit:g}. Allow that, or list people with the same skills as one pool."
        )
    return budget.keeping(_HANDLING * classes * pools)
