"""Loss systems with any matrix under longest-idle routing (Adan and Weiss, 2012), with pools as counts.

List the idle servers, longest idle first. The list has the weight Π μ / c over its beginnings, where c is the rate
of the arrivals that some server of a beginning can take. So the list grows as a Markov chain does, and only the
vector x of idle counts matters. With e_j one more idle server in pool j,

    K(x) = 1 + Σ_j (count_j − x_j) μ_j K(x + e_j) / c(x + e_j)

is the weight of all ways to go on from x. The list ends at x, or goes on to x + e_j, in proportion to these terms.
"""

import math

import numpy as np

from flexdesign.evaluators.jit import kernel
from flexdesign.evaluators.protocol import Cost
from flexdesign.model.arrays import Bools, Floats, Ints

# K can pass any float, so it is held as a mantissa times 2 to the power of a multiple of this.
_SCALE_STEP = 128
_LARGEST_MANTISSA = 2.0**_SCALE_STEP


def idle_states(counts: Ints) -> float:
    return math.prod(count + 1.0 for count in counts.tolist())


def product_cost(counts: Ints, classes: int) -> Cost:
    states = idle_states(counts)
    return Cost(3e-6 + states * (1e-8 + 4e-9 * (classes + len(counts))), 28 * states)


def solve_products(
    matrices: Bools, arrival_rates: Floats, rates: Floats, counts: Ints, eligible: Floats, states: int
) -> tuple[Floats, Floats]:
    """The flows and the loss probabilities of a stack of designs, none with more than `states` vectors x.

    `eligible[i, k]` is the chance that one of k idle servers with the skill is eligible; its last column holds on.
    """
    flows, lost = np.zeros(matrices.shape), np.zeros(matrices.shape[:2])
    links = np.ascontiguousarray(matrices & (arrival_rates > 0)[:, None] & (counts > 0))
    # Copies, since a read-only or strided array would compile the kernel again.
    given = np.array(arrival_rates), np.array(rates), np.array(counts), np.array(eligible, order="C")
    _solve_all(links, *given, np.empty((states, 3)), np.empty(states, np.int32), flows, lost)
    return flows, lost


@kernel
def _solve_all(
    links: Bools,
    demand: Floats,
    rates: Floats,
    counts: Ints,
    eligible: Floats,
    table: Floats,
    scales: Ints,
    flows: Floats,
    lost: Floats,
) -> None:
    """Two passes over the Π (count + 1) vectors of each design, at a cost of about classes + pools per vector."""
    _, classes, pools = links.shape
    sizes, strides, idle = np.empty(pools, np.int64), np.empty(pools + 1, np.int64), np.empty(pools, np.int64)
    skilled = np.empty(classes, np.int64)
    for d in range(len(links)):
        strides[0] = 1
        for i in range(classes):
            skilled[i] = 0
        for j in range(pools):
            sizes[j] = 0
            for i in range(classes):
                if links[d, i, j]:
                    sizes[j] = counts[j]
                    skilled[i] += counts[j]
            idle[j] = sizes[j]
            strides[j + 1] = strides[j] * (sizes[j] + 1)
        _weigh(links[d], demand, rates, eligible, sizes, strides, idle, skilled, table, scales)
        _follow(links[d], demand, rates, eligible, sizes, strides, idle, skilled, table, scales, flows[d], lost[d])


# The columns of the table: K, K / c, and the chance that the list passes through x.
_WEIGHT, _ENTRY, _VISIT = 0, 1, 2


@kernel
def _weigh(
    links: Bools,
    demand: Floats,
    rates: Floats,
    eligible: Floats,
    sizes: Ints,
    strides: Ints,
    idle: Ints,
    skilled: Ints,
    table: Floats,
    scales: Ints,
) -> None:
    """K(x) for every x, from all idle down to none. `skilled` counts each class's idle servers along the way."""
    classes, pools = links.shape
    last = eligible.shape[1] - 1
    for x in range(strides[pools] - 1, -1, -1):
        weight, scale = 1.0, 0
        for j in range(pools):
            if idle[j] < sizes[j]:
                y = x + strides[j]
                term = (sizes[j] - idle[j]) * rates[j] * table[y, _ENTRY]
                if scales[y] > scale:
                    weight, scale = math.ldexp(weight, scale - scales[y]), scales[y]
                elif scales[y] < scale:
                    term = math.ldexp(term, scales[y] - scale)
                weight += term
        if weight > _LARGEST_MANTISSA:
            weight, scale = weight / _LARGEST_MANTISSA, scale + _SCALE_STEP
        elif weight < 1:
            weight, scale = weight * _LARGEST_MANTISSA, scale - _SCALE_STEP
        covered = 0.0
        for i in range(classes):
            covered += demand[i] * eligible[i, min(skilled[i], last)]
        table[x, _WEIGHT], table[x, _ENTRY], table[x, _VISIT], scales[x] = weight, weight / covered, 0.0, scale
        for j in range(pools if x else 0):
            change = -1 if idle[j] else sizes[j]
            idle[j] += change
            for i in range(classes):
                skilled[i] += change * links[i, j]
            if change < 0:
                break


@kernel
def _follow(
    links: Bools,
    demand: Floats,
    rates: Floats,
    eligible: Floats,
    sizes: Ints,
    strides: Ints,
    idle: Ints,
    skilled: Ints,
    table: Floats,
    scales: Ints,
    flows: Floats,
    lost: Floats,
) -> None:
    """Follow the list from none idle. A server in it takes the arrivals for which it is the first that is eligible."""
    classes, pools = links.shape
    last = eligible.shape[1] - 1
    moves = np.empty(pools)
    table[0, _VISIT] = 1.0
    for x in range(strides[pools]):
        share = table[x, _VISIT] / table[x, _WEIGHT]
        for j in range(pools):
            moves[j] = 0.0
            if idle[j] < sizes[j]:
                y = x + strides[j]
                move = share * (sizes[j] - idle[j]) * rates[j] * table[y, _ENTRY]
                moves[j] = move if scales[y] == scales[x] else math.ldexp(move, scales[y] - scales[x])
                table[y, _VISIT] += moves[j]
        ends = math.ldexp(share, -scales[x]) if scales[x] else share
        for i in range(classes):
            lost[i] += ends * (1 - eligible[i, min(skilled[i], last)])
            if skilled[i] < last:
                first = demand[i] * (eligible[i, skilled[i] + 1] - eligible[i, skilled[i]])
                for j in range(pools):
                    flows[i, j] += first * moves[j] * links[i, j]
        for j in range(pools):
            change = 1 if idle[j] < sizes[j] else -sizes[j]
            idle[j] += change
            for i in range(classes):
                skilled[i] += change * links[i, j]
            if change > 0:
                break
