"""A scenario's objective and service targets, as functions of measures with any leading axes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.measures import Measures, half_width
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import link_grid
from flexdesign.model.tables import show

# Those that weigh flows, less any cost of links.
LINEAR_OBJECTIVES = ("throughput", "payoff", "payoff-rate", "profit")
TARGETS = ("max_mean_wait", "min_service_level", "max_loss")
TARGET_WORDS = ("mean wait", "service level", "loss")
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Objective:
    name: str
    payoffs: Floats
    link_costs: Floats  # of having each link: 0 for those that exist today
    horizon: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Objective":
        costs = link_grid(scenario, "cost", 0.0) * ~scenario.matrix
        return cls(scenario.design.objective, link_grid(scenario, "payoff", 1.0), costs, scenario.design.horizon)

    @property
    def sign(self) -> float:
        """1 if more is better, -1 if less is."""
        return -1.0 if self.name in ("wait", "links") else 1.0

    def flow_weights(self, arrival_rates: Floats) -> Floats:
        """sign · value = Σ flow_weights · F − Σ link_weights · R, for every objective but `wait`."""
        if self.name == "payoff":
            return self.payoffs * ratio(1.0, arrival_rates, 0.0)[..., None]
        if self.name in ("payoff-rate", "profit"):
            return self.payoffs * (self.horizon if self.name == "profit" else 1.0)
        return np.full_like(self.payoffs, self.name == "throughput")

    @property
    def link_weights(self) -> Floats:
        return self.link_costs if self.name == "profit" else np.full_like(self.payoffs, self.name == "links")

    def value(self, measures: Measures, matrices: Bools) -> Floats:
        """The objective as it is reported. NaN for an unstable design."""
        if self.name == "wait":
            return overall_wait(measures)
        if self.name == "payoff":
            by_class = np.einsum("ij,...ij->...i", self.payoffs, measures.flows)
            return np.einsum("...i,...i->...", by_class, ratio(1.0, measures.arrival_rates, 0.0))
        earned = np.einsum("ij,...ij->...", self.flow_weights(measures.arrival_rates), measures.flows)
        if self.name in ("profit", "links"):
            return self.sign * (earned - np.einsum("ij,...ij->...", self.link_weights, matrices))
        return earned


def overall_wait(measures: Measures) -> Floats:
    """The mean wait over all admitted customers. Infinite if a class is never served: that shortens no wait."""
    present = measures.arrival_rates > 0
    admitted = np.where(present, measures.arrival_rates * (1 - measures.loss_probability), 0)
    waited = np.einsum("...i,...i->...", admitted, np.where(present, measures.mean_wait, 0))
    unserved = np.einsum("...i,...i->...", present, np.einsum("...ij->...i", measures.flows) == 0)
    return np.where(unserved, np.inf, ratio(waited, np.einsum("...i->...", admitted), 0.0))


@dataclass(frozen=True, eq=False)
class ServiceTargets:
    """Limits on mean wait, service level and loss: one row of `limits` each, NaN for a class without one."""

    limits: Floats
    class_names: tuple[str, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> "ServiceTargets":
        own = np.array([[getattr(row, key) for row in scenario.classes] for key in TARGETS], dtype=float)
        shared = np.array([[getattr(scenario.design, key)] for key in TARGETS], dtype=float)
        limits = np.where(np.isnan(own), shared, own)
        return cls(limits, scenario.class_names)

    @cached_property
    def needs(self) -> frozenset[str]:
        """The measures that a method must give for these targets to be judged."""
        by_target = (("mean_wait",), ("service_level",), ("loss_probability", "abandon_probability"))
        rows = zip(by_target, self.limits, strict=True)
        return frozenset(key for keys, row in rows if not np.isnan(row).all() for key in keys)

    def reached(self, measures: Measures) -> Floats:
        """The measures that the limits refer to, in the limits' shape."""
        lost = measures.loss_probability + measures.abandon_probability
        return np.stack([measures.mean_wait, measures.service_level, lost], axis=-2)

    def noise(self, measures: Measures) -> Floats:
        """The 95% half-width of each measure that a target limits: 0 where nothing was simulated."""
        if not measures.replications:
            return np.zeros(self.limits.shape)
        return np.nan_to_num(half_width(self.reached(measures.replications)))

    def misses(self, measures: Measures, margin: Floats | float = 0.0) -> Floats:
        """By how much each target is missed, relative to what it allows: 0 if met, infinite if there is no measure.

        `margin` is the room to leave for noise, in each measure's own unit.
        """
        reached = self.judged(measures)
        misses, margins = np.zeros(reached.shape), np.broadcast_to(margin, reached.shape)
        for k, limit, sign, allowed in self._set:
            relative = ((reached[..., k, :] - limit) * sign + margins[..., k, :]) / allowed
            missed = ~(relative <= _ROUNDING) & ~np.isnan(limit) & (measures.arrival_rates > 0)
            misses[..., k, :] = np.where(missed, np.fmin(relative, np.inf), 0.0)
        return misses

    def judged(self, measures: Measures) -> Floats:
        """A class that nobody serves may soon abandon, which must not pass for a short wait."""
        reached = self.reached(measures)
        reached[..., 0, :][np.einsum("...ij->...i", measures.flows) == 0] = np.nan
        return reached

    @cached_property
    def _set(self) -> list[tuple[int, Floats, float, Floats]]:
        """For each kind of target that some class has: its row, limits, direction, and what it allows (or 1)."""
        allowed = np.abs(self.limits - np.array([[0.0], [1.0], [0.0]]))
        rows = enumerate(zip(self.limits, (1.0, -1.0, 1.0), np.where(allowed > 1e-100, allowed, 1.0), strict=True))
        return [(k, *row) for k, row in rows if not np.isnan(row[0]).all()]

    def explain(self, measures: Measures, margin: Floats | float = 0.0) -> list[str]:
        """A phrase for each target that one design misses, the worst first."""
        misses, reached = self.misses(measures, margin), self.judged(measures)
        phrases = []
        for k, i in sorted(np.argwhere(misses > 0), key=lambda at: -misses[tuple(at)]):
            value, limit = (show(float(grid[k, i]), share=k > 0) for grid in (reached, self.limits))
            if value == limit and reached[k, i] != self.limits[k, i]:
                value = f"just {'over' if reached[k, i] > self.limits[k, i] else 'under'} {limit}"
            found = "is never served" if np.isnan(reached[k, i]) else f"has a {TARGET_WORDS[k]} of {value}"
            if np.isnan(measures.loss_probability[i]) and not measures.exact:
                found = "was never served or lost in the simulation, so its target cannot be judged"
            phrases.append(f"{self.class_names[i]} {found} ({TARGETS[k]} is {limit})")
        return phrases
