"""The arrival times and classes of the next customers."""

from typing import Any

import numpy as np

from flexdesign.evaluators.discrete_event.decorators import inlined, inner
from flexdesign.evaluators.discrete_event.random_numbers import (
    CLASS,
    GAP,
    PATIENCE,
    SERVICE,
    draw,
    exponential,
    mix,
    uniform,
)
from flexdesign.evaluators.discrete_event.structures import BLOCK, State


@inner
def _renewal_arrival(clock: Any, classes: Any, laws: Any, values: Any) -> int:
    """The non-Poisson class that arrives now, chosen evenly if several do. Schedules its next arrival. O(classes)."""
    chosen, ties, key = 0, 0, mix(clock.seed, 8 * clock.drawn + CLASS)
    for i in range(len(classes)):
        if classes[i].arrival_time <= clock.renewal_time * (1 + clock.tolerance):
            ties += 1
            if uniform(mix(key, ties)) * ties < 1:
                chosen = i
    row = classes[chosen]
    gap = row.mean_gap * draw(laws[row.arrival_law], values, mix(clock.seed, 8 * clock.drawn + GAP))
    # Kahan's summation keeps streams with periods such as 0.1 and 0.3 in step.
    time = row.arrival_time + (gap - row.rounding)
    row.rounding = (time - row.arrival_time) - (gap - row.rounding)
    row.arrival_time = clock.renewal_time = time
    for i in range(len(classes)):
        if classes[i].arrival_time < clock.renewal_time:
            clock.renewal_time = classes[i].arrival_time
    return chosen


@inlined
def _poisson_class(s: State, u: float) -> Any:
    """The class of an arrival from the merged Poisson stream, from a guide table (Chen and Asau, 1974). O(1)."""
    i = s.guide[np.uint64(u * len(s.guide))]
    while s.classes[i].share_through <= u:
        i += np.uint64(1)
    return i


@inner
def draw_block(s: State) -> None:
    """The next customers. In a loop of their own, their random numbers are drawn several at a time."""
    clock, block = s.clock[0], s.block
    seed, first = clock.seed, clock.drawn
    for k in range(BLOCK):
        block[GAP * BLOCK + k] = exponential(mix(seed, 8 * (first + k) + GAP))
        block[CLASS * BLOCK + k] = uniform(mix(seed, 8 * (first + k) + CLASS))
        block[SERVICE * BLOCK + k] = exponential(mix(seed, 8 * (first + k) + SERVICE))
    for k in range(BLOCK if clock.abandons else 0):
        block[PATIENCE * BLOCK + k] = exponential(mix(seed, 8 * (first + k) + PATIENCE))
    # Gaps become times, and uniform numbers become classes.
    poisson_time, gap = clock.poisson_time, clock.poisson_gap
    for k in range(BLOCK):
        if poisson_time < clock.renewal_time:
            block[CLASS * BLOCK + k] = _poisson_class(s, block[CLASS * BLOCK + k])
            block[GAP * BLOCK + k], poisson_time = poisson_time, poisson_time + gap * block[GAP * BLOCK + k]
        else:
            clock.drawn, block[GAP * BLOCK + k] = first + k, clock.renewal_time
            block[CLASS * BLOCK + k] = _renewal_arrival(clock, s.classes, s.laws, s.values)
    clock.poisson_time, clock.drawn = poisson_time, first + BLOCK
