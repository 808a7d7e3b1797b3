"""The named families of designs, as classes × pools matrices. They look at sizes alone, never at rates.

With unequal numbers of classes and pools, neighbours on the longer side form groups, one for each member of the
shorter side, and the family is laid over the groups.
"""

from numbers import Integral

import numpy as np

from flexdesign.model.arrays import Bools, Ints
from flexdesign.model.errors import InputError


def dedicated(classes: int, pools: int | None = None) -> Bools:
    """The fewest links that give every class a pool and every pool a class."""
    return chain(classes, pools, order=1)


def chain(classes: int, pools: int | None = None, order: int = 2, *, length: int | None = None) -> Bools:
    """Class i is served by pools i, i + 1, …, i + order − 1, round a ring (Jordan and Graves, 1995).

    With `length`, the ring is cut into short chains of that many groups; the last takes in what is left over.
    """
    pools = classes if pools is None else pools
    _require_counts(classes=classes, pools=pools, order=order, length=1 if length is None else length)
    groups = min(classes, pools)
    return steps_ahead(np.arange(classes) * groups // classes, np.arange(pools) * groups // pools, length) < order


def pooled(classes: int, pools: int | None = None) -> Bools:
    """Every pool serves every class."""
    pools = classes if pools is None else pools
    _require_counts(classes=classes, pools=pools)
    return np.ones((classes, pools), dtype=bool)


def steps_ahead(class_groups: Ints, pool_groups: Ints, length: int | None = None) -> np.ndarray:
    """How many steps round its ring each pool's group lies from each class's. Infinite if their rings differ."""
    groups = int(class_groups.max()) + 1
    length = min(length or groups, groups)
    ring = np.minimum(np.arange(groups) // length, groups // length - 1)
    own = ring[class_groups][:, None]
    steps = (pool_groups - class_groups[:, None]) % np.bincount(ring)[own]
    return np.where(own == ring[pool_groups], steps, np.inf)


def _require_counts(**sizes: object) -> None:
    for name, size in sizes.items():
        if isinstance(size, bool) or not isinstance(size, Integral) or int(size) < 1:
            raise InputError(f"{name} must be a whole number, 1 or more, not {size!r}.")
