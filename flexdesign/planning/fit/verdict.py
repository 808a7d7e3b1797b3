"""Whether a model matches its log: the gaps of the back-test, against what matters and what chance alone gives."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.results.result import known
from flexdesign.planning.fit.back_test import BackTest, Service, daily_sums
from flexdesign.planning.fit.estimates import Model, ObservedDays

MATCHES, DIFFERS, TOO_LITTLE = "matches", "does not match", "too little data to tell"
NO_WAITS, QUESTIONED = "no waits to compare", "open questions"
# For each of three measures that move together. benchmarks/verdicts.py measures how often any of them gives an alarm.
_FALSE_ALARMS = 0.025
_WIDE_GAP = 3.0  # in tolerances


def verdict_of(test: BackTest, held_out: BackTest | None, within: float) -> str:
    """A gap counts against the model only if it matters and is more than chance. A match must also rule out a wide
    gap, as a test of equivalence does."""
    if test.overall.observed.mean_wait is None:
        return NO_WAITS
    tests = [test, held_out] if held_out else [test]
    if any(not one.stable or one.clear_misses(within) for one in tests):
        return DIFFERS
    if not held_out or may_hide_wide_gap(held_out, within):
        return TOO_LITTLE
    return MATCHES


def may_hide_wide_gap(test: BackTest, within: float) -> list[str]:
    """The measures whose true gap may be wide, for all that the test shows."""
    tolerances = test.overall.tolerances(within).items()
    return [key for key, most in tolerances if abs(test.overall.gap(key)) + test.chance_in(key) > _WIDE_GAP * most]


def with_chance(test: BackTest, model: Model, observed: ObservedDays, held: Bools, means: Sequence[Bools]) -> BackTest:
    """The test with the gaps that chance could give, if its gaps have the noise of the means of these sets of days.

    A test on held-out days has that of two: their own, and that of the days to which its model was set.
    """
    loads = np.log(observed.totals / np.maximum(observed.present.sum(axis=(1, 2)), 1))
    gaps: list[float | None] = []
    for tops, bottoms in daily_sums(observed.customers, model, len(held)):
        variance, freedom = _unexplained(tops, bottoms, held, loads)
        sizes = [bottoms[days].sum() for days in means]
        if freedom < 1 or not all(sizes):
            gaps.append(None)
            continue
        error = math.sqrt(sum(variance / size for size in sizes))
        gaps.append(known(special.stdtrit(freedom, 1 - _FALSE_ALARMS / 2) * error))
    return replace(test, chance=Service(*gaps))


def _unexplained(tops: Floats, bottoms: Floats, held: Bools, loads: Floats) -> tuple[float, int]:
    """The variance of a day's figure times its customers, and the degrees of freedom of that estimate.

    The model is told each day's demand and staff, so what their ratio explains is no noise. Nor is a difference
    between the days held out and the rest, which is what the test looks for.
    """
    seen = bottoms > 0
    roots = np.sqrt(bottoms[seen])
    causes = [held, ~held, loads] if seen.sum() > 5 else [held, ~held]
    columns, figures = np.column_stack(causes)[seen] * roots[:, None], tops[seen] / roots
    coefficients, _, rank, _ = np.linalg.lstsq(columns, figures, rcond=None)
    freedom = int(seen.sum() - rank)
    return float(((figures - columns @ coefficients) ** 2).sum() / max(freedom, 1)), freedom
