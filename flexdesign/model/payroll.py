"""What servers cost, and how many each pool may have."""

from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Floats, Ints
from flexdesign.model.reading.conversion import Units
from flexdesign.model.scenario import Scenario

NO_LIMIT = 10**9
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Payroll:
    """Each pool's cost per head, its shrinkage, and the bounds on its servers at work."""

    costs: Floats
    shrinkage: Floats
    least: Ints
    most: Ints
    hours: Floats | None = None  # of each period of a day, whose counts are periods × pools and are paid by the hour

    @classmethod
    def of(cls, scenario: Scenario) -> "Payroll":
        pools, durations = scenario.servers, np.array([period.duration for period in scenario.periods])
        return cls(
            np.array([pool.cost for pool in pools], dtype=float),
            np.array([pool.shrinkage for pool in pools], dtype=float),
            np.array([pool.min_count for pool in pools], dtype=np.int64),
            np.array([NO_LIMIT if pool.max_count is None else pool.max_count for pool in pools], dtype=np.int64),
            durations * (hours_in(scenario) or 1) if scenario.periods else None,
        )

    def __getitem__(self, pools: Ints | slice) -> "Payroll":
        return Payroll(self.costs[pools], self.shrinkage[pools], self.least[pools], self.most[pools], self.hours)

    @property
    def rates(self) -> Floats:
        """The cost of one server at work, before rounding."""
        return self.costs / (1 - self.shrinkage)

    def unrounded(self, counts: Ints) -> Floats:
        return counts / (1 - self.shrinkage)

    def heads(self, counts: Ints) -> Ints:
        return np.ceil(self.unrounded(counts) - ROUNDING).astype(np.int64)

    def paid(self, counts: Ints) -> Floats | Ints:
        """What each pool's cost is paid for: its heads, or on a day its hours."""
        return self.heads(counts) if self.hours is None else self.hours @ self.unrounded(counts)

    def cost(self, counts: Ints) -> Floats:
        return self.paid(counts) @ self.costs

    def like(self, shape: Ints | Floats, total: float) -> Ints:
        """Counts in proportion to `shape` that add up to `total`, as far as the bounds allow."""
        return np.clip(apportioned(shape, total), self.least, self.most)


def hours_in(scenario: Scenario) -> float | None:
    """The hours in the scenario's unit of time, if that is known. A working day has those of an open day."""
    units = Units.of({"time_unit": scenario.time_unit, "open_hours": scenario.open_hours})
    try:
        return float(1 / units.length("hour", "1 hour"))
    except ValueError:
        return None


def apportioned(shape: Ints | Floats, total: float) -> Ints:
    return np.diff(np.round(np.cumsum(shape) * total / shape.sum()), prepend=0).astype(np.int64)
