"""The states and rates of one part's chain, and the flows that a distribution over them gives."""

from typing import Any

import numpy as np

from flexdesign.evaluators.ctmc.arrays import (
    FULL,
    GOLDEN,
    HALF_WORD,
    ONE,
    PICKED,
    QUEUE,
    THRESHOLD_SHIFT,
    WORK,
    Chain,
    Layout,
    Model,
    States,
)
from flexdesign.evaluators.ctmc.kernels.layout import PLENTY, ZERO
from flexdesign.evaluators.jit.bits import bit_count, trailing_zeros
from flexdesign.evaluators.jit.decorators import inlined, inner, kernel
from flexdesign.model.arrays import Floats


@inlined
def _advance(digits: Any, moving: int, spare: int, code: int, positive: int) -> tuple[int, int, int]:
    """Step the digits in the bit set `moving` to their next row that takes at most `spare` more places.

    Returns the places left, the row's code and the set of digits above 0. After the last row, all are 0 again and
    the places are -1.
    """
    while moving:
        lowest, digit = moving & -moving, digits[_lowest(moving)]
        if digit.value < digit.limit and spare > 0:
            digit.value += 1
            return spare - 1, code + digit.stride, positive | lowest
        spare, code, positive = spare + digit.value, code - digit.value * digit.stride, positive & ~lowest
        digit.value = 0
        moving ^= lowest
    return -1, code, positive


@inlined
def _lowest(bits: int) -> Any:
    return np.uint64(trailing_zeros(bits))


@inlined
def _route(arrival_rates: Floats, sizes: Any, digits: Any, links: Any) -> int:
    """Set each link's flow of arrivals under the busy counts in the digits. Returns the digits that can rise."""
    rising = 0
    for d in range(sizes.pools):
        rising |= (digits[d].value < digits[d].limit) << d
    for d in range(sizes.pools, sizes.rows):
        digits[d].best = digits[d].ties = 0
    for k in range(sizes.links):
        link = links[k]
        queue, pool = digits[link.queue], digits[link.pool]
        idle = (pool.servers - pool.value) * (pool.value < link.threshold)
        link.score, link.flow = link.route_priority * min(idle, 1), idle
        _contest(queue, link.score, idle)
    for d in range(sizes.pools, sizes.rows):
        digits[d].up = arrival_rates[digits[d].place] / max(digits[d].ties, 1)
        rising |= ((digits[d].ties == 0) & (d < sizes.digits)) << (d & 63)
    for k in range(sizes.links):
        link = links[k]
        link.flow *= digits[link.queue].up * (link.score == digits[link.queue].best)
    return rising


@inlined
def _contest(chooser: Any, score: int, shares: int) -> None:
    """Keep the best score that a digit has been offered, and how many shares tie for it."""
    chooser.ties = chooser.ties * (score <= chooser.best) + shares * (score >= chooser.best)
    chooser.best = max(chooser.best, score)


@inlined
def _pick(longest_queue: bool, sizes: Any, digits: Any, links: Any) -> None:
    """Set each pool's floor, and each link's flow out of the queues in the digits while its pool is at that floor.

    The floor is the highest threshold among those who wait for the pool. A server that comes free there is allowed
    only to the classes with that threshold, and one that comes free above it to none.
    """
    for d in range(sizes.pools):
        digits[d].best, digits[d].ties = 1, 0
    for k in range(sizes.links):
        link = links[k]
        waiting = digits[link.queue].value
        urgency = waiting if longest_queue else link.pick_priority
        link.score = min(waiting, 1) * ((link.threshold << THRESHOLD_SHIFT) + urgency)
        _contest(digits[link.pool], link.score, 1)
    for d in range(sizes.pools):
        digits[d].floor = digits[d].best >> THRESHOLD_SHIFT
    for k in range(sizes.links):
        link = links[k]
        pool = digits[link.pool]
        link.flow = link.capacity * (link.score == pool.best) / max(pool.ties, 1)


