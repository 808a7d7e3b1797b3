"""The policy: which idle server an arrival takes, and which class a freed server takes."""

import math
from typing import Any

import numpy as np

from flexdesign.evaluators.discrete_event.decorators import inlined, inner
from flexdesign.evaluators.discrete_event.random_numbers import ELIGIBLE, PICK, mix, signed, uniform
from flexdesign.evaluators.discrete_event.structures import NONE, QUEUE, State, insert, natural, remove, schedule

# Routes: UNRANKED follows the order of the idle rings, ORDERED does so within a rank, and PRIORITY draws lots in one.
# Picks: ANY_PICK covers every policy, and the others are quicker ways for the plain ones.
UNRANKED, ORDERED, FCFS, LONGEST_QUEUE, PRIORITY, ANY_PICK = range(6)


@inlined
def _outranked(s: State, i: Any, pool: Any) -> bool:
    """Whether anyone waits in a class that this pool ranks above class i. O(links of the pool)."""
    top = np.inf
    for link in range(pool.first, pool.last):
        if signed(s.picked[link]) == signed(i):
            return top < s.picks[link].rank
        if s.tallies[s.picked[link], QUEUE] and s.picks[link].rank < top:
            top = s.picks[link].rank
    return False


@inlined
def open_links(s: State, i: int, since: float, now: float, varies: bool) -> float:
    """Open only the links by which a customer of class i who came at `since` may take an idle server now.

    Returns the first time at which one is open if no server comes free and no queue empties. O(links of the class).
    """
    soonest = np.inf
    for link in range(s.classes[i].first, s.classes[i].last):
        route = s.routes[link]
        time = since + route.delay if s.pools[route.pool].idle > route.reserve else np.inf
        if varies and s.clock[0].lower_ranks_wait and _outranked(s, i, s.pools[route.pool]):
            time = np.inf
        route.open = time <= now
        soonest = time if time < soonest else soonest
    return soonest


@inlined
def release_by(s: State, i: int, time: float) -> None:
    if time < s.releases[np.uint64(len(s.releases) // 2 + signed(i))].time:
        schedule(s.releases, signed(i), time)


@inlined
def await_delays(s: State, pool: Any, now: float, varies: bool) -> None:
    """Note when the head of each queue may take an idle server of this pool. O(links of the pool)."""
    for link in range(pool.first, pool.last):
        pick = s.picks[link]
        i = s.picked[link]
        if pool.idle > pick.reserve:
            due = s.waiting[s.waiting[i].after].since + pick.delay
            # Where lower ranks wait, a head's delay may have run out long ago.
            release_by(s, i, now if varies and due < now else due)


@inlined
def _idle(s: State, link: Any) -> int:
    return s.pools[s.routes[link].pool].idle * s.routes[link].open


@inlined
def choose_link(s: State, i: int, key: Any) -> int:
    """The open link by which class i reaches its first choice of idle server, or NONE. O(links of the class)."""
    first, last = s.classes[i].first, s.classes[i].last
    chosen, best = NONE, np.inf
    if s.clock[0].route == UNRANKED:
        for link in range(first, last):
            order = s.servers[s.servers[s.routes[link].ring].after].order
            chosen = signed(link) if order < best else chosen
            best = order if order < best else best
        return chosen
    if s.clock[0].route == ORDERED:
        rank = np.inf
        for link in range(first, last):
            route = s.routes[link]
            if route.rank > rank:
                break
            order = s.servers[s.servers[route.ring].after].order
            better = (order < best) & (route.open != 0)
            chosen = signed(link) if better else chosen
            best, rank = order if better else best, route.rank if better else rank
        return chosen
    idle = 0
    for link in range(first, last):
        if idle and s.routes[link].rank > best:
            break
        best = s.routes[link].rank
        idle += _idle(s, link)
    if idle:
        idle = int(uniform(key) * idle)
        chosen = signed(first) - 1
        while idle >= 0:
            chosen += 1
            idle -= _idle(s, np.uint64(chosen))
    return chosen


@inlined
def take_server(s: State, link: int) -> int:
    server = natural(s.servers[s.routes[link].ring].after)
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
def route_if_eligible(s: State, i: int, customer: int, key: Any) -> tuple[int, int]:
    """The link and the server for a class that only some servers can take (Haji and Ross, 2015), or NONE."""
    clock, row = s.clock[0], s.classes[i]
    skip = _ineligible(row, s.values, uniform(mix(clock.seed, 8 * customer + ELIGIBLE)))
    idle = 0
    for link in range(row.first, row.last):
        idle += _idle(s, link)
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
def _wins_lot(s: State, server: int, ties: int) -> bool:
    """True with chance 1 / ties, so that each of the classes tied so far is as likely to be kept."""
    return uniform(mix(mix(s.clock[0].seed, 8 * s.servers[server].customer + PICK), ties)) * ties < 1


@inlined
def _choose_allowed_class(s: State, server: int, now: float, varies: bool) -> int:
    """`choose_class` with delays, reserves, weights or ties by wait. The server is not yet among its pool's idle."""
    clock, pool = s.clock[0], s.pools[s.servers[server].owner]
    slack = now * clock.tolerance
    chosen, best, ties, longest, earliest = NONE, np.inf, 0, 0.0, np.inf
    for link in range(pool.first, pool.last):
        pick = s.picks[link]
        if pick.rank > best and not clock.by_length:
            break
        head = s.waiting[s.waiting[s.picked[link]].after]
        order = -s.tallies[s.picked[link], QUEUE] if clock.by_length else pick.rank
        if (head.since + pick.delay <= now + slack) & (pool.idle >= pick.reserve) & (order <= best):
            ties = ties + 1 if order == best else 1
            best, wait, margin = order, pick.weight * (now - head.since), pick.weight * slack
            if clock.by_wait:
                wins = (wait > longest + margin) | ((wait >= longest - margin) & (head.order < earliest))
            else:
                wins = ties > 1 and _wins_lot(s, server, ties)
            if wins | (ties == 1):
                chosen, longest, earliest = signed(link), wait, head.order
        elif varies and clock.lower_ranks_wait and head.since < np.inf and order < best:
            best = order
    return chosen


@inlined
def choose_class(s: State, server: int, now: float, varies: bool) -> int:
    """The entry of `picks` for the class that a freed server takes next, or NONE. O(links of the pool)."""
    clock, pool = s.clock[0], s.pools[s.servers[server].owner]
    chosen, best, ties = NONE, np.inf, 0
    if pool.idle and clock.never_idles:
        return NONE
    if clock.pick == FCFS:
        for link in range(pool.first, pool.last):
            order = s.fronts[s.picked[link]]
            chosen = signed(link) if order < best else chosen
            best = order if order < best else best
        return chosen
    if clock.pick == ANY_PICK:
        return _choose_allowed_class(s, server, now, varies)
    for link in range(pool.first, pool.last):
        length = s.tallies[s.picked[link], QUEUE]
        order = s.picks[link].rank if clock.pick == PRIORITY else -length
        if length and order <= best:
            ties = ties + 1 if order == best else 1
            best = order
            if ties == 1 or _wins_lot(s, server, ties):
                chosen = signed(link)
    return chosen
