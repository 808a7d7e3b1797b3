"""The links that a new matrix adds to today's design, and those that it drops."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flexdesign.model.arrays import Bools
from flexdesign.model.goals import Objective
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import listed
from flexdesign.search.problem.people import trained
from flexdesign.search.problem.problem import Problem

_MOST_CLAUSES = 8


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


def lessons_in(changes: Iterable[Change]) -> int:
    return sum(change.people or 0 for change in changes)


def who(changes: Iterable[Change], sizes: Mapping[str, int], most: int = 6) -> str:
    """Those who learn: "3 of the 23 in Team B", or by name where a pool is one person."""

    def phrase(change: Change) -> str:
        size = sizes[change.server]
        part = "all" if change.people == size else f"{change.people:,} of the"
        return change.server if size == 1 else f"{part} {size:,} in {change.server}"

    return listed(map(phrase, changes), most)


def who_learns_what(changes: Iterable[Change], sizes: Mapping[str, int]) -> str:
    """A clause for each class, in the order of the changes."""
    by_class: dict[str, list[Change]] = {}
    for change in changes:
        if change.people:
            by_class.setdefault(change.customer_class, []).append(change)
    clauses = [f"{who(own, sizes)} learn{'s' * (lessons_in(own) == 1)} {name}" for name, own in by_class.items()]
    rest = len(clauses) - _MOST_CLAUSES
    text = "; ".join(clauses[:_MOST_CLAUSES] + [f"the table has the other {rest:,}"] * (rest > 0))
    return f"{'A' + text[1:] if text.startswith('all ') else text}."


def training_cost(changes: Iterable[Change]) -> float:
    return float(sum(change.cost for change in changes if change.action == "add"))
