"""Build and solve the Markov chain of Gurumurthi and Benjaafar (2004). ctmc_arrays describes the storage."""

from typing import Any

import numpy as np

from flexdesign.evaluators.ctmc.arrays import (
    FULL,
    MAX_CODES,
    MAX_DIGITS,
    NO_CAPACITY,
    OUTFLOW,
    PICKED,
    PIVOT,
    QUEUE,
    SOLUTION,
    WORK,
    Chain,
    Layout,
    Model,
    Stack,
    States,
)
from flexdesign.evaluators.ctmc.jit import compact, trailing_zeros
from flexdesign.evaluators.jit.decorators import entry, inlined, inner, vectorised
from flexdesign.model.arrays import Bools, Floats, Ints

TOLERANCE = 1e-10
# The share of the dropped fill that goes back on the diagonal (Axelsson and Lindskog, 1986).
RELAXATION = 0.8
# The generator is singular. This much more on its diagonal keeps every pivot above 0.
SHIFT = 1e-10
ITERATIONS: Any = np.int64(150)
# A bound's sweeps have no Krylov method to tame a nearly singular factor.
BOUND_SHIFT = 0.01
BOUND_SWEEPS = 200
SHORTEST_MOVE = 0.2  # the best length can be 0 far from the bias, which would stall the sweeps
# numba would compile a kernel once more for each plain integer constant that it is called with.
ZERO, PLENTY = np.array([0, NO_CAPACITY], np.int64)
ONE = np.uint64(1)


@inner
def _label_parts(model: Model, matrix: Bools, parts: Ints) -> None:
    """Give each class and pool the number of the first class of its part. A capacity joins them all. -1 is no part."""
    compact()
    classes, pools = matrix.shape
    first = -1
    for j in range(pools):
        parts[classes + j] = -1
    for i in range(classes):
        parts[i] = -1
        if model.arrival_rates[i] > 0:
            first = i if first < 0 or model.capacity == NO_CAPACITY else first
            parts[i] = first
            for j in range(pools):
                if matrix[i, j] and model.counts[j] > 0:
                    met, own = parts[classes + j], parts[i]
                    parts[classes + j] = own
                    if met >= 0 and met != own:
                        for k in range(classes + pools):
                            parts[k] = min(met, own) if parts[k] == max(met, own) else parts[k]


@inner
def _lay_out(model: Model, matrix: Bools, part: int, layout: Layout) -> bool:
    """Fill in the digits and links of one part. False if they cannot be packed into words."""
    compact()
    classes, pools = matrix.shape
    sizes, digits, links = layout.sizes[0], layout.digits, layout.links
    row = count = sizes.states = 0
    patterns = codes = 1.0
    for j in range(pools):
        if layout.parts[classes + j] == part:
            pool = digits[row]
            pool.place, pool.limit, pool.rate, pool.stride = j, model.counts[j], model.service_rates[j], patterns
            patterns *= pool.limit + 1
            row += 1
    sizes.pools, sizes.patterns = row, min(patterns, 2.0**62)
    for turn in range(2):
        sizes.digits = row
        for i in range(classes):
            if layout.parts[i] != part:
                continue
            queue = digits[row]
            queue.place, queue.rate, queue.first_link = i, model.abandon_rates[i], count
            spare = model.capacity
            for d in range(sizes.pools):
                if matrix[i, digits[d].place]:
                    links[count].queue, links[count].pool = row, d
                    links[count].capacity = digits[d].limit * digits[d].rate
                    spare -= digits[d].limit
                    count += 1
            queue.limit = max(0, min(model.rooms[i], spare)) if count > queue.first_link or queue.rate > 0 else 0
            if (queue.limit == 0) != turn:
                count = ZERO + queue.first_link
                continue
            queue.end_link = count
            queue.stride = digits[row - 1].stride * (digits[row - 1].limit + 1) if row > sizes.pools else 1
            codes *= queue.limit + 1
            row += 1
    sizes.rows, sizes.links = row, count
    for d in range(row):
        digits[d].value = 0
    return sizes.digits <= MAX_DIGITS and codes * patterns < MAX_CODES


