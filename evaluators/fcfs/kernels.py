"""Kernels for first come first served with longest-idle routing.

They evaluate the product form of Adan and Weiss (2014) in terms of workloads. Let y_j be the time until pool j could
start a new customer or, if it has idle servers, minus the longest of their idle times. An arrival goes to the pool
with the least y among its own, and waits max(y, 0). In the steady state y has a density proportional to

    exp(Σ_i λ_i min_{j∈S(i)} y_j) · Π_j f_j(y_j),    f_j(y) = ν_j exp(−ν_j y) above 0, ν_j (1 − μ_j y)^(n_j − 1) below,

for n_j servers of rate μ_j and capacity ν_j = n_j μ_j. Integrating over the pools in order of y gives recurrences
over the sets S of pools that lie above some level, however many servers they hold. A set is a bit mask. With
g(S) = ν(S) − λ(classes whose pools are all in S) and c(S) = λ(all other classes):

    A(S) = Σ_{k∈S} ν_k A(S−k) / g(S)               A(∅) = 1
    B(S) = [G(S) + Σ_{k∉S} ν_k B(S+k)] / g(S)      Z = G(∅) + Σ_k ν_k B({k})
    G(S) = Σ_{k∉S} ν_k G(S+k) / c(S)               G(all) = 1      (single servers; see `_idle_weights` for pools)
    L(S) = [A(S) + Σ_{k∈S} ν_k L(S−k)] / c(S)

A(S) G(S) / Z is the chance that the pools in S are full and no others.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers
from numpy.typing import NDArray

from flexdesign.evaluators.jit.decorators import entry, inner
from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.stability import LOAD_ROUNDING

Complexes = NDArray[np.complex128]
trailing_zeros: Any = numbers.trailing_zeros
# An unsigned index spares the test for a negative one.
uint64: Any = np.uint64

# Rows of the table that holds a number for each set.
SLACK, OUTSIDE, A, L, G, B = range(6)
SET_ROWS = 6
# Rows of the figures that each class gets.
DELAY, WAIT, LATE = range(3)
# Two factors below this cannot overflow, and what underflows beside them is negligible.
_LARGE = 1e140


class Part(NamedTuple):
    """Room for one connected part of a design, in the part's own numbering."""

    classes: Ints
    pools: Ints
    masks: Ints  # each class's pools
    demand: Floats
    capacity: Floats
    counts: Ints


class Series(NamedTuple):
    """Room for a polynomial for each pool, and for a polynomial and a list of moments for each set."""

    densities: Floats
    starts: Ints
    weights: Floats
    moments: Floats


@inner
def _set_rates(masks: Ints, demand: Floats, n: int, capacity: Floats, m: int, sets: Floats, saturated: bool) -> bool:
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
        slack, least = sets[B, s] - sets[SLACK, s], LOAD_ROUNDING * sets[SLACK, s]
        overloaded += slack <= least
        sets[SLACK, s] = slack if slack > least else least
    sets[SLACK, 0] = sets[OUTSIDE, size - 1] = sets[G, size - 1] = 1.0
    return saturated or overloaded == 0


@inner
def _ascend(capacity: Floats, m: int, sets: Floats, singles: float) -> None:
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
def _descend(capacity: Floats, m: int, sets: Floats, singles: float) -> float:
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


@inner
def _plus(x: float, y: float, logs: bool) -> float:
    if not logs:
        return x + y
    high, low = (x, y) if x > y else (y, x)
    return high + math.log1p(math.exp(low - high)) if low > high - 40 else high


@inner
def _times(x: float, factor: float, logs: bool) -> float:
    """x, which may be a logarithm, times a plain number."""
    return x + math.log(factor) if logs else x * factor


@inner
def _dot(x: Floats, i: int, y: Floats, j: int, step: int, terms: int, logs: bool) -> float:
    """Σ_e x[i + e] y[j + step e]."""
    total, top = 0.0, -np.inf
    if not logs:
        for e in range(terms):
            total += x[uint64(i + e)] * y[uint64(j + step * e)]
        return total
    for e in range(terms):
        term = x[uint64(i + e)] + y[uint64(j + step * e)]
        if term > top:
            top = term
    for e in range(terms):
        term = x[uint64(i + e)] + y[uint64(j + step * e)] - top
        if term > -45:
            total += math.exp(term)
    return top + math.log(total)


