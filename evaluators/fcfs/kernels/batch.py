"""Many designs in one compiled call, part by part."""

import numpy as np

from flexdesign.evaluators.fcfs.kernels.figures import Complexes, delay_and_wait, late_chance, pool_share
from flexdesign.evaluators.fcfs.kernels.polynomials import Series, idle_shares, idle_weights, lay_out
from flexdesign.evaluators.fcfs.kernels.sets import LARGE, Part, ascend, descend, set_rates
from flexdesign.evaluators.jit.bits import trailing_zeros
from flexdesign.evaluators.jit.decorators import inner, kernel
from flexdesign.model.arrays import Bools, Floats, Ints

# Rows of the figures that each class gets.
DELAY, WAIT, LATE = range(3)


@inner
def _weigh(part: Part, n: int, m: int, sets: Floats, series: Series, saturated: bool, shares: Floats) -> float:
    """Fill `sets` and return Z, in the cheapest arithmetic that holds: numbers, polynomials, or their logarithms."""
    pooled = False
    for k in range(m):
        pooled |= part.counts[k] > 1
    for attempt in range(1 if pooled else 0, 3):
        for i in range(n):
            for k in range(m):
                shares[i, k] = 0.0
        singles, logs = 0.0 if saturated or attempt else 1.0, attempt == 2
        ascend(part.capacity, m, sets, singles)
        if attempt:
            stride = lay_out(part.capacity, part.counts, m, series, logs)
            top = idle_weights(part.counts, m, sets, series, stride, logs)
            if top != top or not idle_shares(part, n, m, sets, series, stride, top, logs, shares):
                continue
        total = descend(part.capacity, m, sets, singles)
        if attempt or saturated or total < LARGE:
            return total
    return np.nan


@inner
def _gather(
    matrices: Bools, d: int, first: int, demand: Floats, capacity: Floats, counts: Ints, places: Ints, part: Part
) -> tuple[int, int]:
    """Copy the connected part of design d that holds class `first`, and return its numbers of classes and pools.

    `places` has each class's, then each pool's, number within its part: −1 until it is in one.
    """
    classes = len(demand)
    n, m, i = 1, 0, 0
    part.classes[0], places[first] = first, 0
    while i < n:
        row, mask = part.classes[i], 0
        for j in range(len(counts)):
            if matrices[d, row, j] and counts[j]:
                if places[classes + j] < 0:
                    places[classes + j], part.pools[m], part.capacity[m], part.counts[m] = m, j, capacity[j], counts[j]
                    m += 1
                    for other in range(first + 1, classes):
                        if matrices[d, other, j] & (places[other] < 0) & (demand[other] > 0):
                            places[other], part.classes[n] = n, other
                            n += 1
                mask |= 1 << places[classes + j]
        part.masks[i], part.demand[i] = mask, demand[row]
        i += 1
    return n, m


@kernel
def solve(
    saturated: bool,
    rounding: float,
    matrices: Bools,
    demand: Floats,
    capacity: Floats,
    counts: Ints,
    within: Floats,
    contour: Complexes,
    flows: Floats,
    figures: Floats,
    stable: Bools,
    whole: Ints,
    real: Floats,
    places: Ints,
    shares: Floats,
    sets: Floats,
    densities: Floats,
    starts: Ints,
    weights: Floats,
    moments: Floats,
    room: Complexes,
) -> None:
    """Fill each design's flows and figures, which start at 0, or clear its `stable`. The arrays after that are room.

    `saturated` takes each part at load 1, and a load within `rounding` of 1 counts as 1. A class whose `within` is NaN
    gets no service level.
    """
    part = Part(whole[0], whole[1], whole[2], real[0], real[1], whole[3])
    series = Series(densities, starts, weights, moments)
    for d in range(len(matrices)):
        for place in range(len(places)):
            places[place] = -1
        for first in range(len(demand)):
            if places[first] >= 0 or demand[first] == 0:
                continue
            n, m = _gather(matrices, d, first, demand, capacity, counts, places, part)
            if m == 0 or not set_rates(part.masks, part.demand, n, part.capacity, m, sets, saturated, rounding):
                stable[d] = False
                break
            total = _weigh(part, n, m, sets, series, saturated, shares)
            for i in range(n):
                row, mask, rest = part.classes[i], part.masks[i], part.masks[i]
                alone = mask & (mask - 1) == 0
                while rest:
                    k = trailing_zeros(rest)
                    share = 1.0 if alone else (shares[i, k] + part.capacity[k] * pool_share(mask, k, m, sets)) / total
                    flows[d, row, part.pools[k]] = demand[row] * share
                    rest &= rest - 1
                late, figures[WAIT, d, row] = delay_and_wait(mask, m, sets, total)
                figures[DELAY, d, row] = late
                if within[row] > 0:
                    late = late_chance(mask, within[row], part.capacity, m, sets, total, contour, room)
                figures[LATE, d, row] = late
