"""Build and solve the Markov chain of Gurumurthi and Benjaafar (2004). ctmc_arrays describes the storage.

These kernels call each other, so they share one file. None allocates, so none needs numba's reference counts.
"""

from typing import Any

import numpy as np

from flexdesign.evaluators.ctmc_arrays import (
    FULL,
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
    States,
)
from flexdesign.evaluators.jit import kernel
from flexdesign.model.arrays import Bools, Floats, Ints

TOLERANCE = 1e-10
# The share of the dropped fill that goes back on the diagonal (Axelsson and Lindskog, 1986).
RELAXATION = 0.0
# The generator is singular. This much more on its diagonal keeps every pivot above 0.
SHIFT = 1e-10
BOUND_SWEEPS = 100
# numba would compile a kernel once more for each plain integer constant that it is called with.
ZERO, ROUNDS, PLENTY = np.array([0, 2, NO_CAPACITY], np.int64)

_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
entry = kernel(**_OPTIONS, fastmath={"contract"})
inner = kernel(**_OPTIONS, fastmath={"contract"}, no_cpython_wrapper=True)
inlined = kernel(**_OPTIONS, fastmath={"contract"}, no_cpython_wrapper=True, forceinline=True)
vectorised = kernel(**_OPTIONS, fastmath={"contract", "reassoc"}, no_cpython_wrapper=True)


@inner
def _label_parts(model: Model, matrix: Bools, parts: Ints) -> None:
    """Give each class and pool the number of the first class of its part. A capacity joins them all. -1 is no part."""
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
    classes, pools = matrix.shape
    sizes, digits, links = layout.sizes[0], layout.digits, layout.links
    row = count = 0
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
    return sizes.digits <= MAX_DIGITS and codes < 2.0**62


@inner
def _rank_links(model: Model, route_ranks: Floats, pick_ranks: Floats, weights: Floats, layout: Layout) -> None:
    """Copy each link's ranks and weight. Its priority is 1 more than the number of links that it is picked before."""
    digits, links, count = layout.digits, layout.links, layout.sizes[0].links
    for k in range(count):
        link = links[k]
        i, j = digits[link.queue].place, digits[link.pool].place
        link.route_rank, link.pick_rank, link.weight = route_ranks[i, j], pick_ranks[i, j], weights[i, j]
    for k in range(count):
        priority = 1
        for other in range(0 if model.longest_queue else count):
            priority += links[other].pick_rank > links[k].pick_rank
        links[k].priority = priority


@inlined
def _reset(digits: Any, first: int, end: int) -> None:
    for d in range(first, end):
        digits[d].value = digits[d].least = 0


@inlined
def _advance(digits: Any, first: int, end: int, spare: int) -> int:
    """Step these digits to their next row that needs at most `spare` more places. The places left, or -1 at the end."""
    for d in range(first, end):
        digit = digits[d]
        if digit.value < digit.limit and spare > 0:
            digit.value += 1
            return spare - 1
        spare += digit.value - digit.least
        digit.value = digit.least
    return -1


@inner
def _route(arrival_rates: Floats, sizes: Any, digits: Any, links: Any) -> int:
    """Set each link's flow of arrivals under the busy counts in the digits. Returns the digits that can rise."""
    rising = 0
    for d in range(sizes.pools):
        rising |= (digits[d].value < digits[d].limit) << d
    for d in range(sizes.pools, sizes.rows):
        queue = digits[d]
        best, idle = np.inf, 0
        for k in range(queue.first_link, queue.end_link):
            link = links[k]
            link.score = digits[link.pool].limit - digits[link.pool].value
            rank = link.route_rank if link.score else np.inf
            idle = (0 if rank < best else idle) + (link.score if rank <= best else 0)
            best = min(best, rank)
        each = arrival_rates[queue.place] / max(idle, 1)
        for k in range(queue.first_link, queue.end_link):
            links[k].flow = each * (links[k].score if links[k].route_rank == best else 0)
        rising |= (idle == 0 and d < sizes.digits) << (d & 63)
    return rising


