"""Exact first come first served with longest-idle routing, at any load (Adan and Weiss, 2014)."""

from typing import NamedTuple

import numpy as np

from flexdesign.evaluators import assumptions
from flexdesign.evaluators.fcfs.solver import (
    FEW_POOLS,
    MAX_POOLS,
    Solution,
    alike_pools,
    connected_pools,
    part_cost,
    solve,
    within_reach,
)
from flexdesign.evaluators.memory import shortage
from flexdesign.evaluators.protocol import ALL_MEASURES, Cost, Settings
from flexdesign.model.arrays import Bools, Floats, Ints, ratio
from flexdesign.model.errors import MethodError, UnstableError
from flexdesign.model.measures import Measures
from flexdesign.model.stability_remedies import require_stable
from flexdesign.model.system import Designs, System

# What every model of a plain FCFS queue assumes, at whatever load.
PLAIN_QUEUE = (
    assumptions.unlimited_rooms,
    assumptions.no_capacity,
    assumptions.no_abandonment,
    assumptions.no_balking,
    assumptions.no_eligibility,
    assumptions.fcfs_picking,
    *assumptions.NEVER_HOLDS_BACK,
    assumptions.one_rate_per_pool,
    assumptions.poisson_arrivals,
    assumptions.exponential_service,
)
_CALL_SECONDS = 1e-4
_SMALL_POOL = 100


class Pools(NamedTuple):
    """The pools as the recurrences take them."""

    links: Bools
    rates: Floats
    counts: Ints

    @classmethod
    def of(cls, system: System) -> "Pools":
        return cls(system.links, system.pool_rates, system.counts)

    def merged(self) -> "tuple[Pools, Ints]":
        """Pools with the same skills and rate as one, where there are many pools; and the place of each."""
        if len(self.counts) <= FEW_POOLS:
            return self, np.arange(len(self.counts))
        first, group = alike_pools(self.links, self.rates)
        counts = np.bincount(group, self.counts).astype(np.int64)
        return Pools(self.links[:, first], self.rates[first], counts), group

    @property
    def small(self) -> bool:
        """Whether every design on these pools is within reach, connected or not."""
        return len(self.counts) <= FEW_POOLS and self.counts.max() <= _SMALL_POOL

    def cost(self, within: Floats, most_links: int = MAX_POOLS) -> Cost:
        """The cost of one design in which no class has more than `most_links`."""
        costs, degrees = [Cost(0.0)], np.minimum(self.links.sum(axis=1), most_links)
        for pools in connected_pools(self.links):
            classes = self.links[:, pools].any(axis=1)
            timed = degrees[classes & (within > 0)]
            costs.append(part_cost(self.counts[pools].tolist(), degrees[classes].tolist(), timed.tolist()))
        return Cost(sum(cost.seconds for cost in costs), max(cost.memory for cost in costs))

    def misfit(self, within: Floats) -> str | None:
        if self.small:
            return None
        if within_reach(cost := self.cost(within)):
            return (needs := shortage(cost.memory)) and f"it {needs}"
        pools = max(connected_pools(self.links), key=lambda pools: (len(pools), self.counts[pools].sum()))
        return (
            f"{len(pools)} connected pools with {self.counts[pools].sum():,} servers are beyond its reach "
            f"({MAX_POOLS} single servers, or fewer pools the larger they are)"
        )

    def solve(self, matrices: Bools, demand: Floats, within: Floats) -> Solution:
        if reason := self.misfit(within):
            raise MethodError(f'The method "fcfs" does not fit: {reason}.')
        if self.small:
            parts = [np.arange(len(self.counts))]
        elif (matrices.any(axis=0) & ~self.links)[np.ix_(demand > 0, self.counts > 0)].any():
            raise ValueError("The system must have every link that its designs use.")
        else:
            parts = connected_pools(self.links)
        return solve(matrices, demand, self.rates * self.counts, self.counts, within, parts, saturated=False)

    def solve_own(self, demand: Floats, within: Floats) -> Solution:
        """The solution for these very links, in which alike pools can be merged."""
        pools, group = self.merged()
        solution = pools.solve(pools.links[None], demand, within)
        return solution._replace(flows=solution.flows[..., group] * ratio(self.counts, pools.counts[group], 0.0))


class Fcfs:
    name = "fcfs"
    exact = True

    def misfit(self, system: System) -> str | None:
        broken = assumptions.first_broken(system, *PLAIN_QUEUE, assumptions.longest_idle_routing)
        return broken or Pools.of(system).merged()[0].misfit(system.answer_within)

    def cost(self, system: System) -> Cost:
        cost = Pools.of(system).merged()[0].cost(system.answer_within)
        return Cost(cost.seconds + _CALL_SECONDS, cost.memory)

    def batch_cost(self, system: System) -> Cost | None:
        """What `measure_many` takes for each sparse design within the system's links. None if it is out of reach."""
        cost = Pools.of(system).cost(system.answer_within, most_links=2)
        return cost if within_reach(cost) and not shortage(cost.memory) else None

    def gives(self, system: System) -> frozenset[str]:
        return ALL_MEASURES

    def measure(self, system: System, settings: Settings) -> Measures:
        within = _times_asked(system, settings)
        solution = Pools.of(system).solve_own(system.arrival_rates, within)
        if np.isnan(solution.flows[0, 0, 0]):
            require_stable(system)
            raise UnstableError("Unstable: the load of some classes on their pools is 1, to within rounding.")
        return self._measures(system, solution, within)[0]

    def measure_many(self, system: System, designs: Designs, settings: Settings) -> Measures:
        within = _times_asked(system, settings)
        matrices = designs.matrices & (system.counts > system.reserves) if system.reserves.any() else designs.matrices
        return self._measures(system, Pools.of(system).solve(matrices, system.arrival_rates, within), within)

    def _measures(self, system: System, solution: Solution, within: Floats) -> Measures:
        flows, delay, wait, late = solution
        return Measures(
            self.name,
            self.exact,
            arrival_rates=np.repeat(system.arrival_rates[None], len(flows), axis=0),
            flows=flows,
            loss_probability=wait * 0,
            abandon_probability=wait * 0,
            delay_probability=np.minimum(delay, 1),
            mean_queue=wait * system.arrival_rates,
            mean_wait=wait,
            served_wait=wait,
            service_level=np.where(np.isnan(within), np.nan, 1 - np.minimum(np.maximum(late, 0), 1)),
            counted_share=wait * 0 + 1,
        )


def _times_asked(system: System, settings: Settings) -> Floats:
    return system.answer_within if "service_level" in settings.needs else np.full(system.shape[0], np.nan)


EVALUATOR = Fcfs()
