"""The simulator's events, and the loop over them."""

from typing import Any

import numpy as np

from flexdesign.evaluators.discrete_event.arrivals import draw_block
from flexdesign.evaluators.discrete_event.decorators import entry, inlined
from flexdesign.evaluators.discrete_event.random_numbers import (
    BALK,
    CLASS,
    EXPONENTIAL,
    GAP,
    PATIENCE,
    ROUTE,
    SERVICE,
    draw,
    mix,
    signed,
    uniform,
)
from flexdesign.evaluators.discrete_event.routing import (
    await_delays,
    choose_class,
    choose_link,
    open_links,
    release_by,
    route_if_eligible,
    take_server,
)
from flexdesign.evaluators.discrete_event.structures import (
    ABANDONED,
    BLOCK,
    DELAYED,
    EARLY,
    LATE,
    LOST,
    NONE,
    QUEUE,
    WAIT_ABANDONED,
    WAIT_SERVED,
    State,
    insert,
    remove,
    schedule,
)


@inlined
def _start(s: State, server: int, link: int, customer: int, work: float, now: float) -> None:
    """`work` is the customer's requirement should the law be exponential."""
    route = s.routes[link]
    if s.laws[route.law].family != EXPONENTIAL:
        work = draw(s.laws[route.law], s.values, mix(s.clock[0].seed, 8 * customer + SERVICE))
    schedule(s.finishes, server, now + work * route.mean_time)
    s.servers[server].customer = customer
    s.served[link] += 1


@inlined
def _leave_queue(s: State, node: int) -> None:
    clock, i = s.clock[0], s.waiting[node].owner
    remove(s.waiting, node)
    s.waiting[node].after, clock.free = clock.free, node
    s.tallies[i, QUEUE] -= 1
    s.tallies[i, DELAYED] += 1
    if s.classes[i].mean_patience:
        schedule(s.deadlines, node, np.inf)


@inlined
def _serve_head(s: State, i: Any, server: int, link: int, now: float) -> None:
    node = signed(s.waiting[i].after)
    _start(s, server, link, s.waiting[node].customer, s.waiting[node].work, now)
    wait = now - s.waiting[node].since
    s.tallies[i, WAIT_SERVED] += wait
    s.tallies[i, LATE] += wait > s.classes[i].answer_within + now * s.clock[0].tolerance
    _leave_queue(s, node)


@inlined
def _finish(s: State, server: int, now: float) -> None:
    clock = s.clock[0]
    clock.present -= 1
    choice = choose_class(s, server, now)
    if choice == NONE:
        pool = s.pools[s.servers[server].owner]
        longest = clock.longest_idle
        clock.idle_order += 1 if longest else -1
        s.servers[server].order = clock.idle_order
        insert(s.servers, server, s.servers[pool.ring].before if longest else pool.ring)
        pool.idle += 1
        schedule(s.finishes, server, np.inf)
        if clock.delays:
            await_delays(s, pool)
        return
    _serve_head(s, s.picks[choice].customer_class, server, s.picks[choice].route, now)


