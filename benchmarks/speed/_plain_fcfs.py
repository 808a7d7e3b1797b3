"""The FCFS recurrences for single servers, straight from the product form of Adan and Weiss: a peer and a check.

A server's flows come from a recurrence A_j of its own, so the work is O(m² 2^m).
"""

import numpy as np
from numba import njit

from flexdesign.model.arrays import Bools, Floats


def plain_fcfs(matrix: Bools, demand: Floats, rates: Floats, saturated: bool = False) -> tuple[Floats, Floats, Floats]:
    """Flows, delay probabilities and mean waits of a stable system in which every server has a skill."""
    return _solve(matrix @ (1 << np.arange(len(rates))), demand, rates, saturated)


@njit(cache=True)
def _set_rates(masks, demand, rates):
    size = 1 << len(rates)
    g, c = np.zeros(size), np.zeros(size)
    for s in range(size):
        for k in range(len(rates)):
            if s >> k & 1:
                g[s] += rates[k]
        for i in range(len(masks)):
            if masks[i] & s == masks[i]:
                g[s] -= demand[i]
            if masks[i] & s:
                c[s] += demand[i]
    return g, c


@njit(cache=True)
def _orders(rate, m):
    """A from g, or G from c."""
    total = np.zeros(1 << m)
    total[0] = 1
    for s in range(1, 1 << m):
        for k in range(m):
            if s >> k & 1:
                total[s] += total[s ^ 1 << k]
        total[s] /= rate[s]
    return total


@njit(cache=True)
def _continuations(rate, other, m):
    """H from g and G, or K from c and A."""
    full, total = (1 << m) - 1, np.zeros(1 << m)
    for s in range(full, -1, -1):
        total[s] = other[full ^ s]
        for k in range(m):
            if not s >> k & 1:
                total[s] += total[s | 1 << k] / rate[s | 1 << k]
    return total


@njit(cache=True)
def _passed_over(j, masks, demand, g, busy, m):
    """A_j."""
    total, own = np.zeros(1 << m), 1 << j
    for s in range(1 << m):
        if s & own:
            rate, total[s] = g[s], busy[s ^ own]
            for k in range(m):
                if k != j and s >> k & 1:
                    total[s] += total[s ^ 1 << k]
            for i in range(len(masks)):
                if masks[i] & own and masks[i] & s == masks[i]:
                    rate += demand[i]
            total[s] /= rate
    return total


@njit(cache=True)
def _solve(masks, demand, rates, saturated):
    n, m = len(masks), len(rates)
    full = (1 << m) - 1
    g, c = _set_rates(masks, demand, rates)
    true_g, idle = g.copy(), _orders(c, m)
    if saturated:
        g[full], idle[1:] = 1, 0
    busy = _orders(g, m)
    after, before = _continuations(g, idle, m), _continuations(c, busy, m)
    flows, delay, wait = np.zeros((n, m)), np.zeros(n), np.zeros(n)
    for i in range(n):
        for s in range(full + 1):
            if masks[i] & s == masks[i]:
                delay[i] += busy[s] * idle[full ^ s] / after[0]
                wait[i] += busy[s] * after[s] / g[s] / after[0]
    for j in range(m):
        passed = _passed_over(j, masks, demand, true_g, busy, m)
        for i in range(n):
            if masks[i] >> j & 1:
                for s in range(full + 1):
                    if masks[i] & s == masks[i]:
                        flows[i, j] += rates[j] * passed[s] * after[s] / g[s]
                    if not saturated and not masks[i] & s:
                        flows[i, j] += idle[s] * before[s | 1 << j] / c[s | 1 << j]
                flows[i, j] *= demand[i] / after[0]
    return flows, delay, wait
