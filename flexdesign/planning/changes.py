"""The links that a new matrix adds to today's design, and those that it drops."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flexdesign.model.arrays import Bools
from flexdesign.model.goals import Objective
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.search.problem.people import trained
from flexdesign.search.problem.problem import Problem


@dataclass(frozen=True)
class Change:
    """`people` is how many of the pool learn the class, where they are trained one by one. `cost` is for them all."""

    action: Literal["add", "drop"]
    customer_class: str
    server: str
    cost: float
    people: int | None = None


def changes_from(today: Scenario, matrix: Bools) -> tuple[Change, ...]:
    """Additions first."""
    classes, pools, costs = today.class_names, today.server_names, Objective.of(today).link_costs
    cells = [*np.argwhere(matrix & ~today.matrix), *np.argwhere(today.matrix & ~matrix)]
    return tuple(Change("add" if matrix[i, j] else "drop", classes[i], pools[j], float(costs[i, j])) for i, j in cells)


def changes_in(problem: Problem, plan: System) -> tuple[Change, ...]:
    found = changes_from(problem.scenario, problem.by_teams(plan).matrix)
    if not problem.by_person:
        return found
    today = problem.system
    people = iter(trained(plan, today.matrix)[problem.by_teams(plan).matrix & ~today.matrix].tolist())
    return tuple(
        replace(one, cost=one.cost * (n := next(people)), people=n) if one.action == "add" else one for one in found
    )


def training_cost(changes: Iterable[Change]) -> float:
    return float(sum(change.cost for change in changes if change.action == "add"))
