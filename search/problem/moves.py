"""The designs next to a design: in its links, in its ranks, and in its policy."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.parts import Policy
from flexdesign.model.policies import NAMED_POLICIES, dense_ranks
from flexdesign.model.system import Designs, System
from flexdesign.search.problem.problem import Problem

_MOST_CELLS = 2**24


def flips(matrix: Bools, where: Bools) -> Bools:
    """One copy of the matrix for each cell in `where`, in row order, with that cell switched. Thinned if many."""
    rows, columns = (_thinned(index, matrix) for index in np.nonzero(where))
    copies = np.repeat(matrix[None], len(rows), axis=0)
    copies[np.arange(len(rows)), rows, columns] ^= True
    return copies


def _thinned(moves: Ints, matrix: Bools) -> Ints:
    """Evenly, to as many as there is memory for a matrix each."""
    return moves[:: 1 + len(moves) * matrix.size // _MOST_CELLS]


def link_neighbours(problem: Problem, matrix: Bools) -> Bools:
    """The admissible matrices one move away: an add, a drop, a swap (a rewire, if it keeps one end), or a trade."""
    added, dropped = flips(matrix, problem.free & ~matrix), flips(matrix, problem.free & matrix)
    # Past this size one step would take more memory than a search has time to use, so swaps are thinned evenly.
    every = max(1, len(added) * len(dropped) * matrix.size // _MOST_CELLS)
    swapped = (dropped[:, None] | (added[::every] ^ matrix)[None]).reshape(-1, *matrix.shape)
    found = np.concatenate([added, dropped, swapped, trades(matrix)])
    return found[problem.admits(found)]


def trades(matrix: Bools) -> Bools:
    """The matrices in which two classes, or two pools, have traded all their links."""
    return np.concatenate([_row_trades(matrix), _row_trades(matrix.T).transpose(0, 2, 1)])


def _row_trades(matrix: Bools) -> Bools:
    numbers: dict[bytes, int] = {}
    kinds = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in matrix])
    one, other = (_thinned(index, matrix) for index in np.nonzero(np.triu(kinds[:, None] != kinds)))
    traded, each = np.repeat(matrix[None], len(one), axis=0), np.arange(len(one))
    traded[each, one], traded[each, other] = matrix[other], matrix[one]
    return traded


def with_free_ranks(system: System) -> System:
    """The same design with ranks of its own: whole numbers on every pair, no longer tied to a named rule."""
    everywhere = np.ones(system.shape, dtype=bool)
    return replace(
        system,
        route_ranks=dense_ranks(system.route_ranks, everywhere, axis=1).astype(float),
        pick_ranks=dense_ranks(system.pick_ranks, everywhere, axis=0).astype(float),
        named_policy=None,
    )


def rank_neighbours(system: System, generator: np.random.Generator | None = None, most: int = 0) -> Designs:
    """The designs in which one link has moved before, level with or after another of its class or pool.

    With a generator, only the `most` links that it draws are moved.
    """
    free, movable = with_free_ranks(system), system.matrix.copy()
    if generator:
        most = min(most, 1 + _MOST_CELLS // (32 * movable.size))
        movable.flat[generator.permutation(np.flatnonzero(movable))[most:]] = False
    routes = list(_reranked(free.route_ranks, free.matrix, movable)) if system.route == "priority" else []
    waits = free.matrix & (system.rooms > 0)[:, None]
    picks = [grid.T for grid in _reranked(free.pick_ranks.T, waits.T, movable.T)] if system.pick == "priority" else []
    shape = (len(routes) + len(picks), *system.shape)
    return Designs(
        np.broadcast_to(free.matrix, shape).copy(),
        np.array(routes + [free.route_ranks] * len(picks)).reshape(shape),
        np.array([free.pick_ranks] * len(routes) + picks).reshape(shape),
    )


def _reranked(ranks: Floats, matrix: Bools, movable: Bools) -> Iterator[Floats]:
    for i, j in np.argwhere(matrix & movable):
        others = np.delete(ranks[i], j)[np.delete(matrix[i], j)]
        for rank in np.unique(others[:, None] + np.array([-0.5, 0, 0.5])):
            moved = ranks.copy()
            moved[i, j] = rank
            yield moved


def named_policies(system: System) -> list[System]:
    return [system.with_policy(Policy.model_validate({"name": name})) for name in NAMED_POLICIES]


def policy_variants(problem: Problem, system: System) -> list[System]:
    """These links under H1 to H4, and under each sensible pairing of a route and a pick."""
    tied, earned = np.zeros(system.shape), problem.objective.flow_weights(problem.mean_demand)
    by_load = named_policies(system)[1]
    routes = [("longest-idle", tied), ("priority", by_load.route_ranks), ("priority", -system.rates)]
    picks = [("fcfs", tied), ("longest-queue", tied)]
    if np.ptp(earned) > 0:
        routes.append(("priority", -earned))
        picks.append(("priority", -earned * system.rates))
    if system.route == "priority":
        routes.append(("priority", system.route_ranks))
    if system.pick == "priority":
        picks.append(("priority", system.pick_ranks))
    paired = (
        replace(
            system.with_policy(Policy.model_validate({"route": route, "pick": pick})),
            route_ranks=route_ranks,
            pick_ranks=pick_ranks,
        )
        for (route, route_ranks), (pick, pick_ranks) in product(routes, picks)
    )
    return [*named_policies(system), *paired, problem.system.with_matrix(system.matrix)]
