"""The policy: which idle server an arrival takes, and which class a freed server takes."""

import math
from typing import Any

import numpy as np

from flexdesign.evaluators.discrete_event.decorators import inlined, inner
from flexdesign.evaluators.discrete_event.random_numbers import ELIGIBLE, PICK, mix, signed, uniform
from flexdesign.evaluators.discrete_event.structures import NONE, QUEUE, State, insert, remove

LONGEST_IDLE, SHORTEST_IDLE, FCFS, LONGEST_QUEUE, PRIORITY = range(5)


@inlined
def choose_link(s: State, i: int, key: Any) -> int:
    """The link by which class i reaches its first choice of idle server, or NONE. O(links of the class)."""
    first, last = s.classes[i].first, s.classes[i].last
    chosen, best = NONE, np.inf
    if s.clock[0].route != PRIORITY:
        for link in range(first, last):
            order = s.servers[s.servers[s.routes[link].ring].after].order
            chosen = signed(link) if order < best else chosen
            best = order if order < best else best
        return chosen
    idle = 0
    for link in range(first, last):
        if idle and s.routes[link].rank > best:
            break
        best = s.routes[link].rank
        idle += s.pools[s.routes[link].pool].idle
    if idle:
        idle = int(uniform(key) * idle)
        chosen = signed(first) - 1
        while idle >= 0:
            chosen += 1
            idle -= s.pools[s.routes[chosen].pool].idle
    return chosen


@inlined
def take_server(s: State, link: int) -> int:
    server = signed(s.servers[s.routes[link].ring].after)
    remove(s.servers, server)
    s.pools[s.routes[link].pool].idle -= 1
    return server


@inlined
def _ineligible(row: Any, values: Any, u: float) -> float:
    """How many servers, in the route's order, come before the first eligible one: P(fewer than k) = β_k."""
    if row.betas == 0:
        return math.log(u) / math.log1p(-row.eligible_chance) if row.eligible_chance else np.inf
    for k in range(row.betas):
        if u < values[row.first_beta + k]:
            return k
    return np.inf


@inner
def route_if_eligible(s: State, i: int, key: Any) -> tuple[int, int]:
    """The link and the server for a class that only some servers can take (Haji and Ross, 2015), or NONE."""
    clock, row = s.clock[0], s.classes[i]
    skip = _ineligible(row, s.values, uniform(mix(clock.seed, 8 * clock.arrived + ELIGIBLE)))
    idle = 0
    for link in range(row.first, row.last):
        idle += s.pools[s.routes[link].pool].idle
    if skip >= idle:
        return NONE, NONE
    chosen = server = passed = NONE
    for k in range(int(skip) + 1):
        passed = server
        chosen = choose_link(s, i, mix(key, k))
        server = take_server(s, chosen)
        s.servers[server].customer = passed
    # The servers passed over, chained through `customer`, go back to the front of their rings in their old order.
    while passed != NONE:
        pool = s.pools[s.servers[passed].owner]
        insert(s.servers, passed, pool.ring)
        pool.idle += 1
        passed = s.servers[passed].customer
    return chosen, server


@inlined
def choose_class(s: State, server: int) -> int:
    """The entry of `picks` for the class that a freed server takes next, or NONE. O(links of the pool)."""
    clock, pool = s.clock[0], s.pools[s.servers[server].owner]
    chosen, best, ties = NONE, np.inf, 0
    if clock.pick == FCFS:
        for link in range(pool.first, pool.last):
            order = s.waiting[s.waiting[s.picks[link].customer_class].after].order
            chosen = signed(link) if order < best else chosen
            best = order if order < best else best
        return chosen
    for link in range(pool.first, pool.last):
        length = s.tallies[s.picks[link].customer_class, QUEUE]
        order = s.picks[link].rank if clock.pick == PRIORITY else -length
        if length and order <= best:
            ties = ties + 1 if order == best else 1
            best = order
            if ties == 1 or uniform(mix(mix(clock.seed, 8 * s.servers[server].customer + PICK), ties)) * ties < 1:
                chosen = signed(link)
    return chosen
