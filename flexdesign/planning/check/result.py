"""The result of `check`."""

from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.notes import Note
from flexdesign.model.results.plant_words import in_own_words
from flexdesign.model.results.result import Result
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import Table
from flexdesign.planning.check.understood import understood_tables

_SHARES = ("At least", "At most", "At least, at load 1", "At most, at load 1")


@dataclass(frozen=True)
class Bottleneck:
    classes: tuple[str, ...]
    servers: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Check(Result):
    """With demand cases, the verdict covers them all, and the other figures are those of `tightest_case`."""

    scenario: Scenario
    stable: bool | None  # None if a simulated backlog leaves it too close to call
    max_load_factor: float  # by which demand can grow before it is unstable; inf if every queue is bounded
    bottleneck: Bottleneck  # of the classes with unbounded queues, or of all classes if there are none
    tightest_case: str | None
    lower: Floats | None  # bounds on P under any policy; None if the system is unstable
    upper: Floats | None
    lower_at_load_1: Floats | None  # None under a reserve, or if no multiple of the demand just fills every pool
    upper_at_load_1: Floats | None
    remedies: tuple[str, ...]  # where capacity is short, each alone gives enough, in every case
    findings: tuple[str, ...]
    warnings: tuple[Note, ...]
    proven: bool = True  # False if `stable` or `max_load_factor` rests on a simulated backlog

    def summary(self) -> list[str]:
        return list(self.findings)

    def tables(self) -> dict[str, Table]:
        grids = (self.lower, self.upper, self.lower_at_load_1, self.upper_at_load_1)
        classes, pools = self.scenario.class_names, self.scenario.server_names
        rows = (
            [classes[i], pools[j], *(None if grid is None else float(grid[i, j]) for grid in grids)]
            for i, j in np.argwhere(self.scenario.matrix & any(grid is not None for grid in grids))
        )
        title = "Share of each class that a pool can serve, under any policy"
        bounds = Table.of(title, ["Class", "Pool", *_SHARES], rows, _SHARES).without_empty_columns()
        return understood_tables(self.scenario) | in_own_words(self.scenario, {"bounds": bounds})

    def text(self) -> str:
        """Where every class has one pool, the bounds only repeat the skills."""
        choice = (self.scenario.matrix.sum(axis=1) > 1).any()
        return self.text_of(*(name for name in self.tables() if choice or name != "bounds"))
