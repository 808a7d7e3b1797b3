"""The hash table that tells which designs are known.

A design is three flat rows of classes × pools: its links, route ranks and pick ranks. Its key is a 128-bit Zobrist
(1970) hash, so two of a billion designs share a key with a chance below 1e-20.
"""

from typing import Any

import numpy as np

from flexdesign.evaluators.jit.decorators import inner, kernel
from flexdesign.model.arrays import Bools, Floats, Ints

Words = np.ndarray[Any, np.dtype[np.uint64]]

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ONE = np.uint64(1)


@inner
def mix(x: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inner
def set_key(links: Bools, route: Floats, pick: Floats, k: int, pools: int, ranked: Bools, keys: Words) -> None:
    """Put design k's key in keys[k]. Ranks count only by their order among the links, and only where `ranked`."""
    cells = links.shape[1]
    first, second = np.uint64(0), np.uint64(0)
    for cell in range(cells):
        if links[k, cell]:
            ahead = 0
            if ranked[0]:
                for other in range(cell - cell % pools, cell - cell % pools + pools):
                    ahead += links[k, other] and route[k, other] < route[k, cell]
            if ranked[1]:
                for other in range(cell % pools, cells, pools):
                    ahead += pools * (links[k, other] and pick[k, other] < pick[k, cell])
            word = mix(np.uint64(cell + cells * ahead + 1) * GOLDEN)
            first += word
            second += mix(word)
    keys[k, 0], keys[k, 1] = first | _ONE, second


@kernel
def design_keys(links: Bools, route: Floats, pick: Floats, pools: int, ranked: Bools, keys: Words) -> None:
    for k in range(len(links)):
        set_key(links, route, pick, k, pools, ranked, keys)


@inner
def slot_of(table: Words, keys: Words, k: int) -> int:
    """Where key k is, or else the empty slot for it, by linear probing. No key starts with 0."""
    mask = len(table) - 1
    slot = int(keys[k, 1] >> np.uint64(16)) & mask
    while table[slot, 0] and (table[slot, 0] != keys[k, 0] or table[slot, 1] != keys[k, 1]):
        slot = (slot + 1) & mask
    return slot


@kernel
def claim_slots(table: Words, keys: Words, slots: Ints, new: Bools) -> None:
    """Find or make each key's slot. A key that comes twice is new only the first time."""
    for k in range(len(keys)):
        slot = slot_of(table, keys, k)
        slots[k], new[k] = slot, table[slot, 0] == 0
        table[slot, 0], table[slot, 1] = keys[k, 0], keys[k, 1]
