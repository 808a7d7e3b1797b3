"""What queueing adds to the flow LP: limits on any set of classes at any set of pools, under every policy.

Count the customers of a set B of classes who wait, or are served in a set T of pools. With Poisson arrivals and
exponential service, that number rises no faster and falls no faster than in a pooled birth-death queue that always uses
its fastest servers. One more customer in that queue is worth between 0 and 1 more service, so nothing that a policy can
do (turning arrivals away, using a slower server, serving others, leaving a server idle) raises its throughput. If B has
no other pools and no arrival is turned away, the pooled queue is also the shorter on average.

Rooms limit who can join, under delays and reserves too: no arrival is served ahead of a waiting customer of its class.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from flexdesign.evaluators.assumptions import exponential_service
from flexdesign.evaluators.denominators import least_counted
from flexdesign.model.arrays import Bools, Floats, Ints, ratio
from flexdesign.model.stability import LOAD_ROUNDING, sure_shares
from flexdesign.search.bounds.pooled_queues_kernels import birth_death
from flexdesign.search.problem.problem import Problem

# A target counts as certainly missed only past this relative margin, which is above the evaluators' own errors.
TARGET_MARGIN = 1e-7
# Past this many levels of pooled queues in all, the plain limits of demand and capacity take their place.
MOST_STEPS = 5e7


class PooledQueues:
    """Each method takes sets of classes (p × classes) and of pools (q × pools), and gives (cases ×) p × q."""

    def __init__(self, problem: Problem) -> None:
        system = problem.system
        self.problem = problem
        self.demand = np.array([case.arrival_rates for case in problem.cases], dtype=float)
        self.weights = np.array([case.weight for case in problem.cases])
        self.present = problem.mean_demand > 0
        self.live = problem.allowed & self.present[:, None] & (system.counts > 0)
        self.rates = np.where(self.live, system.rates, 0.0)
        self.persistent = np.array([system.with_demand(rates).persistent_rates for rates in self.demand])
        self.persistent *= [1 - 1e-9 if law.fixed else 1 for law in system.arrival_laws]  # these may fill their pools
        self.sure = self.demand * sure_shares(system)
        self.may_lose = bool((self.sure < self.demand).any())
        self.markovian = all(
            system.arrival_laws[i].exponential for i in np.flatnonzero(self.present)
        ) and not exponential_service(
            replace(system, matrix=self.live, arrival_rates=problem.mean_demand, reserves=0 * system.reserves)
        )
        self._impatience = np.array([1 / law.mean if law and law.exponential else 0.0 for law in system.patience])
        admitted = np.isinf(system.rooms) & np.isinf(system.capacity) & [not chances for chances in system.balking]
        # The classes whose queue the pooled queue bounds from below.
        self._open = admitted & (system.abandons == (self._impatience > 0)) & self.markovian

    @cached_property
    def needed_shares(self) -> Floats:
        """The share of each class that must be served for its targets on loss and service level to hold."""
        _, level, loss = self.problem.targets.limits
        in_time = level * least_counted(self.problem.system)
        return np.maximum(np.nan_to_num(np.fmax(in_time, 1 - loss)) - TARGET_MARGIN, 0)

    def capacity(self, classes: Bools, pools: Bools) -> Floats:
        """What the pools serve when each works on its fastest class of the set."""
        return (self._fastest(classes) * self.problem.system.counts) @ pools.T

    def served(self, classes: Bools, pools: Bools) -> Floats:
        """The most that can flow from these classes to these pools."""
        if not (self.markovian and self.may_lose):
            return np.minimum((self.demand @ classes.T)[..., None], self.capacity(classes, pools))
        system, sets = self.problem.system, classes & self.present
        impatience = np.where(sets, self._impatience, self._impatience.max()).min(axis=1)
        return self._solve(sets, pools, system.rooms, impatience, system.capacity)[0]

    def served_alone(self) -> tuple[Floats, Floats]:
        """The most that each class can be served, in each case: by all pools, and by each pool."""
        n, m = self.rates.shape
        if len(self.demand) * n * (n + m * m + self.problem.system.counts.sum()) > MOST_STEPS:
            by_pool = np.minimum(self.demand[..., None], self.rates * self.problem.system.counts)
            return np.minimum(self.demand, by_pool.sum(axis=2)), by_pool
        served = self.served(np.eye(n, dtype=bool), np.vstack([np.ones(m, dtype=bool), np.eye(m, dtype=bool)]))
        return served[..., 0].copy(), served[..., 1:].copy()

    def queue(self, classes: Bools, pools: Bools) -> Floats:
        """The least mean number waiting of these classes, if they have no other pools."""
        return self._open_queue(classes, pools)[1]

    def fits(self, classes: Bools, pools: Bools) -> Bools:
        """False where these classes, with no other pools, are unstable in some case."""
        brought = (self.persistent @ classes.T).max(axis=0)[:, None]
        return (brought == 0) | (self.capacity(classes, pools) > brought * (1 + LOAD_ROUNDING))

    def misses(self, classes: Bools, pools: Bools) -> Bools:
        """Where these classes, with no other pools, certainly miss a target on wait, on service level, or on both
        service level and loss for want of throughput: three layers of p × q."""
        missed = np.zeros((3, len(classes), len(pools)), dtype=bool)
        waits, levels, _ = self.problem.targets.limits
        if (timed := ~np.isnan(waits) & self._open).any():
            allowed = np.where(timed, waits + TARGET_MARGIN * np.where(waits > 0, waits, 1), 0)
            missed[0] = self._exceeds(self.queue(classes & timed, pools), self.demand * allowed, classes)
        if (prompt := ~np.isnan(levels) & self._open & (self._impatience == 0)).any():
            alone = (classes.sum(axis=1) == 1) & (classes & prompt).any(axis=1)
            allowed = np.where(prompt, 1 - levels + TARGET_MARGIN, 0)
            missed[1, alone] = self._exceeds(self._late(classes[alone], pools), self.demand * allowed, classes[alone])
        if self.needed_shares.any():
            missed[2] = self._exceeds(-self.served(classes, pools), -self.demand * self.needed_shares, classes)
        return missed

    def _exceeds(self, least: Floats, allowed: Floats, classes: Bools) -> Bools:
        excess = least - (allowed @ classes.T)[..., None]
        return (excess.max(axis=0) if self.problem.worst_case else np.tensordot(self.weights, excess, 1)) > 0

    def _late(self, single_classes: Bools, pools: Bools) -> Floats:
        """The least rate of arrivals who wait past answer_within: λ P(all busy) exp(−(μ − λ) t), as in Erlang C."""
        demand = (self.demand @ single_classes.T)[..., None]
        within = self.problem.system.answer_within[single_classes.argmax(axis=1), None]
        spare = np.maximum(self.capacity(single_classes, pools) - demand, 0)
        return demand * self._open_queue(single_classes, pools)[2] * np.exp(-spare * within)

    def _open_queue(self, classes: Bools, pools: Bools) -> Floats:
        sets = classes & self._open & self.present
        impatience = np.where(sets, self._impatience, 0).max(axis=1)
        return self._solve(sets, pools, np.full(len(self._open), np.inf), impatience, np.inf)

    def _fastest(self, classes: Bools) -> Floats:
        fastest = np.zeros((len(classes), self.rates.shape[1]))
        for i, rates in enumerate(self.rates):
            fastest[classes[:, i]] = np.maximum(fastest[classes[:, i]], rates)
        return fastest

    def _solve(self, classes: Bools, pools: Bools, rooms: Floats, impatience: Floats, capacity: float) -> Floats:
        """Throughput, mean queue and the chance that all servers are busy, for each case and pair of sets."""
        rates, places = self._fastest(classes), np.where(classes, rooms, 0).sum(axis=1)
        order = np.ascontiguousarray(np.argsort(-rates, axis=1))
        counts, pools = self.problem.system.counts.astype(float), np.ascontiguousarray(pools)
        found = np.zeros((len(self.demand), 3, len(classes), len(pools)))
        for demand, out in zip(self.demand, found, strict=True):
            # With r places free, at most r of the classes that have a room can still join.
            largest = np.sort(classes * demand * (rooms > 0), axis=1)[:, ::-1].cumsum(axis=1)
            joining = np.ascontiguousarray(largest + (classes @ (demand * (rooms == 0)))[:, None])
            birth_death(rates, order, counts, pools, joining, places, impatience, capacity, out)
        return found.swapaxes(0, 1)

    def fewest_links(self) -> Ints:
        """For each class, a lower bound on its links in any design that is stable and has a score."""
        system = self.problem.system
        needed = np.maximum(self.persistent.max(axis=0), (self.weights @ self.demand) * self.needed_shares)
        largest = np.sort(self.rates * system.counts, axis=1)[:, ::-1].cumsum(axis=1)
        short = (ratio(largest, needed[:, None], np.inf) < 1 - TARGET_MARGIN).sum(axis=1)
        return np.where((needed > 0) | (self.present & (self.problem.objective.name == "wait")), short + 1, 0)
