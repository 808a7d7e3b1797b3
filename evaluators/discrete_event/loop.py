"""The simulator's events, and the loop over them.

`varies` tells whether there are periods, redials or lower ranks that wait. It is a constant in each entry point, so
the compiler drops what it guards from the loop of a plain steady state.
"""

from typing import Any

import numpy as np

from flexdesign.evaluators.discrete_event.arrivals import draw_block
from flexdesign.evaluators.discrete_event.decorators import entry, inlined, inner
from flexdesign.evaluators.discrete_event.random_numbers import (
    BALK,
    CLASS,
    EXPONENTIAL,
    GAP,
    PATIENCE,
    ROUTE,
    SERVICE,
    draw,
    exponential,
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
    OVERRUN,
    QUEUE,
    REDIALS,
    STRANDED,
    WAIT_ABANDONED,
    WAIT_SERVED,
    State,
    insert,
    natural,
    next_slot,
    remove,
    schedule,
    schedule_distant,
)
from flexdesign.evaluators.discrete_event.timetable import (
    add_busy_time,
    book_next_arrival,
    dismiss_idle,
    next_to_join,
    send_home,
    take_on_period,
)

# The `order` of a node that is in no queue, and whose deadline is a redial.
_AWAY = -1.0
# A period ends before anything else that happens at that instant.
_JUST_BEFORE = 1 - 2.0**-40


@inlined
def _row(s: State, i: Any, period: int, varies: bool) -> Any:
    """The row of `tallies` for a customer who came in this period."""
    return np.uint64(signed(i) + period * len(s.classes)) if varies else np.uint64(i)


@inlined
def _start(s: State, server: int, link: int, customer: int, work: float, period: int, now: float, varies: bool) -> None:
    """`work` is the customer's requirement should the law be exponential."""
    route = s.routes[link]
    if s.laws[route.law].family != EXPONENTIAL:
        work = draw(s.laws[route.law], s.values, mix(s.clock[0].seed, 8 * customer + SERVICE))
    schedule(s.finishes, server, now + work * route.mean_time)
    s.servers[server].customer = customer
    s.tallies[route.customer_class, OVERRUN] += (work - 1) * route.mean_time
    s.served[link + period * len(s.routes) if varies else link] += 1
    if varies and len(s.durations):
        time, left = work * route.mean_time, s.clock[0].period_end - now
        add_busy_time(s, route.pool, time if time < left else left)


@inlined
def _leave_queue(s: State, node: int, now: float, varies: bool) -> None:
    clock, i = s.clock[0], s.waiting[node].owner
    remove(s.waiting, node)
    s.fronts[i] = s.waiting[s.waiting[i].after].order
    s.waiting[node].after, clock.free = clock.free, node
    s.tallies[i, QUEUE] -= 1
    s.tallies[_row(s, i, s.waiting[node].period, varies), DELAYED] += 1
    if varies or s.classes[i].mean_patience:
        schedule_distant(s.deadlines, node, np.inf)
    if varies and s.tallies[i, QUEUE] < s.classes[i].shortest_queue:
        s.classes[i].shortest_queue = s.tallies[i, QUEUE]
    if varies and clock.lower_ranks_wait and not s.tallies[i, QUEUE]:
        _unblock_lower_ranks(s, i, now)


@inner
def _unblock_lower_ranks(s: State, i: Any, now: float) -> None:
    """Class i's queue has emptied, so the idle servers of its pools may take those whom it held up."""
    for link in range(s.classes[i].first, s.classes[i].last):
        await_delays(s, s.pools[s.routes[link].pool], now, True)


@inlined
def _serve_head(s: State, i: Any, server: int, link: int, now: float, varies: bool) -> None:
    node = natural(s.waiting[i].after)
    head = s.waiting[node]
    _start(s, server, link, head.customer, head.work, head.period, now, varies)
    wait, row = now - head.since, _row(s, i, head.period, varies)
    s.tallies[row, WAIT_SERVED] += wait
    s.tallies[row, LATE] += wait > s.classes[i].answer_within + now * s.clock[0].tolerance
    _leave_queue(s, node, now, varies)


