"""The steps of a tagged customer's chain, for the service level."""

import numpy as np

from flexdesign.evaluators.ctmc.arrays import Indices
from flexdesign.evaluators.jit.decorators import kernel
from flexdesign.model.arrays import Floats, Ints


@kernel
def follow(
    starts: Ints,
    stay: Floats,
    above: Ints,
    below: Indices,
    up: Floats,
    down: Floats,
    leave: float,
    mass: Floats,
    moved: Floats,
    served: Floats,
    waiting: Floats,
) -> None:
    """Step the mass of tagged customers, by state and place, and note how much waits and is served at each step.

    Place k + 1 of state s is at starts[s] + k. Rates come as chances per step. Each step costs O(edges × room).
    """
    for step in range(len(served)):
        left = 0.0
        for s in range(len(stay)):
            for k in range(np.uint64(starts[s]), np.uint64(starts[s + 1])):
                moved[k] = stay[s] * mass[k]
                left += mass[k]
        waiting[step] = left
        if step and left <= 1e-14 * served[0]:
            return
        for e in range(len(above)):
            high, low = np.uint64(starts[above[e]]), np.uint64(starts[below[e]])
            length, shared = starts[above[e] + 1] - starts[above[e]], starts[below[e] + 1] - starts[below[e]]
            rise, fall = up[e], down[e]
            if length == shared:
                for k in range(np.uint64(shared)):
                    moved[high + k] += rise * mass[low + k]
                    moved[low + k] += fall * mass[high + k]
                continue
            picked = fall - length * leave
            served[step] += picked * mass[high]
            for k in range(np.uint64(shared)):
                behind, ahead = (shared - np.int64(k)) * leave, picked + (np.int64(k) + 1) * leave
                moved[high + k] += rise * mass[low + k]
                moved[low + k] += behind * mass[high + k] + ahead * mass[high + k + np.uint64(1)]
        mass, moved = moved, mass
