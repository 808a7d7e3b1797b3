"""Loss systems with any matrix under longest-idle routing (Adan and Weiss, 2012), with pools as counts.

List the idle servers, longest idle first. The list has the weight Π μ / c over its beginnings, where c is the rate
of the arrivals that some server of a beginning can take. So the list grows as a Markov chain does, and only the
vector x of idle counts matters. With e_j one more idle server in pool j,

    K(x) = 1 + Σ_j (count_j − x_j) μ_j K(x + e_j) / c(x + e_j)

is the weight of all ways to go on from x. The list ends at x, or goes on to x + e_j, in proportion to these terms.
"""

import math
from typing import NamedTuple

import numpy as np

from flexdesign.evaluators.cost import Cost
from flexdesign.evaluators.jit.decorators import kernel
from flexdesign.model.arrays import Bools, Floats, Ints

# K can pass any float, so it is held as a mantissa times 2 to the power of a multiple of this.
_SCALE_STEP = 128
_LARGEST_MANTISSA = 2.0**_SCALE_STEP


def idle_states(counts: Ints) -> float:
    return math.prod(count + 1.0 for count in counts.tolist())


def product_cost(counts: Ints, classes: int) -> Cost:
    states = idle_states(counts)
    return Cost(5e-7 + states * 8e-9 * (classes + len(counts)), 32 * states)


class _Work(NamedTuple):
    """What is given for all designs, and room for one design at a time."""

    demand: Floats
    rates: Floats
    eligible: Floats  # [i, k]: the chance that one of k idle servers with the skill is eligible; the last holds on
    sizes: Ints  # each pool's servers, or 0 if it has no link
    strides: Ints  # x is numbered Σ x_j · strides[j]
    starts: Ints  # pool j's classes are served[starts[j] : starts[j + 1]]
    served: Ints
    idle: Ints  # x
    skilled: Ints  # each class's idle servers in x
    weights: Floats  # K(x)
    entries: Floats  # K(x) / c(x)
    scales: Ints
    visits: Floats  # the chance that the list passes through x


def solve_products(
    matrices: Bools, arrival_rates: Floats, rates: Floats, counts: Ints, eligible: Floats, states: int
) -> tuple[Floats, Floats]:
    """The flows and the loss probabilities of a stack of designs, none with more than `states` vectors x."""
    _, classes, pools = matrices.shape
    flows, lost = np.zeros(matrices.shape), np.zeros((len(matrices), classes))
    links = np.ascontiguousarray(matrices & (arrival_rates > 0)[:, None] & (counts > 0))
    work = _Work(
        # Copies, since a read-only or strided array would compile the kernel again.
        demand=np.array(arrival_rates),
        rates=np.array(rates),
        eligible=np.array(eligible, order="C"),
        sizes=np.zeros(pools, np.int64),
        strides=np.ones(pools + 1, np.int64),
        starts=np.zeros(pools + 1, np.int64),
        served=np.zeros(classes * pools, np.int64),
        idle=np.zeros(pools, np.int64),
        skilled=np.zeros(classes, np.int64),
        weights=np.empty(states),
        entries=np.empty(states),
        scales=np.empty(states, np.int64),
        visits=np.empty(states),
    )
    _solve_all(links, np.array(counts), work, flows, lost)
    return flows, lost


@kernel
def _solve_all(links: Bools, counts: Ints, work: _Work, flows: Floats, lost: Floats) -> None:
    """Two passes over the Π (count + 1) vectors of each design, at a cost of about one step per link and vector."""
    _, classes, pools = links.shape
    for d in range(len(links)):
        for i in range(classes):
            work.skilled[i] = 0
        found = 0
        for j in range(pools):
            for i in range(classes):
                if links[d, i, j]:
                    work.served[found] = i
                    work.skilled[i] += counts[j]
                    found += 1
            work.starts[j + 1] = found
            work.sizes[j] = work.idle[j] = counts[j] if found > work.starts[j] else 0
            work.strides[j + 1] = work.strides[j] * (work.sizes[j] + 1)
        _weigh(work)
        _follow(work, flows[d], lost[d])


@kernel
def _weigh(work: _Work) -> None:
    """K(x) for every x, from all idle down to none."""
    demand, rates, eligible, sizes, strides, starts, served, idle, skilled, weights, entries, scales, visits = work
    pools, last = len(sizes), eligible.shape[1] - 1
    for x in range(strides[pools] - 1, -1, -1):
        weight, scale = 1.0, 0
        for j in range(pools):
            if idle[j] < sizes[j]:
                y = x + strides[j]
                term = (sizes[j] - idle[j]) * rates[j] * entries[y]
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
        for i in range(len(demand)):
            covered += demand[i] * eligible[i, min(skilled[i], last)]
        weights[x], entries[x], scales[x], visits[x] = weight, weight / covered, scale, 0.0
        for j in range(pools if x else 0):
            change = -1 if idle[j] else sizes[j]
            idle[j] += change
            for link in range(starts[j], starts[j + 1]):
                skilled[served[link]] += change
            if change < 0:
                break


@kernel
def _follow(work: _Work, flows: Floats, lost: Floats) -> None:
    """Follow the list from none idle. A server in it takes the arrivals for which it is the first that is eligible."""
    demand, rates, eligible, sizes, strides, starts, served, idle, skilled, weights, entries, scales, visits = work
    pools, last = len(sizes), eligible.shape[1] - 1
    first = np.empty(len(demand))
    visits[0] = 1.0
    for x in range(strides[pools]):
        share = visits[x] / weights[x]
        ends = math.ldexp(share, -scales[x]) if scales[x] else share
        for i in range(len(demand)):
            taken = eligible[i, min(skilled[i], last)]
            lost[i] += ends * (1 - taken)
            first[i] = demand[i] * (eligible[i, min(skilled[i] + 1, last)] - taken)
        for j in range(pools):
            if idle[j] < sizes[j]:
                y = x + strides[j]
                move = share * (sizes[j] - idle[j]) * rates[j] * entries[y]
                if scales[y] != scales[x]:
                    move = math.ldexp(move, scales[y] - scales[x])
                visits[y] += move
                for link in range(starts[j], starts[j + 1]):
                    i = served[link]
                    flows[i, j] += move * first[i]
        for j in range(pools):
            change = 1 if idle[j] < sizes[j] else -sizes[j]
            idle[j] += change
            for link in range(starts[j], starts[j + 1]):
                skilled[served[link]] += change
            if change > 0:
                break