@inlined
def _release(s: State, now: float) -> None:
    """A delay may have run out: the head of the queue takes an idle server, or its class is due again later.

    A class is served in order of arrival, so only its head needs a timer. A head that leaves, or a server that is
    taken, only puts the true time off, so timers are left to ring early. After a match it rings again at once.
    """
    clock = s.clock[0]
    i: Any = np.uint64(s.releases[1].slot)
    latest = now + now * clock.tolerance
    if clock.renewal_time < np.inf:
        # Regular arrivals can make delays run out together. The customer who came first then chooses first.
        for k in range(len(s.classes)):
            earlier = s.waiting[s.waiting[k].after].order < s.waiting[s.waiting[i].after].order
            if earlier and s.releases[len(s.releases) // 2 + k].time <= latest:
                i = np.uint64(k)
    head = s.waiting[s.waiting[i].after]
    soonest = open_links(s, i, head.since, latest)
    if soonest > latest:
        schedule(s.releases, signed(i), soonest)
        return
    link = choose_link(s, i, mix(clock.seed, 8 * head.customer + ROUTE))
    _serve_head(s, i, take_server(s, link), link, now)


@inlined
def _abandon(s: State, node: int, now: float) -> None:
    i = s.waiting[node].owner
    s.clock[0].present -= 1
    s.tallies[i, ABANDONED] += 1
    wait = now - s.waiting[node].since
    s.tallies[i, WAIT_ABANDONED] += wait
    s.tallies[i, EARLY] += wait <= s.classes[i].answer_within + now * s.clock[0].tolerance
    _leave_queue(s, node)


@inlined
def _join_queue(s: State, i: int, work: float, now: float) -> bool:
    """False if the room is full or the customer balks."""
    clock, row, length = s.clock[0], s.classes[i], s.tallies[i, QUEUE]
    if length >= row.room:
        return False
    if row.balks:
        chance = s.values[row.first_balk + (int(length) if length < row.balks else row.balks - 1)]
        if uniform(mix(clock.seed, 8 * clock.arrived + BALK)) < chance:
            return False
    node = clock.free
    customer = s.waiting[node]
    clock.free = customer.after
    customer.owner, customer.since, customer.work = i, now, work
    customer.customer = customer.order = clock.arrived
    insert(s.waiting, node, s.waiting[i].before)
    s.tallies[i, QUEUE] += 1
    if row.mean_patience:
        patience = draw(s.laws[row.patience_law], s.values, mix(clock.seed, 8 * clock.arrived + PATIENCE))
        schedule(s.deadlines, node, now + row.mean_patience * patience)
    return True


@inlined
def _admit(s: State, i: Any, work: float, now: float) -> bool:
    """Serve or queue an arrival. False if it is turned away."""
    clock = s.clock[0]
    if clock.present >= clock.capacity:
        return False
    key = mix(clock.seed, 8 * clock.arrived + ROUTE)
    soonest = open_links(s, i, now, now) if clock.holds_back else now
    if soonest > now:
        release_by(s, i, soonest)
        link = server = NONE
    elif s.classes[i].eligible_chance < 1:
        link, server = route_if_eligible(s, i, key)
    else:
        link = choose_link(s, i, key)
        server = NONE if link == NONE else take_server(s, link)
    if link == NONE:
        return _join_queue(s, i, work, now)
    _start(s, server, link, clock.arrived, work, now)
    return True


@entry
def advance(stop: int, *arrays: Any) -> int:
    """Simulate until `stop` customers have arrived or `waiting` is full, and return how many have.

    At one instant, services end first, then delays run out, then patience does, and then customers arrive. Times that
    differ by the relative `tolerance` are one instant. A customer costs O(log servers + log queue + links of its class
    and pool).
    """
    s = State(*arrays)
    clock = s.clock[0]
    while clock.arrived < stop and clock.free:
        if clock.arrived == clock.drawn:
            draw_block(s)
        k = clock.arrived & (BLOCK - 1)
        now, i = s.block[GAP * BLOCK + k], np.uint64(s.block[CLASS * BLOCK + k])
        slack = now * clock.tolerance
        while True:
            finish, release, deadline = s.finishes[1].time, s.releases[1].time, s.deadlines[1].time
            timer = release if release < deadline else deadline
            if finish <= now + slack and finish <= timer + slack:
                _finish(s, s.finishes[1].slot, finish if finish < now - slack else now)
            elif timer > now + slack:
                break
            elif release <= deadline + slack:
                _release(s, release if release < now - slack else now)
            else:
                _abandon(s, s.deadlines[1].slot, deadline)
        if _admit(s, i, s.block[SERVICE * BLOCK + k], now):
            clock.present += 1
        else:
            s.tallies[i, LOST] += 1
        clock.arrived += 1
    return clock.arrived