@inner
def _rank_links(designs: Stack, design: int, weights: Floats, layout: Layout) -> None:
    """Copy each link's ranks and weight. Its priority is 1 more than the number of links that it goes before."""
    compact()
    digits, links, count = layout.digits, layout.links, layout.sizes[0].links
    for k in range(count):
        link = links[k]
        i, j = digits[link.queue].place, digits[link.pool].place
        link.route_rank, link.pick_rank = designs.route_ranks[design, i, j], designs.pick_ranks[design, i, j]
        link.weight = weights[i, j]
    for k in range(count):
        route = pick = 1
        for other in range(count):
            route += links[other].route_rank > links[k].route_rank
            pick += links[other].pick_rank > links[k].pick_rank
        links[k].route_priority, links[k].pick_priority = route, pick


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
        queue, idle = digits[link.queue], digits[link.pool].limit - digits[link.pool].value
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
def _pick(longest_queue: bool, sizes: Any, digits: Any, links: Any) -> float:
    """Set each link's flow out of the queues in the digits, and each queue's rate down. Returns the rate of reward.

    The pools that someone waits for are left with `ties` above 0.
    """
    for d in range(sizes.pools):
        digits[d].best, digits[d].ties = 1, 0
    for k in range(sizes.links):
        link = links[k]
        waiting = digits[link.queue].value
        link.score = waiting if longest_queue else min(waiting, 1) * link.pick_priority
        _contest(digits[link.pool], link.score, 1)
    for d in range(sizes.pools, sizes.rows):
        digits[d].down = digits[d].value * digits[d].rate
    reward = 0.0
    for k in range(sizes.links):
        link = links[k]
        pool = digits[link.pool]
        link.flow = link.capacity * (link.score == pool.best) / max(pool.ties, 1)
        digits[link.queue].down += link.flow
        reward += link.flow * link.weight
    return reward


@inner
def _tabulate_patterns(arrival_rates: Floats, layout: Layout, rising: Ints, rates: Floats) -> None:
    """Route the arrivals once for each pattern of busy counts."""
    compact()
    sizes, digits, links = layout.sizes[0], layout.digits, layout.links
    pools = sizes.pools
    for k in range(sizes.patterns * (pools + 1)):
        rates[k] = 0.0
    for pattern in range(sizes.patterns):
        rising[pattern] = _route(arrival_rates, sizes, digits, links)
        row, reward = np.uint64(pattern * (pools + 1)), 0.0
        for k in range(sizes.links):
            rates[row + links[k].pool] += links[k].flow
            reward += links[k].flow * links[k].weight
        rates[row + np.uint64(pools)] = reward
        _advance(digits, (1 << pools) - 1, PLENTY, ZERO, ZERO)


