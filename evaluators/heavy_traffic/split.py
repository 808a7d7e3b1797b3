"""Split a system into blocks that each pool completely: no smaller group of classes uses up its pools."""

from collections.abc import Callable
from functools import cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.stability import LOAD_ROUNDING, most_overloaded, whole_rates

Level = TypeVar("Level")
# Up to this many pools, trying every set is faster than a minimum cut.
_ENUMERATED = 11


class Block(NamedTuple, Generic[Level]):
    """Classes and pools at one level of congestion, with their rates at that level, whose totals are equal."""

    classes: Ints
    pools: Ints
    demand: Floats
    capacity: Floats
    level: Level


def split(links: Bools, balance: Callable[[Ints, Ints], Block[Level]]) -> list[Block[Level]]:
    """The blocks of all linked classes and pools. A class may have unused links to later blocks, never to earlier ones.

    `balance` finds the level at which the totals of a group are equal. As the level rises, no demand may grow and no
    capacity shrink. The pools that are most overloaded at that level lie at or above it, and the rest at or below, so
    the two are split apart in turn (Fujishige, 1980). That takes at most 4 minimum cuts per pool.
    """
    blocks = []
    groups = [(np.flatnonzero(links.any(axis=1)), np.flatnonzero(links.any(axis=0)))] if links.any() else []
    while groups:
        classes, pools = groups.pop()
        block = balance(classes, pools)
        if len(classes) > 1 and len(pools) > 1:
            local = links[classes][:, pools]
            if (above := _saturating_classes(local, block.demand, block.capacity)) is not None:
                taken = above @ local
                groups += [(classes[above], pools[taken]), (classes[~above], pools[~taken])]
                continue
        blocks.append(block)
    return blocks


def _saturating_classes(links: Bools, demand: Floats, capacity: Floats) -> Bools | None:
    """The classes confined to the most overloaded proper set of pools, or None if every such set has capacity left."""
    demand = demand * (capacity.sum() / demand.sum())
    sets = _proper_sets(len(capacity)) if len(capacity) <= _ENUMERATED else _cut_sets(links, demand, capacity)
    confined = (1 - sets) @ links.T == 0
    excess = confined @ demand * (1 + LOAD_ROUNDING) - sets @ capacity
    return confined[excess.argmax()] if len(sets) and excess.max() >= 0 else None


@cache
def _proper_sets(size: int) -> Floats:
    return (np.arange(1, 2**size - 1)[:, None] >> np.arange(size) & 1).astype(float)


def _cut_sets(links: Bools, demand: Floats, capacity: Floats) -> Floats:
    """The most overloaded set without the largest pool and the most overloaded with it, those that are proper.

    The empty set and the whole both have an excess of 0, so demand is tilted to let a proper set win a tie with either.
    """
    largest = np.arange(len(capacity)) == capacity.argmax()
    without = demand * (1 + LOAD_ROUNDING) * ~(links @ largest), capacity
    including = demand * (1 - LOAD_ROUNDING), capacity * ~largest
    sets = np.array([links[most_overloaded(links, *whole_rates(*rates))].any(axis=0) for rates in (without, including)])
    sets[1] |= largest
    return sets[sets.any(axis=1) & ~sets.all(axis=1)].astype(float)
