"""One design's linear program, solved for many demands in turn.

    maximise Σ w·f   such that   Σ_j f_ij ≤ demand_i,   Σ_i f_ij · usage_ij ≤ capacity_j,   f ≥ 0 on the links

Usage may depend on the pair, so this is a generalised flow, and no maximum flow. Only the right-hand side changes from
one demand to the next, so the dual simplex method (Lemke, 1954) goes on from the last basis, for a few pivots of at
most (classes + pools) × links steps each. Ties go by Bland's rule (1977) once a solve is slow, so it cannot cycle.
"""

import numpy as np

from flexdesign.evaluators.jit.decorators import inner, kernel
from flexdesign.model.arrays import Bools, Floats, Ints

_PIVOT, _GAIN, _SHORT = 1e-11, 1e-13, 1e-13
# Rounding builds up in the tableau, so it is made afresh after this many demands.
_RESTART = 128


@kernel
def allot(
    matrix: Bools, weights: Floats, usage: Floats, capacities: Floats, demands: Floats, shares: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """The flows, summed over the demands by `shares`, and Σ values · flows under each demand. NaN if a solve fails.

    `weights` and `usage` must be scaled to about 1. Variables are numbered links first, then each row's slack.
    """
    n, m = matrix.shape
    classes, pools = np.nonzero(matrix)
    links, rows = len(classes), n + m
    table, limits, levels = np.empty((rows + 1, links)), np.empty(rows), np.empty(rows + 1)
    basic, outside = np.empty(rows, np.int64), np.empty(links, np.int64)
    flows, earned = np.zeros((n, m)), np.zeros(len(demands))
    for j in range(m):
        limits[n + j] = capacities[j]
    for k in range(len(demands)):
        for i in range(n):
            limits[i] = demands[k, i]
        fresh = k % _RESTART == 0
        if fresh:
            table[:] = 0.0
            for c in range(links):
                i, j, outside[c] = classes[c], pools[c], c
                table[i, c], table[n + j, c], table[rows, c] = 1.0, usage[i, j], -weights[i, j]
            for r in range(rows):
                basic[r] = links + r
        for r in range(rows):
            levels[r] = limits[basic[r] - links] if basic[r] >= links else 0.0
        levels[rows] = 0.0
        for c in range(links):
            if outside[c] >= links:
                limit = limits[outside[c] - links]
                for r in range(rows):
                    levels[r] += table[r, c] * limit
        if not (_primal(table, levels, basic, outside) if fresh else _dual(table, levels, basic, outside, limits)):
            return flows * np.nan, earned * np.nan
        for r in range(rows):
            if basic[r] < links and levels[r] > 0:
                i, j = classes[basic[r]], pools[basic[r]]
                flows[i, j] += shares[k] * levels[r]
                earned[k] += values[i, j] * levels[r]
    return flows, earned


@inner
def _primal(table: Floats, levels: Floats, basic: Ints, outside: Ints) -> bool:
    rows, links = len(basic), len(outside)
    for step in range(200 * (rows + links)):
        column, row, least, slow = -1, -1, np.inf, step > 4 * rows
        for c in range(links):
            key = outside[c] if slow else table[rows, c]
            if table[rows, c] < -_GAIN and key < least:
                column, least = c, key
        if column < 0:
            return True
        least = np.inf
        for r in range(rows):
            if table[r, column] > _PIVOT:
                room = max(levels[r], 0.0) / table[r, column]
                if room < least or (room == least and basic[r] < basic[row]):
                    row, least = r, room
        if row < 0:
            return False
        _pivot(table, levels, basic, outside, row, column)
    return False


@inner
def _dual(table: Floats, levels: Floats, basic: Ints, outside: Ints, limits: Floats) -> bool:
    rows, links, largest = len(basic), len(outside), 0.0
    for limit in limits:
        largest = max(largest, limit)
    for step in range(200 * (rows + links)):
        column, row, least, slow = -1, -1, np.inf, step > 4 * rows
        for r in range(rows):
            key = basic[r] if slow else levels[r]
            if levels[r] < -_SHORT * largest and key < least:
                row, least = r, key
        if row < 0:
            return True
        least = np.inf
        for c in range(links):
            if table[row, c] < -_PIVOT:
                price = max(table[rows, c], 0.0) / -table[row, c]
                if price < least or (price == least and outside[c] < outside[column]):
                    column, least = c, price
        if column >= 0:
            _pivot(table, levels, basic, outside, row, column)
        elif levels[row] > -1e-9 * largest:  # no flow at all is always feasible, so this is rounding
            levels[row] = 0.0
        else:
            return False
    return False


@inner
def _pivot(table: Floats, levels: Floats, basic: Ints, outside: Ints, row: int, column: int) -> None:
    scale, links = 1 / table[row, column], len(outside)
    table[row, column] = 1.0
    for c in range(links):
        table[row, c] *= scale
    levels[row] *= scale
    for r in range(len(table)):
        factor = table[r, column]
        if r != row and factor != 0:
            table[r, column] = 0.0
            for c in range(links):
                table[r, c] -= factor * table[row, c]
            levels[r] -= factor * levels[row]
    entering = outside[column]
    outside[column] = basic[row]
    basic[row] = entering


@kernel
def allot_many(
    matrices: Bools, weights: Floats, usage: Floats, capacities: Floats, demands: Floats, shares: Floats
) -> Floats:
    """The flows of `allot` for each design."""
    flows = np.empty(matrices.shape)
    for d in range(len(matrices)):
        own = allot(matrices[d], weights, usage, capacities, demands, shares, weights)[0]
        for i in range(own.shape[0]):
            for j in range(own.shape[1]):
                flows[d, i, j] = own[i, j]
    return flows
