"""The links that a new matrix adds to today's design, and those that it drops."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flexdesign.model.arrays import Bools
from flexdesign.model.goals import Objective
from flexdesign.model.scenario import Scenario


@dataclass(frozen=True)
class Change:
    action: Literal["add", "drop"]
    customer_class: str
    server: str
    cost: float


def changes_from(today: Scenario, matrix: Bools) -> tuple[Change, ...]:
    """Additions first."""
    classes, pools, costs = today.class_names, today.server_names, Objective.of(today).link_costs
    cells = [*np.argwhere(matrix & ~today.matrix), *np.argwhere(today.matrix & ~matrix)]
    return tuple(Change("add" if matrix[i, j] else "drop", classes[i], pools[j], float(costs[i, j])) for i, j in cells)


def training_cost(changes: Iterable[Change]) -> float:
    return float(sum(change.cost for change in changes if change.action == "add"))
