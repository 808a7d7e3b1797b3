"""First designs: today's, the MILP's and the named families', each made to keep to the rules."""

import numpy as np

from flexdesign.model.arrays import Bools
from flexdesign.search.problem.layouts import chains_with, named_layouts
from flexdesign.search.problem.problem import Problem

_MOST_CHAINS = 4


def first_designs(problem: Problem, from_relaxation: Bools) -> Bools:
    """Distinct admissible matrices, today's first."""
    system = problem.system.with_demand(problem.mean_demand)
    families = []
    if problem.free.any():
        families = [*named_layouts(system, problem.allowed).values()]
        families += chains_with(system, problem.max_links, problem.allowed)[:_MOST_CHAINS]
    matrices = (_repaired(problem, matrix) for matrix in [system.matrix, *from_relaxation, *families])
    found = np.array(list({matrix.tobytes(): matrix for matrix in matrices}.values()))
    return found[problem.admits(found)]


def _repaired(problem: Problem, matrix: Bools) -> Bools:
    """Drop links until the limits hold, each time one whose class and pool have the most others."""
    matrix = (matrix & problem.allowed) | problem.required
    costs = problem.objective.link_costs
    while True:
        spare = matrix & ~problem.required
        if (crowded := matrix.sum(axis=0) > problem.max_skills).any():
            spare &= crowded
        elif (matrix * costs).sum() > problem.budget:
            spare &= costs > 0
        elif matrix.sum() <= problem.max_links:
            return matrix
        if not spare.any():
            return matrix
        others = (matrix.sum(axis=1, keepdims=True) - 1) * (matrix.sum(axis=0) - 0.9)
        matrix.flat[np.argmax(np.where(spare, others, -1))] = False
