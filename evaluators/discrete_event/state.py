"""A system as the records that the event loop works on, and one run of that loop."""

import math
from collections.abc import Sequence
from threading import Event
from typing import Any, NamedTuple, get_args

import numpy as np

from flexdesign.evaluators.discrete_event import loop, random_numbers, routing
from flexdesign.evaluators.discrete_event.structures import BLOCK, QUEUE, State
from flexdesign.model.arrays import Bools, Floats, Ints, ratio
from flexdesign.model.day import Day
from flexdesign.model.distributions import Family, Law
from flexdesign.model.head_counts import without_dust
from flexdesign.model.system import System
from flexdesign.model.tables import listed

MAX_SERVERS = 1_000_000
MAX_WAITING = 2**21
SECONDS_PER_CUSTOMER = 4.5e-8
# About 250 units in the last place: more than rounding adds up to between two events that should coincide.
TIE_TOLERANCE = 2.0**-44
# One call of the kernel does this much work, counted as in `effort`, so that Ctrl-C is felt.
WORK_PER_CALL = 1_000_000

_PLAIN_PICKS = {"fcfs": routing.FCFS, "longest-queue": routing.LONGEST_QUEUE, "priority": routing.PRIORITY}
_FAMILIES = {name: getattr(random_numbers, name.upper()) for name in get_args(Family)}


def _record(reals: str = "", integers: str = "", indices: str = "") -> np.dtype:
    """Indices are unsigned, which spares numba its test for negative ones."""
    kinds = ((reals, np.float64), (integers, np.int64), (indices, np.uint64))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# `free` starts the chain of unused nodes in `waiting`, and is 0 when there is none. Where `never_idles`, a
# waiting customer proves that no server of its class is idle, and the other way round, which saves looking.
CLOCK = _record(
    "poisson_time poisson_gap renewal_time tolerance capacity idle_order period_start period_end closing",
    "drawn arrived present free route pick longest_idle by_length by_wait holds_back delays attempts period day closed"
    " abandons never_idles off_duty lower_ranks_wait",
    "seed",
)
# `first` and `last` bound a class's entries of `routes`, or a pool's of `picks`. On a day, `shortest_queue` is the
# least length that the queue has had since it was last set.
CLASS = _record(
    "share_through arrival_time rounding mean_gap room mean_patience answer_within eligible_chance"
    " rate carried retry mean_retry_after shortest_queue",
    "first_balk balks first_beta betas",
    "first last arrival_law patience_law retry_law",
)
DEMAND = _record("rate mean_patience")
# A count's whole part, the sum of its fraction and those of the pools before, and the counts of all days so far.
STAFF = _record("fractions_through", "whole total")
# The factor on a day's demand, and the uniform number that makes its counts whole, as `Day` describes.
DAY = _record("factor lot")
# `on_duty` exceeds the period's `count` while servers who are due to leave are busy.
POOL = _record(integers="idle count on_duty", indices="first last ring")
# `open` is 0 while a delay or a reserve bars the link to the customer who is being routed.
ROUTE = _record("rank mean_time delay", "reserve open", "pool ring law customer_class")
PICK = _record("rank delay weight", "reserve route")
LAW = _record("parameter", "family first count")
# A server or a customer in a ring. `owner` is its pool or class. The lowest `order` goes first; a head's is infinite,
# and so is its `since`, so that an empty queue has no wait that runs out.
NODE = _record("order since work", "customer period", "before after owner")
EVENT = _record("time slot")


