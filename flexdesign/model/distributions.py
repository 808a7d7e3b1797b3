"""Distributions of times between arrivals, service times and patience."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import SerializerFunctionWrapHandler, model_serializer

from flexdesign.model import limits
from flexdesign.model.reading.faults import Finding
from flexdesign.model.reading.validation import Record
from flexdesign.model.reading.values import Duration, ListOfNumbers, PositiveDuration, Scv, one_of

Family = Literal["exponential", "deterministic", "uniform", "gamma", "lognormal", "hyperexponential", "empirical"]

_FIXED_SCV = {"exponential": 1.0, "deterministic": 0.0}
_WIDEST_UNIFORM = 1 / 3


@dataclass(frozen=True)
class Law:
    """A distribution with nothing left to infer, as evaluators see it.

    `scv` is variance / mean². A uniform law spans mean · (1 ± √(3 scv)). A hyperexponential one mixes two
    exponentials with balanced means. An empirical one draws evenly from mean · `shape`, which averages 1.
    """

    family: Family
    mean: float
    scv: float = 1.0
    shape: tuple[float, ...] = ()

    @property
    def exponential(self) -> bool:
        return self.family == "exponential"

    def with_mean(self, mean: float) -> "Law":
        return replace(self, mean=mean)


class Distribution(Record):
    """A distribution as a scenario states it: a mean with an scv or sd, the ends of a uniform, or observed values."""

    shorthand: ClassVar[str] = "mean"

    distribution: Annotated[Family, one_of(Family)] = "exponential"
    mean: PositiveDuration | None = None
    scv: Scv | None = None
    low: Duration | None = None
    high: PositiveDuration | None = None
    values: Annotated[tuple[Duration, ...], ListOfNumbers] | None = None
    sd: Duration | None = None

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
        self._takes_only("mean", "scv", "sd")
        if self.mean is None:
            raise ValueError(f"the {family} distribution needs a mean")
        scv = _checked_scv(family, self._scv(self.mean))
        if scv == 0:
            return Law("deterministic", self.mean, 0.0)
        if scv == 1 and family in ("gamma", "hyperexponential"):
            return Law("exponential", self.mean)
        return Law(family, self.mean, scv)

    def stretched(self, factor: float) -> "Distribution":
        """The same shape, with every time multiplied by `factor`."""
        changes = {key: value * factor for key in ("mean", "sd", "low", "high") if (value := getattr(self, key))}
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
        for key in ("mean", "scv", "sd", "low", "high", "values"):
            if key not in keys and getattr(self, key) is not None:
                raise ValueError(f"this {self.distribution} distribution takes {' and '.join(keys[:2])}, not {key}")


def _checked_scv(family: Family, scv: float | None) -> float:
    if family in _FIXED_SCV:
        if scv not in (None, _FIXED_SCV[family]):
            raise ValueError(f"the {family} distribution has scv {_FIXED_SCV[family]:g}; use gamma for scv {scv:g}")
        return _FIXED_SCV[family]
    if scv is None:
        raise ValueError(f"the {family} distribution needs an scv (variance over the squared mean) or an sd")
    if family == "uniform" and scv > _WIDEST_UNIFORM + 1e-12:
        raise ValueError("a uniform distribution has an scv of at most 1/3, or times would be negative")
    if family == "hyperexponential" and scv < 1:
        raise ValueError("a hyperexponential distribution has an scv of at least 1; use gamma below that")
    return scv


def _uniform(low: float | None, high: float | None) -> Law:
    if low is None or high is None or low >= high:
        raise ValueError("a uniform distribution needs both low and high, with low below high")
    return Law("uniform", (low + high) / 2, ((high - low) / (high + low)) ** 2 / 3)


def _empirical(values: tuple[float, ...] | None) -> Law:
    if not values or not any(values):
        raise ValueError("an empirical distribution needs values, at least one of them above 0")
    mean = math.fsum(values) / len(values)
    shape = tuple(sorted(value / mean for value in values))
    return Law("empirical", mean, math.fsum((x - 1) ** 2 for x in shape) / len(shape), shape)
