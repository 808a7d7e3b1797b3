"""A table from designs to rows of numbers, which compiled code can read."""

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.system import Designs
from flexdesign.search.scoring.memo_kernels import Words, claim_slots, design_keys


class Memo:
    """`values` is NaN in a slot that has been claimed and not yet filled."""

    def __init__(self, columns: int) -> None:
        self.table = np.zeros((1024, 2), dtype=np.uint64)
        self.values = np.full((len(self.table), columns), np.nan)
        self.size = 0

    def slots(self, keys: Words) -> Ints:
        """Each key's row of `values`. The rows hold until the next call."""
        if 2 * (self.size + len(keys)) > len(self.table):
            self._grow(self.size + len(keys))
        slots, new = np.empty(len(keys), dtype=np.int64), np.empty(len(keys), dtype=bool)
        claim_slots(self.table, keys, slots, new)
        self.size += int(np.count_nonzero(new))
        return slots

    def store(self, keys: Words, values: Floats) -> None:
        slots = self.slots(keys)
        self.values[slots] = values

    def _grow(self, entries: int) -> None:
        used = self.table[:, 0] != 0
        keys, values = self.table[used], self.values[used]
        self.table = np.zeros((4 << (entries - 1).bit_length() >> (entries > 2**20), 2), dtype=np.uint64)
        self.values = np.full((len(self.table), values.shape[1]), np.nan)
        self.size = 0
        self.store(keys, values)


def flat(designs: Designs) -> tuple[Bools, Floats, Floats]:
    """Views of the links and ranks with one row per design."""
    shape = (len(designs), int(np.prod(designs.matrices.shape[1:])))
    return designs.matrices.reshape(shape), designs.route_ranks.reshape(shape), designs.pick_ranks.reshape(shape)


def keys_of(designs: Designs, ranked: Bools) -> Words:
    """`ranked` says whether route ranks and pick ranks tell designs apart."""
    keys = np.empty((len(designs), 2), dtype=np.uint64)
    design_keys(*flat(designs), designs.matrices.shape[2], ranked, keys)
    return keys
