"""Who serves whom as the load falls to 0: every arrival finds all servers idle (Caldentey and Kaplan, equation 2)."""

import numpy as np

from flexdesign.evaluators import assumptions
from flexdesign.evaluators.fcfs.evaluator import Pools
from flexdesign.evaluators.protocol import Cost, Settings
from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.measures import Measures
from flexdesign.model.notes import Note
from flexdesign.model.stability_remedies import require_stable
from flexdesign.model.system import System

# The mean number of busy servers at which longest-idle routing is solved. The shares are this close to their limit.
_BUSY = 1e-12
_ASSUMED = (assumptions.poisson_arrivals, assumptions.no_eligibility, *assumptions.NEVER_HOLDS_BACK)
_WARNING = Note(
    "light-traffic",
    "These shares hold as demand falls to 0. The flows apply them to the real demand, whatever the capacity.",
)


class LightTraffic:
    name = "light-traffic"
    exact = False

    def misfit(self, system: System) -> str | None:
        if reason := assumptions.first_broken(system, *_ASSUMED):
            return reason
        if not _remembers(system):
            return None
        if system.route == "shortest-idle":
            return 'it needs a route other than "shortest-idle"'
        return _unit_pools(system).merged()[0].misfit(np.full(system.shape[0], np.nan))

    def cost(self, system: System) -> Cost:
        cost = _unit_pools(system).merged()[0].cost(np.full(system.shape[0], np.nan)) if _remembers(system) else Cost(0)
        # So light a load needs logarithms.
        return Cost(1e-4 + 20 * cost.seconds, 2 * cost.memory)

    def gives(self, system: System) -> frozenset[str]:
        return frozenset()

    def measure(self, system: System, settings: Settings) -> Measures:
        if system.persistent_rates[~system.links.any(axis=1)].any():
            require_stable(system)
        weights = _longest_idle_flows(system) if _remembers(system) else _first_choices(system) * system.counts * 1.0
        flows = ratio(weights, weights.sum(axis=1, keepdims=True), 0.0) * system.arrival_rates[:, None]
        return Measures.of(self.name, self.exact, system.arrival_rates, flows, [_WARNING])


def _remembers(system: System) -> bool:
    """Whether the choice among idle servers depends on who served before."""
    return system.route_matters and (system.route != "priority" or system.route_ties != "random")


def _first_choices(system: System) -> Bools:
    """The pools that share each class's best rank, or all of its pools under a route without ranks."""
    if system.route != "priority":
        return system.links
    best = np.where(system.links, system.route_ranks, np.inf).min(axis=1, keepdims=True)
    return system.links & (system.route_ranks == best)


def _unit_pools(system: System) -> Pools:
    """Service takes no time beside the gaps between arrivals, so its rates drop out."""
    return Pools(_first_choices(system), np.ones(system.shape[1]), system.counts)


def _longest_idle_flows(system: System) -> Floats:
    demand = system.arrival_rates * system.links.any(axis=1)
    return _unit_pools(system).solve_own(demand * (_BUSY / demand.sum()), np.full(len(demand), np.nan)).flows[0]


EVALUATOR = LightTraffic()