@inner
def _pick(longest_queue: bool, sizes: Any, digits: Any, links: Any) -> float:
    """Set each link's flow out of the queues in the digits, and each queue's rate down. Returns the rate of reward."""
    for d in range(sizes.pools):
        digits[d].best, digits[d].ties = 1, 0
    for k in range(sizes.links):
        link = links[k]
        pool, waiting = digits[link.pool], digits[link.queue].value
        score = link.score = waiting if longest_queue else min(waiting, 1) * link.priority
        pool.ties = (0 if score > pool.best else pool.ties) + (score >= pool.best)
        pool.best = max(pool.best, score)
    for d in range(sizes.pools):
        pool = digits[d]
        pool.down = pool.limit * pool.rate / max(pool.ties, 1)
        pool.value = pool.least = pool.limit * min(pool.ties, 1)
    for d in range(sizes.pools, sizes.rows):
        digits[d].down = digits[d].value * digits[d].rate
    reward = 0.0
    for k in range(sizes.links):
        link = links[k]
        link.flow = digits[link.pool].down * (link.score == digits[link.pool].best)
        digits[link.queue].down += link.flow
        reward += link.flow * link.weight
    return reward


@inner
def _tabulate_patterns(arrival_rates: Floats, layout: Layout, rising: Ints, rates: Floats) -> None:
    """Route the arrivals once for each pattern of busy counts."""
    sizes, digits, links = layout.sizes[0], layout.digits, layout.links
    pools = sizes.pools
    _reset(digits, ZERO, sizes.rows)
    for k in range(sizes.patterns * (pools + 1)):
        rates[k] = 0.0
    for pattern in range(sizes.patterns):
        rising[pattern] = _route(arrival_rates, sizes, digits, links)
        row, reward = pattern * (pools + 1), 0.0
        for k in range(sizes.links):
            rates[row + links[k].pool] += links[k].flow
            reward += links[k].flow * links[k].weight
        rates[row + pools] = reward
        _advance(digits, ZERO, pools, PLENTY)


@inner
def _build(model: Model, layout: Layout, chain: Chain, states: States) -> bool:
    """List the states in which nobody waits beside an idle server, with their edges. False if they do not fit.

    Queues are the outer loop, since picking depends on them alone. The states in which a digit can fall pair off in
    order with those in which it can rise, so one cursor per digit finds every edge: O(states × digits) in all.
    The rate of reward in each state is left in the first work vector.
    """
    sizes, digits = layout.sizes[0], layout.digits
    pools, end = sizes.pools, sizes.digits
    if sizes.patterns > len(states.pattern_rising):
        return False
    _tabulate_patterns(model.arrival_rates, layout, states.pattern_rising, states.pattern_rates)
    for d in range(end):
        digits[d].cursor = 0
    state = edge = chain.starts[0] = 0
    unqueued = model.capacity
    while unqueued >= 0:
        reward = _pick(model.longest_queue, sizes, digits, layout.links)
        spare, code, roomy = unqueued, 0, (1 << pools) - 1
        for d in range(pools):
            spare -= digits[d].least
        for d in range(pools, end):
            queue = digits[d]
            queue.up = model.join_rates[queue.place, max(0, min(queue.value, model.join_rates.shape[1]) - 1)]
            code += queue.value * queue.stride
            roomy |= (queue.value < queue.limit) << d
        while spare >= 0:
            if state == len(states.queues) or edge + end > len(chain.below):
                return False
            pattern = 0
            for d in range(pools):
                pattern += digits[d].value * digits[d].stride
            for d in range(end):
                digit = digits[d]
                if digit.value > digit.least:
                    below = np.uint64(digit.cursor)
                    while not states.rising[below] >> d & 1:
                        below += np.uint64(1)
                    digit.cursor, chain.below[edge] = below + np.uint64(1), below
                    if d < pools:
                        chain.up[edge] = states.pattern_rates[(pattern - digit.stride) * (pools + 1) + d]
                        chain.down[edge] = digit.value * digit.rate
                    else:
                        chain.up[edge], chain.down[edge] = digit.up, digit.down
                    edge += 1
            states.pattern[state], states.queues[state] = pattern, code
            states.rising[state] = states.pattern_rising[pattern] & roomy if spare else 0
            chain.vectors[WORK, state] = reward + (states.pattern_rates[pattern * (pools + 1) + pools] if spare else 0)
            state += 1
            chain.starts[state] = edge
            spare = _advance(digits, ZERO, pools, spare)
        unqueued = _advance(digits, pools, end, unqueued)
    sizes.states = state
    return True


