"""Rules as ranks: "fewest-skills", and H1 to H4 of Gurumurthi and Benjaafar (2004, Observation 6)."""

from typing import Final

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints, ratio

FEWEST_SKILLS: Final = "fewest-skills"
RANKED_ROUTES = ("priority", "fastest", FEWEST_SKILLS)  # those that leave ties to `route_ties`
NAMED_POLICIES = {
    "H1": "the least flexible server and the least flexible class go first",
    "H2": "the server with the least potential load and the class with the least capacity for its demand go first",
    "H3": "the fastest server and the class with the most demand go first",
    "H4": "servers and classes are chosen at random",
}


def named_ranks(
    name: str, matrices: Bools, arrival_rates: Floats, rates: Floats, counts: Ints
) -> tuple[Floats, Floats]:
    """Route and pick ranks that broadcast to `matrices`. Lower goes first, and a pool weighs as its servers do."""
    demand = arrival_rates[:, None]
    if name == "H1":
        return _skills(matrices, arrival_rates), (matrices * counts).sum(axis=-1, keepdims=True) * 1.0
    if name == "H2":
        load = ratio((matrices * demand / rates).sum(axis=-2, keepdims=True), counts, np.inf)
        pressure = ratio(demand, (matrices * rates * counts).sum(axis=-1, keepdims=True), np.inf)
        return _keep_ties(load), _keep_ties(-pressure)
    if name == "H3":
        return -rates, _keep_ties(-demand)
    return np.zeros_like(rates), np.zeros_like(rates)


def fewest_skills_ranks(matrices: Bools, arrival_rates: Floats, rates: Floats) -> Floats:
    """Route ranks by each pool's number of skills. Speed takes off at most half a skill, so it only breaks ties."""
    return _skills(matrices, arrival_rates) - 0.5 * rates / rates.max(axis=1, keepdims=True)


def _skills(matrices: Bools, arrival_rates: Floats) -> Floats:
    """How many each pool has. One that nobody needs is no flexibility."""
    return (matrices & (arrival_rates[:, None] > 0)).sum(axis=-2, keepdims=True, dtype=float)


def _keep_ties(scores: Floats) -> Floats:
    """Round away the last digits, so that the order of a sum does not break a tie."""
    mantissa, exponent = np.frexp(scores)
    return np.ldexp(np.round(mantissa * 2.0**36), exponent - 36)


def dense_ranks(ranks: Floats, matrix: Bools, axis: int) -> Ints:
    """Ranks as 1, 2, … over each class's pools (axis 1) or each pool's classes (axis 0), and 0 off the links."""
    dense = np.zeros(matrix.shape, dtype=np.int64)
    cells = np.flatnonzero(matrix)
    lines, values = np.divmod(cells, matrix.shape[1])[1 - axis], ranks.flat[cells]
    order = np.lexsort((values, lines))
    lines, values = lines[order], values[order]
    steps = np.cumsum(np.append(0, values[1:] != values[:-1]))[: len(cells)]
    dense.flat[cells[order]] = steps - steps[np.searchsorted(lines, lines)] + 1
    return dense


def shared_order(pick_ranks: Ints) -> Ints | None:
    """One rank for each class that agrees with every pool's `dense_ranks`, or None if the pools disagree.

    Each pool in turn pushes its classes down until they stand in its order. Only a contradiction pushes without end.
    """
    linked, order = pick_ranks > 0, np.zeros(len(pick_ranks), dtype=np.int64)
    pools = {ranks.tobytes(): ranks for ranks in pick_ranks.T[linked.sum(axis=0) > 1]}
    while order.max() < len(order):
        before = order.copy()
        for ranks in pools.values():
            lowest = 0
            for rank in range(1, ranks.max() + 1):
                tier = ranks == rank
                order[tier] = place = max(lowest, order[tier].max())
                lowest = place + 1
        if np.array_equal(order, before):
            return np.where(linked.any(axis=1), order + 1, 0)
    return None
