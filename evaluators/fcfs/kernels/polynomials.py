"""Idle servers in pools of several, whose weights are polynomials."""

import math
from typing import NamedTuple

import numpy as np

from flexdesign.evaluators.fcfs.kernels.sets import LARGE, OUTSIDE, A, G, Part, uint64
from flexdesign.evaluators.jit.bits import trailing_zeros
from flexdesign.evaluators.jit.decorators import inner
from flexdesign.model.arrays import Floats, Ints


class Series(NamedTuple):
    """Room for a polynomial for each pool, and for a polynomial and a list of moments for each set."""

    densities: Floats
    starts: Ints
    weights: Floats
    moments: Floats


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
def lay_out(capacity: Floats, counts: Ints, m: int, series: Series, logs: bool) -> int:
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
def idle_weights(counts: Ints, m: int, sets: Floats, series: Series, stride: int, logs: bool) -> float:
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
            if not value < LARGE:
                return np.nan
        if logs and value > top:
            top = value
    for s in range(full + 1):
        sets[G, s] = math.exp(weights[starts[s]] - top) if logs else weights[starts[s]]
    return top


@inner
def idle_shares(
    part: Part, n: int, m: int, sets: Floats, series: Series, stride: int, top: float, logs: bool, shares: Floats
) -> bool:
    """Add the weight with which each class finds each pool idle the longest. False if it needs logarithms.

    This is the adjoint of `idle_weights`, at the same cost: M_S[d] = ∂Z / ∂(coefficient d of Σ_k p_k φ_{S+k}).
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
            if not value < LARGE:
                return False
            moments[start + d], value = value, _times(value, d + 1.0, logs)
    return True