@entry
def tally(model: Model, layout: Layout, states: States, chances: Floats, flows: Floats, totals: Floats) -> None:
    """Add up the flows, and each class's mean queue, flow out of the queue into service, and chance of a full room."""
    sizes, digits, links = layout.sizes[0], layout.digits, layout.links
    mass_by_pattern = states.pattern_rates
    for pattern in range(sizes.patterns):
        mass_by_pattern[pattern] = 0.0
    _reset(digits, ZERO, sizes.rows)
    state, unqueued = 0, model.capacity
    while unqueued >= 0:
        code, mass = 0, 0.0
        for d in range(sizes.pools, sizes.digits):
            code += digits[d].value * digits[d].stride
        while state < sizes.states and states.queues[state] == code:
            mass += chances[state]
            mass_by_pattern[states.pattern[state]] += chances[state] * _below_capacity(
                model.capacity, unqueued, states.pattern[state], sizes.pools, digits
            )
            state += 1
        _pick(model.longest_queue, sizes, digits, links)
        for k in range(sizes.links):
            i, flow = digits[links[k].queue].place, mass * links[k].flow
            flows[i, digits[links[k].pool].place] += flow
            totals[PICKED, i] += flow
        for d in range(sizes.pools, sizes.digits):
            totals[QUEUE, digits[d].place] += mass * digits[d].value
            totals[FULL, digits[d].place] += mass * (digits[d].value == digits[d].limit)
        unqueued = _advance(digits, sizes.pools, sizes.digits, unqueued)
    _reset(digits, ZERO, sizes.rows)
    for pattern in range(sizes.patterns):
        _route(model.arrival_rates, sizes, digits, links)
        for k in range(sizes.links):
            flows[digits[links[k].queue].place, digits[links[k].pool].place] += mass_by_pattern[pattern] * links[k].flow
        _advance(digits, ZERO, sizes.pools, PLENTY)


@inlined
def _below_capacity(capacity: int, unqueued: int, pattern: int, pools: int, digits: Any) -> bool:
    for d in range(0 if capacity == NO_CAPACITY else pools):
        unqueued -= pattern // digits[d].stride % (digits[d].limit + 1)
    return unqueued > 0


@inner
def _factor(chain: Chain, size: int) -> None:
    """Each state's outflow D, and 1 / P for the incomplete factors (P − F) P⁻¹ (P − R) of A = −Qᵀ = D − F − R.

    F holds the falls and R the rises. No three states are mutual neighbours, so ILU(0) changes the diagonal alone.
    """
    outflow, pivot = chain.vectors[OUTFLOW], chain.vectors[PIVOT]
    for s in range(size):
        outflow[s] = pivot[s] = 0.0
    for s in range(size - 1, -1, -1):
        falls = 0.0
        for e in range(chain.starts[s], chain.starts[s + 1]):
            falls += chain.down[e]
        outflow[s] += falls
        pivot[s] = inverse = 1 / (outflow[s] * (1 + SHIFT) - pivot[s]) if size > 1 else 0.0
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


