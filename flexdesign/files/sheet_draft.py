"""A scenario's keys while they are gathered from sheets, with the cell that each came from."""

from dataclasses import dataclass, field
from typing import Any

from flexdesign.files.layout import LIST_KEYS, KeyPath
from flexdesign.files.sheet import Opener, Recogniser, Sheet
from flexdesign.model import limits
from flexdesign.model.reading.agreement import Roster
from flexdesign.model.reading.faults import Fault, Keys
from flexdesign.model.reading.spelling import folded

Place = tuple[Sheet, int | None, int | None]


@dataclass
class Draft:
    file: str
    openers: dict[str, Opener] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    places: dict[Keys, Place] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    rosters: dict[str, Roster] = field(default_factory=dict)  # by side: "class" or "server"
    lists: list[tuple[dict[str, Any], str]] = field(default_factory=list)  # keys that may name a column of `lists`

    def open(self, kind: str, known: Recogniser) -> Sheet:
        return self.openers[kind](known)

    def fault(self, place: Place, text: str) -> None:
        self.faults.append(f"{place[0].place(*place[1:])}: {text}")

    def put(self, table: dict[str, Any], path: KeyPath, value: Any) -> None:
        for key in path[:-1]:
            table = table.setdefault(key, {})
        table[path[-1]] = value
        if path[-1] in LIST_KEYS:
            self.lists.append((table, path[-1]))

    def is_name(self, side: str, name: str, place: Place) -> bool:
        """Whether this is the name of a class, or of a pool. If not, that is a fault."""
        roster = self.rosters[side]
        if folded(name) in roster.known:
            return True
        if len(self.faults) <= limits.FAULTS:
            self.fault(place, roster.unknown(name))
        return False

    def describe(self, fault: Fault) -> str:
        """One of the model's faults, with the cell that it is about, or else the row or the sheet."""
        for length in range(len(fault.keys), 0, -1):
            if place := self.places.get(fault.keys[:length]):
                row = f" ({fault.row})" if fault.row.startswith('"') else ""
                return f"{place[0].place(*place[1:])}{row}: {fault.sentence}"
        return f"{self.file}: {fault}"