class Layout:
    """The starting state of a system with demand, from which any number of runs begin."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.effort = effort(system)
        self._laws: list[tuple[float, int, int, int]] = []
        self._law_numbers: dict[int, int] = {}
        self._values: list[float] = []
        classes, pools = np.nonzero(system.links)
        order = np.lexsort((system.route_ranks[classes, pools], classes))
        self.link_classes, self.link_pools = classes[order], pools[order]
        self._poisson_rates = system.arrival_rates * [law.exponential for law in system.arrival_laws]
        class_records, routes, picks = self._classes(), self._routes(), self._picks()
        servers = _idle_servers(system.counts)
        size = _power_of_two(len(class_records) + 128)
        periods = len(system.day.names) if system.day else 1
        self._state = State(
            clock=self._clock(),
            classes=class_records,
            pools=self._pools(),
            routes=routes,
            picks=picks,
            picked=routes["customer_class"][picks["route"]],
            laws=np.array(self._laws, dtype=LAW),
            values=np.array(self._values, dtype=float),
            guide=_guide(class_records["share_through"]),
            block=np.zeros(4 * BLOCK),
            servers=servers,
            waiting=_empty_queues(len(class_records), size),
            fronts=np.full(len(class_records), np.inf),
            finishes=_empty_tree(_power_of_two(int(system.counts.sum()))),
            deadlines=_empty_tree(size),
            releases=_empty_tree(_power_of_two(len(class_records))),
            tallies=np.zeros((periods * len(class_records), QUEUE + 1)),
            served=np.zeros(periods * len(routes)),
            **self._timetable(),
        )
        if system.day:
            _start_off_duty(self._state)

    def _timetable(self) -> dict[str, Any]:
        system, day, none = self.system, self.system.day, np.zeros(0)
        demand = np.zeros(day.profile.size if day else 0, DEMAND)
        staff = np.zeros(day.counts.size if day else 0, STAFF)
        if day:
            demand["rate"], demand["mean_patience"] = (day.profile * system.arrival_rates).ravel(), day.patience.ravel()
            fractions, whole = np.modf(without_dust(day.counts))
            staff["whole"], staff["fractions_through"] = whole.ravel(), fractions.cumsum(axis=1).ravel()
        return {
            "arrivals": _empty_tree(_power_of_two(system.shape[0]) if day else 0),
            "durations": day.durations if day else none,
            "demand": demand,
            "mean_times": 1 / day.rates[:, self.link_classes, self.link_pools].ravel() if day else none,
            "staff": staff,
            "busy": np.zeros(day.counts.size if day else 0),
            "days": np.zeros(0, DAY),
        }

    def start(self, seed: np.uint64) -> State:
        state = State(*(array.view(np.uint8).copy().view(array.dtype) for array in self._state))
        state.clock["seed"] = seed
        if self.system.day:
            # Each stream of arrivals starts part of the way through a gap, and runs on from one day to the next.
            draws, poisson = (
                np.random.default_rng([int(seed), 1]),
                [law.exponential for law in self.system.arrival_laws],
            )
            state.classes["carried"] = np.where(
                poisson, draws.exponential(size=len(poisson)), draws.random(len(poisson))
            )
        return state

    def _clock(self) -> Any:
        system, clock = self.system, np.zeros(1, CLOCK)
        poisson_rate = self._poisson_rates.sum()
        renewal_rate = (system.arrival_rates - self._poisson_rates).max()
        clock["poisson_time"] = clock["poisson_gap"] = 1 / poisson_rate if poisson_rate else np.inf
        clock["renewal_time"] = 1 / renewal_rate if renewal_rate else np.inf
        can_tie = any(
            family in (random_numbers.DETERMINISTIC, random_numbers.EMPIRICAL) for _, family, _, _ in self._laws
        )
        clock["holds_back"], clock["delays"] = system.holds_back, system.delays[system.links].any()
        clock["lower_ranks_wait"] = system.blocks_lower_ranks
        clock["abandons"] = system.abandons.any()
        clock["never_idles"] = not system.holds_back and all(one is None for one in system.eligibility)
        # A wait that ends with a delay can equal `answer_within`.
        clock["tolerance"] = TIE_TOLERANCE * (can_tie or clock["delays"][0])
        clock["capacity"], clock["free"] = system.capacity, system.shape[0]
        clock["period"] = -1 if system.day else 0
        # The sum of the durations, rounded as the loop rounds it.
        clock["closing"] = system.day.durations.cumsum()[-1] if system.day and not system.day.repeat else np.inf
        ranked = system.route == "priority"
        longest_idle = (system.route_ties if ranked else system.route) == "longest-idle"
        clock["idle_order"] = clock["longest_idle"] = longest_idle
        if ranked and not longest_idle:
            clock["route"] = routing.PRIORITY
        else:
            clock["route"] = routing.ORDERED if ranked or system.holds_back else routing.UNRANKED
        clock["by_length"], clock["by_wait"] = system.pick == "longest-queue", "fcfs" in (system.pick, system.pick_ties)
        plain = not (system.holds_back or system.pick_ties == "fcfs" or system.weighs_waits)
        clock["pick"] = _PLAIN_PICKS[system.pick] if plain else routing.ANY_PICK
        return clock

    def _classes(self) -> Any:
        system, rows = self.system, np.zeros(self.system.shape[0], CLASS)
        running = np.cumsum(self._poisson_rates)
        rows["share_through"] = running / running[-1] if running[-1] else 1
        with np.errstate(divide="ignore"):
            rows["arrival_time"] = rows["mean_gap"] = 1 / (system.arrival_rates - self._poisson_rates)
        rows["room"], rows["answer_within"] = system.usable_rooms, system.answer_within
        rows["first"], rows["last"] = _bounds(system.links.sum(axis=1))
        rows["arrival_law"] = [self._law_number(law) for law in system.arrival_laws]
        rows["patience_law"] = [self._law_number(law) if law else 0 for law in system.patience]
        rows["mean_patience"] = [law.mean if law else 0 for law in system.patience]
        rows["retry"], rows["mean_retry_after"] = system.retries, [law.mean if law else 0 for law in system.retry_after]
        rows["retry_law"] = [self._law_number(law) if law else 0 for law in system.retry_after]
        rows["eligible_chance"] = 1
        for i, (balking, eligibility) in enumerate(zip(system.balking, system.eligibility, strict=True)):
            if balking:
                rows["first_balk"][i], rows["balks"][i] = self._keep(balking)
            if isinstance(eligibility, tuple):
                rows["first_beta"][i], rows["betas"][i] = self._keep(eligibility)
                rows["eligible_chance"][i] = eligibility[0]
            elif eligibility is not None:
                rows["eligible_chance"][i] = eligibility
        return rows

    def _pools(self) -> Any:
        counts, rows = self.system.counts, np.zeros(self.system.shape[1], POOL)
        rows["idle"], rows["ring"] = counts, counts.sum() + np.arange(len(counts))
        rows["count"] = rows["on_duty"] = counts
        rows["first"], rows["last"] = _bounds(self.system.links.sum(axis=0))
        return rows

    def _routes(self) -> Any:
        system, classes, pools = self.system, self.link_classes, self.link_pools
        rows = np.zeros(len(classes), ROUTE)
        rows["rank"] = system.route_ranks[classes, pools] if system.route == "priority" else 0
        rows["mean_time"], rows["open"] = 1 / system.rates[classes, pools], 1
        rows["delay"], rows["reserve"] = system.delays[classes, pools], system.reserves[classes, pools]
        rows["pool"], rows["ring"], rows["customer_class"] = pools, system.counts.sum() + pools, classes
        pairs = zip(classes.tolist(), pools.tolist(), strict=True)
        rows["law"] = [self._law_number(system.service_laws[i][j]) for i, j in pairs]
        return rows

    def _picks(self) -> Any:
        system = self.system
        order = np.lexsort((system.pick_ranks[self.link_classes, self.link_pools], self.link_pools))
        rows, pairs = np.zeros(len(order), PICK), (self.link_classes[order], self.link_pools[order])
        rows["rank"] = system.pick_ranks[pairs] if system.pick == "priority" else 0
        rows["route"] = order
        rows["delay"], rows["reserve"] = system.delays[pairs], system.reserves[pairs]
        rows["weight"] = system.pick_weights[pairs]
        return rows

    def _law_number(self, law: Law) -> int:
        # By identity, since hashing an empirical law reads its whole sample.
        if id(law) not in self._law_numbers:
            self._law_numbers[id(law)] = len(self._laws)
            self._laws.append((_parameter(law), _FAMILIES[law.family], *self._keep(law.shape)))
        return self._law_numbers[id(law)]

    def _keep(self, values: Sequence[float]) -> tuple[int, int]:
        """Where these values start in `State.values`, and how many they are."""
        self._values.extend(values)
        return len(self._values) - len(values), len(values)


class QueueOverflow(Exception):
    """More than MAX_WAITING customers wait."""


class Mark(NamedTuple):
    """A run's totals so far."""

    tallies: Floats
    served: Floats
    time: float  # of the last arrival


