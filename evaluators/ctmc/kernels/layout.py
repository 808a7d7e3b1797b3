"""The connected parts of a design, and the digits and links of one part."""

import numpy as np

from flexdesign.evaluators.ctmc.arrays import MAX_CODES, MAX_DIGITS, NO_CAPACITY, Layout, Model, Stack
from flexdesign.evaluators.jit.decorators import inner
from flexdesign.model.arrays import Bools, Floats, Ints

# numba would compile a kernel once more for each plain integer constant that it is called with.
ZERO, PLENTY = np.array([0, NO_CAPACITY], np.int64)


@inner
def label_parts(model: Model, matrix: Bools, parts: Ints) -> None:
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
                if matrix[i, j] and model.thresholds[i, j] > 0:
                    met, own = parts[classes + j], parts[i]
                    parts[classes + j] = own
                    if met >= 0 and met != own:
                        for k in range(classes + pools):
                            parts[k] = min(met, own) if parts[k] == max(met, own) else parts[k]


@inner
def lay_out(model: Model, matrix: Bools, part: int, layout: Layout) -> bool:
    """Fill in the digits and links of one part. False if they cannot be packed into words."""
    classes, pools = matrix.shape
    sizes, digits, links = layout.sizes[0], layout.digits, layout.links
    row = count = sizes.states = sizes.reserves = 0
    patterns = codes = 1.0
    for j in range(pools):
        if layout.parts[classes + j] == part:
            pool = digits[row]
            pool.place, pool.servers, pool.rate, pool.stride = j, model.counts[j], model.service_rates[j], patterns
            pool.limit = min(pool.servers, model.capacity + 1)  # one too many to be ever full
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
                threshold = min(model.thresholds[i, digits[d].place], digits[d].limit)
                if matrix[i, digits[d].place] and threshold > 0:
                    links[count].queue, links[count].pool, links[count].threshold = row, d, threshold
                    links[count].capacity = threshold * digits[d].rate
                    sizes.reserves |= threshold < digits[d].limit
                    spare -= threshold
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
def rank_links(designs: Stack, design: int, weights: Floats, layout: Layout) -> None:
    """Copy each link's ranks and weight. Its priority is 1 more than the number of links that it goes before."""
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


@inner
def largest_part(parts: Ints, classes: int) -> int:
    largest = most = 0
    for part in range(classes):
        members = 0
        for k in range(len(parts)):
            members += parts[k] == part
        if members > most:
            largest, most = part, members
    return largest
