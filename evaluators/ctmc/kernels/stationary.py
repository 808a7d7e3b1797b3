"""The stationary distribution, by BiCGSTAB with an incomplete factorisation."""

from typing import Any

import numpy as np

from flexdesign.evaluators.ctmc.arrays import (
    GOLDEN,
    HALF_WORD,
    ONE,
    OUTFLOW,
    PIVOT,
    SOLUTION,
    WORK,
    Chain,
    Layout,
    Model,
)
from flexdesign.evaluators.jit.decorators import inner, kernel, vectorised
from flexdesign.model.arrays import Floats

TOLERANCE = 1e-10
# The share of the dropped fill that goes back on the diagonal (Axelsson and Lindskog, 1986). The best share grows
# with the chain: the larger one takes up to a seventh fewer steps past this many states, and up to a third more below.
RELAXATION, LARGE_RELAXATION, LARGE = 0.8, 0.9, 100_000
# The generator is singular. This much more on its diagonal keeps every pivot above 0.
SHIFT = 1e-10
ITERATIONS: Any = np.int64(150)


@inner
def factor(chain: Chain, size: int, shift: float) -> None:
    """Each state's outflow D, and 1 / P for the incomplete factors (P − F) P⁻¹ (P − R) of A = −Qᵀ = D − F − R.

    F holds the falls and R the rises. No three states are mutual neighbours, so ILU(0) changes the diagonal alone.
    """
    outflow, pivot = chain.vectors[OUTFLOW], chain.vectors[PIVOT]
    relaxation = LARGE_RELAXATION if size > LARGE else RELAXATION
    for s in range(size):
        outflow[s] = pivot[s] = 0.0
    for s in range(size - 1, -1, -1):
        falls = 0.0
        for e in range(chain.starts[s], chain.starts[s + 1]):
            falls += chain.down[chain.kinds[e]]
        outflow[s] += falls
        pivot[s] = inverse = 1 / (outflow[s] * (1 + shift) - pivot[s]) if size > 1 else 0.0
        for e in range(chain.starts[s], chain.starts[s + 1]):
            up, down = chain.up[chain.kinds[e]], chain.down[chain.kinds[e]]
            outflow[chain.below[e]] += up
            pivot[chain.below[e]] += up * (down + relaxation * (falls - down)) * inverse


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
            inflow += chain.up[chain.kinds[e]] * chances[chain.below[e]]
            falls += chain.down[chain.kinds[e]]
        chances[s] = inflow / falls
    if not _normalise(chances, size) < 1e300:
        for s in range(size):
            chances[s] = 1 / size


@kernel
def residual(chain: Chain, size: int) -> float:
    """Returns ‖πQ‖₁, and leaves P (P − F)⁻¹ Qᵀπ in the first work vector.

    Each edge's net flow is worked out once for both its ends, so that rounding it loses no probability. What the sums
    still lose is taken out, because the singular system has a solution only if its right side adds up to 0.
    """
    chances, pivot, net = chain.vectors[SOLUTION], chain.vectors[PIVOT], chain.vectors[WORK]
    norm = lost = 0.0
    for s in range(size):
        inflow = 0.0
        for e in range(chain.starts[s], chain.starts[s + 1]):
            flow = chain.up[chain.kinds[e]] * chances[chain.below[e]] - chain.down[chain.kinds[e]] * chances[s]
            inflow += flow
            net[chain.below[e]] -= flow
        net[s] = inflow
    for s in range(size):
        norm, lost = norm + abs(net[s]), lost + net[s]
    for s in range(size - 1, -1, -1):
        net[s] -= lost * chances[s]
        scaled = net[s] * pivot[s]
        for e in range(chain.starts[s], chain.starts[s + 1]):
            net[chain.below[e]] += chain.down[chain.kinds[e]] * scaled
    return norm


@inner
def _multiply(chain: Chain, size: int, vector: Floats, step: Floats, result: Floats) -> None:
    """step = (P − R)⁻¹ vector and result = P (P − F)⁻¹ A step, in one pass each way (Eisenstat, 1981)."""
    starts, below, kinds, up, down = chain.starts, chain.below, chain.kinds, chain.up, chain.down
    outflow, pivot = chain.vectors[OUTFLOW], chain.vectors[PIVOT]
    # One unsigned cursor runs through the edges and back. A range for each state takes about a tenth longer.
    s = e = np.uint64(0)
    while s < np.uint64(size):
        inflow, end = vector[s], starts[s + ONE]
        while e < end:
            inflow += up[kinds[e]] * step[below[e]]
            e += ONE
        step[s] = value = inflow * pivot[s]
        result[s] = vector[s] + outflow[s] * value - inflow
        s += ONE
    while s:
        s -= ONE
        scaled, end = result[s] * pivot[s] - step[s], starts[s]
        while e > end:
            e -= ONE
            result[below[e]] += down[kinds[e]] * scaled


@vectorised
def dot(left: Floats, right: Floats, size: int) -> float:
    total = 0.0
    for s in range(size):
        total += left[s] * right[s]
    return total


@vectorised
def _shadow(vector: Floats, size: int) -> float:
    """The product with BiCGSTAB's shadow residual. A random one does as well as the first residual (Sonneveld and
    van Gijzen, 2008), and one that is hashed from the state's number takes no memory."""
    total = 0.0
    for s in range(size):
        number = np.uint64(s) + ONE
        total += np.int32(number * number * GOLDEN >> HALF_WORD) * vector[s]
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


@kernel
def bicgstab(chain: Chain, size: int, target: float, iterations: int) -> bool:
    """Van der Vorst's (1992) method, from what `residual` left behind. True if that falls below `target`."""
    vectors = chain.vectors
    chances, left, direction = vectors[SOLUTION], vectors[WORK], vectors[WORK + 1]
    image, second, step = vectors[WORK + 2], vectors[WORK + 3], vectors[WORK + 4]
    for s in range(size):
        direction[s] = left[s]
    rho, norm = _shadow(left, size), np.inf
    for _ in range(iterations):
        _multiply(chain, size, direction, step, image)
        alpha = rho / _shadow(image, size)
        if not 0 < abs(alpha) < np.inf:
            break
        norm = _move(chances, left, alpha, step, image, size)
        if norm <= target:
            break
        _multiply(chain, size, left, step, second)
        omega = dot(second, left, size) / dot(second, second, size)
        if not 0 < abs(omega) < np.inf:
            break
        norm = _move(chances, left, omega, step, second, size)
        if norm <= target:
            break
        previous, rho = rho, _shadow(left, size)
        beta = rho / previous * alpha / omega
        for s in range(size):
            direction[s] = left[s] + beta * (direction[s] - omega * image[s])
    _normalise(chances, size)
    return norm <= target


@kernel
def solve(chain: Chain, size: int, target: float) -> bool:
    """Find the stationary distribution. True if the residual ‖πQ‖₁, worked out afresh, is at most `target`."""
    factor(chain, size, SHIFT)
    _guess(chain, size)
    for _ in range(2):
        if residual(chain, size) <= target:
            return True
        bicgstab(chain, size, target / 2, ITERATIONS)
    return residual(chain, size) <= target


@kernel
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
