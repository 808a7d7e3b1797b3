"""One stream of customers, servers tried in a fixed order, and any birth-death queue (Cooper, 1976).

While nobody waits, the servers behave as they do in a loss system. So the two halves are solved apart, and joined at
the state in which all servers are busy and the queue is empty. Erlang's B, C and A are the cases with one pool.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexdesign.evaluators import assumptions
from flexdesign.evaluators.assumptions import first_broken, first_class
from flexdesign.evaluators.denominators import over_those_counted
from flexdesign.evaluators.loss.evaluator import size_misfit, too_large
from flexdesign.evaluators.loss.exchangeable import exchangeable_cost, solve_exchangeable
from flexdesign.evaluators.ordered.overflow import log_passing, overflow_cost
from flexdesign.evaluators.ordered.tail import Tail
from flexdesign.evaluators.protocol import ALL_MEASURES, Cost, Settings, require_fit
from flexdesign.model.arrays import Bools, Floats, Ints, ratio
from flexdesign.model.measures import Measures
from flexdesign.model.stability_remedies import require_stable
from flexdesign.model.system import System

_OVERHEAD = 5e-4
_TURNED_AWAY = {
    "loss_probability": 1.0,
    "abandon_probability": 0.0,
    "delay_probability": 0.0,
    "mean_queue": 0.0,
    "mean_wait": np.nan,
    "served_wait": np.nan,
    "service_level": 0.0,
    "abandoned_early": 0.0,
}


class Ordered:
    """Cooper's model. Where no pool is preferred, the loss half is that of Haji and Ross."""

    name = "ordered"
    exact = True

    def misfit(self, system: System) -> str | None:
        stream = _Stream(system)
        if not stream.classes.any():
            return None
        return (
            stream.pools_differ()
            or stream.queues_differ()
            or first_broken(
                system,
                *assumptions.MEMORYLESS,
                *assumptions.NEVER_HOLDS_BACK,
            )
            or stream.order_fails()
            or stream.out_of_reach()
        )

    def cost(self, system: System) -> Cost:
        stream = _Stream(system)
        parts = [stream.servers_cost(), stream.tail_cost()] if stream.classes.any() else []
        return Cost(_OVERHEAD + sum(part.seconds for part in parts), sum(part.memory for part in parts))

    def gives(self, system: System) -> frozenset[str]:
        return ALL_MEASURES

    def measure(self, system: System, settings: Settings) -> Measures:
        require_fit(self, system)
        stream, flows = _Stream(system), np.zeros(system.shape)
        known = {key: np.full(system.shape[0], value) for key, value in _TURNED_AWAY.items()}
        if stream.classes.any():
            tail = stream.tail
            # The full test is slow, and only an unlimited queue near load 1 can fail it.
            if tail.unlimited and tail.final_rate > 0.999 * tail.service_rate:
                require_stable(system)
            shares, figures = stream.solve("service_level" in settings.needs)
            demand = system.arrival_rates[stream.classes]
            flows[np.ix_(stream.classes, stream.pools)] = np.outer(demand, shares)
            for key, value in figures.items():
                known[key][stream.classes] = value
        known["service_level"][np.isnan(system.answer_within)] = np.nan
        early = known.pop("abandoned_early")
        measures = Measures.of(self.name, self.exact, system.arrival_rates, flows, (), **known)
        return over_those_counted(system, measures, early)


EVALUATOR = Ordered()


