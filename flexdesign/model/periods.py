"""The periods of a day, as a scenario file states them."""

from collections.abc import Iterator
from typing import Annotated

from flexdesign.model.parts import Named
from flexdesign.model.reading.faults import Finding
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.reading.values import (
    AtWork,
    ByName,
    Name,
    PositiveDuration,
    RatesByName,
    Ratio,
    Scale,
    Written,
)

# The keys of a period that are tables, and whose names they are keyed by.
KEYED_BY = {
    "arrival_rates": "class",
    "volumes": "class",
    "counts": "server",
    "service_times": "class",
    "patience": "class",
}
Times = Annotated[tuple[tuple[Name, PositiveDuration], ...], ByName, Written]


class Period(Named):
    """A stretch of the day. `scale` multiplies the rates of the classes that it does not name. Times are means."""

    duration: PositiveDuration
    scale: Scale = 1.0
    arrival_rates: RatesByName = ()
    volumes: Annotated[tuple[tuple[Name, Ratio], ...], ByName, Written] = ()
    counts: Annotated[tuple[tuple[Name, AtWork], ...], ByName, Written] = ()
    service_times: Times = ()
    patience: Times = ()

    def contradictions(self) -> Iterator[Finding]:
        rated = {folded(name) for name, _ in self.arrival_rates}
        for name, _ in self.volumes:
            if folded(name) in rated:
                yield ("volumes",), f"{shown(name)} has both an arrival rate and a volume. Give one"
