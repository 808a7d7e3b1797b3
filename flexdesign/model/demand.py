"""Uncertain demand: a scenario's cases, and measures combined over them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from flexdesign.model.arrays import Floats, ratio
from flexdesign.model.day import usual_rates
from flexdesign.model.measures import Measures, merge, merge_replicated
from flexdesign.model.scenario import Scenario

# A rate that a case scales below this is 0: capacity over such a demand is too large for a float.
_NO_DEMAND = 1e-100


@dataclass(frozen=True, eq=False)
class Demand:
    name: str
    weight: float  # the weights of a scenario add up to 1
    arrival_rates: Floats


def demands(scenario: Scenario) -> tuple[Demand, ...]:
    """The named cases, or those drawn from the classes' spreads, or else the classes' own rates as the only case."""
    base = usual_rates(scenario)
    if scenario.cases:
        total = sum(case.weight for case in scenario.cases)
        found = []
        for case in scenario.cases:
            stated = dict(case.arrival_rates)
            if scenario.periods:  # the whole day moves as the class's own rate does
                own = {row.name: rate / (row.rate or 1) for row, rate in zip(scenario.classes, base, strict=True)}
                stated = {name: rate * own[name] for name, rate in stated.items()}
            rates = [stated.get(name, rate * case.scale) for name, rate in zip(scenario.class_names, base, strict=True)]
            found.append(Demand(case.name, case.weight / total, np.where(np.less(rates, _NO_DEMAND), 0.0, rates)))
        return tuple(found)
    spreads = np.array([row.spread for row in scenario.classes])
    if spreads.any():
        draws = scenario.uncertainty.draws
        factors = _draw_factors(spreads, draws, scenario.uncertainty.seed)
        return tuple(Demand(f"draw {k + 1}", 1 / draws, base * row) for k, row in enumerate(factors))
    return (Demand("", 1.0, base),)


def mean_demand(scenario: Scenario) -> Floats:
    """Each class's arrival rate, averaged over the cases by weight. Drawn cases average to the class's own rate."""
    if not scenario.cases:
        return usual_rates(scenario)
    return np.sum([case.weight * case.arrival_rates for case in demands(scenario)], axis=0)


def _draw_factors(spreads: Floats, draws: int, seed: int) -> Floats:
    """A Latin hypercube of independent gamma factors with these coefficients of variation and a mean of exactly 1."""
    from scipy.special import gammaincinv

    generator = np.random.default_rng(seed)
    factors = np.ones((draws, len(spreads)))
    for i in np.flatnonzero(spreads):
        values = gammaincinv(spreads[i] ** -2, (generator.permutation(draws) + 0.5) / draws)
        factors[:, i] = values / values.mean()
    return factors


def is_drawn(scenario: Scenario) -> bool:
    return not scenario.cases and any(row.spread for row in scenario.classes)


def is_sampled(scenario: Scenario) -> bool:
    """Whether figures are estimates over the spreads themselves, as allocation can afford, and not over `demands`."""
    return scenario.allocates and is_drawn(scenario) and scenario.uncertainty.take == "expected"


def fresh_draws(scenario: Scenario, groups: int, size: int, seed: int, stream: int = 0) -> Floats:
    """Groups × draws × classes, independent of `demands` and of any other `stream`.

    Each group is a Latin hypercube (McKay, Beckman and Conover, 1979), so the groups' means are unbiased and
    independent, and give an interval.
    """
    spreads = tuple(row.spread for row in scenario.classes)
    return mean_demand(scenario) * _fresh_factors(spreads, groups, size, (1 + stream, scenario.uncertainty.seed, seed))


@lru_cache(maxsize=4)
def _fresh_factors(spreads: tuple[float, ...], groups: int, size: int, seeds: tuple[int, ...]) -> Floats:
    generator, factors = np.random.default_rng([groups, *seeds]), np.ones((groups, size, len(spreads)))
    from scipy.special import gammaincinv

    for i in np.flatnonzero(spreads):
        strata = generator.permuted(np.tile(np.arange(size), (groups, 1)), axis=1)
        factors[..., i] = gammaincinv(spreads[i] ** -2, (strata + generator.random(strata.shape)) / size)
        factors[..., i] *= spreads[i] ** 2
    return np.where(factors < _NO_DEMAND, 0.0, factors)


def expected(parts: Sequence[Measures], weights: Sequence[float]) -> Measures:
    """The measures of a system that spends these shares of its time in each case.

    Rates and queues are averaged over time. Shares and waits are averaged over the customers that they describe, so
    a busy case counts for more, and Little's law still holds.
    """
    return parts[0] if len(parts) == 1 else merge_replicated(parts, lambda these: _expected(these, weights))


def _expected(parts: Sequence[Measures], weights: Sequence[float]) -> Measures:
    def customers(key: str, part: Measures) -> Floats:
        if key == "served_wait":
            return part.flows.sum(axis=-1)
        if key == "mean_wait":
            return part.arrival_rates * (1 - np.nan_to_num(part.loss_probability))
        if key == "service_level":
            return part.arrival_rates * np.nan_to_num(part.counted_share, nan=1.0)
        return part.arrival_rates

    def join(key: str, arrays: list[Floats]) -> Floats:
        if key in ("arrival_rates", "flows", "occupancy", "mean_queue"):
            return np.sum(np.broadcast_arrays(*(w * a for w, a in zip(weights, arrays, strict=True))), axis=0)
        # A rare class may go unseen in a quiet case, and the other cases still tell how it fares.
        sizes = [
            np.where(part.unseen & np.isnan(array), 0, weight * customers(key, part))
            for weight, part, array in zip(weights, parts, arrays, strict=True)
        ]
        return ratio(sum(np.where(s == 0, 0, s * a) for s, a in zip(sizes, arrays, strict=True)), sum(sizes))

    periods = [part.periods for part in parts if part.periods]
    return replace(merge(parts, join), periods=_expected(periods, weights) if periods else None)