@inner
def _lay_out(capacity: Floats, counts: Ints, m: int, series: Series, logs: bool) -> int:
    """The coefficients of each p_k(s) = f_k(−s), and where each set's lists start. Returns the room that a p takes."""
    densities, starts = series.densities, series.starts
    stride = len(densities) // m
    for k in range(m):
        value = _times(0.0 if logs else 1.0, capacity[k], logs)
        for e in range(counts[k]):
            densities[k * stride + e] = value
            value = _times(value, capacity[k] / counts[k] * (counts[k] - 1 - e) / (e + 1), logs)
    starts[0] = 0
    for s in range(1 << m):
        starts[s + 1] = starts[s] + 1
        for k in range(m):
            starts[s + 1] += 0 if s >> k & 1 else counts[k] - 1
    return stride


@inner
def _idle_weights(counts: Ints, m: int, sets: Floats, series: Series, stride: int, logs: bool) -> float:
    """G for pools, over its largest value if in logarithms. Returns the log of that divisor; NaN if it needs logs.

    The pools outside S have all been idle for more than s with weight φ_S(s), where
    c(S) φ_S − φ_S′ = Σ_{k∉S} p_k φ_{S+k}. So φ_S is a polynomial with positive coefficients, and G(S) = φ_S(0).
    It costs O(2^m N²) for N servers, and O(N) for one pool.
    """
    densities, starts, weights, _ = series
    full, nothing, top = (1 << m) - 1, -np.inf if logs else 0.0, 0.0
    weights[starts[full]] = 0.0 if logs else 1.0
    for s in range(full - 1, -1, -1):
        value = nothing
        for d in range(starts[s + 1] - starts[s] - 1, -1, -1):
            value, rest = _times(value, d + 1.0, logs), full ^ s
            while rest:
                k, larger = trailing_zeros(rest), s | (rest & -rest)
                low, high = d + 1 - (starts[larger + 1] - starts[larger]), counts[k] - 1
                low, high = low if low > 0 else 0, high if high < d else d
                term = _dot(densities, k * stride + low, weights, starts[larger] + d - low, -1, high - low + 1, logs)
                value = _plus(value, term, logs)
                rest &= rest - 1
            weights[starts[s] + d] = value = _times(value, 1 / sets[OUTSIDE, s], logs)
            if not value < _LARGE:
                return np.nan
        if logs and value > top:
            top = value
    for s in range(full + 1):
        sets[G, s] = math.exp(weights[starts[s]] - top) if logs else weights[starts[s]]
    return top


@inner
def _idle_shares(
    part: Part, n: int, m: int, sets: Floats, series: Series, stride: int, top: float, logs: bool, shares: Floats
) -> bool:
    """Add the weight with which each class finds each pool idle the longest. False if it needs logarithms.

    This is the adjoint of `_idle_weights`, at the same cost: M_S[d] = ∂Z / ∂(coefficient d of Σ_k p_k φ_{S+k}).
    """
    densities, starts, weights, moments = series
    nothing = -np.inf if logs else 0.0
    for s in range(1 << m):
        start, terms, rest = starts[s], starts[s + 1] - starts[s], s
        for d in range(terms):
            moments[start + d] = nothing
        while rest:
            k, smaller, edge = trailing_zeros(rest), starts[s ^ (rest & -rest)], nothing
            for d in range(terms):
                term = _dot(densities, k * stride, moments, smaller + d, 1, part.counts[k], logs)
                moments[start + d] = _plus(moments[start + d], term, logs)
                edge = _plus(edge, term + weights[start + d] if logs else term * weights[start + d], logs)
            edge = math.exp(edge - top) if logs else edge
            for i in range(n):
                shares[i, k] += edge if part.masks[i] & s == part.masks[i] else 0.0
            rest &= rest - 1
        value = _times(0.0 if logs else 1.0, sets[A, s], logs)
        for d in range(terms):
            value = _times(_plus(value, moments[start + d], logs), 1 / sets[OUTSIDE, s], logs)
            if not value < _LARGE:
                return False
            moments[start + d], value = value, _times(value, d + 1.0, logs)
    return True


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
        _ascend(part.capacity, m, sets, singles)
        if attempt:
            stride = _lay_out(part.capacity, part.counts, m, series, logs)
            top = _idle_weights(part.counts, m, sets, series, stride, logs)
            if top != top or not _idle_shares(part, n, m, sets, series, stride, top, logs, shares):
                continue
        total = _descend(part.capacity, m, sets, singles)
        if attempt or saturated or total < _LARGE:
            return total
    return np.nan


