"""A scenario's keys while they are gathered from sheets, with the cell that each came from."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

from flexdesign.files.formats.sheet import Opener, Recogniser, Sheet
from flexdesign.files.sheets.extras import reads_as_note
from flexdesign.files.sheets.headings import meaning
from flexdesign.files.sheets.hidden import mention_hidden
from flexdesign.files.sheets.layout import LIST_KEYS, KeyPath
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading.agreement import Roster
from flexdesign.model.reading.faults import Fault, Keys
from flexdesign.model.reading.spelling import as_text, folded, truth

Place = tuple[Sheet, int | None, int | None]
PairCell = tuple[tuple[str, str], Any, Place]  # the folded names of a class and a pool, their value, and its cell


def _is_tick(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()[0].isdigit() and bool(truth(cell))


def _may_be_sum(cell: Any) -> bool:
    return not isinstance(cell, str) or cell.replace(".", "").replace(",", "").strip(" %").isdigit()


@dataclass
class Draft:
    file: str
    openers: dict[str, Opener] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    places: dict[Keys, Place] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    rosters: dict[str, Roster] = field(default_factory=dict)  # by side: "class" or "server"
    lists: list[tuple[dict[str, Any], str]] = field(default_factory=list)  # keys that may name a column of `lists`
    titles: dict[str, str] = field(default_factory=dict)  # by kind
    guessed: set[str] = field(default_factory=set)  # the kinds whose sheets have a planner's title, and not ours
    count_heading: tuple[str, str] | None = None  # a planner's heading over the pools' counts, and its place
    qualifying_level: float | None = None
    defaults: list[tuple[KeyPath, Any, Place]] = field(default_factory=list)  # settings for every class or pool
    total_volume: tuple[Any, Place] | None = None  # of all classes, until a column of shares has used it
    has_report: bool = False  # an interval report gives the volumes
    speeds: list[PairCell] = field(default_factory=list)  # from a list of skills
    opened: set[str] = field(default_factory=set)

    @cached_property
    def _words_in_skills(self) -> dict[str, bool]:
        """Each text on the sheet of skills, and whether it is plainly no sum: it has ticks, or no numbers."""
        try:
            rows = self.open("skills", lambda cell: not any(mark in str(cell) for mark in ",;\t|")).rows
        except InputError:
            return {}  # it is reported when the sheet is read
        texts = {}
        marked_columns = {k for row in rows for k, cell in row.cells.items() if _is_tick(cell)}
        summed_columns = {k for row in rows for k, cell in row.cells.items() if _may_be_sum(cell)}
        for row in rows:
            marked_row, summed_row = (any(map(kind, row.cells.values())) for kind in (_is_tick, _may_be_sum))
            for k, cell in row.cells.items():
                if len(row.cells) > 1 or not reads_as_note(str(cell)):
                    texts[folded(str(as_text(cell)))] = (
                        marked_row or k in marked_columns or not (summed_row or k in summed_columns)
                    )
        return texts

    def uses(self, name: str) -> bool | None:
        """Whether the sheet of skills gives marks to this name. None if there is none, or it has only numbers there."""
        if "skills" not in self.openers:
            return None
        return self._words_in_skills[folded(name)] or None if self.names(name) else False

    def skills_start_with_servers(self) -> bool:
        """Whether the sheet of skills has a heading such as Agent or Team, as a sheet of servers has."""
        found = (meaning("servers", text) for text in self._words_in_skills) if "skills" in self.openers else ()
        return any(one and one.path[0] in ("name", "team") for one in islice(found, 10))

    def names(self, name: str) -> bool:
        """Whether this name is on the sheet of skills."""
        return "skills" in self.openers and folded(name) in self._words_in_skills

    def open(self, kind: str, known: Recogniser) -> Sheet:
        sheet = self.openers[kind](known)
        if sheet.where not in self.opened:
            self.opened.add(sheet.where)
            mention_hidden(sheet)
        return sheet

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