@inner
def _build(model: Model, layout: Layout, chain: Chain, states: States) -> bool:
    """List the states in which nobody waits beside an idle server, with their edges. False if they do not fit.

    Queues are the outer loop, since picking depends on them alone. The states in which a digit can fall pair off in
    order with those in which it can rise, so one first-in first-out list per digit finds every edge without a search:
    O(edges) in all. The rate of reward in each state is left in the first work vector.
    """
    compact()
    sizes, digits = layout.sizes[0], layout.digits
    pools, end, most = sizes.pools, sizes.digits, len(states.keys)
    if sizes.patterns > len(states.pattern_rising):
        return False
    _tabulate_patterns(model.arrival_rates, layout, states.pattern_rising, states.pattern_rates)
    for d in range(end):
        digits[d].head = digits[d].tail = (end - 1 - d) * most  # queues first, whose lists are the fullest
    state = edge = np.uint64(0)
    chain.starts[0] = 0
    unqueued, code, waiting = model.capacity, 0, 0
    while unqueued >= 0:
        reward = _pick(model.longest_queue, sizes, digits, layout.links)
        spare, pattern, falling, free = unqueued, 0, waiting, 0
        for d in range(pools):
            full = digits[d].limit * min(digits[d].ties, 1)
            spare, pattern, free = spare - full, pattern + full * digits[d].stride, free | (full == 0) << d
        roomy = free
        for d in range(pools, end):
            roomy |= (digits[d].value < digits[d].limit) << d
        while spare >= 0:
            if np.int64(state) == most or np.int64(edge) + end > len(chain.below):
                return False
            bits = falling
            while bits:
                d = _lowest(bits)
                digit = digits[d]
                chain.below[edge] = states.unpaired[digit.head]
                digit.head += 1
                if np.int64(d) < pools:
                    chain.up[edge] = states.pattern_rates[np.uint64((pattern - digit.stride) * (pools + 1)) + d]
                    chain.down[edge] = digit.value * digit.rate
                else:
                    chain.up[edge] = model.join_rates[
                        digit.place, np.uint64(min(digit.value, model.join_rates.shape[1]) - 1)
                    ]
                    chain.down[edge] = digit.down
                edge += ONE
                bits &= bits - 1
            bits = states.pattern_rising[np.uint64(pattern)] & roomy if spare else 0
            while bits:
                digit = digits[_lowest(bits)]
                states.unpaired[digit.tail] = state
                digit.tail += 1
                bits &= bits - 1
            states.keys[state] = 2 * (code * sizes.patterns + pattern) + (spare == 0)
            chain.vectors[WORK, state] = reward + states.pattern_rates[np.uint64(pattern * (pools + 1) + pools)] * (
                spare > 0
            )
            state += ONE
            chain.starts[state] = edge
            spare, pattern, falling = _advance(digits, free, spare, pattern, falling)
        unqueued, code, waiting = _advance(digits, (1 << end) - (1 << pools), unqueued, code, waiting)
    sizes.states = state
    return True


@entry
def tally(model: Model, layout: Layout, states: States, chances: Floats, flows: Floats, totals: Floats) -> None:
    """Add up the flows, and each class's mean queue, flow out of the queue into service, and chance of a full room."""
    compact()
    sizes, digits, links = layout.sizes[0], layout.digits, layout.links
    admitting = states.pattern_rates
    for pattern in range(sizes.patterns):
        admitting[pattern] = 0.0
    state, unqueued, code = 0, model.capacity, 0
    while unqueued >= 0:
        mass, first = 0.0, code * sizes.patterns
        while state < sizes.states and states.keys[state] >> 1 < first + sizes.patterns:
            mass += chances[state]
            admitting[(states.keys[state] >> 1) - first] += chances[state] * (1 - states.keys[state] % 2)
            state += 1
        _pick(model.longest_queue, sizes, digits, links)
        for k in range(sizes.links):
            i, flow = digits[links[k].queue].place, mass * links[k].flow
            flows[i, digits[links[k].pool].place] += flow
            totals[PICKED, i] += flow
        for d in range(sizes.pools, sizes.digits):
            totals[QUEUE, digits[d].place] += mass * digits[d].value
            totals[FULL, digits[d].place] += mass * (digits[d].value == digits[d].limit)
        unqueued, code, _ = _advance(digits, (1 << sizes.digits) - (1 << sizes.pools), unqueued, code, ZERO)
    for pattern in range(sizes.patterns):
        _route(model.arrival_rates, sizes, digits, links)
        for k in range(sizes.links):
            flows[digits[links[k].queue].place, digits[links[k].pool].place] += admitting[pattern] * links[k].flow
        _advance(digits, (1 << sizes.pools) - 1, PLENTY, ZERO, ZERO)


