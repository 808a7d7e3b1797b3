"""The roster, a grid of pools and shifts; and which sheets hold it and the shifts."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from flexdesign.files.formats.sheet import HEADER_ROWS, Opener, Sheet
from flexdesign.files.sheets import layout
from flexdesign.files.sheets.draft import Draft
from flexdesign.files.sheets.grids import grid_on, names_in
from flexdesign.files.sheets.shifts import is_heading, shift_names, shift_table
from flexdesign.files.sheets.table import is_dash, recogniser, text_of
from flexdesign.files.sheets.units import bare_number
from flexdesign.model.errors import InputError
from flexdesign.model.reading.agreement import Roster
from flexdesign.model.reading.spelling import folded, tidy

log = logging.getLogger(__name__)

Listed = tuple[str, str, Opener | None]  # a sheet's title, its place for messages, and its opener


def take_shift_sheets(draft: Draft, listing: Iterable[Listed]) -> list[Listed]:
    """Note the sheets of shifts and of the roster, and return the others.

    Workbooks have sheets with these titles for other ends too, such as a list of staff, so what they hold decides.
    """
    others = list(listing)
    if not (shifts := next(iter(_titled(others, "shifts")), None)):
        return others
    others.remove(shifts)
    title, where, opener = shifts
    if not draft.has_report and not any(layout.sheet_kind(other[0]) == "periods" for other in others):
        log.warning("%s: was not read, since shifts need periods or an interval report.", where)
        return others
    if not (found := shift_table(opener(is_heading))):
        log.warning('%s: was not read, since it has no column "Start". Shifts need a name, a start and an end.', where)
        return others
    draft.openers["shifts"], draft.titles["shifts"] = opener, title
    names = shift_names(*found)
    for title, where, opener in _titled(others, "roster"):
        if _is_grid(opener(recogniser((folded, names))), names):
            draft.openers["roster"], draft.titles["roster"] = opener, title
            others.remove((title, where, opener))
            break
        log.warning("%s: was not read as a roster, which is a grid with the names of the shifts along one edge.", where)
    return others


def _titled(listing: list[Listed], kind: str) -> list[tuple[str, str, Opener]]:
    return [(title, where, opener) for title, where, opener in listing if opener and layout.shift_kind(title) == kind]


def _is_grid(sheet: Sheet, shifts: set[str]) -> bool:
    """Whether the first row that names a shift is a grid's header or one of its rows, and not a person's entry."""
    for position, row in enumerate(sheet.rows[:HEADER_ROWS]):
        if layout.ROSTER_CORNER in row.cells.values():
            return True
        if named := [k for k, cell in row.cells.items() if folded(text_of(cell)) in shifts]:
            below = (later.cells.get(k) for later in sheet.rows[position + 1 :] for k in named)
            beside = (cell for k, cell in row.cells.items() if k > named[0])
            is_row = named[0] == min(row.cells) and any(map(_is_number, beside))
            return len(named) > 1 or is_row or any(map(_is_number, below))
    return False


def _is_number(cell: object) -> bool:
    return isinstance(cell, float) or bare_number(cell) is not None


def read_roster(draft: Draft) -> None:
    """Give each pool the people that the grid has for it on each shift."""
    if not draft.data.get("shifts"):
        raise InputError(f"{draft.file}: the roster needs a row for each shift in the sheet of shifts.")
    shifts = Roster("shift", [tidy(text_of(row.get("name", ""))) for row in draft.data["shifts"]])
    as_classes = replace(draft, rosters=draft.rosters | {"class": shifts})  # a grid is of classes and pools
    positions = {folded(name): k for k, name in enumerate(draft.rosters["server"].names)}
    spelt = {folded(name): name for name in shifts.names}
    for (shift, pool), people, place in grid_on(as_classes, draft.open("roster", names_in(as_classes))).cells():
        k = positions[pool]
        roster = draft.data["servers"][k].setdefault("roster", {})
        draft.places.setdefault(("servers", k, "roster"), place)
        draft.places["servers", k, "roster", len(roster)] = place
        roster[spelt[shift]] = 0 if is_dash(people) else people