@inlined
def _drain(sizes: Any, digits: Any, links: Any) -> float:
    """Set each queue's rate down, where pools' digits count from their floors. Returns the rate of reward."""
    for d in range(sizes.pools, sizes.rows):
        digits[d].down = digits[d].value * digits[d].rate
    reward = 0.0
    for k in range(sizes.links):
        link = links[k]
        flow = link.flow * (digits[link.pool].value == 0)
        digits[link.queue].down += flow
        reward += flow * link.weight
    return reward


@inlined
def _kind(up: float, down: float, sizes: Any, ups: Floats, downs: Floats, known: Any) -> Any:
    """The number of this pair of rates, which is added to the table if it is new."""
    slots = np.uint64(sizes.slots)
    slot = (np.float64(down + 0.618 * up).view(np.uint64) * GOLDEN >> HALF_WORD) * slots >> HALF_WORD
    while known[slot]:
        kind = known[slot] - ONE
        if ups[kind] == up and downs[kind] == down:
            return np.uint64(kind)
        slot = slot + ONE if slot + ONE < slots else np.uint64(0)
    kind = np.uint64(sizes.kinds)
    ups[kind], downs[kind], known[slot] = up, down, kind + ONE
    sizes.kinds += 1
    return kind


@inner
def _tabulate_patterns(arrival_rates: Floats, layout: Layout, chain: Chain, states: States) -> None:
    """Route the arrivals once for each pattern of busy counts. A pool's edge up from it has the kind
    pattern × pools + pool."""
    sizes, digits, links = layout.sizes[0], layout.digits, layout.links
    pools = sizes.pools
    for pattern in range(sizes.patterns):
        states.pattern_rising[pattern] = _route(arrival_rates, sizes, digits, links)
        row, reward = pattern * pools, 0.0
        for d in range(pools):
            chain.up[row + d], chain.down[row + d] = 0.0, (digits[d].value + 1) * digits[d].rate
        for k in range(sizes.links):
            chain.up[row + links[k].pool] += links[k].flow
            reward += links[k].flow * links[k].weight
        states.pattern_rewards[pattern] = reward
        _advance(digits, (1 << pools) - 1, PLENTY, ZERO, ZERO)
    sizes.kinds = sizes.patterns * pools


@inner
def build(model: Model, layout: Layout, chain: Chain, states: States) -> bool:
    """List the states in which nobody waits for a pool that may take them, with their edges. False if they do not fit.

    Queues are the outer loop, since they settle who is picked, and the pools' digits count from their floors. The
    states in which a digit can fall pair off in order with those in which it can rise, so one first-in first-out list
    per digit finds every edge without a search: O(edges) in all, and O(links) more for each state under reserves.
    The rate of reward in each state is left in the first work vector.
    """
    sizes, digits = layout.sizes[0], layout.digits
    pools, end, most = sizes.pools, sizes.digits, len(states.keys)
    if sizes.patterns > len(states.pattern_rising):
        return False
    _tabulate_patterns(model.arrival_rates, layout, chain, states)
    # A small chain clears only as much of the hash table as it could fill by half.
    lengths = digits[end - 1].stride * (digits[end - 1].limit + 1.0) if end > pools else 0.0
    sizes.slots = min(2 * (end - pools) * (lengths + 1) * (sizes.patterns if sizes.reserves else 1), len(states.known))
    most_kinds = sizes.kinds + len(states.known) // 2
    for slot in range(sizes.slots):
        states.known[slot] = 0
    for d in range(end):
        digits[d].head = digits[d].tail = (end - 1 - d) * most  # queues first, whose lists are the fullest
    state = edge = np.uint64(0)
    chain.starts[0] = 0
    unqueued, code, waiting, picked_for = model.capacity, 0, 0, -1
    while unqueued >= 0:
        if waiting != picked_for:  # unless lengths count, picks depend only on which classes wait
            _pick(model.longest_queue, sizes, digits, layout.links)
            picked_for = -1 if model.longest_queue else waiting
        reward, stale = 0.0, True
        spare, pattern, falling, free = unqueued, 0, waiting, 0
        for d in range(pools):
            pool = digits[d]
            pool.limit = min(pool.servers, model.capacity + 1) - pool.floor
            spare, pattern, free = spare - pool.floor, pattern + pool.floor * pool.stride, free | (pool.limit > 0) << d
        roomy = free
        for d in range(pools, end):
            roomy |= (digits[d].value < digits[d].limit) << d
        while spare >= 0:
            if np.int64(state) == most or np.int64(edge) + end > len(chain.below) or sizes.kinds + end > most_kinds:
                return False
            if stale:
                reward, stale = _drain(sizes, digits, layout.links), sizes.reserves > 0
                for d in range(pools, end):
                    queue = digits[d]
                    if queue.value:
                        up = model.join_rates[queue.place, np.uint64(min(queue.value, model.join_rates.shape[1]) - 1)]
                        queue.kind = _kind(up, queue.down, sizes, chain.up, chain.down, states.known)
            edge += np.uint64(bit_count(falling))
            bits, own = falling, edge
            while bits:
                d, own = trailing_zeros(bits), own - ONE
                digit = digits[np.uint64(d)]
                chain.below[own] = states.unpaired[digit.head]
                digit.head += 1
                chain.kinds[own] = (pattern - digit.stride) * pools + d if d < pools else digit.kind
                bits &= bits - 1
            bits = states.pattern_rising[np.uint64(pattern)] & roomy if spare else 0
            while bits:
                digit = digits[_lowest(bits)]
                states.unpaired[digit.tail] = state
                digit.tail += 1
                bits &= bits - 1
            states.keys[state] = 2 * (code * sizes.patterns + pattern) + (spare == 0)
            chain.vectors[WORK, state] = reward + states.pattern_rewards[np.uint64(pattern)] * (spare > 0)
            state += ONE
            chain.starts[state] = edge
            spare, pattern, falling = _advance(digits, free, spare, pattern, falling)
        unqueued, code, waiting = _advance(digits, (1 << end) - (1 << pools), unqueued, code, waiting)
    for d in range(pools):
        digits[d].limit += digits[d].floor
    sizes.states = state
    return True