class Run:
    """One sample path from an empty system, with the running totals at the marks that it has passed."""

    def __init__(self, layout: Layout, seed: np.uint64) -> None:
        self.state = layout.start(seed)
        self.arrived = 0
        self.marks: list[Mark] = []
        self._varies = not layout.system.steady or layout.system.blocks_lower_ranks
        self._stride = max(1, int(WORK_PER_CALL / layout.effort))
        self._day = layout.system.day
        # Lots have a stream of their own, so that every plan meets the same ones, and the same demand.
        fractional = self.state.staff["fractions_through"].any()
        self._lots = np.random.default_rng([int(seed), 2]) if fractional else None

    def hold_servers(self, until: float) -> None:
        """Start with an outage: every server is taken until this time, so that the arrivals pile up."""
        state, heads = self.state, self.state.pools["ring"]
        total, tree = int(heads[0]), state.finishes
        state.servers["before"][heads] = state.servers["after"][heads] = heads
        state.servers["customer"][:total] = -1 - np.arange(total)
        state.pools["idle"], state.clock["present"] = 0, total
        state.pools["on_duty"] = np.bincount(state.servers["owner"][:total].astype(np.int64), minlength=len(heads))
        width = len(tree) // 2
        tree["time"][width : width + total] = until
        while width > 1:
            tree[width // 2 : width] = tree[width : 2 * width : 2]
            width //= 2

    def mark_at(self, arrivals: Sequence[int], cancelled: Event | None = None) -> None:
        """Run on, and note the totals when each of these numbers of customers has arrived."""
        for stop in arrivals:
            while self.arrived < stop:
                if cancelled and cancelled.is_set():
                    return
                self._advance(min(stop, self.arrived + self._stride))
            time = self.state.block[(self.arrived - 1) % BLOCK]
            self.marks.append(Mark(self.state.tallies.copy(), self.state.served.copy(), time))

    def pass_days(self, factors: Floats, lots: Floats | None = None) -> None:
        """Run on for a day at each of these factors on demand. The days' `lots` are drawn unless they are given."""
        days = np.zeros(len(factors), DAY)
        days["factor"] = factors
        if lots is not None:
            days["lot"] = lots
        elif self._day and self._lots:
            days["lot"] = self._day.draw_uniforms(len(days), self._lots)
        self.state = self.state._replace(days=days)
        self.state.clock["day"] = 0
        while self.state.clock["day"][0] < len(factors):
            self._advance(self.arrived + self._stride)

    def _advance(self, target: int) -> None:
        if not self.state.clock["free"][0]:
            self._double_the_queues()
        self.arrived = (loop.advance_varying if self._varies else loop.advance)(target, *self.state)

    def neglected_pools(self) -> Ints:
        """Under shortest-idle routing, the pool of each server that has stood idle for the last tenth of the run."""
        total, state = int(self.state.pools["ring"][0]), self.state
        idle = np.isinf(state.finishes["time"][len(state.finishes) // 2 :][:total])
        servers = state.servers[:total]
        return servers["owner"][idle & (servers["order"] > 0.9 * state.clock["idle_order"])].astype(np.int64)

    def _double_the_queues(self) -> None:
        old, size = self.state, len(self.state.waiting)
        if size >= MAX_WAITING:
            raise QueueOverflow
        waiting = _empty_queues(0, 2 * size)
        waiting[:size] = old.waiting
        timed = self._varies or old.classes["mean_patience"].any()
        deadlines = _doubled_tree(old.deadlines) if timed else old.deadlines
        old.clock["free"] = size
        self.state = old._replace(waiting=waiting, deadlines=deadlines)


def effort(system: System) -> float:
    """The work per customer, where 1 is that of a small system. From sizes alone, so that limits on it repeat."""
    links, rates = system.links, system.arrival_rates
    shares = rates / (rates.sum() or 1)
    choices, servers = links.sum(axis=1), links @ system.counts
    tries = np.array([_mean_tries(chances) for chances in system.eligibility])
    scanned = shares @ (np.minimum(tries, servers + 1) * (choices + 4)) + links.sum(axis=0).max()
    if system.holds_back:
        scanned += shares @ (choices + 4 + (links & (system.delays > 0)).any(axis=1) * (choices + 16))
    renewals = shares @ [not law.exponential for law in system.arrival_laws] * (10 + 2 * len(rates))
    return 0.6 + (scanned + renewals) / 50 + math.log2(1 + system.counts.sum()) / 12 + shares @ system.abandons / 2


def daily_work(system: System, day: Day) -> float:
    """In customers of a small system."""
    changes = len(day.names) * (sum(system.shape) + (system.counts.sum() + system.links.sum()) / 10)
    return float(1.5 * effort(system) * day.length * (system.arrival_rates / (1 - system.retries / 2)).sum() + changes)


def service_times(system: System) -> Floats:
    """Each class's mean service time if all its servers worked for it. NaN for a class without a link."""
    return ratio(system.links @ system.counts, (system.links * system.rates) @ system.counts)


def _mean_tries(eligibility: float | tuple[float, ...] | None) -> float:
    if isinstance(eligibility, tuple):
        return 1 + len(eligibility) - sum(eligibility)
    return 1 / eligibility if eligibility else 1.0


def _parameter(law: Law) -> float:
    """Half the width of a uniform law, gamma's shape, lognormal's σ, or the chance of a hyperexponential's branch."""
    if law.family == "uniform":
        return min(1.0, math.sqrt(3 * law.scv))
    if law.family == "gamma":
        return 1 / law.scv
    if law.family == "hyperexponential":
        return (1 - math.sqrt((law.scv - 1) / (law.scv + 1))) / 2
    return math.sqrt(math.log1p(law.scv))


def _bounds(sizes: Ints) -> tuple[Ints, Ints]:
    ends = np.cumsum(sizes)
    return ends - sizes, ends


def _power_of_two(least: int) -> int:
    return 1 << max(least - 1, 0).bit_length()


def _guide(shares: Floats) -> Any:
    parts = _power_of_two(min(max(256, 16 * len(shares)), 4096))
    return np.searchsorted(shares, np.arange(parts) / parts, side="right").astype(np.uint64)


def _empty_tree(slots: int) -> Any:
    tree = np.zeros(2 * slots, EVENT)
    tree["time"], tree["slot"][slots:] = np.inf, np.arange(slots)
    return tree


def _doubled_tree(old: Any) -> Any:
    """The old tree becomes the left half of the new one, level by level."""
    tree = _empty_tree(len(old))
    tree[1] = old[1]
    for width in 2 ** np.arange(len(old).bit_length() - 1):
        tree[2 * width : 3 * width] = old[width : 2 * width]
    return tree


def _empty_queues(classes: int, size: int) -> Any:
    nodes = np.zeros(size, NODE)
    nodes["order"], nodes["since"], nodes["after"][:-1] = np.inf, np.inf, np.arange(1, size)
    nodes["before"][:classes] = nodes["after"][:classes] = np.arange(classes)
    return nodes


def _idle_servers(counts: Ints) -> Any:
    """Each pool's ring, with orders between 0 and 1 that interleave the pools evenly."""
    total, pools = counts.sum(), np.arange(len(counts))
    owners, (firsts, ends) = np.repeat(pools, counts), _bounds(counts)
    servers, heads = np.arange(total), total + pools
    after = np.concatenate([servers + 1, np.where(counts > 0, firsts, heads)])
    after[ends[counts > 0] - 1] = heads[counts > 0]
    nodes = np.zeros(len(after), NODE)
    nodes["after"], nodes["before"][after] = after, np.arange(len(after))
    nodes["owner"][:total] = owners
    nodes["order"][:total], nodes["order"][total:] = (servers - firsts[owners] + 0.5) / counts[owners], np.inf
    return nodes


def _start_off_duty(state: State) -> None:
    """A day's first staff join as those of any later period do."""
    heads = state.pools["ring"]
    total = int(heads[0])
    state.servers["before"][heads] = state.servers["after"][heads] = heads
    state.servers["customer"][:total] = np.arange(1, total + 1)
    state.servers["order"][:total] = -np.inf
    state.pools["idle"] = state.pools["count"] = state.pools["on_duty"] = 0


def named(system: System, classes: Bools) -> str:
    return listed(system.class_names[i] for i in np.flatnonzero(classes))
