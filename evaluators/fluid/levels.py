"""The level at which a group of classes and pools balances in the fluid model.

An overloaded group's customers all face one wait w, and those whose patience outlasts it are served (Talreja and
Whitt, 2008). In any other group nobody waits. Under longest-idle routing its servers all rest for one time s between
customers, so a pool of n servers of rate μ serves n / (1/μ + s).
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from flexdesign.evaluators.fluid.patience import Patience, patience_of
from flexdesign.evaluators.heavy_traffic.split import Block
from flexdesign.model.arrays import Ints
from flexdesign.model.errors import MethodError
from flexdesign.model.stability import LOAD_ROUNDING
from flexdesign.model.stability_remedies import require_stable
from flexdesign.model.system import System


class Level(NamedTuple):
    wait: float = 0.0
    spared: float = 1.0  # the share that is served of those whose patience equals the wait
    open_ended: bool = False  # whether a range of longer waits balances too

    @property
    def overloaded(self) -> bool:
        return self.wait > 0 or self.spared < 1


class Balance:
    """Finds levels in one system. It works on lists, which are faster than arrays for a handful of classes."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.patience = [patience_of(law) for law in system.patience]
        self._rates = system.arrival_rates.tolist()
        self._capacity = system.pool_rates * system.counts

    def __call__(self, classes: Ints, pools: Ints) -> Block[Level]:
        members, capacity = classes.tolist(), self._capacity[pools]
        rates, patience = [self._rates[i] for i in members], [self.patience[i] for i in members]
        supply, demand = sum(capacity.tolist()), sum(rates)
        persistent = sum(self._rates[i] for i in members if self.system.patience[i] is None)
        if persistent * (1 + LOAD_ROUNDING) >= supply:
            require_stable(self.system)
            raise MethodError('The method "fluid" does not fit: customers who never abandon fill their pools exactly.')
        if demand * (1 + LOAD_ROUNDING) < supply:
            speeds = self.system.pool_rates[pools]
            rest = _rest(capacity.tolist(), speeds.tolist(), demand)
            return Block(classes, pools, np.array(rates), capacity / (1 + speeds * rest), Level())
        scale = min(law.mean if (law := self.system.patience[i]) else np.inf for i in members)
        level = _wait(rates, patience, max(supply, persistent), scale)
        served = [
            rate * (one.outlasts(level.wait) + level.spared * one.ends_at(level.wait))
            for rate, one in zip(rates, patience, strict=True)
        ]
        return Block(classes, pools, np.array(served), capacity, level)


def _rest(capacities: Sequence[float], speeds: Sequence[float], demand: float) -> float:
    """The time between customers at which the pools serve `demand`."""
    pools, spare = list(zip(capacities, speeds, strict=True)), sum(capacities) / demand - 1
    return _root(
        lambda rest: 1 - demand / sum([capacity / (1 + speed * rest) for capacity, speed in pools]),
        spare / max(speeds),
        spare / min(speeds),
    )


def _wait(rates: Sequence[float], patience: Sequence[Patience], supply: float, scale: float) -> Level:
    """The shortest wait that thins the demand to `supply`. `scale` is a first guess."""
    tails, slack = [(rate, one.outlasts) for rate, one in zip(rates, patience, strict=True)], LOAD_ROUNDING * supply

    def excess(wait: float) -> float:
        return sum([rate * outlasts(wait) for rate, outlasts in tails]) - supply

    def leaving(wait: float) -> float:
        return sum([rate * one.ends_at(wait) for rate, one in zip(rates, patience, strict=True)])

    def between(low: float, high: float) -> Level:
        wait = _root(excess, low, high)
        return Level(wait, 0.0 if wait == low else 1.0)

    corners = sorted({0.0}.union(*(one.corners for one in patience)))
    k = bisect_left(corners, True, key=lambda wait: excess(wait) <= slack)
    if k == len(corners):
        low, high = corners[-1], corners[-1] + scale
        while excess(high) > slack:
            low, high = high, 4 * high
        return between(low, high)
    short, jump = -excess(corners[k]), leaving(corners[k])
    if short > jump + slack and k:
        return between(corners[k - 1], corners[k])
    flat = short <= slack and k + 1 < len(corners) and excess((corners[k] + corners[k + 1]) / 2) >= -slack
    return Level(corners[k], 1.0 if short >= jump - slack else short / jump if short > slack else 0.0, flat)


def _root(falling: Callable[[float], float], low: float, high: float) -> float:
    """Where a falling function crosses 0, or the end at which rounding has already put it."""
    from scipy.optimize import brentq

    if falling(low) <= 0:
        return low
    return high if falling(high) >= 0 else brentq(falling, low, high, xtol=1e-300, rtol=1e-15, maxiter=5000)
