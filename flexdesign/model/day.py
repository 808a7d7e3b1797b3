"""A scenario's periods as arrays."""

from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints, ratio
from flexdesign.model.handling import link_positions
from flexdesign.model.head_counts import rounded_up, without_dust
from flexdesign.model.scenario_keys import ScenarioKeys
from flexdesign.model.shifts import Shifts, roster_of


@dataclass(frozen=True, eq=False)
class Day:
    """Each array but those of the roster has the periods along its first axis.

    A count may be fractional. Each simulated day draws one uniform u, and with C the running sum of the pools' counts,
    pool j then has ⌊C_j + u⌋ − ⌊C_(j−1) + u⌋ servers. That keeps each mean, and any whole total of adjacent pools.
    """

    names: tuple[str, ...]
    durations: Floats
    profile: Floats  # × classes: the arrival rate over the class's mean for the day, so that any demand can scale it
    counts: Floats  # × pools: the servers at work
    rates: Floats  # × classes × pools, of one server
    patience: Floats  # × classes: the mean, or 0 where nobody abandons
    repeat: bool
    spread: float
    shifts: Shifts | None
    roster: Ints  # pools × shifts: the people on each
    rostered: Bools  # the pools whose counts follow from the roster

    @classmethod
    def of(cls, scenario: ScenarioKeys, rates: Floats) -> "Day":
        """`rates` are the pairs' service rates where a period states no time."""
        classes, pools, durations = scenario.classes, scenario.servers, _durations(scenario)
        speeds = np.tile([pool.speed for pool in pools], (len(classes), 1))
        for at, link in zip(link_positions(scenario), scenario.links, strict=True):
            speeds[at] *= np.nan if link.has_time else link.speed  # a link's own time holds all day
        wrap_ups = np.array([[row.wrap_up] for row in classes])
        times = _stated(scenario, "service_times", np.nan)[..., None] / speeds + wrap_ups
        return cls(
            names=tuple(period.name for period in scenario.periods),
            durations=durations,
            profile=ratio(_arrival_rates(scenario), usual_rates(scenario), 0.0),
            counts=counts_by_period(scenario),
            rates=np.where(np.isnan(times), rates, 1 / times),
            patience=_stated(scenario, "patience", [row.patience.law().mean if row.patience else 0 for row in classes]),
            repeat=scenario.repeat,
            spread=scenario.uncertainty.shared_spread,
            shifts=Shifts.of(scenario.shifts, scenario.periods, scenario.repeat),
            roster=roster_of(pools, scenario.shifts),
            rostered=np.array([bool(pool.roster) for pool in pools]),
        )

    @property
    def length(self) -> float:
        return float(self.durations.sum())

    @property
    def varies(self) -> bool:
        """Whether one day's demand or staff may differ from another's."""
        return bool(self.spread or (self.counts % 1).any())

    @property
    def peak_counts(self) -> Ints:
        """The most servers that each pool can have at work at once."""
        return rounded_up(self.counts.max(axis=0))

    @property
    def server_time(self) -> Floats:
        """Periods × pools."""
        return self.counts * self.durations[:, None]

    @property
    def mean_counts(self) -> Floats:
        return self.server_time.sum(axis=0) / self.length

    @property
    def mean_rates(self) -> Floats:
        """Classes × pools: one over the mean time of a service, were each customer served in the period of arrival.

        Periods in which the pool has nobody do not count, and if the class comes in no other, all others count alike.
        """
        staffed = self.durations[:, None, None] * self._staffed
        weights = staffed * self.profile[:, :, None]
        weights = np.where(weights.any(axis=0), weights, staffed)
        return weights.sum(axis=0) / (weights / self.rates).sum(axis=0)

    @property
    def rate_range(self) -> tuple[Floats, Floats]:
        """Classes × pools: the lowest and the highest rate of one server, over the periods in which the pool works."""
        return np.where(self._staffed, self.rates, np.inf).min(axis=0), (self._staffed * self.rates).max(axis=0)

    @property
    def _staffed(self) -> Bools:
        """Periods × 1 × pools. Every period counts for a pool that never has anyone, so that it still has rates."""
        return ((self.counts > 0) | ~self.counts.any(axis=0))[:, None]

    @property
    def patient_shares(self) -> Floats:
        """The share of each class that comes in a period without abandonment."""
        return self.durations @ (self.profile * (self.patience == 0)) / self.length

    def stretches(self, chosen: Bools) -> list[Ints]:
        """The runs of chosen periods. On a repeating day one may wrap round."""
        order = np.arange(len(chosen))
        if self.repeat:
            order = np.roll(order, -int(chosen.argmin()))
        return [run for run in np.split(order, np.flatnonzero(np.diff(chosen[order])) + 1) if chosen[run[0]]]

    def in_words(self, stretch: Ints) -> str:
        periods = len(self.names)
        if len(stretch) == periods:
            return "in any period"
        if stretch[-1] == periods - 1 and not self.repeat:
            return f"from {self.names[stretch[0]]} on"
        return f"from {self.names[stretch[0]]} until {self.names[(stretch[-1] + 1) % periods]}"

    def draw_factors(self, days: int, generator: np.random.Generator) -> Floats:
        """Some days' factors on demand."""
        if not self.spread:
            return np.ones(days)
        from scipy.special import gammaincinv

        shape = self.spread**-2
        return gammaincinv(shape, self.draw_uniforms(days, generator)) / shape

    def draw_uniforms(self, days: int, generator: np.random.Generator) -> Floats:
        """One for each day. Days that start empty take one from each of as many equally likely strata."""
        u = generator.random(days)
        return u if self.repeat else (generator.permutation(days) + u) / days

    def part(self, classes: Ints, pools: Ints) -> "Day":
        return replace(
            self,
            profile=self.profile[:, classes],
            counts=self.counts[:, pools],
            rates=self.rates[:, classes][..., pools],
            patience=self.patience[:, classes],
            roster=self.roster[pools],
            rostered=self.rostered[pools],
        )