@inner
def _factor(chain: Chain, size: int, shift: float) -> None:
    """Each state's outflow D, and 1 / P for the incomplete factors (P − F) P⁻¹ (P − R) of A = −Qᵀ = D − F − R.

    F holds the falls and R the rises. No three states are mutual neighbours, so ILU(0) changes the diagonal alone.
    """
    compact()
    outflow, pivot = chain.vectors[OUTFLOW], chain.vectors[PIVOT]
    for s in range(size):
        outflow[s] = pivot[s] = 0.0
    for s in range(size - 1, -1, -1):
        falls = 0.0
        for e in range(chain.starts[s], chain.starts[s + 1]):
            falls += chain.down[e]
        outflow[s] += falls
        pivot[s] = inverse = 1 / (outflow[s] * (1 + shift) - pivot[s]) if size > 1 else 0.0
        for e in range(chain.starts[s], chain.starts[s + 1]):
            outflow[chain.below[e]] += chain.up[e]
            pivot[chain.below[e]] += chain.up[e] * (chain.down[e] + RELAXATION * (falls - chain.down[e])) * inverse


@vectorised
def _normalise(chances: Floats, size: int) -> float:
    """Scale to a sum of 1. Returns the sum before."""
    total = 0.0
    for s in range(size):
        total += chances[s]
    for s in range(size):
        chances[s] *= 1 / total
    return total


@inner
def _guess(chain: Chain, size: int) -> None:
    """Balance each state's falls against the rises into it, which is exact for a reversible chain."""
    compact()
    chances = chain.vectors[SOLUTION]
    chances[0] = 1.0
    for s in range(1, size):
        inflow = falls = 0.0
        for e in range(chain.starts[s], chain.starts[s + 1]):
            inflow += chain.up[e] * chances[chain.below[e]]
            falls += chain.down[e]
        chances[s] = inflow / falls
    if not _normalise(chances, size) < 1e300:
        for s in range(size):
            chances[s] = 1 / size


@entry
def residual(chain: Chain, size: int) -> float:
    """Returns ‖πQ‖₁, and leaves P (P − F)⁻¹ Qᵀπ in the first work vector.

    Each edge's net flow is worked out once for both its ends, so that rounding it loses no probability. What the sums
    still lose is taken out, because the singular system has a solution only if its right side adds up to 0.
    """
    compact()
    chances, pivot, net = chain.vectors[SOLUTION], chain.vectors[PIVOT], chain.vectors[WORK]
    norm = lost = 0.0
    for s in range(size):
        inflow = 0.0
        for e in range(chain.starts[s], chain.starts[s + 1]):
            flow = chain.up[e] * chances[chain.below[e]] - chain.down[e] * chances[s]
            inflow += flow
            net[chain.below[e]] -= flow
        net[s] = inflow
    for s in range(size):
        norm, lost = norm + abs(net[s]), lost + net[s]
    for s in range(size - 1, -1, -1):
        net[s] -= lost * chances[s]
        scaled = net[s] * pivot[s]
        for e in range(chain.starts[s], chain.starts[s + 1]):
            net[chain.below[e]] += chain.down[e] * scaled
    return norm


@inner
def _multiply(chain: Chain, size: int, vector: Floats, step: Floats, result: Floats) -> None:
    """step = (P − R)⁻¹ vector and result = P (P − F)⁻¹ A step, in one pass each way (Eisenstat, 1981)."""
    compact()
    starts, below, up, down = chain.starts, chain.below, chain.up, chain.down
    outflow, pivot = chain.vectors[OUTFLOW], chain.vectors[PIVOT]
    for s in range(size):
        inflow = vector[s]
        for e in range(starts[s], starts[s + 1]):
            inflow += up[e] * step[below[e]]
        step[s] = inflow * pivot[s]
        result[s] = vector[s] + outflow[s] * step[s] - 2 * inflow
    for s in range(size - 1, -1, -1):
        scaled = result[s] * pivot[s]
        result[s] += step[s] / pivot[s]
        for e in range(starts[s], starts[s + 1]):
            result[below[e]] += down[e] * scaled


@vectorised
def _dot(left: Floats, right: Floats, size: int) -> float:
    total = 0.0
    for s in range(size):
        total += left[s] * right[s]
    return total


