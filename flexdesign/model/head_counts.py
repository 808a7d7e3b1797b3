"""From people to servers at work, and counts that may hold a part of a person."""

import numpy as np
from numpy.typing import ArrayLike

from flexdesign.model.arrays import Floats, Ints

ROUNDING = 1e-9  # a count this close to a whole number is that number


def without_dust(counts: ArrayLike) -> Floats:
    """Counts without the errors of floating point, so that 10 × 0.7 is 7, and 3 × 0.85 is 2.55."""
    counts = np.asarray(counts, dtype=float)
    whole = np.round(counts)
    return np.where(np.abs(counts - whole) < ROUNDING, whole, np.round(counts, 12))


def as_count(count: float) -> float:
    """A count for a file or a result: an int if it is whole."""
    return round(count) if abs(count - round(count)) < ROUNDING else round(float(count), 12)


def rounded_up(counts: ArrayLike) -> Ints:
    return np.ceil(np.asarray(counts) - ROUNDING).astype(np.int64)


def whole_at_work(people: ArrayLike, shrinkage: ArrayLike) -> Floats:
    """The servers that so many people give in a steady state. A half is rounded up."""
    return np.floor(np.asarray(people) * (1 - np.asarray(shrinkage)) + 0.5 + ROUNDING)
