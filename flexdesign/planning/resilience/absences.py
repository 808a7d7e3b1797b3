"""What it means to take one server, or a whole plant, out of a system."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flexdesign.model.system import System


@dataclass(frozen=True, eq=False)
class Absence:
    pool: int
    system: System  # what is left

    @property
    def server(self) -> str:
        return self.system.pool_names[self.pool]


def single_absences(system: System) -> Iterator[Absence]:
    """One server fewer, in each pool that has any."""
    for pool in np.flatnonzero(system.counts).tolist():
        counts = system.counts.copy()
        counts[pool] -= 1
        yield Absence(pool, system.with_counts(counts))


def closures(system: System) -> Iterator[Absence]:
    """Each plant without any of its lines."""
    for pool in np.flatnonzero(system.counts).tolist():
        counts = system.counts.copy()
        counts[pool] = 0
        yield Absence(pool, system.with_counts(counts))