def counts_by_period(scenario: ScenarioKeys) -> Floats:
    """Periods × pools: the servers at work. Under a roster, they are those scheduled less the shrinkage."""
    pools = scenario.servers
    counts = _stated(scenario, "counts", [pool.count for pool in pools])
    if shifts := Shifts.of(scenario.shifts, scenario.periods, scenario.repeat):
        at_work = shifts.scheduled(roster_of(pools, scenario.shifts)) * [1 - pool.shrinkage for pool in pools]
        counts = np.where([bool(pool.roster) for pool in pools], at_work, counts)
    return without_dust(counts)


def usual_rates(scenario: ScenarioKeys) -> Floats:
    """Each class's arrival rate before any demand case: its own, or its mean over the periods."""
    if not scenario.periods:
        return np.array([row.rate for row in scenario.classes], dtype=float)
    return np.average(_arrival_rates(scenario), axis=0, weights=_durations(scenario))


def _durations(scenario: ScenarioKeys) -> Floats:
    return np.array([period.duration for period in scenario.periods])


def _arrival_rates(scenario: ScenarioKeys) -> Floats:
    scaled = np.outer([period.scale for period in scenario.periods], [row.rate for row in scenario.classes])
    from_volumes = _stated(scenario, "volumes", np.nan) / _durations(scenario)[:, None]
    return _stated(scenario, "arrival_rates", np.where(np.isnan(from_volumes), scaled, from_volumes))


def _stated(scenario: ScenarioKeys, key: str, default: object) -> Floats:
    names = scenario.server_names if key == "counts" else scenario.class_names
    column = {name: k for k, name in enumerate(names)}
    table = np.full((len(scenario.periods), len(names)), default, dtype=float)
    for p, period in enumerate(scenario.periods):
        for name, value in getattr(period, key):
            table[p, column[name]] = value
    return table