@dataclass(frozen=True, eq=False)
class _Stream:
    """A system seen as one stream of customers. A stage is a set of pools of equal rank."""

    system: System

    @cached_property
    def classes(self) -> Bools:
        """All that have demand and are not turned away whole."""
        system = self.system
        return (system.arrival_rates > 0) & (system.links.any(axis=1) | (system.usable_rooms > 0))

    @cached_property
    def first(self) -> int:
        return int(self.classes.argmax())

    @cached_property
    def pools(self) -> Bools:
        return self.system.links[self.first]

    @cached_property
    def counts(self) -> Ints:
        return self.system.counts[self.pools]

    @cached_property
    def rates(self) -> Floats:
        return self.system.pool_rates[self.pools]

    @cached_property
    def stages(self) -> Ints:
        return self._stages_of(self.first)

    def _stages_of(self, i: int) -> Ints:
        if self.system.route != "priority" or len(self.counts) < 2:
            return np.zeros(len(self.counts), np.int64)
        return np.unique(self.system.route_ranks[i, self.pools], return_inverse=True)[1]

    @cached_property
    def stage_rates(self) -> Floats:
        rates = np.zeros(self.stages.max(initial=-1) + 1)
        rates[self.stages] = self.rates
        return rates

    @cached_property
    def stage_counts(self) -> Ints:
        """The servers that can be busy at once: under a small capacity, the last in the order never work."""
        reached = np.minimum(np.cumsum(np.bincount(self.stages, self.counts)), self.system.capacity)
        return np.diff(reached, prepend=0).astype(np.int64)

    @cached_property
    def uneven(self) -> Bools:
        """The pools that tie with one of another rate."""
        return np.abs(self.rates - self.stage_rates[self.stages]) > 1e-14 * self.rates

    @cached_property
    def spare_capacity(self) -> float:
        return max(self.system.capacity - self.counts.sum(), 0.0)

    @cached_property
    def tail(self) -> Tail:
        system = self.system
        patience, balking = system.patience[self.first], system.balking[self.first]
        room = min(system.rooms[self.first], self.spare_capacity, balking.index(1) if 1 in balking else np.inf)
        demand, service = float(system.arrival_rates[self.classes].sum()), float(self.counts @ self.rates)
        return Tail(demand, service, 1 / patience.mean if patience else 0.0, float(room), balking)

    def _unlike_first(self, differs: Bools | list[bool], what: str) -> str | None:
        name = first_class(self.system, self.classes & differs)
        return (
            name
            and f"it needs classes with the same {what}, and {self.system.class_names[self.first]} and {name} differ"
        )

    def pools_differ(self) -> str | None:
        return self._unlike_first((self.system.links != self.pools).any(axis=1), "pools")

    def queues_differ(self) -> str | None:
        """How several classes fail to form a single queue."""
        system = self.system
        rooms = np.minimum(system.rooms, self.spare_capacity)
        if self.classes.sum() == 1 or not rooms[self.classes].any():
            return None
        if name := first_class(system, self.classes & (rooms < self.spare_capacity)):
            return f"it needs classes that share one queue, and {name} has a waiting room of its own"
        return (
            self._unlike_first([law != system.patience[self.first] for law in system.patience], "patience")
            or assumptions.no_balking(system)
            or assumptions.fcfs_picking(system)
        )

    def order_fails(self) -> str | None:
        rows = range(len(self.classes))
        if reason := self._unlike_first([bool(np.any(self._stages_of(i) != self.stages)) for i in rows], "route ranks"):
            return reason
        # Under shortest-idle routing and such a capacity, the servers that happen to start are the only ones to work.
        crowded = self.system.capacity < self.counts.sum() and len(self.counts) > 1
        if crowded and not self.stages.any() and (self.uneven.any() or self.system.route == "shortest-idle"):
            return "it needs a fixed order, or else a capacity with a place for every server"
        if not (self.stages.any() and self.uneven.any()):
            return None
        name = self.system.pool_names[np.flatnonzero(self.pools)[self.uneven.argmax()]]
        return f"it needs a fixed order, and {name} ties in rank with a pool of another rate"

    def out_of_reach(self) -> str | None:
        tail = self.tail
        if not (tail.service_rate or tail.abandonment_rate or tail.unlimited):
            return f"it needs a queue that moves, and {self.system.class_names[self.first]} has no server or patience"
        if too_large(cost := self.servers_cost()):
            return size_misfit(cost, f"the rates of {self.counts.sum():,} servers have too many different sums")
        if too_large(cost := self.tail_cost()):
            return size_misfit(cost, f"the queue has {tail.states:.3g} likely lengths")
        return None

    def servers_cost(self) -> Cost:
        if self.uneven.any():
            return exchangeable_cost(self.counts, 1)
        used = self.stage_counts > 0
        return overflow_cost(self.stage_rates[used], self.stage_counts[used]) if used.any() else Cost(0.0)

    def tail_cost(self) -> Cost:
        return self.tail.cost(int(np.isfinite(self.system.answer_within[self.classes]).sum()))

    def without_queue(self) -> tuple[float, Floats]:
        """With no room to wait: the logarithm of the share that is lost, and the share that each pool takes."""
        demand, used = self.tail.arrival_rate, self.stage_counts > 0
        if not used.any():
            return 0.0, np.zeros(0)
        if self.uneven.any():
            taken = np.where(np.arange(self.counts.sum() + 1) > 0, demand, 0.0)[None]
            log_idle, flows = solve_exchangeable(self.rates, self.counts, taken)
            return log_idle[0], flows[0] / demand
        passing = np.zeros(len(used))
        passing[used] = log_passing(demand, self.stage_rates[used], self.stage_counts[used])
        carried = np.exp(np.append(0.0, np.cumsum(passing[:-1]))) * np.abs(np.expm1(passing))
        return passing.sum(), (carried / np.bincount(self.stages, self.counts))[self.stages] * self.counts

    def solve(self, with_service_level: bool) -> tuple[Floats, dict[str, Floats | float]]:
        """The share of the arrivals that each pool serves, and the measures of the stream's classes."""
        tail = self.tail
        log_blocking, carried = self.without_queue()
        log_full = log_blocking + tail.log_weights
        shift = max(log_full.max(), 0.0)
        at_once, full = carried * np.exp(-shift), np.exp(log_full - shift)
        total = at_once.sum() + full.sum()
        at_once, full = at_once / total, full / total

        served_later, joined, queue = full * tail.served, full @ (1 - tail.refusing), full @ tail.waiting
        shares = at_once + served_later.sum() * self.counts * self.rates / tail.service_rate
        times = self.system.answer_within[self.classes]
        levels, early = np.full(len(times), np.nan), np.zeros(len(times))
        for time in np.unique(times[np.isfinite(times)]) if with_service_level else ():
            levels[times == time] = min(at_once.sum() + served_later @ tail.served_within(time), 1.0)
            if self.system.service_level_counts == "not-early-abandons":
                early[times == time] = full @ tail.abandoned_within(time)
        return shares, {
            "loss_probability": full @ tail.refusing,
            "abandon_probability": queue * tail.abandonment_rate / tail.arrival_rate,
            "delay_probability": joined,
            "mean_queue": queue * self.system.arrival_rates[self.classes] / tail.arrival_rate,
            "mean_wait": ratio(queue / tail.arrival_rate, at_once.sum() + joined),
            "served_wait": ratio(served_later @ tail.served_waits, shares.sum()),
            "service_level": levels,
            "abandoned_early": early,
        }
