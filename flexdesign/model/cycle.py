"""Two steady states between which a repeating day's capacity lies, whatever the policy.

They differ for two reasons. A service takes the time of the period in which it starts, and a backlog may be served in
any period. And servers who are due to leave first finish the service in hand, which adds to the time on the roster.
A steady state is its own best and worst case.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.day import Day
from flexdesign.model.head_counts import ROUNDING
from flexdesign.model.system import System

# Stands for a share of the roster's time that is above 0 but not worked out. It exceeds what a load may be rounded by.
_SOME = 1e-8


def best_case(system: System) -> System:
    """A steady state that is overloaded only if the day is: the fastest periods' times, and the most overtime."""
    if not system.day:
        return system
    day, (slowest, fastest) = system.day, system.day.rate_range
    # A redial may come in another period than the first try, and so with another patience.
    persistent = replace(system, retries=system.retries * (day.patience == 0).all(axis=0)).persistent_rates
    return _steady(system, day, persistent, fastest, _most_overtime(system, day, slowest))


def worst_case(system: System) -> System:
    """A steady state whose busy pools do no more than the day's: the slowest periods' times, and the least overtime."""
    if not system.day:
        return system
    day, (slowest, fastest), persistent = system.day, system.day.rate_range, system.persistent_rates
    may_return = system.retries * (persistent > 0) * (day.patience > 0).any(axis=0)
    persistent = persistent + (system.arrival_rates - persistent) * may_return
    return _steady(system, day, persistent, slowest, _least_overtime(system, day, fastest))


def _steady(system: System, day: Day, persistent: Floats, rates: Floats, overtime: Floats) -> System:
    """Each pool has its peak count, slowed to the share of the cycle that it works.

    Only the rate at which a class stays in an endless queue matters here, so whoever would leave it balks.
    """
    at_work = np.minimum(ratio(day.server_time.sum(axis=0) + overtime, system.counts * day.length, 1.0), 1)
    leaving = 1 - ratio(persistent, system.arrival_rates, 1.0)
    return replace(
        system,
        day=None,
        rates=rates * at_work,
        patience=(None,) * len(leaving),
        balking=tuple((share,) if share > 0 else () for share in leaving.tolist()),
        retries=np.zeros(len(leaving)),
        retry_after=(None,) * len(leaving),
    )


class _Changes(NamedTuple):
    """How the servers on duty change as each period starts. Arrays are outcomes × periods × pools.

    A fractional count is rounded down or up, before and after, which makes four outcomes.
    """

    chances: Floats
    after: Ints
    leavers: Ints  # how many fewer are on duty than in the period before

    @classmethod
    def of(cls, day: Day, both_up: Floats) -> "_Changes":
        """`both_up` is the chance that a period's count and the one before are both rounded up."""
        up, whole = np.modf(day.counts)
        was_up, was_whole = np.roll(up, 1, axis=0), np.roll(whole, 1, axis=0)
        chances = np.array([1 - up - was_up + both_up, up - both_up, was_up - both_up, both_up])
        possible = chances > ROUNDING / 10
        before = np.array([was_whole, was_whole, was_whole + 1, was_whole + 1]) * possible
        after = np.array([whole, whole + 1, whole, whole + 1]) * possible
        return cls(chances, after.astype(np.int64), np.maximum(before - after, 0).astype(np.int64))

    def at(self, pool: int | np.integer) -> "_Changes":
        return _Changes(self.chances[..., pool], self.after[..., pool], self.leavers[..., pool])


def _both_up(day: Day) -> Floats:
    """A count is rounded up if the day's number lies on an arc of a circle of length 1. This is the overlap of two
    periods' arcs; but the first period has another day's number than the last."""
    up = day.counts % 1
    ends, was_up = up.cumsum(axis=1), np.roll(up, 1, axis=0)
    end = (ends - np.roll(ends - up, 1, axis=0)) % 1  # of this period's arc, from the start of the one before
    overlap = sum(np.maximum(np.minimum(end + turn, was_up) - np.maximum(end + turn - up, 0), 0) for turn in (0, 1))
    return np.vstack([up[:1] * was_up[:1], np.minimum(overlap, np.minimum(up, was_up))[1:]])


def _most_overtime(system: System, day: Day, slowest: Floats) -> Floats:
    """Each leaver stays for the rest of one service. Its mean is at most that of the pool's longest exponential time,
    plus 1.5 E[S²] / E[S] for each other law, which follows from Lorden's (1970) bound on the number of renewals.

    The first to finish leave first. So with exponential times, the n-th place is given up within Σ 1 / (kμ) on average,
    for k from n to the pool's peak count.
    """
    changes, overtime = _Changes.of(day, _both_up(day)), np.zeros(system.shape[1])
    for j in np.flatnonzero(changes.leavers.any(axis=(0, 1))):
        chances, after, leavers = changes.at(j)
        times = [(1 / slowest[i, j], system.service_laws[i][j]) for i in np.flatnonzero(system.links[:, j])]
        memoryless = max((time for time, law in times if law.exponential), default=0.0)
        others = sum(1.5 * time * (1 + law.scv) for time, law in times if not law.exponential)
        overtime[j] = (chances * leavers).sum() * (memoryless + others)
        if not others:
            by_place = np.cumsum(1 / np.arange(system.counts[j], 0, -1))[::-1]
            up_to = np.append(0, by_place.cumsum())
            overtime[j] = min(overtime[j], memoryless * (chances * (up_to[after + leavers] - up_to[after])).sum())
    return overtime


def _least_overtime(system: System, day: Day, fastest: Floats) -> Floats:
    """Of n busy servers with exponential times, at least n exp(−μt) on average still have the same service t later.
    What exceeds the period's count of that is overtime. Other continuous times give some, and fixed ones may give none.

    Fractional counts give least when they are rounded up together. So the bound holds whatever other pools there are,
    and that of a part of a system holds within the whole.
    """
    up, overtime = day.counts % 1, np.zeros(system.shape[1])
    changes = _Changes.of(day, np.minimum(up, np.roll(up, 1, axis=0)))
    for j in np.flatnonzero(changes.leavers.any(axis=(0, 1)) & system.links.any(axis=0)):
        chances, after, leavers = changes.at(j)
        classes = np.flatnonzero(system.links[:, j])
        laws = [system.service_laws[i][j] for i in classes]
        if all(law.exponential for law in laws):
            rate, before = fastest[classes, j].max(), after + leavers
            until = np.minimum(day.durations, np.log(ratio(before, after, np.inf)) / rate)
            overtime[j] = (chances * (-before * np.expm1(-rate * until) / rate - after * until)).sum()
        if all(not law.fixed and law.family != "empirical" for law in laws):
            overtime[j] = max(overtime[j], _SOME * day.server_time[:, j].sum())
    return overtime
