"""The flow LP with a binary per link: a bound on every admissible design, first designs, and prices for moves."""

import time
from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.search.bounds.flow_program import MOST_PAIRS, FlowProgram, Solution
from flexdesign.search.bounds.offered_load import OfferedLoad
from flexdesign.search.bounds.screen import ROUNDING, Screen
from flexdesign.search.problem.problem import Problem

# Past this many free links the MILP sees only the LP's favourites, so its bound says nothing about the problem.
_MOST_BINARIES = 200
# Where no class needs capacity, the pools are derated as if this share of it were spare.
_MOST_SPARE = 0.4


@dataclass(frozen=True, eq=False)
class Relaxation:
    feasible: bool  # False only if no admissible design can be stable and meet the targets
    bound: float  # on the score of every admissible design that meets the targets, under any policy
    matrices: Bools  # admissible first designs: the program's own, then ones with headroom. There may be none.
    prices: Floats  # classes × pools: the score of a unit of flow on each link, less the duals of its class and pool


def relax(problem: Problem, *, seed: int = 0, nodes: int = 20, seconds: float = np.inf) -> Relaxation:
    """Solve the relaxation, with at most `nodes` nodes in each MILP. Only `seconds` can make two runs differ.

    A problem too large for the program gets the screen's bound alone, no designs, and prices without duals.
    """
    deadline = time.monotonic() + seconds
    screen, shape = Screen(problem), problem.system.shape
    impossible = Relaxation(False, -np.inf, np.zeros((0, *shape), dtype=bool), np.zeros(shape))
    ceiling = screen.ceilings(problem.allowed[None], np.full(1, -np.inf))[0]
    if ceiling == -np.inf or not problem.admits(problem.required):
        return impossible
    ceiling -= (problem.required * problem.objective.link_weights).sum()
    if problem.objective.name == "wait":
        ceiling = min(ceiling, -_least_wait(problem, screen) * (1 - ROUNDING))
    if problem.allowed.size > MOST_PAIRS:
        return Relaxation(True, float(ceiling), impossible.matrices, screen.limits.weights.mean(axis=0))
    program = FlowProgram(problem, screen, seed, nodes, deadline)
    linear = program.solve()
    prices = program.prices()
    plain = _whole(program, linear, prices)
    bound = min(ceiling, linear.bound, plain.bound)
    if bound == -np.inf:
        return impossible
    found = [plain.matrix, *_with_headroom(program, prices)]
    distinct = {matrix.tobytes(): matrix for matrix in found if matrix is not None and problem.admits(matrix)}
    matrices = np.array(list(distinct.values()), dtype=bool).reshape(-1, *shape)
    return Relaxation(True, float(np.floor(bound) if problem.objective.name == "links" else bound), matrices, prices)


def _least_wait(problem: Problem, screen: Screen) -> float:
    """The mean wait is the mean queue over the rate of those admitted, which is at most the demand."""
    queues = screen.queues
    queue, demand = OfferedLoad(problem.system, queues.demand, queues.live).least_queue(), queues.demand.sum(axis=1)
    if problem.worst_case:
        return float(ratio(queue, demand, 0.0).max())
    return float(ratio(queues.weights @ queue, queues.weights @ demand, 0.0))


def _with_headroom(program: FlowProgram, prices: Floats) -> list[Bools | None]:
    """Designs that leave each pool half of the time that it could have to spare, then more (or less, if that failed),
    then, if the limits have room for it, one in which no link carries most of a class."""
    problem = program.problem
    spare = min(1 - program.least_load(), _MOST_SPARE)

    def design(kept_spare: float, link_share: float = 1.0) -> Bools | None:
        program.derate(1 - kept_spare * spare, link_share)
        return _whole(program, program.solve(), prices, proving=False).matrix

    found = [design(0.5)]
    found.append(design(0.1 if found[0] is None else 0.9))
    n, m = problem.system.shape
    if min(problem.max_links, problem.max_skills * m) >= 2 * n:
        found.append(design(0.8, link_share=0.6))
    if all(matrix is None for matrix in found):
        program.try_harder()
        found.append(design(0.01))
    return found


def _whole(program: FlowProgram, linear: Solution, prices: Floats, proving: bool = True) -> Solution:
    """A design with whole links, from the LP's solution: that solution itself if no rule on links is in its way."""
    problem = program.problem
    if linear.matrix is None:
        return linear
    if problem.admits(linear.matrix) and not (problem.objective.link_weights * problem.free).any():
        return linear
    if problem.free.sum() <= _MOST_BINARIES:
        return program.solve(whole=problem.allowed, rough=not proving)
    favourites = linear.matrix.copy()
    for axis in (0, 1):
        best = np.where(problem.allowed & ~linear.matrix, prices, -np.inf).argmax(axis=axis, keepdims=True)
        np.put_along_axis(favourites, best, True, axis=axis)
    matrix = program.solve(whole=favourites & problem.allowed, rough=True).matrix
    return Solution(np.inf, matrix)
