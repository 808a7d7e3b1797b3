"""A scenario as arrays: what evaluators and the search work on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints, ratio
from flexdesign.model.day import Day
from flexdesign.model.demand import mean_demand
from flexdesign.model.distributions import Law
from flexdesign.model.handling import Handling, link_positions
from flexdesign.model.head_counts import rounded_up, without_dust
from flexdesign.model.parts import Counted, PickTies, Policy, RouteTies
from flexdesign.model.policies import FEWEST_SKILLS, RANKED_ROUTES, fewest_skills_ranks, named_ranks
from flexdesign.model.scenario import Scenario

RouteRule = Literal["longest-idle", "shortest-idle", "priority"]
PickRule = Literal["fcfs", "longest-queue", "priority"]


@dataclass(frozen=True, eq=False)
class Designs:
    """Many designs of one system, under its `route` and `pick`. Each array is designs × classes × pools."""

    matrices: Bools
    route_ranks: Floats
    pick_ranks: Floats

    def __len__(self) -> int:
        return len(self.matrices)

    def __getitem__(self, which: Any) -> "Designs":
        return Designs(self.matrices[which], self.route_ranks[which], self.pick_ranks[which])


@dataclass(frozen=True, eq=False)
class System:
    """One design of one system under one demand. Grids are classes × pools. Treat the arrays as read-only.

    Policies arrive in a reduced form. "random" is "priority" with every rank tied, and "fastest" and H1 to H4 are
    "priority" with ranks worked out. A lower rank goes first. Under "random" ties, those in routing are split evenly
    among idle servers, and those in picking evenly among classes. A rule that has no ties has "random" ones.

    A pool may take a customer who has waited the link's delay, while more than the link's reserve of its servers are
    idle; and under `lower_ranks_wait`, only while nobody waits in a class that it ranks higher. A waiting customer and
    an idle server that are allowed to each other are matched at once.

    An arrival takes an idle server if it can, and else joins its queue, unless the room is full or it balks. At
    `capacity` every arrival is turned away. A class with no link that neither abandons nor has unlimited room is
    turned away whole, and holds no place: see `usable_rooms`.

    With a `day`, `arrival_rates` are means over the day, and `counts` the most that each pool has in any period,
    rounded up.
    """

    source: Scenario  # what this system was made from; `restate.scenario_of` brings it up to date
    class_names: tuple[str, ...]
    pool_names: tuple[str, ...]
    time_unit: str
    arrival_rates: Floats
    mean_demand: Floats  # over the source's cases. H1 to H3 rank by it, since a router does not know the case
    arrival_laws: tuple[Law, ...]  # shapes alone, of mean 1
    rooms: Floats  # places to wait; inf where unlimited
    capacity: float  # customers in the whole system; inf where unlimited
    patience: tuple[Law | None, ...]
    balking: tuple[
        tuple[float, ...], ...
    ]  # [i][q]: chance of leaving on finding q of class i waiting; the last holds on
    eligibility: tuple[float | tuple[float, ...] | None, ...]  # a chance per server, or β1, β2, …; the last holds on
    answer_within: Floats  # NaN where not given
    counts: Ints
    rates: Floats  # of one server, for every pair
    service_laws: tuple[tuple[Law, ...], ...]  # shapes alone, of mean 1, for every pair
    payoffs: Floats
    matrix: Bools
    route: RouteRule
    pick: PickRule
    route_ranks: Floats
    pick_ranks: Floats
    delays: Floats
    reserves: Ints
    pick_weights: Floats  # wherever waits are compared, the greatest weight × wait goes first
    retries: Floats  # the chance that a customer who abandons or is turned away tries again
    retry_after: tuple[Law | None, ...]
    day: Day | None = None
    route_ties: RouteTies = "random"
    pick_ties: PickTies = "random"
    lower_ranks_wait: bool = False  # a fact about the router, which stays under any other policy
    service_level_counts: Counted = "all"
    named_policy: str | None = None  # H1 to H4, whose ranks follow the matrix; or FEWEST_SKILLS, whose routes do

    @classmethod
    def of(cls, scenario: Scenario) -> "System":
        """Today's design, under the mean demand of the scenario's cases."""
        classes, pools, demand = scenario.classes, scenario.servers, mean_demand(scenario)
        handling = Handling.of(scenario)
        poisson = Law("exponential", 1.0)
        rooms = [np.inf if row.waiting_room is None else row.waiting_room for row in classes]
        day = Day.of(scenario, handling.rates) if scenario.periods else None
        patience = tuple(row.patience.law() if row.patience else None for row in classes)
        if day:
            longest = zip(patience, day.patience.max(axis=0).tolist(), strict=True)
            patience = tuple((law or poisson).with_mean(mean) if mean else None for law, mean in longest)
        return cls(
            source=scenario,
            class_names=scenario.class_names,
            pool_names=scenario.server_names,
            time_unit=scenario.time_unit,
            arrival_rates=demand,
            mean_demand=demand,
            arrival_laws=tuple(
                row.interarrival_time.law().with_mean(1) if row.interarrival_time else poisson for row in classes
            ),
            rooms=np.zeros(len(classes)) if scenario.allocates else np.array(rooms, dtype=float),
            capacity=float(scenario.capacity or np.inf),
            patience=patience,
            retries=np.array([row.retry for row in classes]),
            retry_after=tuple(row.retry_after.law() if row.retry_after and row.retry else None for row in classes),
            day=day,
            balking=tuple(row.balking if any(row.balking) else () for row in classes),
            eligibility=tuple(row.eligibility for row in classes),
            answer_within=np.array([row.answer_within for row in classes], dtype=float),
            counts=day.peak_counts if day else np.array([pool.count for pool in pools], dtype=np.int64),
            rates=handling.rates,
            service_laws=handling.laws,
            payoffs=link_grid(scenario, "payoff", 1.0),
            matrix=scenario.matrix,
            route="priority",
            pick="priority",
            route_ranks=link_grid(scenario, "route_rank", np.inf),
            pick_ranks=link_grid(scenario, "pick_rank", np.inf),
            delays=link_grid(scenario, "delay", 0.0),
            reserves=link_grid(scenario, "reserve", 0).astype(np.int64),
            pick_weights=link_grid(scenario, "pick_weight", 1.0),
            lower_ranks_wait=bool(scenario.policy and scenario.policy.lower_ranks_wait),
            service_level_counts=scenario.service_level_counts,
        ).with_policy(scenario.policy or Policy())

    def with_policy(self, policy: Policy) -> "System":
        """The same system under another policy. Where that says "priority", the present ranks stay."""
        if policy.name:
            ties: dict[str, Any] = {"route_ties": policy.route_ties, "pick_ties": policy.pick_ties}
            named = replace(self, route="priority", pick="priority", named_policy=policy.name, **ties)
            return named.with_matrix(self.matrix)
        tied = np.zeros(self.shape)
        return replace(
            self,
            route=policy.route if policy.route == "longest-idle" or policy.route == "shortest-idle" else "priority",
            pick="priority" if policy.pick == "random" else policy.pick,
            route_ranks={"priority": self.route_ranks, "fastest": -self.rates}.get(policy.route, tied),
            pick_ranks=self.pick_ranks if policy.pick == "priority" else tied,
            route_ties=policy.route_ties if policy.route in RANKED_ROUTES else "random",
            pick_ties=policy.pick_ties if policy.pick in ("priority", "longest-queue") else "random",
            named_policy=FEWEST_SKILLS if policy.route == FEWEST_SKILLS else None,
        ).with_matrix(self.matrix)

    def designs(self, matrices: Bools) -> Designs:
        """A stack of matrices, each with the ranks that this system's policy gives it."""
        if self.named_policy == FEWEST_SKILLS:
            ranks = fewest_skills_ranks(matrices, self.mean_demand, self.rates), self.pick_ranks
        elif self.named_policy:
            ranks = named_ranks(self.named_policy, matrices, self.mean_demand, self.rates, self.counts)
        else:
            ranks = self.route_ranks, self.pick_ranks
        route, pick = (np.broadcast_to(grid, matrices.shape).copy() for grid in ranks)
        return Designs(np.ascontiguousarray(matrices), route, pick)

    def with_matrix(self, matrix: Bools) -> "System":
        if not self.named_policy:  # plans then share their ranks, which are most of their memory
            return replace(self, matrix=np.ascontiguousarray(matrix, dtype=bool))
        one = self.designs(np.asarray(matrix, dtype=bool)[None])
        return replace(self, matrix=one.matrices[0], route_ranks=one.route_ranks[0], pick_ranks=one.pick_ranks[0])

    def with_demand(self, arrival_rates: Floats) -> "System":
        """The same design under other arrival rates. Ranks stay as they are."""
        return replace(self, arrival_rates=np.asarray(arrival_rates, dtype=float))

    def with_counts(self, counts: Ints | Floats) -> "System":
        """On a day, `counts` is periods × pools; or one for each pool, and every period changes as its peak does.

        The day's roster stays as it is.
        """
        if self.day:
            by_period = counts if np.ndim(counts) == 2 else np.maximum(self.day.counts + counts - self.counts, 0)
            day = replace(self.day, counts=without_dust(by_period))
            changed = replace(self, counts=day.peak_counts, day=day)
        else:
            changed = replace(self, counts=np.asarray(counts, dtype=np.int64))
        return changed.with_matrix(self.matrix) if self.named_policy else changed

    def averaged(self) -> "System":
        """A steady state without redials, with the demand and the capacity that this system has on average.

        It is a likeness, and proves nothing about a day: `cycle.py` has the bounds.
        """
        plain = replace(self, day=None, retries=0 * self.retries, retry_after=(None,) * self.shape[0])
        if not self.day:
            return plain
        counts = rounded_up(self.day.mean_counts)
        rates = self.day.mean_rates * ratio(self.day.mean_counts, counts, 1.0)
        return replace(plain, counts=counts, rates=rates, reserves=np.where(self.counts > self.reserves, 0, counts))

    def without_reserves(self) -> "System":
        """With every link that a reserve switches off back on: what a bound on all policies must start from."""
        return replace(self, reserves=np.zeros_like(self.reserves)) if self.reserves.any() else self

    def design(self, designs: Designs, k: int) -> "System":
        """This system with the links and ranks of one of `designs`."""
        one = designs[[k]]
        return replace(self, matrix=one.matrices[0], route_ranks=one.route_ranks[0], pick_ranks=one.pick_ranks[0])

    def each(self, designs: Designs) -> Iterator["System"]:
        return (self.design(designs, k) for k in range(len(designs)))

    def part(self, classes: Ints, pools: Ints) -> "System":
        """The system that these classes and pools make on their own."""
        grid = np.ix_(classes, pools)
        per_class = ("class_names", "arrival_laws", "patience", "balking", "eligibility", "retry_after")
        changes: dict[str, Any] = {key: tuple(getattr(self, key)[i] for i in classes) for key in per_class}
        changes |= {
            key: getattr(self, key)[classes]
            for key in ("arrival_rates", "mean_demand", "rooms", "answer_within", "retries")
        }
        grids = ("rates", "payoffs", "matrix", "route_ranks", "pick_ranks", "delays", "reserves", "pick_weights")
        changes |= {key: getattr(self, key)[grid] for key in grids}
        return replace(
            self,
            pool_names=tuple(self.pool_names[j] for j in pools),
            counts=self.counts[pools],
            day=self.day and self.day.part(classes, pools),
            service_laws=tuple(tuple(self.service_laws[i][j] for j in pools) for i in classes),
            named_policy=None,
            **changes,
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.class_names), len(self.pool_names)

    @property
    def steady(self) -> bool:
        """Whether arrivals come at one known rate, as every method and bound but simulation assumes."""
        return self.day is None and not self.retries.any()

    @property
    def rules(self) -> tuple[RouteRule, PickRule, RouteTies, PickTies]:
        return self.route, self.pick, self.route_ties, self.pick_ties

    @cached_property
    def links(self) -> Bools:
        """The links that can carry anyone: the class has demand and the pool has servers beyond the reserve."""
        return self.matrix & (self.arrival_rates > 0)[:, None] & (self.counts > self.reserves)

    @cached_property
    def pool_rates(self) -> Floats:
        """One server's rate in each pool: its fastest over its links, or over all classes if it has none."""
        return np.where(self.links | ~self.links.any(axis=0), self.rates, 0).max(axis=0)

    @cached_property
    def rates_depend_on_pair(self) -> bool:
        return bool(np.any(self.links & (self.rates < self.pool_rates * (1 - 1e-14))))

    @cached_property
    def abandons(self) -> Bools:
        return np.array([law is not None for law in self.patience])

    @cached_property
    def usable_rooms(self) -> Floats:
        """The rooms, with 0 for a class that is turned away whole."""
        bounded = np.isfinite(self.rooms) | np.isfinite(self.capacity)
        return np.where(bounded & ~self.abandons & ~self.links.any(axis=1), 0.0, self.rooms)

    @cached_property
    def persistent_rates(self) -> Floats:
        """The rate at which each class would still join and stay in an endless queue. 0 if its queue is bounded."""
        stays = np.array([0.0 if 1 in chances else 1 - chances[-1] if chances else 1.0 for chances in self.balking])
        # A day that closes has no endless queue.
        patient = self.day.patient_shares * self.day.repeat if self.day else ~self.abandons
        unbounded = (np.isinf(self.rooms) & np.isinf(self.capacity)) * patient
        return self.arrival_rates * stays / (1 - (1 - stays) * self.retries) * unbounded

    @cached_property
    def regular(self) -> Bools:
        """The classes whose work involves no chance: all of them stay, and their gaps and service times are fixed."""
        fixed = np.array([law.fixed for law in self.arrival_laws]) & (not (self.day and self.day.varies))
        for i in np.flatnonzero(fixed):
            all_stay = self.persistent_rates[i] > (1 - 1e-12) * self.arrival_rates[i]
            fixed[i] = all_stay and all(self.service_laws[i][j].fixed for j in np.flatnonzero(self.links[i]))
        return fixed

    @cached_property
    def holds_back(self) -> bool:
        """Whether a delay or a reserve can leave a server idle beside a customer whom it could serve."""
        return bool(self.delays[self.links].any() or self.reserves[self.links].any())

    @cached_property
    def blocks_lower_ranks(self) -> bool:
        """Whether `lower_ranks_wait` matters: some pool ranks a class below one that it can hold back in a queue."""
        if not (self.lower_ranks_wait and self.pick == "priority"):
            return False
        held = self.links & ((self.delays > 0) | (self.reserves > 0)) & (self.rooms > 0)[:, None]
        return bool((self.links & (self.pick_ranks > np.where(held, self.pick_ranks, np.inf).min(axis=0))).any())

    @cached_property
    def weighs_waits(self) -> bool:
        """Whether some pool compares waits, and with weights that differ."""
        weights = np.ma.masked_array(self.pick_weights, ~self.links)
        return "fcfs" in (self.pick, self.pick_ties) and bool((weights.min(axis=0) < weights.max(axis=0)).any())

    @cached_property
    def route_matters(self) -> bool:
        """Whether some arrival can have a choice of pools. If not, every route gives the same measures."""
        return bool(np.any(self.links.sum(axis=1) > 1))

    @cached_property
    def pick_matters(self) -> bool:
        """Whether some server can have a choice of queues. If not, every pick gives the same measures."""
        return bool(np.any(self.links[self.rooms > 0].sum(axis=0) > 1))


