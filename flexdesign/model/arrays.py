"""Array types and small helpers that every layer uses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = np.nan) -> Floats:
    """top / bottom, and `otherwise` where bottom is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(bottom, 0), otherwise, np.divide(top, bottom))


def frozen(values: ArrayLike) -> NDArray[Any]:
    """A read-only copy, for results."""
    array = np.array(values)
    array.flags.writeable = False
    return array


def plain(array: NDArray[Any], kind: type = np.float64) -> NDArray[Any]:
    """A contiguous, writable array: numba would compile again for any other."""
    return array if array.flags.carray and array.dtype == kind else np.array(array, dtype=kind, order="C")
