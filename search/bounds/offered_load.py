"""The loss and the waiting that no design avoids, for Poisson arrivals and service times of any distribution.

Take a set B of classes and a set T of pools with c servers. Give each customer one quantile, which sets its service
time at every pool, and let V be the shortest of its times in T, with mean v. Call it *due* for a time V from its
arrival. The number due, N, is that of an M/G/∞ queue, so it is Poisson with mean Σ λ v whatever the policy.

Nobody can have been served in T while still due. So each who is due is in service in T, or waits for that, or is never
served there. No policy sees a service time before it begins, so by Little's law the last kind number v (λ − f) on
average, where f is the class's flow into T. With Q for the class's mean queue,

    E (N − c)⁺ ≤ Σ over B of v (λ − f) + Q.

A queue is paid for in one of two ways. Its room may be added to c. Or, if the hazard of the patience never rises,
those who wait abandon at a rate of at least Q / mean patience, so Q ≤ mean patience × (λ − f). A class with neither, or
whose arrivals are not Poisson, is left out of B, which only lowers N. Nothing here asks who is served first, whether a
server idles, or how the people of a pool differ in their skills. It does need a steady state without redials.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from flexdesign.evaluators.fluid.patience import patience_of
from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.distributions import Law
from flexdesign.model.system import System

# Tails of service times are compared at these multiples of the least mean, which understates v by about 0.3%.
_STEP = 1.005
_TIMES = _STEP ** np.arange(-1000, 1000)
_MOST_SHAPES = 8


class OfferedLoad:
    """`demand` is cases × classes, and `live` has the links that can carry anyone."""

    def __init__(self, system: System, demand: Floats, live: Bools) -> None:
        self._system, self._demand = system, demand
        self._live = system.steady & live & np.array([[law.exponential] for law in system.arrival_laws])
        rooms = np.minimum(system.rooms, system.capacity)
        patience = np.array([law.mean if law and _hazard_never_rises(law) else np.inf for law in system.patience])
        choices = {by_room.tobytes(): by_room for by_room in (np.isfinite(rooms), np.isinf(patience) | (rooms == 0))}
        # Each way to pay for the queues: the places of each class, and its queue per unit of lost flow.
        self._ways = [(np.where(one, rooms, 0.0), np.where(one, 0.0, patience)) for one in choices.values()]

    def cuts(self, classes: Bools, pools: Bools) -> Iterator[tuple[Floats, Floats]]:
        """Weights by class, and in each case the most that the weighted flows into these pools can add up to."""
        shortest, servers = self._shortest_times(classes, pools), self._servers(classes, pools)
        for places, queued in self._ways:
            counted = (shortest > 0) & np.isfinite(places + queued)
            held = min(servers + places[counted].sum(), self._system.capacity)
            if counted.any():
                weights = np.where(counted, shortest + queued, 0.0)
                yield weights, self._demand @ weights - _excess(self._demand @ (shortest * counted), held)

    def link_most(self) -> Floats:
        """The most that each link can carry, by the cuts of one class at one pool: cases × classes × pools."""
        system, demand = self._system, self._demand[..., None]
        lost = np.zeros((len(demand), *system.shape))
        for places, queued in self._ways:
            i, j = np.nonzero(self._live & np.isfinite(places + queued)[:, None])
            time, held = 1 / system.rates[i, j], np.minimum(system.counts[j] + places[i], system.capacity)
            lost[:, i, j] = np.maximum(lost[:, i, j], _excess(self._demand[:, i] * time, held) / (time + queued[i]))
        return demand - lost

    def least_queue(self) -> Floats:
        """The least mean number waiting in each case. It counts the classes that lose customers only through an
        exponential patience, if at all, so that λ − f = Q / mean patience."""
        system, pools = self._system, self._live.any(axis=0)
        kept = [
            not chances and eligible is None and (law is None or law.exponential)
            for chances, eligible, law in zip(system.balking, system.eligibility, system.patience, strict=True)
        ]
        classes = np.isinf(system.rooms) & np.isinf(system.capacity) & kept
        shortest = self._shortest_times(classes, pools)
        if not shortest.any():
            return np.zeros(len(self._demand))
        patience = np.array([law.mean if law else np.inf for law in system.patience])
        return _excess(self._demand @ shortest, self._servers(classes, pools)) / (1 + ratio(shortest, patience).max())

    def _servers(self, classes: Bools, pools: Bools) -> float:
        return float(self._system.counts[pools & self._live[classes].any(axis=0)].sum())

    def _shortest_times(self, classes: Bools, pools: Bools) -> Floats:
        """A lower bound on each class's v, and 0 for a class that is left out."""
        system, shortest = self._system, np.zeros(len(classes))
        for i in np.flatnonzero(classes):
            means: dict[Law, float] = {}
            for j in np.flatnonzero(pools & self._live[i]):
                shape = system.service_laws[i][j]
                means[shape] = min(means.get(shape, np.inf), 1 / system.rates[i, j])
            if 0 < len(means) <= _MOST_SHAPES:
                shortest[i] = _mean_of_shortest(means)
        return shortest


def _hazard_never_rises(law: Law) -> bool:
    return law.family in ("exponential", "hyperexponential") or (law.family == "gamma" and law.scv >= 1)


def _excess(load: Floats, held: Floats | float) -> Floats:
    """E (N − held)⁺ = load P(N ≥ held) − held P(N > held), for N Poisson with mean `load`."""
    from scipy.special import gammainc

    return np.maximum(load * gammainc(held, load) - held * gammainc(held + 1, load), 0.0)


def _mean_of_shortest(means: dict[Law, float]) -> float:
    """The integral of the lowest of the tails of these shapes at these means. Every rounding is downwards."""
    least = min(means.values())
    if len(means) == 1:
        return least
    steps = np.arange(len(_TIMES))
    tails = [
        _tail(shape)[np.maximum(steps - int(np.log(mean / least) / np.log(_STEP)), 0)] for shape, mean in means.items()
    ]
    return float(least * np.diff(_TIMES, prepend=0) @ np.min(tails, axis=0))


@lru_cache(maxsize=256)
def _tail(shape: Law) -> Floats:
    outlasts = patience_of(shape).outlasts
    return np.array([outlasts(time) for time in _TIMES.tolist()])
