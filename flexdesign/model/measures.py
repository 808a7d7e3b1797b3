"""What an evaluator returns: plain arrays, which may have leading axes for designs or replications."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints, ratio
from flexdesign.model.notes import Note

CLASS_MEASURES = (
    "loss_probability",
    "abandon_probability",
    "delay_probability",
    "mean_queue",
    "mean_wait",
    "served_wait",
    "service_level",
)
ARRAYS = ("arrival_rates", "flows", *CLASS_MEASURES, "counted_share")


@dataclass(frozen=True, eq=False)
class Measures:
    """Steady-state measures. NaN stands for a measure that the method cannot give or that does not exist.

    In a stack of designs, an unstable one is NaN throughout. A simulation also gives `replications`: measures with
    one more leading axis, independent along it, from which any figure gets an interval. Under one seed they are
    paired across designs.
    """

    method: str
    exact: bool
    arrival_rates: Floats  # the demand that the flows refer to; a heavy-traffic method scales it
    flows: Floats  # classes × pools: service starts per unit of time
    loss_probability: Floats  # share of arrivals turned away, or balking
    abandon_probability: Floats  # share of arrivals that join the queue and leave it unserved
    delay_probability: Floats  # share of arrivals that join the queue
    mean_queue: Floats
    mean_wait: Floats  # time in the queue, over all who are admitted
    served_wait: Floats  # time in the queue, over those who are served
    service_level: Floats  # share of those counted that start service within answer_within
    counted_share: Floats  # share of arrivals in the service level's denominator: see `service_level_counts`
    warnings: tuple[Note, ...] = ()
    replications: "Measures | None" = None
    customers: float = np.inf  # how many were simulated
    # Only for a day, whose flows do not tell how busy a pool is. `periods` has them as its last leading axis.
    occupancy: Floats | None = None
    periods: "Measures | None" = None

    @classmethod
    def of(
        cls, method: str, exact: bool, arrival_rates: Floats, flows: Floats, warnings: Sequence[Note] = (), **known: Any
    ) -> "Measures":
        """Measures from those that are `known`, each an array or one number for all classes.

        The rest are NaN, but for `counted_share`, which is 1.
        """
        defaults = dict.fromkeys(CLASS_MEASURES, np.nan) | {"counted_share": 1.0}
        per_class = defaults | known | {"arrival_rates": arrival_rates}
        shape = flows.shape[:-1]
        arrays: dict[str, Any] = {
            key: value if np.shape(value) == shape else np.full(shape, value, dtype=float)
            for key, value in per_class.items()
        }
        return cls(method, exact, flows=flows, warnings=tuple(warnings), **arrays)

    def __getitem__(self, which: Any) -> "Measures":
        """Select along the leading axis."""
        arrays: dict[str, Any] = {key: getattr(self, key)[which] for key in ARRAYS}
        arrays |= {key: value[which] for key in ("occupancy", "periods") if (value := getattr(self, key)) is not None}
        return replace(self, replications=None, **arrays)

    @property
    def unseen(self) -> Bools:
        """The classes of which a simulation saw nobody."""
        return np.isnan(self.loss_probability) & (np.einsum("...ij->...i", self.flows) == 0)

    @property
    def matching(self) -> Floats:
        """P: the share of each class's arrivals that each pool serves. 0 for a class with no demand."""
        return self.flows * ratio(1.0, self.arrival_rates, 0.0)[..., None]


def merge(parts: Sequence[Measures], join: Callable[[str, list[Floats]], Floats]) -> Measures:
    """One Measures from several. `join` gets the name of each array and its value in every part."""
    arrays: dict[str, Any] = {key: join(key, [getattr(part, key) for part in parts]) for key in ARRAYS}
    if len(occupancies := [part.occupancy for part in parts if part.occupancy is not None]) == len(parts):
        arrays["occupancy"] = join("occupancy", occupancies)
    methods = dict.fromkeys(name for part in parts for name in part.method.split("+"))
    warnings = dict.fromkeys(warning for part in parts for warning in part.warnings)
    exact, customers = all(part.exact for part in parts), min(part.customers for part in parts)
    return Measures("+".join(methods), exact, warnings=tuple(warnings), customers=customers, **arrays)


def merge_replicated(parts: Sequence[Measures], combine: Callable[[Sequence[Measures]], Measures]) -> Measures:
    """`combine` of the parts, and of their replications. An exact part has no axis for those, and must broadcast."""
    if not (counts := [len(part.replications.flows) for part in parts if part.replications]):
        return combine(parts)
    samples = [part.replications[: min(counts)] if part.replications else part for part in parts]
    return replace(combine(parts), replications=combine(samples))


def joined(parts: Sequence[Measures], places: Sequence[tuple[Ints, Ints]], shape: tuple[int, int]) -> Measures:
    """A system's measures from those of its unconnected parts, whose classes and pools are in `places`."""

    def join(key: str, arrays: list[Floats]) -> Floats:
        own = shape if key == "flows" else shape[:1]
        whole: Any = np.zeros(max(array.shape[: -len(own)] for array in arrays) + own)
        for place, array in zip(places, arrays, strict=True):
            whole[..., *np.ix_(*place[: len(own)])] = array
        return whole

    return merge_replicated(parts, lambda these: merge(these, join))


def stack(parts: Sequence[Measures]) -> Measures:
    """Single measures, along a new leading axis."""
    return merge(parts, lambda _, arrays: np.stack(arrays))


def half_width(samples: Floats) -> Floats:
    """Half the width of the 95% t interval for the mean, along the first axis."""
    from scipy.special import stdtrit

    count = len(samples)
    with np.errstate(invalid="ignore"):
        spread = np.std(samples, axis=0, ddof=1)
    # Samples that differ only by rounding are one value.
    spread = np.where(spread <= 1e-12 * np.abs(samples[0]), 0.0, spread)
    return stdtrit(count - 1, 0.975) * spread / np.sqrt(count)
