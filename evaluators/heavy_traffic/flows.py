"""FCFS flows at load 1 on plain arrays: exact, by maximum entropy, and by Caldentey and Kaplan's equation (16)."""

from collections.abc import Sequence

import numpy as np

from flexdesign.evaluators.fcfs.solver import FEW_POOLS, alike_pools, part_cost, solve
from flexdesign.evaluators.heavy_traffic.split import Block
from flexdesign.evaluators.memory import shortage
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.errors import MethodError
from flexdesign.model.notes import Note

_BALANCED = 1e-11
_NEWTON_STEPS = 200


def block_flows(links: Bools, blocks: Sequence[Block], reach: int) -> tuple[Floats, list[Note]]:
    """The flows of all blocks, and a warning for each that has over `reach` kinds both of classes and of pools."""
    if links.shape[1] <= FEW_POOLS:
        return _small_flows(links, blocks), []
    flows, warnings = np.zeros(links.shape), []
    for block in blocks:
        served = block.demand > 0
        grid = np.ix_(block.classes[served], block.pools)
        flows[grid], exact = _one_block(links[grid], block.demand[served], block.capacity, reach)
        if not exact:
            warnings.append(
                Note(
                    "maximum-entropy",
                    f"{served.sum()} classes and {len(block.pools)} pools share their work, and exact flows reach "
                    f"{reach} of either. Their flows are a maximum-entropy approximation, which balances.",
                )
            )
    return flows, warnings


def _small_flows(links: Bools, blocks: Sequence[Block]) -> Floats:
    """All blocks in one compiled call, as the unconnected parts of one design."""
    n, m = links.shape
    demand, capacity, class_block, pool_block = np.zeros(n), np.zeros(m), np.full(n, -1), np.full(m, -2)
    for k, block in enumerate(blocks):
        demand[block.classes], capacity[block.pools] = block.demand, block.capacity
        class_block[block.classes] = pool_block[block.pools] = k
    return exact_flows(links & (class_block[:, None] == pool_block), demand, capacity)


def _one_block(links: Bools, demand: Floats, capacity: Floats, reach: int) -> tuple[Floats, bool]:
    """The flows, and whether they are exact.

    At load 1, pools with the same links act as one and share its flows by their rates. Classes and pools can swap
    roles (Caldentey and Kaplan, 5.2.2), so the same holds for classes, and the recurrences run over the smaller side.
    """
    (rows, row_of), (columns, column_of) = (alike_pools(grid, np.zeros(grid.shape[1])) for grid in (links.T, links))
    merged = links[np.ix_(rows, columns)]
    brought, served = np.bincount(row_of, demand).astype(float), np.bincount(column_of, capacity).astype(float)
    tree, reached = merged.sum() < sum(merged.shape), min(merged.shape) <= reach
    if not reached or (tree and min(merged.shape) > FEW_POOLS):
        flows = entropy_flows(merged, brought, served)
    elif len(rows) < len(columns):
        flows = exact_flows(merged.T, served, brought).T
    else:
        flows = exact_flows(merged, brought, served)
    shares = np.outer(demand / brought[row_of], capacity / served[column_of])
    return flows[np.ix_(row_of, column_of)] * shares, bool(tree or reached)


def exact_flows(links: Bools, demand: Floats, capacity: Floats) -> Floats:
    """The matching rates of Adan and Weiss (2012), for connected parts that each balance and pool completely."""
    n, m = links.shape
    if m > FEW_POOLS and (needs := shortage(part_cost([1] * m, links.sum(axis=1).tolist(), []).memory)):
        raise MethodError(f'Finding the exact flows at load 1 {needs}. Use the method "caldentey-kaplan".')
    counts, no_times = np.ones(m, np.int64), np.full(n, np.nan)
    return solve(links[None], demand, capacity, counts, no_times, [np.arange(m)], saturated=True).flows[0]


def entropy_flows(links: Bools, demand: Floats, capacity: Floats) -> Floats:
    """The balanced flows of the form R_ij x_i y_j, for a block that pools. Exact on trees and on complete graphs.

    Newton's method on log x and log y, because scaling rows and columns in turn crawls on long chains.
    """
    capacity = capacity * (demand.sum() / capacity.sum())
    flows = links.astype(float)
    for _ in range(_NEWTON_STEPS):
        flows *= capacity / flows.sum(axis=0)
        flows *= (demand / flows.sum(axis=1))[:, None]
        if np.all(np.abs(flows.sum(axis=0) - capacity) <= _BALANCED * capacity + 1e-14 * demand.sum()):
            return flows
        step = _balancing_terms(flows, flows, demand, capacity) * links
        flows *= np.exp(step / max(1, np.abs(step).max() / 2))
    raise MethodError('The approximate flows of this system do not converge. Use the method "simulation".')


def linear_flows(links: Bools, demand: Floats, capacity: Floats) -> Floats:
    """Caldentey and Kaplan's equation (16), for a connected system at load 1. Flows may be negative.

    Each term of their (18) is λ_i μ_j R_ij times a number that depends on i alone or on j alone, so (16) is the one
    balanced flow of the form λ_i μ_j R_ij (x_i + y_j). On a tree it is the only balanced flow (their Proposition 3).
    """
    weights = links * np.outer(demand, capacity / capacity.sum())
    flows = weights.copy()
    # One round solves it. The others win back the digits that it loses when rates are far apart.
    for _ in range(3):
        flows += weights * _balancing_terms(weights, flows, demand, capacity)
    return flows


def _balancing_terms(weights: Floats, flows: Floats, demand: Floats, capacity: Floats) -> Floats:
    """The grid x_i + y_j for which flows + weights · (x_i + y_j) adds up to `demand` and to `capacity`."""
    totals = weights.sum(axis=1)
    shares, row_gaps = weights / totals[:, None], demand - flows.sum(axis=1)
    # Eliminating x leaves a Laplacian in y. Summing its diagonal from the other entries avoids cancellation.
    laplacian = -weights.T @ shares
    np.fill_diagonal(laplacian, 0)
    np.fill_diagonal(laplacian, -laplacian.sum(axis=1))
    gaps = capacity - flows.sum(axis=0) - row_gaps @ shares
    free, y = np.arange(len(capacity)) != capacity.argmax(), np.zeros(len(capacity))
    y[free] = np.linalg.solve(laplacian[np.ix_(free, free)], gaps[free])
    return (row_gaps / totals - shares @ y)[:, None] + y