@inner
def _share(mask: int, k: int, m: int, sets: Floats) -> float:
    """Σ_{S ⊇ S(i)} A(S−k) B(S) + L(S−k) G(S). Times ν_k / Z it is the chance that pool k has class i's least y."""
    busy, idle, s = 0.0, 0.0, mask
    while s < 1 << m:
        smaller = uint64(s ^ (1 << k))
        busy += sets[A, smaller] * sets[B, uint64(s)]
        idle += sets[L, smaller] * sets[G, uint64(s)]
        s = (s + 1) | mask
    return busy + idle


@inner
def _delay_and_wait(mask: int, m: int, sets: Floats, total: float) -> tuple[float, float]:
    """Σ_{S ⊇ S(i)} A(S) G(S) / Z and Σ_{S ⊇ S(i)} A(S) B(S) / Z."""
    delay, wait, s, scale = 0.0, 0.0, mask, 1 / total
    while s < 1 << m:
        weight = sets[A, uint64(s)] * scale
        delay += weight * sets[G, uint64(s)]
        wait += weight * sets[B, uint64(s)]
        s = (s + 1) | mask
    return delay, wait


@inner
def _late(
    mask: int, time: float, capacity: Floats, m: int, sets: Floats, total: float, contour: Complexes, room: Complexes
) -> float:
    """P(wait > time), by inverting its transform Σ_{S ⊇ S(i)} A(S) B_z(S) / Z, where B_z has g + z in place of g.

    The poles −g(S) are real, so Talbot's (1979) contour serves however near or far apart they lie. Each node of
    `contour`, a point and a weight, costs one pass over the sets that hold the class's pools.
    """
    full, late, scale = (1 << m) - 1, 0.0, 1 / total
    for node in range(len(contour)):
        point, transform, others = contour[node, 0], 0j, 0
        while True:
            s, rest = uint64(full ^ others), others
            real, imag = sets[G, s], 0.0
            while rest:
                rate, larger = capacity[uint64(trailing_zeros(rest))], room[s | uint64(rest & -rest)]
                real += rate * larger.real
                imag += rate * larger.imag
                rest &= rest - 1
            x, y = sets[SLACK, s] * time + point.real, point.imag
            size = time / (x * x + y * y)
            room[s] = value = complex(real, imag) * complex(x * size, -y * size)
            weight = sets[A, s] * scale
            transform += complex(weight * value.real, weight * value.imag)
            if s == uint64(mask):
                break
            others = ((others | mask) + 1) & ~mask
        late += (transform * contour[node, 1]).real / time
    return late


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


@entry
def solve(
    saturated: bool,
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

    `saturated` takes each part at load 1. A class whose `within` is NaN gets no service level.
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
            if m == 0 or not _set_rates(part.masks, part.demand, n, part.capacity, m, sets, saturated):
                stable[d] = False
                break
            total = _weigh(part, n, m, sets, series, saturated, shares)
            for i in range(n):
                row, mask, rest = part.classes[i], part.masks[i], part.masks[i]
                alone = mask & (mask - 1) == 0
                while rest:
                    k = trailing_zeros(rest)
                    share = 1.0 if alone else (shares[i, k] + part.capacity[k] * _share(mask, k, m, sets)) / total
                    flows[d, row, part.pools[k]] = demand[row] * share
                    rest &= rest - 1
                late, figures[WAIT, d, row] = _delay_and_wait(mask, m, sets, total)
                figures[DELAY, d, row] = late
                if within[row] > 0:
                    late = _late(mask, within[row], part.capacity, m, sets, total, contour, room)
                figures[LATE, d, row] = late