@inner
def _residual(chain: Chain, size: int, result: Floats) -> float:
    """Returns ‖πQ‖₁, and leaves P (P − F)⁻¹ Qᵀπ in `result`. Net flows per edge lose no probability to rounding."""
    chances, pivot, net = chain.vectors[SOLUTION], chain.vectors[PIVOT], chain.vectors[WORK + 5]
    for s in range(size):
        net[s] = result[s] = 0.0
    norm = 0.0
    for s in range(size - 1, -1, -1):
        inflow = net[s]
        for e in range(chain.starts[s], chain.starts[s + 1]):
            flow = chain.up[e] * chances[chain.below[e]] - chain.down[e] * chances[s]
            inflow += flow
            net[chain.below[e]] -= flow
        norm += abs(inflow)
        result[s] += inflow
        scaled = result[s] * pivot[s]
        for e in range(chain.starts[s], chain.starts[s + 1]):
            result[chain.below[e]] += chain.down[e] * scaled
    return norm


@inner
def _multiply(chain: Chain, size: int, vector: Floats, step: Floats, result: Floats) -> None:
    """step = (P − R)⁻¹ vector and result = P (P − F)⁻¹ A step, in one pass each way (Eisenstat, 1981)."""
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
def _move(chances: Floats, residual: Floats, length: float, step: Floats, image: Floats, size: int) -> float:
    """Move the solution along `step`, whose image the residual loses. Returns the residual's 1-norm."""
    norm = 0.0
    for s in range(size):
        chances[s] += length * step[s]
        residual[s] -= length * image[s]
        norm += abs(residual[s])
    return norm


@inner
def _bicgstab(chain: Chain, size: int, target: float, iterations: int) -> None:
    """Van der Vorst's (1992) method, from the residual in the first work vector until its norm is below `target`."""
    vectors = chain.vectors
    chances, residual, shadow, direction = vectors[SOLUTION], vectors[WORK], vectors[WORK + 1], vectors[WORK + 2]
    image, second, step = vectors[WORK + 3], vectors[WORK + 4], vectors[WORK + 5]
    for s in range(size):
        shadow[s] = direction[s] = residual[s]
    rho = _dot(shadow, residual, size)
    for _ in range(iterations):
        _multiply(chain, size, direction, step, image)
        alpha = rho / _dot(shadow, image, size)
        if not 0 < abs(alpha) < np.inf or _move(chances, residual, alpha, step, image, size) < target:
            return
        _multiply(chain, size, residual, step, second)
        omega = _dot(second, residual, size) / _dot(second, second, size)
        if not 0 < abs(omega) < np.inf or _move(chances, residual, omega, step, second, size) < target:
            return
        previous, rho = rho, _dot(shadow, residual, size)
        beta = rho / previous * alpha / omega
        for s in range(size):
            direction[s] = residual[s] + beta * (direction[s] - omega * image[s])


@entry
def improve(chain: Chain, size: int, target: float, iterations: int, rounds: int) -> float:
    """Iterate on the solution, with restarts, until ‖πQ‖₁ is at most `target`. Returns that norm as it ends."""
    norm = _residual(chain, size, chain.vectors[WORK])
    for _ in range(rounds):
        if not norm > target:
            break
        _bicgstab(chain, size, target / 2, iterations)
        _normalise(chain.vectors[SOLUTION], size)
        norm = _residual(chain, size, chain.vectors[WORK])
    return norm


@entry
def residual_target(model: Model, layout: Layout) -> float:
    """The tolerance, over an estimate of the time that the chain takes to forget its start.

    That is the longest of any one rate's mean time and the times to diffuse across each room and across them all.
    """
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


@inner
def _prepare(
    model: Model, matrix: Bools, route_ranks: Floats, pick_ranks: Floats, weights: Floats, part: int, layout: Layout
) -> bool:
    if not _lay_out(model, matrix, part, layout):
        return False
    _rank_links(model, route_ranks, pick_ranks, weights, layout)
    return True


