"""An upper bound on a chain's long-run reward, for less than it costs to solve it."""

import numpy as np

from flexdesign.evaluators.ctmc.arrays import OUTFLOW, PIVOT, WORK, Chain
from flexdesign.evaluators.ctmc.kernels.stationary import dot, factor
from flexdesign.evaluators.jit.decorators import inner, vectorised
from flexdesign.model.arrays import Floats

# A bound's sweeps have no Krylov method to tame a nearly singular factor.
BOUND_SHIFT = 0.01
BOUND_SWEEPS = 200
SHORTEST_MOVE = 0.2  # the best length can be 0 far from the bias, which would stall the sweeps


@inner
def _sweep(chain: Chain, size: int, step: Floats, change: Floats) -> None:
    """Replace `step` by the incomplete factors' solution of −Q x = step, and set change = Q x."""
    starts, below, kinds, up, down = chain.starts, chain.below, chain.kinds, chain.up, chain.down
    outflow, pivot = chain.vectors[OUTFLOW], chain.vectors[PIVOT]
    for s in range(size - 1, -1, -1):
        step[s] = scaled = step[s] * pivot[s]
        for e in range(starts[s], starts[s + 1]):
            step[below[e]] += up[kinds[e]] * scaled
    for s in range(size):
        falls = 0.0
        for e in range(starts[s], starts[s + 1]):
            falls += down[kinds[e]] * step[below[e]]
        step[s] = value = step[s] + falls * pivot[s]
        change[s] = falls - outflow[s] * value
        for e in range(starts[s], starts[s + 1]):
            change[below[e]] += up[kinds[e]] * value


@vectorised
def _centre(values: Floats, size: int, result: Floats) -> None:
    total = 0.0
    for s in range(size):
        total += values[s]
    for s in range(size):
        result[s] = values[s] - total / size


@inner
def reward_ceiling(chain: Chain, size: int, floor: float, closeness: float) -> float:
    """max (r + Qh) over the states, which bounds the long-run reward for any h (Odoni, 1969).

    Each sweep moves h towards the bias, by the length that leaves r + Qh with the least variance. That stops when
    the bound is below `floor`, or as close as `closeness` to min (r + Qh). The bound allows for its own rounding.
    """
    factor(chain, size, BOUND_SHIFT)
    outflow, gains = chain.vectors[OUTFLOW], chain.vectors[WORK]
    step, change, centred = chain.vectors[WORK + 1], chain.vectors[WORK + 2], chain.vectors[WORK + 3]
    best, terms, fastest = np.inf, dot(gains, gains, size) ** 0.5, dot(outflow, outflow, size) ** 0.5
    for _ in range(BOUND_SWEEPS):
        _centre(gains, size, step)
        _sweep(chain, size, step, change)
        _centre(change, size, centred)
        length = max(SHORTEST_MOVE, -dot(centred, gains, size) / (dot(centred, centred, size) + 1e-300))
        terms += abs(length) * fastest * dot(step, step, size) ** 0.5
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