@vectorised
def _move(chances: Floats, left: Floats, length: float, step: Floats, image: Floats, size: int) -> float:
    """Move the solution along `step`, and take its image off the residual that is `left`. Returns that one's norm."""
    norm = 0.0
    for s in range(size):
        chances[s] += length * step[s]
        left[s] -= length * image[s]
        norm += abs(left[s])
    return norm


@entry
def bicgstab(chain: Chain, size: int, target: float, iterations: int) -> bool:
    """Van der Vorst's (1992) method, from what `residual` left behind. True if that falls below `target`."""
    vectors = chain.vectors
    chances, left, shadow, direction = vectors[SOLUTION], vectors[WORK], vectors[WORK + 1], vectors[WORK + 2]
    image, second, step = vectors[WORK + 3], vectors[WORK + 4], vectors[WORK + 5]
    for s in range(size):
        shadow[s] = direction[s] = left[s]
    rho, norm = _dot(shadow, left, size), np.inf
    for _ in range(iterations):
        _multiply(chain, size, direction, step, image)
        alpha = rho / _dot(shadow, image, size)
        if not 0 < abs(alpha) < np.inf:
            break
        norm = _move(chances, left, alpha, step, image, size)
        if norm <= target:
            break
        _multiply(chain, size, left, step, second)
        omega = _dot(second, left, size) / _dot(second, second, size)
        if not 0 < abs(omega) < np.inf:
            break
        norm = _move(chances, left, omega, step, second, size)
        if norm <= target:
            break
        previous, rho = rho, _dot(shadow, left, size)
        beta = rho / previous * alpha / omega
        for s in range(size):
            direction[s] = left[s] + beta * (direction[s] - omega * image[s])
    _normalise(chances, size)
    return norm <= target


@entry
def solve(chain: Chain, size: int, target: float) -> bool:
    """Find the stationary distribution. True if the residual ‖πQ‖₁, worked out afresh, is at most `target`."""
    _factor(chain, size, SHIFT)
    _guess(chain, size)
    for _ in range(2):
        if residual(chain, size) <= target:
            return True
        bicgstab(chain, size, target / 2, ITERATIONS)
    return residual(chain, size) <= target


@entry
def residual_target(model: Model, layout: Layout) -> float:
    """The tolerance, over an estimate of the time that the chain takes to forget its start.

    That is the longest of any one rate's mean time and the times to diffuse across each room and across them all.
    """
    compact()
    sizes, time, places, demand = layout.sizes[0], 0.0, 0.0, 0.0
    for d in range(sizes.rows):
        digit = layout.digits[d]
        if d < sizes.pools:
            time = max(time, 1 / digit.rate)
        else:
            rate = model.arrival_rates[digit.place]
            time = max(time, (1 + digit.limit**2 / 4) / rate)
            time = max(time, 1 / digit.rate if digit.limit and digit.first_link == digit.end_link else 0.0)
            places, demand = places + digit.limit, demand + rate
    return TOLERANCE / max(time, places**2 / 4 / demand)


@entry
def measure_designs(
    model: Model,
    designs: Stack,
    layout: Layout,
    chain: Chain,
    states: States,
    flows: Floats,
    totals: Floats,
    solved: Bools,
) -> None:
    """Add each design's flows and totals, part by part. One that does not fit or converge is marked as not solved."""
    compact()
    for k in range(len(solved)):
        solved[k] = True
        _label_parts(model, designs.matrices[k], layout.parts)
        for part in range(len(model.rooms)):
            if layout.parts[part] == part and solved[k]:
                solved[k] = False
                if _lay_out(model, designs.matrices[k], part, layout):
                    _rank_links(designs, k, flows[k], layout)  # no reward is read, so any weights will do
                    if _build(model, layout, chain, states):
                        solved[k] = solve(chain, layout.sizes[0].states, residual_target(model, layout))
                if solved[k]:
                    tally(model, layout, states, chain.vectors[SOLUTION], flows[k], totals[k])