@entry
def measure_designs(
    model: Model,
    matrices: Bools,
    route_ranks: Floats,
    pick_ranks: Floats,
    layout: Layout,
    chain: Chain,
    states: States,
    iterations: int,
    flows: Floats,
    totals: Floats,
    solved: Bools,
) -> None:
    """Add each design's flows and totals, part by part. One that does not fit or converge is marked as not solved."""
    for k in range(len(matrices)):
        solved[k] = True
        _label_parts(model, matrices[k], layout.parts)
        for part in range(matrices.shape[1]):
            if layout.parts[part] != part or not solved[k]:
                continue
            solved[k] = False
            if _prepare(model, matrices[k], route_ranks[k], pick_ranks[k], flows[k], part, layout) and _build(
                model, layout, chain, states
            ):
                size, target = layout.sizes[0].states, residual_target(model, layout)
                _factor(chain, size)
                _guess(chain, size)
                solved[k] = improve(chain, size, target, iterations, ROUNDS) <= target
            if solved[k]:
                tally(model, layout, states, chain.vectors[SOLUTION], flows[k], totals[k])


@inner
def _ceiling(chain: Chain, size: int, floor: float) -> float:
    """max (r + Qh) over states, which bounds the gain for any h (Odoni, 1969), refined until it is below `floor`.

    Each sweep adds to h the incomplete factors' solution of −Q step = r + Qh − g, where g estimates the gain.
    """
    starts, below, up, down, vectors = chain.starts, chain.below, chain.up, chain.down, chain.vectors
    chances, outflow, pivot = vectors[SOLUTION], vectors[OUTFLOW], vectors[PIVOT]
    gains, step = vectors[WORK], vectors[WORK + 1]
    best, scale = np.inf, 0.0
    for _ in range(BOUND_SWEEPS):
        gain = _dot(chances, gains, size)
        for s in range(size):
            step[s] = gains[s] - gain
        for s in range(size - 1, -1, -1):
            step[s] = scaled = step[s] * pivot[s]
            for e in range(starts[s], starts[s + 1]):
                step[below[e]] += up[e] * scaled
        for s in range(size):
            falls = 0.0
            for e in range(starts[s], starts[s + 1]):
                falls += down[e] * step[below[e]]
            step[s] = change = step[s] + falls * pivot[s]
            gains[s] += falls - outflow[s] * change
            scale = max(scale, abs(outflow[s] * change))
            for e in range(starts[s], starts[s + 1]):
                gains[below[e]] += up[e] * change
        high, low = -np.inf, np.inf
        for s in range(size):
            high, low = max(high, gains[s]), min(low, gains[s])
        slack = 1e-12 * (scale + abs(high))
        best = min(best, high + slack)
        if best < floor or high - low < 1e3 * slack:
            break
    return best


@entry
def bound_designs(
    model: Model,
    matrices: Bools,
    route_ranks: Floats,
    pick_ranks: Floats,
    layout: Layout,
    chain: Chain,
    states: States,
    weights: Floats,
    floors: Floats,
    ceilings: Floats,
) -> None:
    """Bound each design's reward by the sum over its parts."""
    for k in range(len(matrices)):
        ceilings[k] = 0.0
        _label_parts(model, matrices[k], layout.parts)
        last = 0
        for part in range(matrices.shape[1]):
            last = part if layout.parts[part] == part else last
        for part in range(matrices.shape[1]):
            if layout.parts[part] != part:
                continue
            if _prepare(model, matrices[k], route_ranks[k], pick_ranks[k], weights, part, layout) and _build(
                model, layout, chain, states
            ):
                size = layout.sizes[0].states
                _factor(chain, size)
                _guess(chain, size)
                ceilings[k] += _ceiling(chain, size, floors[k] - ceilings[k] if part == last else -np.inf)
            else:
                ceilings[k] = np.inf
