"""Overflow along pools that are tried in a fixed order, with no room to wait (Cooper, 1976).

γ_j(z) is the Laplace transform of the time between arrivals that reach server j, and γ_j(μ_j) the chance that such
an arrival finds it busy. In the odds o = (1 − γ) / γ, Cooper's recurrence (2) has no subtraction and cannot overflow:

    o_1(z) = z / λ        o_{j+1}(z) = (1 + o_j(z + μ_j)) · o_j(z) / (1 + o_j(z))

It needs o at sums of rates. These are numbered so that adding a pool's rate adds that pool's stride to the number.
"""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from flexdesign.evaluators.cost import Cost
from flexdesign.evaluators.jit.decorators import kernel
from flexdesign.model.arrays import Floats, Ints

_FINEST_GRID = 10**5
_ROUNDING = 1e-14
_FEW_SUMS = 4096


@dataclass(frozen=True)
class _Sums:
    """The sums of the rates of the servers after the first pool: every Σ n · step with n < size over the axes."""

    axes: list[tuple[float, int]]
    strides: list[int]

    @property
    def size(self) -> int:
        return math.prod(size for _, size in self.axes)

    def values(self) -> Floats:
        sums = np.zeros(1)
        for step, size in self.axes:
            sums = np.add.outer(step * np.arange(size), sums).ravel()
        return sums


def overflow_cost(rates: Floats, counts: Ints) -> Cost:
    sums = _sums(rates[1:].tolist(), counts[1:].tolist())
    if sums.size > 2**60:
        return Cost(np.inf, np.inf)
    steps = np.array([0, *sums.strides], dtype=float) * counts
    updates = float(counts @ (sums.size - np.cumsum(steps) + steps / 2))
    return Cost(3e-8 * float(counts.sum()) + 2e-9 * updates + 1e-8 * sums.size, 24.0 * sums.size)


def log_passing(arrival_rate: float, rates: Floats, counts: Ints) -> Floats:
    """For each pool, the logarithm of the chance that an arrival which reaches it finds it full."""
    sums = _sums(rates[1:].tolist(), counts[1:].tolist())
    arguments = np.append(sums.values(), rates[0]) / arrival_rate
    return _log_passing(arguments, np.array(counts), np.array([0, *sums.strides]))


def _sums(rates: list[float], counts: list[int]) -> _Sums:
    """One axis per distinct rate, or a single axis on a grid that all rates share, whichever has fewer points."""
    servers: Counter[float] = Counter()
    for rate, count in zip(rates[::-1], counts[::-1], strict=True):
        servers[rate] += count
    strides, size = {}, 1
    for rate, count in servers.items():
        strides[rate], size = size, size * (count + 1)
    lattice = _Sums([(rate, count + 1) for rate, count in servers.items()], [strides[rate] for rate in rates])
    if size <= _FEW_SUMS or not (multiples := _on_grid(list(servers))):
        return lattice
    points = 1 + sum(multiples[rate] * count for rate, count in servers.items())
    grid = _Sums([(rates[0] / multiples[rates[0]], points)], [multiples[rate] for rate in rates])
    return grid if points < size else lattice


def _on_grid(rates: list[float]) -> dict[float, int] | None:
    """Each rate as a whole multiple of one step, up to rounding, if there is such a step."""
    slowest = min(rates)
    ratios = {rate: Fraction(rate / slowest).limit_denominator(_FINEST_GRID) for rate in rates}
    if any(abs(ratio * slowest - rate) > _ROUNDING * rate for rate, ratio in ratios.items()):
        return None
    parts = math.lcm(*(ratio.denominator for ratio in ratios.values()))
    return {rate: int(ratio * parts) for rate, ratio in ratios.items()}


@kernel
def _log_passing(arguments: Floats, counts: Ints, strides: Ints) -> Floats:
    """`arguments` holds z / λ for every sum z, and last for the first pool's rate. Costs one division per server and z.

    Behind k servers of the first pool, the time between overflows is a passage time of a birth-death process, so
    o_{k+1}(z) = z / λ + k μ / λ · o_k(z) / (1 + o_k(z)), and that pool adds no sums.
    """
    passing, odds = np.zeros(len(counts)), np.empty(len(arguments))
    size = len(arguments) - 1
    for z in range(size + 1):
        odds[z] = arguments[z]
    for k in range(1, counts[0] + 1):
        passing[0] -= math.log1p(odds[size])
        departures = k * arguments[size]
        for z in range(size + 1):
            odds[z] = arguments[z] + departures * odds[z] / (1 + odds[z])
    for j in range(1, len(counts)):
        stride = strides[j]
        for _ in range(counts[j]):
            passing[j] -= math.log1p(odds[stride])
            size -= stride
            for z in range(size):
                odds[z] = (1 + odds[z + stride]) * odds[z] / (1 + odds[z])
    return passing