@inner
def _sweep(chain: Chain, size: int, step: Floats, change: Floats) -> None:
    """Replace `step` by the incomplete factors' solution of −Q x = step, and set change = Q x."""
    compact()
    starts, below, up, down = chain.starts, chain.below, chain.up, chain.down
    outflow, pivot = chain.vectors[OUTFLOW], chain.vectors[PIVOT]
    for s in range(size - 1, -1, -1):
        step[s] = scaled = step[s] * pivot[s]
        for e in range(starts[s], starts[s + 1]):
            step[below[e]] += up[e] * scaled
    for s in range(size):
        falls = 0.0
        for e in range(starts[s], starts[s + 1]):
            falls += down[e] * step[below[e]]
        step[s] = value = step[s] + falls * pivot[s]
        change[s] = falls - outflow[s] * value
        for e in range(starts[s], starts[s + 1]):
            change[below[e]] += up[e] * value


@vectorised
def _centre(values: Floats, size: int, result: Floats) -> None:
    total = 0.0
    for s in range(size):
        total += values[s]
    for s in range(size):
        result[s] = values[s] - total / size


@inner
def _ceiling(chain: Chain, size: int, floor: float, closeness: float) -> float:
    """max (r + Qh) over the states, which bounds the long-run reward for any h (Odoni, 1969).

    Each sweep moves h towards the bias, by the length that leaves r + Qh with the least variance. That stops when
    the bound is below `floor`, or as close as `closeness` to min (r + Qh). The bound allows for its own rounding.
    """
    _factor(chain, size, BOUND_SHIFT)
    outflow, gains = chain.vectors[OUTFLOW], chain.vectors[WORK]
    step, change, centred = chain.vectors[WORK + 1], chain.vectors[WORK + 2], chain.vectors[WORK + 3]
    best, terms, fastest = np.inf, _dot(gains, gains, size) ** 0.5, _dot(outflow, outflow, size) ** 0.5
    for _ in range(BOUND_SWEEPS):
        _centre(gains, size, step)
        _sweep(chain, size, step, change)
        _centre(change, size, centred)
        length = max(SHORTEST_MOVE, -_dot(centred, gains, size) / (_dot(centred, centred, size) + 1e-300))
        terms += abs(length) * fastest * _dot(step, step, size) ** 0.5
        if not terms < np.inf:
            break
        high, low = -np.inf, np.inf
        for s in range(size):
            gains[s] += length * change[s]
            high, low = max(high, gains[s]), min(low, gains[s])
        best = min(best, high + 2e-14 * terms)
        if best < floor or high - low <= closeness * abs(high) + 2e-14 * terms:
            break
    return best


@inner
def _largest_part(parts: Ints, classes: int) -> int:
    compact()
    largest = most = 0
    for part in range(classes):
        members = 0
        for k in range(len(parts)):
            members += parts[k] == part
        if members > most:
            largest, most = part, members
    return largest


@entry
def bound_designs(
    model: Model,
    designs: Stack,
    layout: Layout,
    chain: Chain,
    states: States,
    weights: Floats,
    floors: Floats,
    ceilings: Floats,
) -> None:
    """Bound each design's reward by a sum over its parts. The largest goes last, to stop early on what is left."""
    compact()
    classes = len(model.rooms)
    for k in range(len(ceilings)):
        ceilings[k] = 0.0
        _label_parts(model, designs.matrices[k], layout.parts)
        last = _largest_part(layout.parts, classes)
        for turn in range(classes):
            part = (last + 1 + turn) % classes
            if layout.parts[part] != part:
                continue
            ceiling, floor = np.inf, floors[k] - ceilings[k] if part == last else -np.inf
            if _lay_out(model, designs.matrices[k], part, layout):
                _rank_links(designs, k, weights, layout)
                if _build(model, layout, chain, states):
                    closeness = 1e-4 if part != last and floors[k] > -np.inf else 1e-9
                    ceiling = _ceiling(chain, layout.sizes[0].states, floor, closeness)
            ceilings[k] += ceiling
