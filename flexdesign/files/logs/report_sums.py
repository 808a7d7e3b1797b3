"""What a report's figures are, by their arithmetic: totals or means, subtotals or queues."""

from itertools import combinations

import numpy as np
from scipy.optimize import nnls

from flexdesign.model.arrays import Bools, Floats, Ints, ratio

_FEW = 8  # rows, below which a pattern may be chance


def same(one: Floats, other: Floats) -> Bools:
    """But for rounding."""
    return np.abs(one - other) <= 0.51 + 0.005 * np.abs(other)


def evidence_of_total(times: Floats, counts: Floats, queue: Ints) -> float:
    """The log of the odds that a column of times has totals and not means. It is 0 if nothing tells.

    With times and counts as shares of their queue's mean, the slope of one on the other is 1 for a total and 0 for a
    mean. The odds are those of the two slopes, under a normal error that allows for unequal variances.
    """
    rows = np.isfinite(times) & (counts > 0)
    rows &= (np.bincount(queue[rows], times[rows], minlength=queue.max() + 1) > 0)[queue]
    if rows.sum() < _FEW:
        return 0.0
    own = queue[rows]
    x, y = (v[rows] / ratio(np.bincount(own, v[rows]), np.bincount(own))[own] - 1 for v in (counts, times))
    if (spread := x @ x) < 1e-9:
        return 0.0
    slope = x @ y / spread
    error = np.linalg.norm(x * (y - slope * x) / (1 - x**2 / spread + 1e-9)) / spread
    return float((slope - 0.5) / max(float(error), 0.2) ** 2)


def is_product(total: Floats, mean: Floats, counts: Floats) -> bool:
    rows = (total > 0) & (counts > 1)
    return rows.sum() >= 2 and bool(same(mean[rows], total[rows] / counts[rows]).mean() > 0.9)


def includes(whole: Floats, part: Floats) -> bool:
    """Whether one count is another and some more: never less, under twice as much in all, and moving with it."""
    rows = np.isfinite(whole) & np.isfinite(part)
    whole, part = whole[rows], part[rows]
    if len(whole) < _FEW or (whole % 1).any() or not part.sum() < whole.sum() < 2 * part.sum():
        return False
    # A call that is answered in the next interval now and then puts the part above the whole.
    return bool((whole >= part).mean() > 0.9 and (whole - part).std() < whole.std() * 0.7)


def split_of(volume: Floats, columns: dict[int, Floats]) -> tuple[int, int] | None:
    """Two columns that add up to the volume, the larger first."""
    for pair in combinations(columns, 2):
        larger, smaller = sorted(pair, key=lambda k: -np.nansum(columns[k]))
        whole = np.nan_to_num(columns[larger]) + np.nan_to_num(columns[smaller])
        if np.nansum(columns[smaller]) > 0 and len(volume) >= _FEW and (whole == volume).mean() > 0.9:
            return larger, smaller
    return None


def sums_of_rows(volume: Floats, keys: list[Floats], doubtful: Bools) -> Bools:
    """Which doubtful rows have the sum of the other rows that share all, some or none of their keys."""
    found = np.zeros(len(volume), dtype=bool)
    subsets = [chosen for size in range(len(keys) + 1) for chosen in combinations(keys, size)]
    for k in np.flatnonzero(doubtful)[:2000]:
        for chosen in subsets:
            others = np.logical_and.reduce([~doubtful, *(key == key[k] for key in chosen)])
            found[k] |= others.sum() > 1 and abs(np.nansum(volume[others]) - volume[k]) <= 0.51
    return found


def subtotals(volumes: Floats, handling: Floats, named_so: Bools) -> dict[int, list[int]]:
    """The queues that are sums of others, each with those others. The grids are intervals × queues.

    In a forecast that shares one volume out, a queue may equal a sum by chance. So the parts must move apart from
    each other, unless the name or the very same handling times tell.
    """
    found: dict[int, list[int]] = {}
    queues: list[int] = []
    for k in np.lexsort((named_so, volumes.sum(axis=0))).tolist():
        own = volumes[:, k]
        parts = [j for j, weight in zip(queues, _weights(volumes[:, queues], own), strict=True) if weight > 0.5]
        if parts and same(volumes[:, parts].sum(axis=1), own).mean() > 0.9:
            share = volumes[:, parts[-1]].sum() / own.sum()
            apart = (np.abs(volumes[:, parts[-1]] - share * own) > 1).sum() >= _FEW / 2
            timed = handling[:, k] > 0
            twin = len(np.unique(handling[timed, k])) >= _FEW and (handling[:, k] == handling[:, parts[0]])[timed].all()
            if named_so[k] or apart or twin:
                found[k] = parts
                continue
        if own.any():
            queues.append(k)
    return found


def _weights(parts: Floats, whole: Floats) -> Floats:
    """The mix of the parts that comes nearest to the whole. All of them are tried first."""
    if not parts.size or same(parts.sum(axis=1), whole).mean() > 0.9:
        return np.ones(parts.shape[1])
    return nnls(parts[:2000], whole[:2000], maxiter=50 * parts.shape[1])[0]
