"""How demand moves from day to day: a trend, and weekdays that differ. Both come from the days' totals alone."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.tables import listed
from flexdesign.planning.fit.log import WEEKDAYS

_FALSE_ALARMS = 0.01  # the chance that each test finds its pattern in noise
_LEAST_CHANGE = 0.05  # a smaller difference in demand is not worth a change of plan
_LEAST_FREEDOM = 3  # the days that must be left over to judge the noise by
_LEAST_STEP = 3  # days on either side of a step
_STEP_ADVANTAGE = 6.0  # in twice the log-likelihood: the price of choosing the day of a step


@dataclass(frozen=True)
class KindOfDay:
    name: str
    days: int
    scale: float  # its demand over the mean day's


@dataclass(frozen=True, eq=False)
class Pattern:
    """A day's expected total is its `level` times the scale of its kind. The arrays have an entry for each day."""

    level: Floats
    stage: Ints  # numbers the stretches of days at about one level; all 0 without a trend
    kind: Ints
    kinds: tuple[KindOfDay, ...]

    @property
    def has_trend(self) -> bool:
        return bool(self.stage.any())

    @property
    def expected(self) -> Floats:
        return self.level * np.array([kind.scale for kind in self.kinds])[self.kind]

    @property
    def groups(self) -> Ints:
        """The same number for days that are alike in demand, and so probably in staff."""
        return self.stage * len(self.kinds) + self.kind


@dataclass(frozen=True, eq=False)
class _Regression:
    """Least squares of the logarithms of the totals on a mean for each kind of day, and on a curve of time."""

    effects: Floats  # of each kind
    curve: Floats  # the fitted part that goes with time, for each day
    squares: float
    freedom: int
    variance: float  # of one day, and never less than that of a Poisson count

    @classmethod
    def of(cls, totals: Floats, kind: Ints, time: Floats) -> "_Regression":
        columns = np.column_stack([np.eye(kind.max() + 1)[kind], time])
        coefficients, _, rank, _ = np.linalg.lstsq(columns, np.log(totals), rcond=None)
        squares, freedom = float(((np.log(totals) - columns @ coefficients) ** 2).sum()), len(totals) - int(rank)
        variance = max(squares / max(freedom, 1), float((1 / totals).mean()))
        return cls(coefficients[:-1], coefficients[-1] * time, squares, freedom, variance)

    def improves_on(self, simpler: "_Regression") -> bool:
        """The F test."""
        added = simpler.freedom - self.freedom
        if not added or self.freedom < _LEAST_FREEDOM:
            return False
        statistic = max(simpler.squares - self.squares, 0) / added / self.variance
        return bool(special.fdtrc(added, self.freedom, statistic) < _FALSE_ALARMS)


def pattern_of(days: Ints, totals: Floats, dated: bool) -> Pattern:
    """Weekdays are tested with a trend allowed for, and then the trend with the kinds of day allowed for."""
    time, weekdays = (days - days.mean()).astype(float), (days - 1) % 7
    kind = _kinds(totals, weekdays, time) if dated else np.zeros_like(days)
    fitted, stage = _trend(totals, kind, time)
    scales = np.exp(fitted.effects) / np.exp(fitted.effects[kind]).mean()
    level = np.exp(fitted.curve) * totals.sum() / (np.exp(fitted.curve) @ scales[kind])
    kinds = tuple(
        KindOfDay(_name(np.unique(weekdays[kind == k])), int((kind == k).sum()), round(float(scale), 3))
        for k, scale in enumerate(scales)
    )
    return Pattern(level, stage, kind, kinds)


def _kinds(totals: Floats, weekdays: Ints, time: Floats) -> Ints:
    """Each day's kind. If weekdays differ at all, the two most alike are joined until the rest differ clearly."""
    kind, alike = np.unique(weekdays, return_inverse=True)[1], np.zeros_like(weekdays)
    apart = _Regression.of(totals, kind, time)
    if not apart.improves_on(_Regression.of(totals, alike, time)):
        return alike
    critical = special.stdtrit(apart.freedom, 1 - _FALSE_ALARMS / 2)
    while kind.any():
        effects, sizes = _Regression.of(totals, kind, time).effects, np.bincount(kind)
        errors = np.sqrt(apart.variance * (1 / sizes[:, None] + 1 / sizes))
        distances = np.abs(effects[:, None] - effects) / np.maximum(critical * errors, _LEAST_CHANGE)
        np.fill_diagonal(distances, np.inf)
        if distances.min() > 1:
            break
        first, second = np.unravel_index(distances.argmin(), distances.shape)
        kind = np.unique(np.where(kind == second, first, kind), return_inverse=True)[1]
    return kind


def _trend(totals: Floats, kind: Ints, time: Floats) -> tuple[_Regression, Ints]:
    """The curve that demand follows, and its stages: one if it is flat, three if steady, and two around a step."""
    count, order = len(totals), np.arange(len(totals))
    flat, steady = _Regression.of(totals, kind, np.zeros(count)), _Regression.of(totals, kind, time)
    if not steady.improves_on(flat) or np.ptp(steady.curve) < _LEAST_CHANGE:
        return flat, np.zeros_like(order)
    # So far the change is by the same share each day. It may as well be by the same number.
    line = np.interp(time, time[[0, -1]], np.exp(steady.curve[[0, -1]]))
    steady = min(steady, _Regression.of(totals, kind, np.log(line)), key=lambda one: one.squares)
    # A steady curve through a step would overshoot the latest level by a quarter of the step.
    steps = {
        k: _Regression.of(totals, kind, np.where(order < k, 0.0, 1.0))
        for k in range(_LEAST_STEP, count - _LEAST_STEP + 1)
    }
    first = min(steps, key=lambda k: steps[k].squares, default=None)
    if first and steps[first].squares < steady.squares * math.exp(-_STEP_ADVANTAGE / count):
        return steps[first], (order >= first).astype(np.int64)
    return steady, 3 * order // count


def _name(weekdays: Ints) -> str:
    if len(weekdays) > 2 and np.ptp(weekdays) == len(weekdays) - 1:
        return f"{WEEKDAYS[weekdays[0]]} to {WEEKDAYS[weekdays[-1]]}"
    return listed((WEEKDAYS[k] for k in weekdays), 7)
