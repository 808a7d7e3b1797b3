"""Rows for the flow LP: what queueing takes from the groups of classes and pools that are likely to be congested."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.search.bounds.offered_load import OfferedLoad
from flexdesign.search.bounds.pooled_queues import PooledQueues

_MOST_GROUPS = 30
# A cut that takes less than this share from the demand is not worth a row.
_TRIFLE = 1e-5


@dataclass(frozen=True, eq=False)
class Cut:
    """In each case, Σ use · flows ≤ most, under every design and policy."""

    use: Floats  # classes × pools
    most: Floats  # for each case


def queueing_cuts(queues: PooledQueues, offered: OfferedLoad) -> list[Cut]:
    """Each holds whatever the links are. A design escapes one only by links that lead out of its group."""
    cuts = []
    for classes, pools in _groups(queues) if queues.may_lose else ():
        found = list(offered.cuts(classes, pools))
        if queues.markovian:
            found.append((classes.astype(float), queues.served(classes[None], pools[None])[:, 0, 0]))
        for weights, most in found:
            whole = queues.demand @ weights
            if (most < whole * (1 - _TRIFLE)).any():
                cuts.append(Cut(np.outer(weights, pools) / whole.max(), most / whole.max()))
    return cuts


def _groups(queues: PooledQueues) -> list[tuple[Bools, Bools]]:
    """Under the allowed links and under today's: the pools of each connected part and those of each class, with the
    classes that have no others; then each class alone. The largest come first."""
    groups: dict[tuple[bytes, bytes], tuple[Any, Bools]] = {}
    for links in (queues.live, queues.live & queues.problem.system.matrix):
        linked = links.any(axis=1)
        rows = np.unique(links[linked], axis=0)
        for pools in (*_connected(rows), *rows):
            classes = linked & ~links[:, ~pools].any(axis=1)
            groups[classes.tobytes(), pools.tobytes()] = classes, pools
        for classes, pools in zip(np.eye(len(links), dtype=bool)[linked], links[linked], strict=True):
            groups[classes.tobytes(), pools.tobytes()] = classes, pools
    return sorted(groups.values(), key=lambda group: -group[0].sum())[:_MOST_GROUPS]


def _connected(rows: Bools) -> list[Bools]:
    """The unions of the rows that overlap, directly or through others."""
    parts: list[Bools] = []
    for row in rows:
        met = [part for part in parts if (part & row).any()]
        parts = [*(part for part in parts if not (part & row).any()), np.logical_or.reduce([row, *met])]
    return parts
