"""The one form of a checked scenario, so that files which say the same thing load as equal scenarios."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from flexdesign.model.head_counts import as_count, whole_at_work
from flexdesign.model.parts import Pool
from flexdesign.model.periods import KEYED_BY
from flexdesign.model.reading.spelling import folded
from flexdesign.model.reading.validation import Record
from flexdesign.model.scenario_keys import ScenarioKeys

R = TypeVar("R", bound=Record)
T = TypeVar("T")


class _Order:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.positions = {folded(name): k for k, name in enumerate(names)}

    def position(self, name: str) -> int:
        return self.positions[folded(name)]

    def sorted(self, names: Iterable[str]) -> tuple[str, ...]:
        return tuple(self.names[k] for k in sorted(map(self.position, names)))

    def keyed(self, pairs: Iterable[tuple[str, T]]) -> tuple[tuple[str, T], ...]:
        values = {self.position(name): value for name, value in pairs}
        return tuple((self.names[k], values[k]) for k in sorted(values))


def _with(row: R, **changes: Any) -> R:
    return row if all(getattr(row, key) == value for key, value in changes.items()) else row.model_copy(update=changes)


def _with_count(pool: Pool, on_a_day: bool) -> Pool:
    """The pool with its count stated. Where none is, its `people` give it, less the shrinkage."""
    if "count" in pool.model_fields_set:
        return pool
    count = pool.count
    if pool.people is not None and not pool.roster:
        count = pool.people * (1 - pool.shrinkage) if on_a_day else float(whole_at_work(pool.people, pool.shrinkage))
    return pool.model_copy(update={"count": as_count(count)})


def tables_in_order(scenario: ScenarioKeys) -> dict[str, Any]:
    """The tables that refer to classes and pools, spelt and ordered as those are, without links that state nothing."""
    classes, pools = _Order(scenario.class_names), _Order(scenario.server_names)
    stated = {
        (classes.position(link.customer_class), pools.position(link.server)): link
        for link in scenario.links
        if link.states_anything
    }
    sides = {"class": classes, "server": pools}
    shifts = _Order([shift.name for shift in scenario.shifts])
    counted = (_with_count(pool, bool(scenario.periods)) for pool in scenario.servers)
    return {
        "periods": tuple(
            _with(row, **{key: sides[side].keyed(getattr(row, key)) for key, side in KEYED_BY.items()})
            for row in scenario.periods
        ),
        "servers": tuple(
            _with(pool, skills=classes.sorted(pool.skills), roster=shifts.keyed(pool.roster)) for pool in counted
        ),
        "shifts": tuple(
            _with(shift, breaks=tuple(sorted(shift.breaks, key=lambda rest: rest.after))) for shift in scenario.shifts
        ),
        "links": tuple(
            _with(stated[i, j], customer_class=classes.names[i], server=pools.names[j]) for i, j in sorted(stated)
        ),
        "cases": tuple(_with(case, arrival_rates=classes.keyed(case.arrival_rates)) for case in scenario.cases),
        "alternatives": tuple(
            _with(design, skills=pools.keyed((pool, classes.sorted(skills)) for pool, skills in design.skills))
            for design in scenario.alternatives
        ),
    }
