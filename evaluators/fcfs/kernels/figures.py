"""One class's shares, delay, wait and service level, from the table of sets."""

import numpy as np
from numpy.typing import NDArray

from flexdesign.evaluators.fcfs.kernels.sets import SLACK, A, B, G, L, uint64
from flexdesign.evaluators.jit.bits import trailing_zeros
from flexdesign.evaluators.jit.decorators import inner
from flexdesign.model.arrays import Floats

Complexes = NDArray[np.complex128]


@inner
def pool_share(mask: int, k: int, m: int, sets: Floats) -> float:
    """Σ_{S ⊇ S(i)} A(S−k) B(S) + L(S−k) G(S). Times ν_k / Z it is the chance that pool k has class i's least y."""
    busy, idle, s = 0.0, 0.0, mask
    while s < 1 << m:
        smaller = uint64(s ^ (1 << k))
        busy += sets[A, smaller] * sets[B, uint64(s)]
        idle += sets[L, smaller] * sets[G, uint64(s)]
        s = (s + 1) | mask
    return busy + idle


@inner
def delay_and_wait(mask: int, m: int, sets: Floats, total: float) -> tuple[float, float]:
    """Σ_{S ⊇ S(i)} A(S) G(S) / Z and Σ_{S ⊇ S(i)} A(S) B(S) / Z."""
    delay, wait, s, scale = 0.0, 0.0, mask, 1 / total
    while s < 1 << m:
        weight = sets[A, uint64(s)] * scale
        delay += weight * sets[G, uint64(s)]
        wait += weight * sets[B, uint64(s)]
        s = (s + 1) | mask
    return delay, wait


@inner
def late_chance(
    mask: int, time: float, capacity: Floats, m: int, sets: Floats, total: float, contour: Complexes, room: Complexes
) -> float:
    """P(wait > time), by inverting its transform Σ_{S ⊇ S(i)} A(S) B_z(S) / Z, where B_z has g + z in place of g.

    The poles −g(S) are real, so Talbot's (1979) contour serves however near or far apart they lie. Each node of
    `contour`, a point and a weight, costs one pass over the sets that hold the class's pools.
    """
    full, late, scale = (1 << m) - 1, 0.0, 1 / total
    for node in range(len(contour)):
        point, transform, others = contour[node, 0], 0j, 0
        while True:
            s, rest = uint64(full ^ others), others
            real, imag = sets[G, s], 0.0
            while rest:
                rate, larger = capacity[uint64(trailing_zeros(rest))], room[s | uint64(rest & -rest)]
                real += rate * larger.real
                imag += rate * larger.imag
                rest &= rest - 1
            x, y = sets[SLACK, s] * time + point.real, point.imag
            size = time / (x * x + y * y)
            room[s] = value = complex(real, imag) * complex(x * size, -y * size)
            weight = sets[A, s] * scale
            transform += complex(weight * value.real, weight * value.imag)
            if s == uint64(mask):
                break
            others = ((others | mask) + 1) & ~mask
        late += (transform * contour[node, 1]).real / time
    return late
