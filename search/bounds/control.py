"""Optimal control as a bound on a problem's score."""

import numpy as np

from flexdesign.evaluators.control.optimal import control_misfit, optimal_control
from flexdesign.model.arrays import Bools
from flexdesign.model.errors import MethodError
from flexdesign.model.goals import LINEAR_OBJECTIVES
from flexdesign.search.bounds.screen import flow_weights
from flexdesign.search.problem.problem import Problem


def control_bound(problem: Problem, matrix: Bools, paid_for: Bools, seconds: float) -> float | None:
    """The most that any policy scores on any part of `matrix` that includes `paid_for`, with any people of a pool on
    any of its links. None if that would take more than about `seconds`. Targets and limits play no part in it."""
    if problem.objective.name not in LINEAR_OBJECTIVES or problem.scenario.allocates:
        return None
    systems = problem.in_each_case(problem.system.with_matrix(matrix))
    if any(control_misfit(one, seconds / len(systems)) for one in systems):
        return None
    try:
        earned = [optimal_control(*pair).upper for pair in zip(systems, flow_weights(problem), strict=True)]
    except MethodError:
        return None
    total = min(earned) if problem.worst_case else np.dot(earned, [case.weight for case in problem.cases])
    return float(total - (problem.objective.link_weights * paid_for).sum())
