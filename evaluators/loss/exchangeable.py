"""Loss systems in which an arrival treats all servers alike (Haji and Ross, Theorem 1).

With a_k the rate at which arrivals are taken while k servers are idle, a set T of k idle servers has the weight
k! Π_{j∈T} μ_j / (a_1 … a_k), and each of them is equally likely to take the next arrival.
"""

import math

import numpy as np

from flexdesign.evaluators.cost import Cost
from flexdesign.evaluators.jit.decorators import kernel
from flexdesign.model.arrays import Floats, Ints


def exchangeable_cost(counts: Ints, classes: int) -> Cost:
    before = np.cumsum(counts) - counts + 1.0
    terms, servers = float(before @ (counts + 1)), float(counts.sum())
    seconds = 2e-4 + 3e-5 * len(counts) + terms * (2e-8 + 2e-9 * classes) + servers * (1e-7 + 2e-8 * classes)
    return Cost(seconds, 8 * (before.sum() + servers * (6 + 4 * classes)))


def solve_exchangeable(rates: Floats, counts: Ints, taken: Floats) -> tuple[Floats, Floats]:
    """The logarithm of P(k servers are idle) for every k, and the flows.

    `taken[i, k]` is the rate at which class i is taken while k servers are idle.
    """
    # The sum of Π μ_j over the sets of k servers is the coefficient of x^k in Π (1 + μ_j x)^count_j.
    pools = [_log_binomial(rate, count) for rate, count in zip(rates, counts, strict=True)]
    products = [np.zeros(1)]
    for pool in pools:
        products.append(_log_product(products[-1], pool))
    idle = np.arange(1, counts.sum() + 1)
    log_idle = products[-1] + np.append(0.0, np.cumsum(np.log(idle / taken[:, 1:].sum(axis=0))))
    log_idle -= log_idle.max()
    log_idle -= np.log(np.exp(log_idle).sum())

    per_server = np.ascontiguousarray((taken * np.exp(log_idle) / np.append(1, idle)).T)
    flows = np.zeros((len(pools), len(taken)))
    for j in reversed(range(len(pools))):
        earlier = np.zeros((len(products[j]), len(taken)))
        _split_off_pool(products[j], pools[j], products[j + 1], per_server, earlier, flows[j])
        per_server = earlier
    return log_idle, flows.T


def _log_binomial(rate: float, count: int) -> Floats:
    """The logarithms of the coefficients of (1 + rate · x)^count."""
    idle = np.arange(1, count + 1)
    return np.append(0.0, np.cumsum(np.log(rate * (count + 1 - idle) / idle)))


@kernel
def _log_product(first: Floats, second: Floats) -> Floats:
    """The product of two polynomials, all coefficients as logarithms. Costs one exponential per pair of terms."""
    product = np.empty(len(first) + len(second) - 1)
    for k in range(len(product)):
        low, high = max(0, k - len(first) + 1), min(k + 1, len(second))
        largest, total = -np.inf, 0.0
        for m in range(low, high):
            largest = max(largest, first[k - m] + second[m])
        for m in range(low, high):
            total += math.exp(first[k - m] + second[m] - largest)
        product[k] = largest + math.log(total)
    return product


@kernel
def _split_off_pool(
    others: Floats, pool: Floats, both: Floats, per_server: Floats, earlier: Floats, flows: Floats
) -> None:
    """Add the last pool's flows, and hand `per_server` on to the pools before it.

    `per_server[k, i]` is the flow of class i to one idle server, over the states in which these pools have k idle.
    Of the k, m are in the last pool with chance others[k − m] · pool[m] / both[k]. Costs one exponential per (k, m).
    """
    for rest in range(len(others)):
        for m in range(len(pool)):
            chance = math.exp(others[rest] + pool[m] - both[rest + m])
            for i in range(len(flows)):
                part = chance * per_server[rest + m, i]
                earlier[rest, i] += part
                flows[i] += m * part
