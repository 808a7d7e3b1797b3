"""How long each pair takes: (the link's time, else the class's, else the pool's) / speed + wrap-up."""

from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.distributions import Law
from flexdesign.model.errors import InputError
from flexdesign.model.parts import CustomerClass, Link, Pool
from flexdesign.model.scenario_keys import ScenarioKeys

_EXPONENTIAL = Law("exponential", 1.0)


@dataclass(frozen=True, eq=False)
class Handling:
    """Grids are classes × pools. A pair that is not `timed` can be no link, and holds the slowest rate as a filler."""

    rates: Floats
    laws: tuple[tuple[Law, ...], ...]  # shapes alone, of mean 1
    timed: Bools
    from_pool: Bools  # where neither the link nor the class states a time

    @classmethod
    def of(cls, scenario: ScenarioKeys) -> "Handling":
        by_class, by_pool = list(map(_stated, scenario.classes)), list(map(_stated, scenario.servers))
        class_rates, pool_laws = np.array([[rate] for rate, _ in by_class]), [law for _, law in by_pool]
        from_pool = np.repeat(np.isnan(class_rates), len(by_pool), axis=1)
        rates = np.where(from_pool, [rate for rate, _ in by_pool], class_rates)
        laws = [list(pool_laws) if np.isnan(rate) else [law] * len(by_pool) for rate, law in by_class]
        speeds = np.tile([pool.speed for pool in scenario.servers], (len(by_class), 1))
        for (i, j), link in zip(link_positions(scenario), scenario.links, strict=True):
            speeds[i, j] *= link.speed
            if link.has_time:
                (rates[i, j], law), from_pool[i, j] = _stated(link), False
                laws[i][j] = law if link.service_time else laws[i][j]
        wrap_ups, timed = np.array([[row.wrap_up] for row in scenario.classes]), ~np.isnan(rates)
        rates *= speeds
        rates /= 1 + rates * wrap_ups
        if not timed.all():
            rates[~timed] = rates[timed].min()
            for i, j in np.argwhere(scenario.matrix & ~timed):
                raise InputError(
                    f"{scenario.server_names[j]} has no time for {scenario.class_names[i]}. "
                    "Give a service_time to the class, the pool or their link."
                )
        return cls(rates, tuple(map(tuple, laws)), timed, from_pool)

    def pool_rates(self, demand: Floats) -> Floats:
        """One server's rate in each pool, if it served the classes in the proportions of their demand."""
        mix = self.timed * demand[:, None]
        mix = np.where(mix.any(axis=0), mix, self.timed)
        return mix.sum(axis=0) / (mix / self.rates).sum(axis=0)


def _stated(row: CustomerClass | Pool | Link) -> tuple[float, Law]:
    """The rate, or NaN, and the shape."""
    if row.service_time:
        law = row.service_time.law()
        return 1 / law.mean, law.with_mean(1)
    return row.service_rate or np.nan, _EXPONENTIAL


def link_positions(scenario: ScenarioKeys) -> list[tuple[int, int]]:
    """The row and column of each entry of [[links]]."""
    row = {name: i for i, name in enumerate(scenario.class_names)}
    column = {name: j for j, name in enumerate(scenario.server_names)}
    return [(row[link.customer_class], column[link.server]) for link in scenario.links]
