"""A scenario's service targets, as one row of limits over measures with any leading axes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.measures import Measures, half_width
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import show

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Kind:
    """A kind of target. `read` gives its measure's distance from `ideal`, which is what a target allows some of."""

    key: str
    words: str
    needs: tuple[str, ...]
    read: Callable[[Measures], Floats]
    ideal: float = 0.0
    share: bool = True


KINDS = (
    Kind("max_mean_wait", "mean wait", ("mean_wait",), lambda m: m.mean_wait, share=False),
    Kind("min_service_level", "service level", ("service_level",), lambda m: 1 - m.service_level, ideal=1.0),
    Kind(
        "max_loss",
        "loss",
        ("loss_probability", "abandon_probability"),
        lambda m: m.loss_probability + m.abandon_probability,
    ),
)
TARGETS = tuple(kind.key for kind in KINDS)


@dataclass(frozen=True, eq=False)
class ServiceTargets:
    """`limits` has a row for each of KINDS, NaN for a class without that target. Arrays of figures have one entry for
    each target that is set, in the order of `kinds` and `classes`."""

    limits: Floats
    class_names: tuple[str, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> "ServiceTargets":
        own = np.array([[getattr(row, key) for row in scenario.classes] for key in TARGETS], dtype=float)
        shared = np.array([[getattr(scenario.design, key)] for key in TARGETS], dtype=float)
        return cls(np.where(np.isnan(own), shared, own), scenario.class_names)

    @cached_property
    def kinds(self) -> Ints:
        return np.nonzero(~np.isnan(self.limits))[0]

    @cached_property
    def classes(self) -> Ints:
        return np.nonzero(~np.isnan(self.limits))[1]

    @cached_property
    def allowed(self) -> Floats:
        return np.abs(self.limits[self.kinds, self.classes] - [KINDS[k].ideal for k in self.kinds])

    @cached_property
    def needs(self) -> frozenset[str]:
        """The measures that a method must give for these targets to be judged."""
        return frozenset(key for k in self.kinds for key in KINDS[k].needs)

    @cached_property
    def _columns(self) -> list[tuple[int, Ints]]:
        return [(k, self.classes[self.kinds == k]) for k in np.unique(self.kinds).tolist()]

    def _read(self, measures: Measures) -> Floats:
        columns = [KINDS[k].read(measures)[..., classes] for k, classes in self._columns]
        return np.concatenate([measures.mean_wait[..., :0], *columns], axis=-1)

    def used(self, measures: Measures) -> Floats:
        """Each measure's distance from the ideal: 0 for a class without demand, NaN if a simulation never saw the
        class, and infinite if there is none.

        A class that nobody serves may soon abandon, which must not pass for a short wait.
        """
        unserved = (np.einsum("...ij->...i", measures.flows) == 0)[..., self.classes] & (self.kinds == 0)
        used = np.where(unserved, np.inf, np.fmin(self._read(measures), np.inf))
        if measures.replications:
            used[np.isnan(measures.loss_probability[self.classes])] = np.nan
        return np.where(measures.arrival_rates[..., self.classes] > 0, used, 0.0)

    def noise(self, measures: Measures) -> Floats:
        """The 95% half-width of each of `used`: 0 where nothing was simulated."""
        if not measures.replications:
            return np.zeros(len(self.kinds))
        # An event never seen in n customers may still have a chance of 3 / n. Only a limit of "never" is let off.
        rare = ratio(3 * measures.arrival_rates.sum(), measures.customers * measures.arrival_rates, 0.0)[self.classes]
        counted = np.array([KINDS[k].share for k in self.kinds]) * (self.allowed % 1 > 0)
        return np.maximum(np.nan_to_num(half_width(self._read(measures.replications))), rare * counted)

    def misses(self, used: Floats) -> Floats:
        """By how much each target is missed, relative to what it allows: 0 if it is met."""
        relative = (used - self.allowed) / np.where(self.allowed > 1e-100, self.allowed, 1.0)
        return np.where(relative <= _ROUNDING, 0.0, np.fmin(relative, np.inf))

    def phrase(self, target: int, used: float) -> str:
        """What one target's measure is, and what it should be."""
        k, i = self.kinds[target], self.classes[target]
        kind, limit = KINDS[k], self.limits[k, i]
        reached = kind.ideal - used if kind.ideal else used
        value, wanted = show(reached, kind.share), show(limit, kind.share)
        if value == wanted and reached != limit:
            value = f"just {'over' if reached > limit else 'under'} {wanted}"
        found = "is never served" if np.isinf(used) else f"has a {kind.words} of {value}"
        if np.isnan(used):
            found = "was never served or lost in the simulation, so its target cannot be judged"
        return f"{self.class_names[i]} {found} ({kind.key} is {wanted})"
