"""The one form of a checked scenario, so that files which say the same thing load as equal scenarios."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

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


def tables_in_order(scenario: ScenarioKeys) -> dict[str, Any]:
    """The tables that refer to classes and pools, spelt and ordered as those are, without links that state nothing."""
    classes, pools = _Order(scenario.class_names), _Order(scenario.server_names)
    stated = {
        (classes.position(link.customer_class), pools.position(link.server)): link
        for link in scenario.links
        if link.states_anything
    }
    sides = {"class": classes, "server": pools}
    return {
        "periods": tuple(
            _with(row, **{key: sides[side].keyed(getattr(row, key)) for key, side in KEYED_BY.items()})
            for row in scenario.periods
        ),
        "servers": tuple(_with(pool, skills=classes.sorted(pool.skills)) for pool in scenario.servers),
        "links": tuple(
            _with(stated[i, j], customer_class=classes.names[i], server=pools.names[j]) for i, j in sorted(stated)
        ),
        "cases": tuple(_with(case, arrival_rates=classes.keyed(case.arrival_rates)) for case in scenario.cases),
        "alternatives": tuple(
            _with(design, skills=pools.keyed((pool, classes.sorted(skills)) for pool, skills in design.skills))
            for design in scenario.alternatives
        ),
    }
