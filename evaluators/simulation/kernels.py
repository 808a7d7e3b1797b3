"""The simulator's event loop and its random numbers.

Every random number is a hash of the seed, a customer's number and a purpose. So a customer has the same arrival time,
class, patience and service requirement in every design, and there is no generator whose state could drift apart.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from flexdesign.evaluators.jit.decorators import entry, inlined, inner

EXPONENTIAL, DETERMINISTIC, UNIFORM, GAMMA, LOGNORMAL, HYPEREXPONENTIAL, EMPIRICAL = range(7)
LONGEST_IDLE, SHORTEST_IDLE, FCFS, LONGEST_QUEUE, PRIORITY = range(5)
# Columns of `State.tallies`. A customer is counted on being turned away, abandoning or starting service.
LOST, ABANDONED, DELAYED, LATE, WAIT_ABANDONED, WAIT_SERVED, QUEUE = range(7)
GAP, CLASS, SERVICE, PATIENCE, BALK, ELIGIBLE, ROUTE, PICK = range(8)
NONE = -1
BLOCK = 256
# numba would make a float of a signed and an unsigned integer, and compile once more for each literal argument.
signed: Any = np.int64
real: Any = np.float64
_ROOT_OF_HALF = int(np.sqrt(0.5).view(np.int64))


class State(NamedTuple):
    """All that a run reads and writes. state.py describes the records."""

    clock: Any
    classes: Any
    pools: Any
    routes: Any  # the links, class by class in order of route rank
    picks: Any  # the links, pool by pool in order of pick rank
    laws: Any
    values: Any  # empirical samples, and chances of balking and of eligibility
    block: Any  # BLOCK arrival times, then those customers' classes, then their exponential service requirements
    servers: Any  # a node per server, then the head of each pool's ring of idle servers
    waiting: Any  # the head of each class's ring of waiting customers, then a node per customer
    finishes: Any  # a tournament tree over `servers`
    deadlines: Any  # a tournament tree over `waiting`
    tallies: Any  # classes × the columns above
    served: Any  # per entry of `routes`


@inlined
def _mix(key: Any, offset: int) -> Any:
    """Output number `offset` of SplitMix64 (Steele, Lea and Flood, 2014) from the state `key`."""
    z = key + np.uint64(offset) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def _uniform(key: Any) -> float:
    """Strictly between 0 and 1."""
    return (signed(key >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _exponential(key: Any) -> float:
    """−log(1 − U), by log m = 2 artanh((m − 1) / (m + 1)) for the mantissa m, to a relative 1e-15.

    Unlike a call of the C library's logarithm, this compiles to vector instructions.
    """
    bits = real(1 - _uniform(key)).view(np.int64)
    exponent = (bits - _ROOT_OF_HALF) >> 52
    mantissa = signed(bits - (exponent << 52)).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for k in range(9):
        series = series * (z * z) + 2 / (17 - 2 * k)
    return -exponent * math.log(2.0) - z * series


@inner
def _normal(key: Any) -> float:
    """Box and Muller (1958)."""
    return math.sqrt(-2 * math.log(_uniform(key))) * math.cos(2 * math.pi * _uniform(_mix(key, signed(1))))


@inner
def _gamma(shape: float, key: Any) -> float:
    """Marsaglia and Tsang (2000), scaled to a mean of 1."""
    boost = _uniform(_mix(key, signed(2))) ** (1 / shape) if shape < 1 else 1.0
    d = shape + (2 / 3 if shape < 1 else -1 / 3)
    while True:
        x = _normal(key)
        root = 1 + x / math.sqrt(9 * d)
        v, u = root * root * root, _uniform(_mix(key, signed(3)))
        if v > 0 and (u < 1 - 0.0331 * x * x * x * x or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))):
            return boost * d * v / shape
        key = _mix(key, signed(4))


@inner
def draw(law: Any, values: Any, key: Any) -> float:
    """A time of mean 1 from this law."""
    u = _uniform(key)
    if law.family == EXPONENTIAL:
        return _exponential(key)
    if law.family == UNIFORM:
        return 1 + law.parameter * (2 * u - 1)
    if law.family == GAMMA:
        return _gamma(law.parameter, key)
    if law.family == LOGNORMAL:
        return math.exp(law.parameter * (_normal(key) - law.parameter / 2))
    if law.family == HYPEREXPONENTIAL:
        chance = law.parameter if _uniform(_mix(key, signed(1))) < law.parameter else 1 - law.parameter
        return _exponential(key) / (2 * chance)
    if law.family == EMPIRICAL:
        return values[law.first + int(u * law.count)]
    return 1.0


@inlined
def _schedule(tree: Any, slot: int, time: float) -> None:
    """Set one slot's time. Entry k holds the earlier of 2k and 2k + 1, so entry 1 is the next event. O(log slots)."""
    one = np.uint64(1)
    k = np.uint64(len(tree) // 2 + slot)
    tree[k].time = time
    while k > one:
        rival = tree[k ^ one].time
        # Which side wins is a coin toss, so it goes into an index and not a branch.
        tree[k >> one].slot = tree[k ^ np.uint64(rival < time)].slot
        time = rival if rival < time else time
        k >>= one
        tree[k].time = time


@inlined
def _insert(nodes: Any, node: int, before: Any) -> None:
    after = nodes[before].after
    nodes[node].before, nodes[node].after = before, after
    nodes[before].after = nodes[after].before = node


@inlined
def _remove(nodes: Any, node: int) -> None:
    before, after = nodes[node].before, nodes[node].after
    nodes[before].after, nodes[after].before = after, before


@inner
def _renewal_arrival(clock: Any, classes: Any, laws: Any, values: Any) -> int:
    """The non-Poisson class that arrives now, chosen evenly if several do. Schedules its next arrival. O(classes)."""
    chosen, ties, key = 0, 0, _mix(clock.seed, 8 * clock.drawn + CLASS)
    for i in range(len(classes)):
        if classes[i].arrival_time <= clock.renewal_time * (1 + clock.tolerance):
            ties += 1
            if _uniform(_mix(key, ties)) * ties < 1:
                chosen = i
    row = classes[chosen]
    gap = row.mean_gap * draw(laws[row.arrival_law], values, _mix(clock.seed, 8 * clock.drawn + GAP))
    # Kahan's summation keeps streams with periods such as 0.1 and 0.3 in step.
    time = row.arrival_time + (gap - row.rounding)
    row.rounding = (time - row.arrival_time) - (gap - row.rounding)
    row.arrival_time = clock.renewal_time = time
    for i in range(len(classes)):
        if classes[i].arrival_time < clock.renewal_time:
            clock.renewal_time = classes[i].arrival_time
    return chosen


@inlined
def _poisson_class(classes: Any, u: float) -> int:
    """The class of an arrival from the merged Poisson stream, by bisection."""
    i, span = 0, len(classes)
    while span > 1:
        half = span >> 1
        i += half * (classes[np.uint64(i + half)].share_before <= u)
        span -= half
    return i


@inner
def _draw_block(s: State) -> None:
    """The next customers. In a loop of their own, their random numbers are drawn several at a time."""
    clock, block = s.clock[0], s.block
    seed, first = clock.seed, clock.drawn
    for k in range(BLOCK):
        block[GAP * BLOCK + k] = _exponential(_mix(seed, 8 * (first + k) + GAP))
        block[CLASS * BLOCK + k] = _uniform(_mix(seed, 8 * (first + k) + CLASS))
        block[SERVICE * BLOCK + k] = _exponential(_mix(seed, 8 * (first + k) + SERVICE))
    # Gaps become times, and uniform numbers become classes.
    for k in range(BLOCK):
        if clock.poisson_time < clock.renewal_time:
            time, i = clock.poisson_time, _poisson_class(s.classes, block[CLASS * BLOCK + k])
            clock.poisson_time += clock.poisson_gap * block[GAP * BLOCK + k]
        else:
            time, i = clock.renewal_time, _renewal_arrival(clock, s.classes, s.laws, s.values)
        block[GAP * BLOCK + k], block[CLASS * BLOCK + k] = time, i
        clock.drawn += 1


@inlined
def _route(s: State, i: int, key: Any) -> int:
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
        idle = int(_uniform(key) * idle)
        chosen = signed(first) - 1
        while idle >= 0:
            chosen += 1
            idle -= s.pools[s.routes[chosen].pool].idle
    return chosen


@inlined
def _take_server(s: State, link: int) -> int:
    server = signed(s.servers[s.routes[link].ring].after)
    _remove(s.servers, server)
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
def _route_if_eligible(s: State, i: int, key: Any) -> tuple[int, int]:
    """The link and the server for a class that only some servers can take (Haji and Ross, 2015), or NONE."""
    clock, row = s.clock[0], s.classes[i]
    skip = _ineligible(row, s.values, _uniform(_mix(clock.seed, 8 * clock.arrived + ELIGIBLE)))
    idle = 0
    for link in range(row.first, row.last):
        idle += s.pools[s.routes[link].pool].idle
    if skip >= idle:
        return NONE, NONE
    chosen = server = passed = NONE
    for k in range(int(skip) + 1):
        passed = server
        chosen = _route(s, i, _mix(key, k))
        server = _take_server(s, chosen)
        s.servers[server].customer = passed
    # The servers passed over, chained through `customer`, go back to the front of their rings in their old order.
    while passed != NONE:
        pool = s.pools[s.servers[passed].owner]
        _insert(s.servers, passed, pool.ring)
        pool.idle += 1
        passed = s.servers[passed].customer
    return chosen, server


@inlined
def _pick(s: State, server: int) -> int:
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
            if ties == 1 or _uniform(_mix(_mix(clock.seed, 8 * s.servers[server].customer + PICK), ties)) * ties < 1:
                chosen = signed(link)
    return chosen


@inlined
def _start(s: State, server: int, link: int, customer: int, work: float, now: float) -> None:
    """`work` is the customer's requirement should the law be exponential."""
    route = s.routes[link]
    if s.laws[route.law].family != EXPONENTIAL:
        work = draw(s.laws[route.law], s.values, _mix(s.clock[0].seed, 8 * customer + SERVICE))
    _schedule(s.finishes, server, now + work * route.mean_time)
    s.servers[server].customer = customer
    s.served[link] += 1


@inlined
def _leave_queue(s: State, node: int) -> None:
    clock, i = s.clock[0], s.waiting[node].owner
    _remove(s.waiting, node)
    s.waiting[node].after, clock.free = clock.free, node
    s.tallies[i, QUEUE] -= 1
    s.tallies[i, DELAYED] += 1
    if s.classes[i].mean_patience:
        _schedule(s.deadlines, node, np.inf)


@inlined
def _finish(s: State, server: int, now: float) -> None:
    clock = s.clock[0]
    clock.present -= 1
    choice = _pick(s, server)
    if choice == NONE:
        pool = s.pools[s.servers[server].owner]
        longest = clock.route == LONGEST_IDLE
        clock.idle_order += 1 if longest else -1
        s.servers[server].order = clock.idle_order
        _insert(s.servers, server, s.servers[pool.ring].before if longest else pool.ring)
        pool.idle += 1
        _schedule(s.finishes, server, np.inf)
        return
    i = s.picks[choice].customer_class
    node = signed(s.waiting[i].after)
    _start(s, server, s.picks[choice].route, s.waiting[node].customer, s.waiting[node].work, now)
    wait = now - s.waiting[node].since
    s.tallies[i, WAIT_SERVED] += wait
    s.tallies[i, LATE] += wait > s.classes[i].answer_within + now * clock.tolerance
    _leave_queue(s, node)


@inlined
def _abandon(s: State, node: int, now: float) -> None:
    i = s.waiting[node].owner
    s.clock[0].present -= 1
    s.tallies[i, ABANDONED] += 1
    s.tallies[i, WAIT_ABANDONED] += now - s.waiting[node].since
    _leave_queue(s, node)


@inlined
def _join_queue(s: State, i: int, work: float, now: float) -> bool:
    """False if the room is full or the customer balks."""
    clock, row, length = s.clock[0], s.classes[i], s.tallies[i, QUEUE]
    if length >= row.room:
        return False
    if row.balks:
        chance = s.values[row.first_balk + (int(length) if length < row.balks else row.balks - 1)]
        if _uniform(_mix(clock.seed, 8 * clock.arrived + BALK)) < chance:
            return False
    node = clock.free
    customer = s.waiting[node]
    clock.free = customer.after
    customer.owner, customer.since, customer.work = i, now, work
    customer.customer = customer.order = clock.arrived
    _insert(s.waiting, node, s.waiting[i].before)
    s.tallies[i, QUEUE] += 1
    if row.mean_patience:
        patience = draw(s.laws[row.patience_law], s.values, _mix(clock.seed, 8 * clock.arrived + PATIENCE))
        _schedule(s.deadlines, node, now + row.mean_patience * patience)
    return True


@inlined
def _admit(s: State, i: Any, work: float, now: float) -> bool:
    """Serve or queue an arrival. False if it is turned away."""
    clock = s.clock[0]
    if clock.present >= clock.capacity:
        return False
    key = _mix(clock.seed, 8 * clock.arrived + ROUTE)
    if s.classes[i].eligible_chance < 1:
        link, server = _route_if_eligible(s, i, key)
    else:
        link = _route(s, i, key)
        server = NONE if link == NONE else _take_server(s, link)
    if link == NONE:
        return _join_queue(s, i, work, now)
    _start(s, server, link, clock.arrived, work, now)
    return True


@entry
def advance(stop: int, *arrays: Any) -> int:
    """Simulate until `stop` customers have arrived or `waiting` is full, and return how many have.

    At one instant, services end first, then patience runs out, and then customers arrive. Times that differ by the
    relative `tolerance` are one instant. A customer costs O(log servers + log queue + links of its class and pool).
    """
    s = State(*arrays)
    clock = s.clock[0]
    while clock.arrived < stop and clock.free:
        if clock.arrived == clock.drawn:
            _draw_block(s)
        k = clock.arrived & (BLOCK - 1)
        now, i = s.block[GAP * BLOCK + k], np.uint64(s.block[CLASS * BLOCK + k])
        slack = now * clock.tolerance
        while True:
            finish, deadline = s.finishes[1].time, s.deadlines[1].time
            if finish <= now + slack and finish <= deadline + slack:
                _finish(s, s.finishes[1].slot, finish if finish < now - slack else now)
            elif deadline <= now + slack:
                _abandon(s, s.deadlines[1].slot, deadline)
            else:
                break
        if _admit(s, i, s.block[SERVICE * BLOCK + k], now):
            clock.present += 1
        else:
            s.tallies[i, LOST] += 1
        clock.arrived += 1
    return clock.arrived