def pool_capacities(scenario: Scenario) -> Floats:
    """Each pool's services per unit of time on the scenario's mix of classes, whatever the design.

    What a link states is an exception, and counts only if some pair has no time without it.
    """
    usual = all(pool.has_time for pool in scenario.servers) or all(row.has_time for row in scenario.classes)
    handling = Handling.of(scenario.model_copy(update={"links": ()}) if usual else scenario)
    if scenario.periods:
        rates = (day := Day.of(scenario, handling.rates)).rates
        return (
            day.durations
            @ ([replace(handling, rates=one).pool_rates(mean_demand(scenario)) for one in rates] * day.counts)
            / day.length
        )
    return handling.pool_rates(mean_demand(scenario)) * [pool.count for pool in scenario.servers]


def barred_links(scenario: Scenario) -> Bools:
    """The pairs that no recommendation may link: those that are forbidden, and those without a handling time."""
    return (link_grid(scenario, "rule", None) == "forbidden") | ~Handling.of(scenario).timed


def link_grid(scenario: Scenario, key: str, default: Any) -> Any:
    """One key of [[links]] as a classes × pools array, with `default` where it is not given."""
    grid = np.full((len(scenario.classes), len(scenario.servers)), default, dtype=object if default is None else float)
    for position, link in zip(link_positions(scenario), scenario.links, strict=True):
        if (value := getattr(link, key)) is not None:
            grid[position] = value
    return grid
