"""Distributions of times between arrivals, service times and patience."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

from pydantic import SerializerFunctionWrapHandler, model_serializer

from flexdesign.model import limits
from flexdesign.model.reading.faults import Finding
from flexdesign.model.reading.validation import Record
from flexdesign.model.reading.values import Duration, ListOfNumbers, PositiveDuration, Scv, one_of
from flexdesign.model.tables import listed

Family = Literal[
    "exponential",
    "deterministic",
    "uniform",
    "gamma",
    "lognormal",
    "hyperexponential",
    "empirical",
    "triangular",
    "normal",
]

_FIXED_SCV = {"exponential": 1.0, "deterministic": 0.0}
_WIDEST_UNIFORM = 1 / 3
_WIDEST_SYMMETRIC_TRIANGLE = 1 / 6
_WIDEST_NORMAL = 0.75**2  # at an sd of 0.756 times the mean, the cut at 0 would reach the top of the bell
_TIMES = ("mean", "sd", "low", "mode", "high")


@dataclass(frozen=True)
class Law:
    """A distribution with nothing left to infer, as evaluators see it.

    `scv` is variance / mean². A uniform law spans mean · (1 ± √(3 scv)). A hyperexponential one mixes two
    exponentials with balanced means. An empirical one draws evenly from mean · `shape`, which averages 1.
    A triangular one has its low, mode and high at mean · `shape`. A normal one is the part above 0 of the bell curve
    whose μ and σ are mean · `shape`; `mean` and `scv` are those of that part.
    """

    family: Family
    mean: float
    scv: float = 1.0
    shape: tuple[float, ...] = ()

    @property
    def exponential(self) -> bool:
        return self.family == "exponential"

    @property
    def fixed(self) -> bool:
        return self.scv < 1e-24  # that of equal observed values is 0 only up to rounding

    def with_mean(self, mean: float) -> "Law":
        return replace(self, mean=mean)


class Distribution(Record):
    """A distribution as a scenario states it: a mean with an scv or sd, a range, or observed values."""

    shorthand: ClassVar[str] = "mean"

    distribution: Annotated[Family, one_of(Family)] = "exponential"
    mean: PositiveDuration | None = None
    scv: Scv | None = None
    low: Duration | None = None
    high: PositiveDuration | None = None
    values: Annotated[tuple[Duration, ...], ListOfNumbers] | None = None
    sd: Duration | None = None
    mode: Duration | None = None

    def model_post_init(self, context: Any, /) -> None:
        # The gamma family has every sd, and is the default exponential where the sd is the mean.
        if self.sd is not None and "distribution" not in self.model_fields_set:
            self.__dict__["distribution"] = "gamma"

    def contradictions(self) -> Iterator[Finding]:
        try:
            self.law()
        except ValueError as error:
            yield (), str(error)

    @model_serializer(mode="wrap")
    def _mean_alone(self, dump: SerializerFunctionWrapHandler) -> Any:
        keys = dump(self)
        return keys["mean"] if keys.keys() == {"mean"} else keys

    def law(self) -> Law:
        family = self.distribution
        if family == "empirical":
            self._takes_only("values")
            return _empirical(self.values)
        if family == "uniform" and (self.low is not None or self.high is not None):
            self._takes_only("low", "high")
            return _uniform(self.low, self.high)
        if family == "triangular" and (self.low, self.mode, self.high) != (None, None, None):
            self._takes_only("low", "mode", "high")
            return _triangular(self.low, self.mode, self.high)
        self._takes_only("mean", "scv", "sd")
        if self.mean is None:
            raise ValueError(f"the {family} distribution needs a mean")
        scv = _checked_scv(family, self._scv(self.mean))
        if scv == 0:
            return Law("deterministic", self.mean, 0.0)
        if scv == 1 and family in ("gamma", "hyperexponential"):
            return Law("exponential", self.mean)
        if family == "triangular":
            half_width = min(1.0, math.sqrt(6 * scv))
            return Law(family, self.mean, scv, (1 - half_width, 1.0, 1 + half_width))
        if family == "normal":
            return Law(family, self.mean, scv, _uncut_normal(scv))
        return Law(family, self.mean, scv)

    def stretched(self, factor: float) -> "Distribution":
        """The same shape, with every time multiplied by `factor`."""
        changes = {key: value * factor for key in _TIMES if (value := getattr(self, key))}
        return self.model_copy(update={**changes, "values": self.values and tuple(x * factor for x in self.values)})

    def _scv(self, mean: float) -> float | None:
        if self.sd is None:
            return self.scv
        if self.scv is not None:
            raise ValueError("give scv or sd, not both")
        scv = (self.sd / mean) ** 2
        if scv > limits.SCV:
            raise ValueError(f"sd is more than {math.sqrt(limits.SCV):g} times the mean, which is the limit")
        # Times in different units may agree only up to rounding.
        return 0.0 if scv < limits.SMALLEST else 1.0 if math.isclose(scv, 1) else scv

    def _takes_only(self, *keys: str) -> None:
        for key in ("scv", *_TIMES, "values"):
            if key not in keys and getattr(self, key) is not None:
                taken = listed([key for key in keys if key != "sd"])
                raise ValueError(f"this {self.distribution} distribution takes {taken}, not {key}")


def _checked_scv(family: Family, scv: float | None) -> float:
    if family in _FIXED_SCV:
        if scv not in (None, _FIXED_SCV[family]):
            raise ValueError(f"the {family} distribution has scv {_FIXED_SCV[family]:g}; use gamma for scv {scv:g}")
        return _FIXED_SCV[family]
    if scv is None:
        other_way = ", or else low, mode and high in place of the mean" if family == "triangular" else ""
        raise ValueError(f"the {family} distribution needs an scv (variance over the squared mean) or an sd{other_way}")
    if family == "uniform" and scv > _WIDEST_UNIFORM + 1e-12:
        raise ValueError("a uniform distribution has an scv of at most 1/3, or times would be negative")
    if family == "triangular" and scv > _WIDEST_SYMMETRIC_TRIANGLE + 1e-12:
        raise ValueError("a symmetric triangular distribution has an scv of at most 1/6. Give low, mode and high")
    if family == "normal" and scv > _WIDEST_NORMAL + 1e-12:
        raise ValueError(
            "a normal distribution has an sd of at most 0.75 times its mean, since times cannot be negative. "
            "Use gamma or lognormal"
        )
    if family == "hyperexponential" and scv < 1:
        raise ValueError("a hyperexponential distribution has an scv of at least 1; use gamma below that")
    return scv


def _uniform(low: float | None, high: float | None) -> Law:
    if low is None or high is None or low >= high:
        raise ValueError("a uniform distribution needs both low and high, with low below high")
    return Law("uniform", (low + high) / 2, ((high - low) / (high + low)) ** 2 / 3)


def _triangular(low: float | None, mode: float | None, high: float | None) -> Law:
    if low is None or mode is None or high is None:
        raise ValueError("a triangular distribution needs low, mode (the most likely time) and high")
    if low >= high or not low <= mode <= high:
        raise ValueError("a triangular distribution needs low below high, and its mode between them")
    mean = (low + mode + high) / 3
    variance = ((high - low) ** 2 + (high - mode) ** 2 + (mode - low) ** 2) / 36
    return Law("triangular", mean, variance / mean**2, (low / mean, mode / mean, high / mean))


@lru_cache(maxsize=1024)
def _uncut_normal(scv: float) -> tuple[float, float]:
    """μ and σ of the normal curve whose part above 0 has a mean of 1 and this scv.

    With a = μ / σ and h = φ(a) / Φ(a), that part has the mean σ (a + h) and the variance σ² (1 − h (a + h)). Its scv
    falls as a grows, so a is found by bisection.
    """
    low, high = 0.0, 1 / math.sqrt(scv)
    for _ in range(60):
        a = (low + high) / 2
        h = math.sqrt(2 / math.pi) * math.exp(-a * a / 2) / math.erfc(-a / math.sqrt(2))
        if (1 - h * (a + h)) / (a + h) ** 2 > scv:
            low = a
        else:
            high = a
    return a / (a + h), 1 / (a + h)


def _empirical(values: tuple[float, ...] | None) -> Law:
    if not values or not any(values):
        raise ValueError("an empirical distribution needs values, at least one of them above 0")
    mean = math.fsum(values) / len(values)
    shape = tuple(sorted(value / mean for value in values))
    return Law("empirical", mean, math.fsum((x - 1) ** 2 for x in shape) / len(shape), shape)
