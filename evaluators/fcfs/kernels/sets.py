"""The recurrences over sets of pools, in the notation of this package's docstring."""

from typing import Any, NamedTuple

import numpy as np

from flexdesign.evaluators.jit.bits import trailing_zeros
from flexdesign.evaluators.jit.decorators import inner
from flexdesign.model.arrays import Floats, Ints

# An unsigned index spares the test for a negative one.
uint64: Any = np.uint64

# Rows of the table that holds a number for each set.
SLACK, OUTSIDE, A, L, G, B = range(6)
SET_ROWS = 6
# Two factors below this cannot overflow, and what underflows beside them is negligible.
LARGE = 1e140


class Part(NamedTuple):
    """Room for one connected part of a design, in the part's own numbering."""

    classes: Ints
    pools: Ints
    masks: Ints  # each class's pools
    demand: Floats
    capacity: Floats
    counts: Ints


@inner
def set_rates(
    masks: Ints, demand: Floats, n: int, capacity: Floats, m: int, sets: Floats, saturated: bool, rounding: float
) -> bool:
    """g(S) and c(S) in O(n 2^m), and whether every set is stable.

    At load 1, g(all) is replaced by ν(all), and any other g that rounding has brought to 0 is kept just above it.
    """
    size = 1 << m
    sets[B, 0] = 0.0
    for k in range(m):
        for s in range(1 << k):
            sets[B, uint64(s + (1 << k))] = sets[B, s] + capacity[k]
    for s in range(size):
        sets[SLACK, s] = sets[OUTSIDE, s] = sets[G, s] = 0.0
    for i in range(n):
        mask, rate = masks[i], demand[i]
        for s in range(size):
            inside = rate if s & mask == mask else 0.0
            sets[SLACK, s] += inside
            sets[OUTSIDE, s] += rate - inside
    if saturated:
        sets[SLACK, size - 1] = 0.0
    overloaded = 0
    for s in range(1, size):
        slack, least = sets[B, s] - sets[SLACK, s], rounding * sets[SLACK, s]
        overloaded += slack <= least
        sets[SLACK, s] = slack if slack > least else least
    sets[SLACK, 0] = sets[OUTSIDE, size - 1] = sets[G, size - 1] = 1.0
    return saturated or overloaded == 0


@inner
def ascend(capacity: Floats, m: int, sets: Floats, singles: float) -> None:
    """A and L in O(m 2^m). `singles` is 1, or 0 to leave idle servers out."""
    for s in range(1 << m):
        busy, idle, rest = 0.0 if s else 1.0, 0.0, s
        while rest:
            k = uint64(trailing_zeros(rest))
            smaller = uint64(s ^ (rest & -rest))
            busy += capacity[k] * sets[A, smaller]
            idle += capacity[k] * sets[L, smaller]
            rest &= rest - 1
        busy *= 1 / sets[SLACK, s]
        sets[A, s] = busy
        sets[L, s] = (busy + idle) * (singles / sets[OUTSIDE, s])


@inner
def descend(capacity: Floats, m: int, sets: Floats, singles: float) -> float:
    """G and B in O(m 2^m), and Z. If `singles` is 0, G stays as it is."""
    for others in range(1 << m):
        s = uint64((1 << m) - 1 - others)
        busy, idle, rest = 0.0, 0.0, others
        while rest:
            k = uint64(trailing_zeros(rest))
            larger = s | uint64(rest & -rest)
            busy += capacity[k] * sets[B, larger]
            idle += capacity[k] * sets[G, larger]
            rest &= rest - 1
        idle = sets[G, s] + idle * (singles / sets[OUTSIDE, s])
        sets[G, s] = idle
        sets[B, s] = (busy + idle) * (1 / sets[SLACK, s])
    return sets[B, 0]
