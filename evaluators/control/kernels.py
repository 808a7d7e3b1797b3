"""The Bellman residual of the decision process, with no transition matrix.

v(x) is the relative value of staying in state x until the next event, and u(x) that of being free to decide in x:

    u(x) = max(v(x), w_ij + u(x with a customer of class i moved from its queue to pool j))
    r(x) = Σ over events of rate · (u(the state that the event leads to) − v(x))

An arrival leads to the best of refusing it, queueing it and serving it at once. For any v, the best long-run reward
per unit of time lies between the least and the largest r (Odoni, 1969). A pass costs about one step per state for
each link, class and slot.
"""

from typing import NamedTuple

import numpy as np

from flexdesign.evaluators.jit.decorators import kernel
from flexdesign.model.arrays import Floats, Ints


class Moves(NamedTuple):
    """Queue vectors are sorted by their total, so those that fit beside busy vector s are the first few.

    State (s, q) has the number offsets[s] + q. A move that cannot be made leads to −1.
    """

    offsets: Ints
    below_capacity: Ints  # [s]: how many of the queue vectors leave a place for an arrival
    longer: Ints  # [class, q]
    shorter: Ints  # [class, q]
    joining: Floats  # [class, q]: the rate of arrivals that are willing to wait
    abandoning: Floats  # [class, q]
    busier: Ints  # [s, slot]
    freer: Ints  # [s, slot]
    finishing: Floats  # [s, slot]


@kernel
def bellman_residual(
    moves: Moves, demand: Floats, slots: Ints, weights: Floats, stay: Floats, decide: Floats, residual: Floats
) -> None:
    """Fill `decide` with u and `residual` with r, for v in `stay`. `slots[i, j]` is −1 where there is no link."""
    offsets = moves.offsets
    starting = np.empty((len(demand), offsets[1]))
    # Starting a service leads to a later busy vector, whose u is known by then.
    for s in range(len(offsets) - 2, -1, -1):
        low, high = offsets[s], offsets[s + 1]
        v, u, r = stay[low:high], decide[low:high], residual[low:high]
        for q in range(len(v)):
            u[q], r[q] = v[q], 0.0
        for i in range(len(demand)):
            start = starting[i, : moves.below_capacity[s]]
            _best_start(offsets, moves.busier[s], slots[i], weights[i], decide, start)
            shorter = moves.shorter[i]
            for q in range(len(v)):
                if shorter[q] >= 0:
                    u[q] = max(u[q], start[shorter[q]])
        for i in range(len(demand)):
            start = starting[i, : moves.below_capacity[s]]
            _add_class(
                demand[i], moves.joining[i], moves.abandoning[i], moves.longer[i], moves.shorter[i], start, v, u, r
            )
    for s in range(len(offsets) - 1):
        v, r = stay[offsets[s] : offsets[s + 1]], residual[offsets[s] : offsets[s + 1]]
        for slot in range(moves.freer.shape[1]):
            if moves.freer[s, slot] >= 0:
                rate, u = moves.finishing[s, slot], decide[offsets[moves.freer[s, slot]] :]
                for q in range(len(v)):
                    r[q] += rate * (u[q] - v[q])


@kernel
def _best_start(offsets: Ints, busier: Ints, slots: Ints, weights: Floats, decide: Floats, start: Floats) -> None:
    """The value of starting one more service of a class, beside each queue vector."""
    for q in range(len(start)):
        start[q] = -np.inf
    for j in range(len(slots)):
        if slots[j] >= 0 and busier[slots[j]] >= 0:
            weight, u = weights[j], decide[offsets[busier[slots[j]]] :]
            for q in range(len(start)):
                start[q] = max(start[q], weight + u[q])


@kernel
def _add_class(
    demand: float,
    joining: Floats,
    abandoning: Floats,
    longer: Ints,
    shorter: Ints,
    start: Floats,
    v: Floats,
    u: Floats,
    r: Floats,
) -> None:
    """Add a class's arrivals and abandonments to the residual."""
    for q in range(len(v)):
        unqueued = u[q]
        if q < len(start):
            unqueued = max(unqueued, start[q])
            if longer[q] >= 0:
                r[q] += joining[q] * max(u[longer[q]] - unqueued, 0.0)
        r[q] += demand * (unqueued - v[q])
        if abandoning[q] > 0:
            r[q] += abandoning[q] * (u[shorter[q]] - v[q])