@inlined
def _finish(s: State, server: int, now: float, varies: bool) -> None:
    clock, pool = s.clock[0], s.pools[s.servers[server].owner]
    clock.present -= 1
    if varies and pool.on_duty > pool.count:
        add_busy_time(s, s.servers[server].owner, clock.period_start - now)
        schedule(s.finishes, server, np.inf)
        send_home(s, pool, server)
    else:
        _come_free(s, server, now, varies)


@inlined
def _come_free(s: State, server: int, now: float, varies: bool) -> None:
    clock = s.clock[0]
    choice = choose_class(s, server, now, varies)
    if choice == NONE:
        pool = s.pools[s.servers[server].owner]
        longest = clock.longest_idle
        clock.idle_order += 1 if longest else -1
        s.servers[server].order = clock.idle_order
        insert(s.servers, server, s.servers[pool.ring].before if longest else pool.ring)
        pool.idle += 1
        schedule(s.finishes, server, np.inf)
        if clock.delays:
            await_delays(s, pool, now, varies)
        return
    choice = natural(choice)
    _serve_head(s, s.picked[choice], server, natural(s.picks[choice].route), now, varies)


@inlined
def _release(s: State, now: float, varies: bool) -> None:
    """A delay may have run out: the head of the queue takes an idle server, or its class is due again later.

    A class is served in order of arrival, so only its head needs a timer. A head that leaves, or a server that is
    taken, only puts the true time off, so timers are left to ring early. After a match it rings again at once.
    """
    clock = s.clock[0]
    i: Any = np.uint64(next_slot(s.releases))
    latest = now + now * clock.tolerance
    ranks_wait = varies and clock.lower_ranks_wait != 0
    if clock.renewal_time < np.inf or ranks_wait:
        # Regular arrivals, or a higher queue that empties, can release several classes. Who came first chooses first.
        for k in range(len(s.classes)):
            earlier = s.waiting[s.waiting[k].after].order < s.waiting[s.waiting[i].after].order
            if earlier and s.releases[len(s.releases) // 2 + k].time <= latest:
                i = np.uint64(k)
    head = s.waiting[s.waiting[i].after]
    soonest = open_links(s, i, head.since, latest, varies)
    if soonest > latest:
        schedule(s.releases, signed(i), soonest)
        return
    link = choose_link(s, i, mix(clock.seed, 8 * head.customer + ROUTE))
    server = take_server(s, link)
    if ranks_wait:  # the server may now be allowed several classes, and chooses among them by the pick rule
        _come_free(s, server, now, varies)
    else:
        _serve_head(s, i, server, link, now, varies)


@inner
def _may_redial(s: State, i: Any, customer: int, now: float) -> None:
    """The next try is a customer whose number follows from this one's, so that it is the same in every design."""
    clock, row = s.clock[0], s.classes[i]
    key = mix(clock.seed, 8 * customer + BALK)
    if uniform(mix(key, signed(1))) >= row.retry:
        return
    time = now + row.mean_retry_after * draw(s.laws[row.retry_law], s.values, mix(key, signed(2)))
    if time < clock.closing:
        node = clock.free
        away = s.waiting[node]
        clock.free = away.after
        away.owner, away.order, away.customer = i, _AWAY, signed(mix(key, signed(3)) >> np.uint64(4))
        schedule(s.deadlines, node, time)


@inlined
def _abandon(s: State, node: int, now: float, varies: bool) -> None:
    i = s.waiting[node].owner
    row = _row(s, i, s.waiting[node].period, varies)
    s.clock[0].present -= 1
    s.tallies[row, ABANDONED] += 1
    wait = now - s.waiting[node].since
    s.tallies[row, WAIT_ABANDONED] += wait
    s.tallies[row, EARLY] += wait <= s.classes[i].answer_within + now * s.clock[0].tolerance
    _leave_queue(s, node, now, varies)
    if varies:
        _may_redial(s, i, s.waiting[node].customer, now)


@inlined
def _join_queue(s: State, i: int, number: int, work: float, now: float, varies: bool) -> bool:
    """False if the room is full or the customer balks."""
    clock, row, length = s.clock[0], s.classes[i], s.tallies[i, QUEUE]
    if length >= row.room:
        return False
    if row.balks:
        chance = s.values[row.first_balk + (int(length) if length < row.balks else row.balks - 1)]
        if uniform(mix(clock.seed, 8 * number + BALK)) < chance:
            return False
    node = natural(clock.free)
    customer = s.waiting[node]
    clock.free = customer.after
    customer.owner, customer.since, customer.work = i, now, work
    customer.customer, customer.order = number, clock.attempts if varies else number
    if varies:
        customer.period = clock.period
    insert(s.waiting, node, s.waiting[i].before)
    s.fronts[i] = s.waiting[s.waiting[i].after].order
    s.tallies[i, QUEUE] += 1
    if row.mean_patience:
        if varies or s.laws[row.patience_law].family != EXPONENTIAL:
            patience = draw(s.laws[row.patience_law], s.values, mix(clock.seed, 8 * number + PATIENCE))
        else:
            patience = s.block[PATIENCE * BLOCK + (number & (BLOCK - 1))]
        schedule_distant(s.deadlines, node, now + row.mean_patience * patience)
    return True


@inlined
def _admit(s: State, i: Any, customer: int, work: float, now: float, varies: bool) -> bool:
    """Serve or queue an arrival. False if it is turned away."""
    clock = s.clock[0]
    if clock.present >= clock.capacity:
        return False
    if s.tallies[i, QUEUE] and clock.never_idles:
        return _join_queue(s, i, customer, work, now, varies)
    key = mix(clock.seed, 8 * customer + ROUTE)
    soonest = open_links(s, i, now, now, varies) if clock.holds_back else now
    if soonest > now:
        release_by(s, i, soonest)
        link = server = NONE
    elif s.classes[i].eligible_chance < 1:
        link, server = route_if_eligible(s, i, customer, key)
    else:
        link = choose_link(s, i, key)
        server = NONE if link == NONE else take_server(s, natural(link))
    if link == NONE:
        return _join_queue(s, i, customer, work, now, varies)
    _start(s, natural(server), natural(link), customer, work, clock.period, now, varies)
    return True


@inner
def _attempt(s: State, i: Any, customer: int, now: float) -> None:
    """An arrival where `varies` is true."""
    clock = s.clock[0]
    clock.attempts += 1
    if _admit(s, i, customer, exponential(mix(clock.seed, 8 * customer + SERVICE)), now, True):
        clock.present += 1
    else:
        s.tallies[_row(s, i, clock.period, True), LOST] += 1
        _may_redial(s, i, customer, now)


@inlined
def _redial(s: State, node: int, now: float) -> None:
    clock, away = s.clock[0], s.waiting[node]
    schedule(s.deadlines, node, np.inf)
    away.after, clock.free = clock.free, node
    s.tallies[_row(s, away.owner, clock.period, True), REDIALS] += 1
    _attempt(s, away.owner, away.customer, now)


@inner
def _change_period(s: State) -> None:
    """End the period, and start the next unless it belongs to a day that is not yet due. -1 is between days."""
    clock = s.clock[0]
    now = clock.period_end
    for j in range(len(s.pools) if clock.period >= 0 else 0):
        if s.pools[j].on_duty > s.pools[j].count:
            add_busy_time(s, j, (s.pools[j].count - s.pools[j].on_duty) * (now - clock.period_start))
    if clock.period + 1 < len(s.durations):
        clock.period += 1
        joining = take_on_period(s, now)
        for joined in range(joining):
            _come_free(s, next_to_join(s, joining - joined), now, True)
    elif clock.closing < np.inf:
        clock.closed = 1
    else:
        clock.period, clock.day = -1, clock.day + 1


@inner
def _end_day(s: State, now: float) -> None:
    """After closing, once nothing more can happen: all go home, and the clock goes back to 0."""
    clock = s.clock[0]
    for i in range(len(s.classes)):
        while s.tallies[i, QUEUE]:
            node = natural(s.waiting[i].after)
            s.tallies[_row(s, i, s.waiting[node].period, True), STRANDED] += 1
            _abandon(s, node, now, True)
        schedule(s.releases, i, np.inf)
    for j in range(len(s.pools)):
        s.pools[j].count = 0
        dismiss_idle(s, s.pools[j])
    clock.period, clock.day, clock.closed, clock.period_end = -1, clock.day + 1, 0, 0.0


@inlined
def _catch_up(s: State, now: float, varies: bool) -> None:
    """All that happens by `now`, other than first arrivals and changes of period."""
    slack = now * s.clock[0].tolerance
    while True:
        finish, release, deadline = s.finishes[1].time, s.releases[1].time, s.deadlines[1].time
        timer = release if release < deadline else deadline
        if finish <= now + slack and finish <= timer + slack:
            _finish(s, next_slot(s.finishes), finish if finish < now - slack else now, varies)
        elif timer > now + slack:
            break
        elif release <= deadline + slack:
            _release(s, release if release < now - slack else now, varies)
        elif varies and s.waiting[next_slot(s.deadlines)].order == _AWAY:
            _redial(s, next_slot(s.deadlines), deadline)
        else:
            _abandon(s, next_slot(s.deadlines), deadline, varies)


@inlined
def _next_of_day(s: State) -> float:
    """The next arrival or end of a period. After closing, the next event of any kind, or the last if none is left."""
    clock = s.clock[0]
    if clock.closed:
        soonest = np.inf
        for time in (s.finishes[1].time, s.releases[1].time, s.deadlines[1].time):
            soonest = time if time < soonest else soonest
        clock.period_end = soonest if soonest < np.inf else clock.period_end
        return clock.period_end
    return s.arrivals[1].time if s.arrivals[1].time < np.inf else clock.period_end * _JUST_BEFORE


@inlined
def _advance(s: State, stop: int, varies: bool) -> int:
    """Simulate until `stop` customers have arrived, `waiting` is full or `days` has none left.

    At one instant, services end first, then delays run out, then patience does, and then customers arrive. Times that
    differ by the relative `tolerance` are one instant. A customer costs O(log servers + log queue + links of its class
    and pool).
    """
    clock, by_day = s.clock[0], varies and len(s.durations) > 0
    while clock.arrived < stop and clock.free and not (by_day and clock.day == len(s.days)):
        k = clock.arrived & (BLOCK - 1)
        if by_day:
            now, i = _next_of_day(s), np.uint64(next_slot(s.arrivals))
        else:
            if clock.arrived == clock.drawn:
                draw_block(s)
            now, i = s.block[GAP * BLOCK + k], np.uint64(s.block[CLASS * BLOCK + k])
        _catch_up(s, now, varies)
        if by_day and s.arrivals[1].time == np.inf:
            if not clock.closed:
                _change_period(s)
            elif s.finishes[1].time == s.releases[1].time == s.deadlines[1].time == np.inf:
                _end_day(s, now)
            continue
        if varies:
            _attempt(s, i, clock.arrived, now)
        elif _admit(s, i, clock.arrived, s.block[SERVICE * BLOCK + k], now, varies):
            clock.present += 1
        else:
            s.tallies[i, LOST] += 1
        if by_day:
            book_next_arrival(s, i, now)
        clock.arrived += 1
    return clock.arrived


@entry
def advance(stop: int, *arrays: Any) -> int:
    """Returns how many customers have arrived."""
    return _advance(State(*arrays), stop, False)


@entry
def advance_varying(stop: int, *arrays: Any) -> int:
    """`advance` with periods, redials or lower ranks that wait. A redial does not count towards `stop`."""
    return _advance(State(*arrays), stop, True)
