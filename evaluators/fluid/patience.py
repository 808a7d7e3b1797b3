"""What the fluid model needs of a patience: its tail, its jumps, and the mean wait that it allows."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from flexdesign.model.distributions import Law


class Patience(NamedTuple):
    """Functions of a finite offered wait w."""

    outlasts: Callable[[float], float]  # P(patience > w)
    waited: Callable[[float], float]  # E min(patience, w)
    ends_at: Callable[[float], float] = lambda _: 0.0  # P(patience = w)
    corners: tuple[float, ...] = ()  # where the tail jumps, or starts or stops being flat


@lru_cache(maxsize=1024)
def patience_of(law: Law | None) -> Patience:
    if law is None:
        return Patience(lambda _: 1.0, lambda w: w)
    return _FAMILIES[law.family](law)


def _exponential(law: Law) -> Patience:
    mean = law.mean
    return Patience(lambda w: math.exp(-w / mean), lambda w: -mean * math.expm1(-w / mean))


def _hyperexponential(law: Law) -> Patience:
    slow_share = 1 / (law.scv + 1) / (1 + math.sqrt((law.scv - 1) / (law.scv + 1)))
    slow, fast = 2 * slow_share / law.mean, 2 * (1 - slow_share) / law.mean
    return Patience(
        lambda w: slow_share * math.exp(-slow * w) + (1 - slow_share) * math.exp(-fast * w),
        lambda w: -law.mean / 2 * (math.expm1(-slow * w) + math.expm1(-fast * w)),
    )


def _uniform(law: Law) -> Patience:
    width = 2 * law.mean * min(1.0, math.sqrt(3 * law.scv))
    low = law.mean - width / 2

    def gone(w: float) -> float:
        return min(1.0, max(0.0, (w - low) / width))

    return Patience(
        lambda w: 1 - gone(w), lambda w: min(w, low + width) - width * gone(w) ** 2 / 2, corners=(low, low + width)
    )


def _triangular(law: Law) -> Patience:
    low, mode, high = (law.mean * share for share in law.shape)

    def outlasts(w: float) -> float:
        if w <= low:
            return 1.0
        if w < mode:
            return 1 - (w - low) ** 2 / ((high - low) * (mode - low))
        return (high - w) ** 2 / ((high - low) * (high - mode)) if w < high else 0.0

    def waited(w: float) -> float:
        if w < mode:
            return w - (w - low) * (1 - outlasts(w)) / 3
        return law.mean - (high - w) * outlasts(w) / 3

    return Patience(outlasts, waited, corners=(low, high))


def _normal(law: Law) -> Patience:
    centre, spread = (law.mean * share for share in law.shape)

    def tail(w: float) -> float:
        return math.erfc((w - centre) / (spread * math.sqrt(2))) / 2

    def density(w: float) -> float:
        score = (w - centre) / spread
        return math.exp(-score * score / 2) / math.sqrt(2 * math.pi)

    def waited(w: float) -> float:
        of_those_who_leave = centre * (tail(0) - tail(w)) + spread * (density(0) - density(w))
        return (w * tail(w) + of_those_who_leave) / tail(0)

    return Patience(lambda w: tail(w) / tail(0), waited)


def _gamma(law: Law) -> Patience:
    from scipy.special import gammainc, gammaincc

    shape, scale = 1 / law.scv, law.mean * law.scv

    def outlasts(w: float) -> float:
        return float(gammaincc(shape, w / scale))

    return Patience(outlasts, lambda w: w * outlasts(w) + law.mean * float(gammainc(shape + 1, w / scale)))


def _lognormal(law: Law) -> Patience:
    variance = math.log1p(law.scv)

    def score(w: float, shift: float) -> float:
        return (math.log(w) - math.log(law.mean) + shift) / math.sqrt(2 * variance) if w else -math.inf

    def outlasts(w: float) -> float:
        return math.erfc(score(w, variance / 2)) / 2

    return Patience(outlasts, lambda w: w * outlasts(w) + law.mean * math.erfc(-score(w, -variance / 2)) / 2)


def _discrete(law: Law) -> Patience:
    # Rounding restores the values that were scaled by their mean, so that two classes can share one.
    values = sorted(float(f"{law.mean * share:.13g}") for share in law.shape or (1.0,))
    sums, count = [0.0, *accumulate(values)], len(values)

    def outlasts(w: float) -> float:
        return (count - bisect_right(values, w)) / count

    return Patience(
        outlasts,
        lambda w: w * outlasts(w) + sums[bisect_right(values, w)] / count,
        lambda w: (bisect_right(values, w) - bisect_left(values, w)) / count,
        tuple(dict.fromkeys(values)),
    )


_FAMILIES = {
    "exponential": _exponential,
    "hyperexponential": _hyperexponential,
    "uniform": _uniform,
    "triangular": _triangular,
    "normal": _normal,
    "gamma": _gamma,
    "lognormal": _lognormal,
    "deterministic": _discrete,
    "empirical": _discrete,
}
