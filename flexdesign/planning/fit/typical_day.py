"""One day that stands for several: for the back-test as they were, and for a plan as demand is now."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.planning.fit.days import spread_around
from flexdesign.planning.fit.pattern import KindOfDay, Pattern


@dataclass(frozen=True, eq=False)
class TypicalDay:
    volumes: Floats  # periods × classes
    present: Floats  # periods × teams
    spread: float
    kinds: tuple[KindOfDay, ...] = ()


def as_observed(volumes: Floats, present: Floats, chosen: Bools) -> TypicalDay:
    """The mean of the chosen days. `volumes` and `present` have all the days along their first axis."""
    totals = volumes[chosen].sum(axis=(1, 2))
    spread = spread_around(totals, np.full(len(totals), totals.mean()), len(totals))
    return TypicalDay(_smoothed(volumes, chosen), present[chosen].mean(axis=0), spread)


def to_plan_for(volumes: Floats, present: Floats, pattern: Pattern) -> TypicalDay:
    """The demand of the last stage at the last day's level, and the staff of the usual days.

    The spread is what the pattern leaves unexplained.
    """
    recent, totals = pattern.stage == pattern.stage[-1], volumes.sum(axis=(1, 2))
    shape = _smoothed(volumes, recent)
    spread = spread_around(totals, pattern.expected, len(totals) - len(pattern.kinds) - int(pattern.has_trend))
    kinds = pattern.kinds if len(pattern.kinds) > 1 else ()
    staff = present[usual_days(pattern)].mean(axis=0)
    return TypicalDay(shape * pattern.level[-1] / shape.sum(), staff, spread, kinds)


def main_kind(pattern: Pattern) -> int:
    """The kind of day that brings most of the customers."""
    return int(np.bincount(pattern.kind, pattern.expected).argmax())


def usual_days(pattern: Pattern) -> Bools:
    """The latest days of the main kind. A mean with quiet weekends would have too few staff for any weekday."""
    main = pattern.kind == main_kind(pattern)
    return main & (pattern.stage == pattern.stage[main][-1])


def has_own_shape(volumes: Floats, chosen: Bools) -> bool:
    """Whether the chosen days clearly put a tenth of their demand in other periods or classes than all days do."""
    own, usual = volumes[chosen].sum(axis=0), volumes.sum(axis=0)
    expected = usual * own.sum() / usual.sum()
    moved = max(np.abs((own - expected).sum(axis=axis)).sum() / 2 / own.sum() for axis in (0, 1))
    return bool(moved > 0.1 and special.chdtrc(np.count_nonzero(usual), _chi_square(own, expected)) < 0.001)


def _smoothed(volumes: Floats, chosen: Bools) -> Floats:
    """The chosen days' mean volumes, drawn towards the class mix and the profiles of all days.

    The mean of a few days has peaks that are mere chance. A simulation adds chance of its own to them, and so would
    give worse service than those days had.
    """
    own, usual = volumes[chosen].sum(axis=0), volumes.sum(axis=0)
    sizes = _shrunk(own.sum(axis=0), usual.sum(axis=0) * own.sum() / usual.sum())
    profiles = ratio(usual, usual.sum(axis=0), 0.0)
    shapes = _shrunk(own, profiles * own.sum(axis=0))
    return sizes * np.where(shapes.any(axis=0), ratio(shapes, shapes.sum(axis=0), 0.0), profiles) / chosen.sum()


def _shrunk(counts: Floats, expected: Floats) -> Floats:
    """Counts with as much of their departure from `expected` as Poisson noise does not account for."""
    noise, departure = np.count_nonzero(expected), _chi_square(counts, expected)
    kept = math.sqrt(1 - noise / departure) if departure > noise else 0.0
    return expected + kept * (counts - expected)


def _chi_square(counts: Floats, expected: Floats) -> float:
    return float(ratio((counts - expected) ** 2, expected, 0.0).sum())
