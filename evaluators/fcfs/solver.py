"""The FCFS recurrences on plain arrays: their workspace, their cost and their reach."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexdesign.evaluators.cost import Cost
from flexdesign.model.arrays import Bools, Floats, Ints, plain
from flexdesign.model.stability import LOAD_ROUNDING

MAX_POOLS = 25
MAX_MEMORY = 4e9
MAX_SECONDS = 600.0
# Up to this many pools, solving is cheaper than looking for a structure that would make it cheaper.
FEW_POOLS = 10
# Enough for an error of 1e-10 on the hardest tail that can arise: an Erlang one, with a phase for every pool.
CONTOUR_NODES = 20


class Solution(NamedTuple):
    """Arrays with a leading axis for designs, NaN for an unstable one."""

    flows: Floats
    delay: Floats
    wait: Floats
    late: Floats  # the chance of waiting longer than the time given


def solve(
    matrices: Bools, demand: Floats, capacity: Floats, counts: Ints, within: Floats, parts: list[Ints], saturated: bool
) -> Solution:
    """Solve each design. Every connected part of every design lies within one of `parts`, each a list of pools."""
    from flexdesign.evaluators.fcfs.kernels import batch, sets  # which loads numba

    designs, n, m = matrices.shape
    sizes = [[count for count in counts[pools].tolist() if count] or [1] for pools in parts] or [[1]]
    # In units of the mean service time, the polynomials' coefficients stay in range the longest.
    unit = counts.sum() / capacity.sum() if capacity.any() else 1.0
    flows, figures, stable = np.zeros((designs, n, m)), np.zeros((3, designs, n)), np.ones(designs, dtype=bool)
    rates = demand * unit, capacity * unit, plain(counts, np.int64), within / unit
    room = _room(n, m, sizes, sets.SET_ROWS)
    batch.solve(saturated, LOAD_ROUNDING, plain(matrices, bool), *rates, _contour(), flows, figures, stable, *room)
    flows /= unit
    figures[batch.WAIT] *= unit
    if not stable.all():
        flows[~stable] = figures[:, ~stable] = np.nan
    return Solution(flows, *figures)


def _room(n: int, m: int, sizes: list[list[int]], set_rows: int) -> tuple[NDArray, ...]:
    """The kernel's workspace, for parts with pools of these sizes. What it does not touch takes no memory."""
    widest, terms, side = max(map(len, sizes)), int(max(map(_terms, sizes))), max(n, m)
    part = np.empty((4, side), np.int64), np.empty((2, side)), np.empty(n + m, np.int64), np.empty((n, widest))
    # The padding keeps the rows from competing for the same lines of the cache.
    sets = np.empty((set_rows, 2**widest + 40))
    densities, starts = np.empty(widest * max(map(max, sizes))), np.empty(2**widest + 1, np.int64)
    return *part, sets, densities, starts, np.empty(terms), np.empty(terms), np.empty(2**widest, complex)


@cache
def _contour() -> NDArray[np.complex128]:
    """Points and weights on the upper half of Talbot's contour, with the constants of Weideman (2006)."""
    angles, size = (np.arange(CONTOUR_NODES) + 0.5) * np.pi / CONTOUR_NODES, 2 * CONTOUR_NODES
    cotangents = 1 / np.tan(0.6407 * angles)
    points = size * (0.5017 * angles * cotangents - 0.6122 + 0.2645j * angles)
    slopes = 0.5017 * (cotangents - 0.6407 * angles * (1 + cotangents**2)) + 0.2645j
    return np.stack([points, -2j * np.exp(points) * slopes], axis=1)


def _terms(counts: list[int]) -> float:
    """The coefficients in the polynomials of all sets of these pools."""
    return 2.0 ** len(counts) * (1 + (sum(counts) - len(counts)) / 2)


def part_cost(counts: list[int], degrees: list[int], timed: list[int]) -> Cost:
    """The cost of a connected part, from its pools' sizes and the number of pools of each class, and each timed one."""
    m = len(counts)
    if m > MAX_POOLS:
        return Cost(np.inf, np.inf)
    sets, servers = 2.0**m, sum(counts)
    nanoseconds = sets * (4 + m + 0.3 * len(degrees)) + sum(50 + 1.5 * (k + 1) * 2.0 ** (m - k) for k in degrees)
    nanoseconds += sum(CONTOUR_NODES * (4 + 0.5 * (m - k)) * 2.0 ** (m - k) for k in timed)
    memory = sets * (64 if timed else 48)
    if servers > m:
        products = sets * sum((count + 8) * (1 + (servers - m - count + 1) / 2) for count in counts)
        nanoseconds += products * (0.5 if servers < 400 else 4) + _terms(counts) * (10 if servers < 400 else 100)
        memory += 16 * _terms(counts) + 8 * (sets + m * max(counts))
    # Tables that outgrow the processor's cache are read more slowly.
    return Cost(nanoseconds * (1e-9 if memory < 1e8 else 2.5e-9), memory)


def within_reach(cost: Cost) -> bool:
    return cost.seconds <= MAX_SECONDS and cost.memory <= MAX_MEMORY


def connected_pools(links: Bools) -> list[Ints]:
    """The pools of each connected part. A pool without links is in none."""
    left, parts = np.any(links, axis=0), []
    while left.any():
        pools = np.arange(left.size) == left.argmax()
        while ((wider := links[links @ pools].any(axis=0)) != pools).any():
            pools = wider
        parts.append(np.flatnonzero(pools))
        left &= ~pools
    return parts


def alike_pools(links: Bools, rates: Floats) -> tuple[Ints, Ints]:
    """Group the pools with the same links and rate. Returns the first pool of each group, and each pool's group."""
    groups: dict[tuple[bytes, float], int] = {}
    keys = zip(map(np.ndarray.tobytes, links.T), rates.tolist(), strict=True)
    group = np.array([groups.setdefault(key, len(groups)) for key in keys])
    return np.unique(group, return_index=True)[1], group