@kernel
def tally(model: Model, layout: Layout, states: States, chances: Floats, flows: Floats, totals: Floats) -> None:
    """Add up the flows, and each class's mean queue, flow out of the queue into service, and chance of a full room."""
    sizes, digits, links = layout.sizes[0], layout.digits, layout.links
    admitting = states.pattern_rewards
    for pattern in range(sizes.patterns):
        admitting[pattern] = 0.0
    state, unqueued, code, waiting, picked_for, picking = 0, model.capacity, 0, 0, -1, 0.0
    while unqueued >= 0:
        if waiting != picked_for:
            _pick(model.longest_queue, sizes, digits, links)
            picked_for, picking = -1 if model.longest_queue else waiting, 0.0
            for d in range(sizes.pools):
                digits[d].down = 0.0  # the chance of these picks with this pool at its floor
        mass, first = 0.0, code * sizes.patterns
        while state < sizes.states and states.keys[state] >> 1 < first + sizes.patterns:
            mass += chances[state]
            pattern = (states.keys[state] >> 1) - first
            admitting[pattern] += chances[state] * (1 - states.keys[state] % 2)
            if sizes.reserves:
                for d in range(sizes.pools):
                    pool = digits[d]
                    pool.down += chances[state] * (pattern // pool.stride % (pool.limit + 1) == pool.floor)
            state += 1
        picking += mass
        for d in range(sizes.pools, sizes.digits):
            totals[QUEUE, digits[d].place] += mass * digits[d].value
            totals[FULL, digits[d].place] += mass * (digits[d].value == digits[d].limit)
        unqueued, code, waiting = _advance(digits, (1 << sizes.digits) - (1 << sizes.pools), unqueued, code, waiting)
        if waiting != picked_for or unqueued < 0:
            for k in range(sizes.links):
                chance = digits[links[k].pool].down if sizes.reserves else picking
                i, flow = digits[links[k].queue].place, chance * links[k].flow
                flows[i, digits[links[k].pool].place] += flow
                totals[PICKED, i] += flow
    for pattern in range(sizes.patterns):
        _route(model.arrival_rates, sizes, digits, links)
        for k in range(sizes.links):
            flows[digits[links[k].queue].place, digits[links[k].pool].place] += admitting[pattern] * links[k].flow
        _advance(digits, (1 << sizes.pools) - 1, PLENTY, ZERO, ZERO)
