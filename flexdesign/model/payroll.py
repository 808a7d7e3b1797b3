"""What servers cost, how many each pool may have, and the people that they take."""

from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.head_counts import rounded_up, whole_at_work
from flexdesign.model.limits import NO_LIMIT
from flexdesign.model.reading.conversion import Units
from flexdesign.model.scenario import Scenario
from flexdesign.model.shifts import Shifts

Counts = Ints | Floats  # servers at work: by pool, or on a day, periods × pools


@dataclass(frozen=True, eq=False)
class Payroll:
    """Each pool's cost per head, its shrinkage, the bounds on its servers at work, and its people.

    A `roster` is pools × shifts. A pool with anyone on it is paid by it, and any other by its counts.
    """

    costs: Floats
    shrinkage: Floats
    least: Ints
    most: Ints
    people: Floats  # NaN where not known
    hire_costs: Floats  # NaN where not given
    most_hires: Ints
    hours: Floats | None = None  # of each period of a day, which is paid by the hour
    shifts: Shifts | None = None

    @classmethod
    def of(cls, scenario: Scenario) -> "Payroll":
        pools, durations = scenario.servers, np.array([period.duration for period in scenario.periods])
        return cls(
            costs=np.array([pool.cost for pool in pools], dtype=float),
            shrinkage=np.array([pool.shrinkage for pool in pools], dtype=float),
            least=np.array([pool.min_count for pool in pools], dtype=np.int64),
            most=np.array([NO_LIMIT if pool.max_count is None else pool.max_count for pool in pools], dtype=np.int64),
            people=np.array([pool.on_payroll for pool in pools], dtype=float),
            hire_costs=np.array([pool.hire_cost for pool in pools], dtype=float),
            most_hires=np.array([NO_LIMIT if pool.max_hires is None else pool.max_hires for pool in pools]),
            hours=durations * (hours_in(scenario) or 1) if scenario.periods else None,
            shifts=Shifts.of(scenario.shifts, scenario.periods, scenario.repeat),
        )

    def __getitem__(self, pools: Ints | slice) -> "Payroll":
        by_pool = ("costs", "shrinkage", "least", "most", "people", "hire_costs", "most_hires")
        return replace(self, **{key: getattr(self, key)[pools] for key in by_pool})

    @property
    def rates(self) -> Floats:
        """The cost of one server at work, before rounding."""
        return self.costs / (1 - self.shrinkage)

    def unrounded(self, counts: Counts) -> Floats:
        return counts / (1 - self.shrinkage)

    def heads(self, counts: Counts) -> Ints:
        """The whole people behind each count. In a steady state, a pool's own suffice for the count they round to."""
        heads = rounded_up(self.unrounded(counts))
        if self.hours is not None:
            return heads
        suffice = counts <= whole_at_work(self.people, self.shrinkage)
        return np.where(suffice, np.fmin(heads, self.people), heads).astype(np.int64)

    def paid(self, counts: Counts, roster: Ints | None = None) -> Floats | Ints:
        """What each pool's cost is paid for: its heads, or on a day its hours."""
        return self.heads(counts) if self.hours is None else self._hours(counts, roster, with_premiums=False)

    def cost(self, counts: Counts, roster: Ints | None = None) -> Floats:
        paid = self.heads(counts) if self.hours is None else self._hours(counts, roster, with_premiums=True)
        return paid @ self.costs

    def _hours(self, counts: Counts, roster: Ints | None, with_premiums: bool) -> Floats:
        assert self.hours is not None
        by_counts = self.hours @ self.unrounded(counts)
        if roster is None or not self.shifts:
            return by_counts
        lengths = self.shifts.cover @ self.hours
        if with_premiums:
            lengths = lengths * self.shifts.premiums
        return np.where(roster.any(axis=-1), roster @ lengths, by_counts)

    def needed(self, counts: Counts, roster: Ints | None = None) -> Ints:
        """The people that each pool needs: those on its roster, or its heads at the peak."""
        heads = self.heads(counts) if self.hours is None else self.heads(counts).max(axis=-2)
        return heads if roster is None else np.where(roster.any(axis=-1), roster.sum(axis=-1), heads)

    def hires(self, counts: Counts, roster: Ints | None = None) -> Ints:
        """The people that each pool needs beyond its own. 0 where those are not known."""
        return np.fmax(self.needed(counts, roster) - self.people, 0).astype(np.int64)

    def spare(self, counts: Counts, roster: Ints | None = None) -> Ints:
        """The people that each pool has and does not need. 0 where they are not known."""
        return np.fmax(self.people - self.needed(counts, roster), 0).astype(np.int64)


def hours_in(scenario: Scenario) -> float | None:
    """The hours in the scenario's unit of time, if that is known. A working day has those of an open day."""
    units = Units.of({"time_unit": scenario.time_unit, "open_hours": scenario.open_hours})
    try:
        return float(1 / units.length("hour", "1 hour"))
    except ValueError:
        return None


def apportioned(shape: Ints | Floats, total: float) -> Ints:
    return np.diff(np.round(np.cumsum(shape) * total / shape.sum()), prepend=0).astype(np.int64)
