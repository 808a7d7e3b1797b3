"""What changes with the period: arrivals, staff on duty, and the mean times of service and patience."""

from typing import Any

import numpy as np

from flexdesign.evaluators.discrete_event.decorators import inlined, inner
from flexdesign.evaluators.discrete_event.random_numbers import GAP, ROUTE, draw, mix, signed, uniform
from flexdesign.evaluators.discrete_event.structures import State, remove, schedule


@inlined
def book_arrival(s: State, i: Any, gap: float, now: float) -> None:
    """Class i's next arrival comes after `gap` expected arrivals. What the period leaves of it is carried over.

    This is a change of time by the cumulative rate (Çinlar, 1975), which serves any law of gaps. O(log classes).
    """
    row = s.classes[i]
    left = (s.clock[0].period_end - now) * row.rate
    row.carried = gap - left
    schedule(s.arrivals, signed(i), now + gap / row.rate if gap < left else np.inf)


@inlined
def book_next_arrival(s: State, i: Any, now: float) -> None:
    clock = s.clock[0]
    book_arrival(s, i, draw(s.laws[s.classes[i].arrival_law], s.values, mix(clock.seed, 8 * clock.arrived + GAP)), now)


@inlined
def send_home(s: State, pool: Any, server: int) -> None:
    """Servers who are off duty belong to no pool, and are chained through `customer`."""
    clock = s.clock[0]
    s.servers[server].customer, clock.off_duty = clock.off_duty, server
    s.servers[server].order = -np.inf
    pool.on_duty -= 1


@inlined
def dismiss_idle(s: State, pool: Any) -> None:
    while pool.on_duty > pool.count and pool.idle:
        server = signed(s.servers[pool.ring].after)
        remove(s.servers, server)
        pool.idle -= 1
        send_home(s, pool, server)


@inlined
def add_busy_time(s: State, pool: Any, time: float) -> None:
    clock = s.clock[0]
    if not clock.closed:
        s.busy[clock.period * len(s.pools) + signed(pool)] += time


@inner
def take_on_period(s: State, now: float) -> int:
    """Start `clock.period` now, and return how many servers are to join. O(classes + links + servers)."""
    clock, p, joining = s.clock[0], s.clock[0].period, 0
    clock.period_start, clock.period_end = now, now + s.durations[p]
    for i in range(len(s.classes)):
        row, own = s.classes[i], s.demand[p * len(s.classes) + i]
        row.rate, row.mean_patience = own.rate * s.days[clock.day].factor, own.mean_patience
        book_arrival(s, i, row.carried, now)
    for link in range(len(s.routes)):
        s.routes[link].mean_time = s.mean_times[p * len(s.routes) + link]
    extra_before = 0
    for j in range(len(s.pools)):
        pool, staff = s.pools[j], s.staff[p * len(s.pools) + j]
        extra_through = int(staff.fractions_through + s.days[clock.day].lot)
        pool.count, extra_before = staff.whole + extra_through - extra_before, extra_through
        staff.total += pool.count
        dismiss_idle(s, pool)
        joining += pool.count - pool.on_duty if pool.count > pool.on_duty else 0
    for server in range(signed(s.pools[0].ring)):
        finish = s.finishes[len(s.finishes) // 2 + server].time
        if finish < np.inf:
            add_busy_time(s, s.servers[server].owner, (finish if finish < clock.period_end else clock.period_end) - now)
    return joining


@inner
def next_to_join(s: State, joining: int) -> int:
    """One of the `joining` servers who are yet to come on duty, drawn evenly. O(pools).

    The order of joining settles who gets the first customers, and the node settles who goes first among services that
    end together. So neither may follow from a pool's place in the file.
    """
    clock = s.clock[0]
    key = mix(mix(mix(clock.seed, 8 * clock.arrived + ROUTE), clock.period), joining)
    place, chosen = int(uniform(key) * joining), -1
    while place >= 0:
        chosen += 1
        pool = s.pools[chosen]
        place -= pool.count - pool.on_duty if pool.count > pool.on_duty else 0
    server = clock.off_duty
    clock.off_duty = s.servers[server].customer
    s.servers[server].owner = chosen
    s.servers[server].customer = -1 - server - clock.arrived * len(s.servers)  # a key for its lots
    s.pools[chosen].on_duty += 1
    return server
