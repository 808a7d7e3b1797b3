"""The simulator's random numbers.

Every random number is a hash of the seed, a customer's number and a purpose. So a customer has the same arrival time,
class, patience and service requirement in every design, and there is no generator whose state could drift apart.
"""

import math
from typing import Any

import numpy as np

from flexdesign.evaluators.discrete_event.decorators import inlined, inner

EXPONENTIAL, DETERMINISTIC, UNIFORM, GAMMA, LOGNORMAL, HYPEREXPONENTIAL, EMPIRICAL, TRIANGULAR, NORMAL = range(9)
GAP, CLASS, SERVICE, PATIENCE, BALK, ELIGIBLE, ROUTE, PICK = range(8)
# numba would make a float of a signed and an unsigned integer, and compile once more for each literal argument.
signed: Any = np.int64
real: Any = np.float64
_ROOT_OF_HALF = int(np.sqrt(0.5).view(np.int64))


@inlined
def mix(key: Any, offset: int) -> Any:
    """Output number `offset` of SplitMix64 (Steele, Lea and Flood, 2014) from the state `key`."""
    z = key + np.uint64(offset) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(key: Any) -> float:
    """Strictly between 0 and 1."""
    return (signed(key >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def exponential(key: Any) -> float:
    """−log(1 − U), by log m = 2 artanh((m − 1) / (m + 1)) for the mantissa m, to a relative 1e-15.

    Unlike a call of the C library's logarithm, this compiles to vector instructions.
    """
    bits = real(1 - uniform(key)).view(np.int64)
    exponent = (bits - _ROOT_OF_HALF) >> 52
    mantissa = signed(bits - (exponent << 52)).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for k in range(9):
        series = series * (z * z) + 2 / (17 - 2 * k)
    return -exponent * math.log(2.0) - z * series


@inner
def _normal(key: Any) -> float:
    """Box and Muller (1958)."""
    return math.sqrt(-2 * math.log(uniform(key))) * math.cos(2 * math.pi * uniform(mix(key, signed(1))))


@inner
def _gamma(shape: float, key: Any) -> float:
    """Marsaglia and Tsang (2000), scaled to a mean of 1."""
    boost = uniform(mix(key, signed(2))) ** (1 / shape) if shape < 1 else 1.0
    d = shape + (2 / 3 if shape < 1 else -1 / 3)
    while True:
        x = _normal(key)
        root = 1 + x / math.sqrt(9 * d)
        v, u = root * root * root, uniform(mix(key, signed(3)))
        if v > 0 and (u < 1 - 0.0331 * x * x * x * x or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))):
            return boost * d * v / shape
        key = mix(key, signed(4))


@inner
def _positive_normal(centre: float, spread: float, key: Any) -> float:
    """Draws again while the time is not above 0, which is less than half the time."""
    while True:
        time = centre + spread * _normal(key)
        if time > 0:
            return time
        key = mix(key, signed(4))


@inner
def _triangular(low: float, mode: float, high: float, u: float) -> float:
    """The inverse of the distribution function, at u."""
    width = high - low
    if u * width < mode - low:
        return low + math.sqrt(u * width * (mode - low))
    return high - math.sqrt((1 - u) * width * (high - mode))


@inner
def draw(law: Any, values: Any, key: Any) -> float:
    """A time of mean 1 from this law."""
    u = uniform(key)
    if law.family == EXPONENTIAL:
        return exponential(key)
    if law.family == UNIFORM:
        return 1 + law.parameter * (2 * u - 1)
    if law.family == GAMMA:
        return _gamma(law.parameter, key)
    if law.family == LOGNORMAL:
        return math.exp(law.parameter * (_normal(key) - law.parameter / 2))
    if law.family == HYPEREXPONENTIAL:
        chance = law.parameter if uniform(mix(key, signed(1))) < law.parameter else 1 - law.parameter
        return exponential(key) / (2 * chance)
    if law.family == EMPIRICAL:
        return values[law.first + int(u * law.count)]
    if law.family == TRIANGULAR:
        return _triangular(values[law.first], values[law.first + 1], values[law.first + 2], u)
    if law.family == NORMAL:
        return _positive_normal(values[law.first], values[law.first + 1], key)
    return 1.0
