"""Plain enumeration, for searches that no bound applies to: every admissible matrix, and every ranking of one."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations, islice, product

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.system import Designs, System
from flexdesign.search.problem.problem import Problem

_MOST_RANKED = 6


class Enumeration:
    """Stands in for the tree of branch and bound, and prunes nothing."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.cells = np.flatnonzero(problem.free)
        sizes = range(min(len(self.cells), problem.max_links - int(problem.required.sum())) + 1)
        self.count = min(sum(math.comb(len(self.cells), size) for size in sizes), 10**30)
        self._subsets = (subset for size in sizes for subset in combinations(self.cells.tolist(), size))
        self.nodes = 0

    @property
    def done(self) -> bool:
        return self.nodes >= self.count

    def leaves(self, floor: float, most: int) -> Bools:
        subsets = list(islice(self._subsets, most))
        self.nodes += len(subsets)
        matrices = np.repeat(self.problem.required[None], len(subsets), axis=0)
        for matrix, subset in zip(matrices, subsets, strict=True):
            matrix.flat[list(subset)] = True
        return matrices[self.problem.admits(matrices)]

    def estimate(self, floor: float, seed: int) -> tuple[float, float]:
        return float(self.count - self.nodes), float(self.count - self.nodes)


@cache
def weak_orders(size: int) -> tuple[tuple[int, ...], ...]:
    """Every way to rank this many things, ties allowed."""
    return tuple(ranks for ranks in product(range(size), repeat=size) if not ranks or len(set(ranks)) == max(ranks) + 1)


def _lines(system: System) -> tuple[Bools, Bools]:
    """The links that each class ranks, and those that each pool ranks."""
    picked = system.links & (system.rooms > 0)[:, None] & (system.pick == "priority")
    return system.links, picked.T


def ranking_count(system: System) -> float:
    sizes = [int(line.sum()) for lines in _lines(system) for line in lines]
    return math.prod(float(len(weak_orders(size))) if size <= _MOST_RANKED else math.inf for size in sizes)


def rankings(system: System) -> Designs:
    """The system's matrix under every set of route ranks and, if it picks by priority, of pick ranks."""
    routed, picked = _lines(system)
    routes, picks = np.array(list(_grids(routed))), np.array(list(_grids(picked))).transpose(0, 2, 1)
    return Designs(
        np.repeat(system.matrix[None], len(routes) * len(picks), axis=0),
        np.repeat(routes, len(picks), axis=0),
        np.ascontiguousarray(np.tile(picks, (len(routes), 1, 1))),
    )


def _grids(lines: Bools) -> Iterator[Floats]:
    for orders in product(*(weak_orders(int(line.sum())) for line in lines)):
        grid = np.zeros(lines.shape)
        grid[lines] = [rank for order in orders for rank in order]
        yield grid
