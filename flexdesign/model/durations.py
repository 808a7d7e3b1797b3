"""Times as people say them: 0.0000612 hours is "0.22 s"."""

import math
from fractions import Fraction

SECONDS = {
    "millisecond": Fraction(1, 1000),
    "second": Fraction(1),
    "minute": Fraction(60),
    "hour": Fraction(3600),
    "day": Fraction(86_400),
    "week": Fraction(604_800),
    "month": Fraction(2_629_800),
    "year": Fraction(31_557_600),
}
_SHORT = {"millisecond": "ms", "second": "s", "minute": "min", "hour": "h"}
_LEAST = 0.01  # of the smallest unit; anything less is no time at all


def plural(unit: str) -> str:
    """A unit of the user's own stays as it is."""
    return f"{unit}s" if unit.removeprefix("working ") in SECONDS else unit


def per(unit: str) -> str:
    return f"/{_SHORT.get(unit, unit)}"


def suited(time: float, unit: str) -> tuple[str, float]:
    """The unit in which to say a time of this size, and the factor that converts to it.

    Hours never become days unless the scenario counts in days or longer: a desk's day may have eight of them.
    """
    if unit not in SECONDS:
        return unit, 1.0
    ladder = [unit] * (unit not in _SHORT) + ["month"] * (unit == "year") + ["day"] * (unit not in _SHORT)
    ladder += ["hour", "minute", "second"] + [unit] * (unit == "millisecond")
    factors = [(name, float(SECONDS[unit] / SECONDS[name])) for name in ladder]
    large = (pair for pair in factors if abs(time) * pair[1] >= (0.9995 if pair[0] in ("minute", "second") else 1.9995))
    return next(large, factors[-1])


def decimals(half_width: float) -> int:
    """An estimate ends at its half-width's first digit, so that it claims no more than is known."""
    return max(0, -math.floor(math.log10(float(f"{half_width:.1g}"))))


def in_words(time: float, half_width: float, unit: str) -> str:
    """Three digits, unless it is an estimate."""
    if not time and not half_width:
        return "0"
    name, factor = suited(max(abs(time), half_width), unit)
    value, width, word = time * factor, half_width * factor, _SHORT.get(name, plural(name))
    if unit in SECONDS and 0 <= value < _LEAST and width < _LEAST:
        return f"<{_LEAST} {word}"
    if width > 1e-6 * abs(value):
        places = decimals(width)
        return f"{value:z,.{places}f} {word} ± {width:,.{places}f}"
    return f"{value:,.0f} {word}" if 999.5 <= abs(value) < 1e15 else f"{value:.3g} {word}"
