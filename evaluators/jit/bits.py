"""Bit sets in kernels."""

from typing import Any

import numpy as np

from flexdesign.evaluators.jit.decorators import inlined

_DE_BRUIJN, _SHIFT = np.uint64(0x03F79D71B4CB0A89), np.uint64(58)
_POSITIONS = np.argsort((_DE_BRUIJN << np.arange(64, dtype=np.uint64)) >> _SHIFT).astype(np.int8)


@inlined
def trailing_zeros(bits: int) -> Any:
    """The position of the lowest bit of a set that is not empty (Leiserson, Prokop and Randall, 1998). O(1)."""
    return np.int64(_POSITIONS[(np.uint64(bits & -bits) * _DE_BRUIJN) >> _SHIFT])


@inlined
def bit_count(bits: int) -> int:
    """The size of a set. The compiler turns this loop into one instruction where there is one."""
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count
