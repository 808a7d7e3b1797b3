"""A scenario's objective, as a function of measures with any leading axes."""

from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.measures import Measures
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import link_grid

# Those that weigh flows, less any cost of links.
LINEAR_OBJECTIVES = ("throughput", "payoff", "payoff-rate", "profit")


@dataclass(frozen=True, eq=False)
class Objective:
    name: str
    payoffs: Floats
    link_costs: Floats  # of having each link: 0 for those that exist today
    horizon: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Objective":
        costs = link_grid(scenario, "cost", 0.0) * ~scenario.matrix
        if counts_lessons(scenario):
            costs = 1.0 * ~scenario.matrix
        return cls(scenario.design.objective, link_grid(scenario, "payoff", 1.0), costs, scenario.design.horizon)

    @property
    def sign(self) -> float:
        """1 if more is better, -1 if less is."""
        return -1.0 if self.name in ("wait", "links", "cost") else 1.0

    def flow_weights(self, arrival_rates: Floats) -> Floats:
        """sign · value = Σ flow_weights · F − Σ link_weights · R, for every objective but `wait`."""
        if self.name == "payoff":
            return self.payoffs * ratio(1.0, arrival_rates, 0.0)[..., None]
        if self.name in ("payoff-rate", "profit"):
            return self.payoffs * (self.horizon if self.name == "profit" else 1.0)
        return np.full_like(self.payoffs, self.name == "throughput")

    @property
    def link_weights(self) -> Floats:
        return self.link_costs if self.name in ("profit", "cost") else np.full_like(self.payoffs, self.name == "links")

    def value(self, measures: Measures, matrices: Bools) -> Floats:
        """The objective as it is reported. NaN for an unstable design."""
        if self.name == "wait":
            return overall_wait(measures)
        if self.name == "payoff":
            by_class = np.einsum("ij,...ij->...i", self.payoffs, measures.flows)
            return np.einsum("...i,...i->...", by_class, ratio(1.0, measures.arrival_rates, 0.0))
        earned = np.einsum("ij,...ij->...", self.flow_weights(measures.arrival_rates), measures.flows)
        if self.name in ("profit", "links", "cost"):
            return self.sign * (earned - np.einsum("ij,...ij->...", self.link_weights, matrices))
        return earned


def counts_lessons(scenario: Scenario) -> bool:
    """Whether the objective is the cost and no new link has one, so that each lesson counts as 1."""
    return scenario.design.objective == "cost" and not link_grid(scenario, "cost", 0.0)[~scenario.matrix].any()


def overall_wait(measures: Measures) -> Floats:
    """The mean wait over all admitted customers. Infinite if a class is never served: that shortens no wait."""
    present = measures.arrival_rates > 0
    admitted = np.where(present, measures.arrival_rates * (1 - measures.loss_probability), 0)
    waited = np.einsum("...i,...i->...", admitted, np.where(present, measures.mean_wait, 0))
    unserved = np.einsum("...i,...i->...", present, np.einsum("...ij->...i", measures.flows) == 0)
    return np.where(unserved, np.inf, ratio(waited, np.einsum("...i->...", admitted), 0.0))


def overall_service_level(measures: Measures, answer_within: Floats) -> Floats:
    """Over all who count in the service level of a class with an `answer_within`. NaN if there are none."""
    counted = measures.arrival_rates * measures.counted_share
    left_out = np.isnan(answer_within) | (measures.arrival_rates == 0) | (counted == 0) | measures.unseen
    in_time = np.where(left_out, 0, counted * measures.service_level)
    return ratio(np.einsum("...i->...", in_time), np.einsum("...i->...", np.where(left_out, 0, counted)))
