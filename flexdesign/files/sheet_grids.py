"""Grids with classes on one edge and pools on the other. They are matched by name, and may lie either way round."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from flexdesign.files import layout
from flexdesign.files.sheet_draft import Draft, Place
from flexdesign.files.sheet_table import SheetTable, recogniser, text_of
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading.spelling import folded, keyword, shown, truth
from flexdesign.model.reading.values import Unreadable
from flexdesign.model.tables import listed

log = logging.getLogger(__name__)

_OTHER = {"class": "server", "server": "class"}


@dataclass
class Grid:
    table: SheetTable
    down: str  # the side whose names run down the first column
    rows: dict[int, str]  # folded names, by position in the sheet
    columns: dict[int, str]

    def names(self, side: str) -> set[str]:
        return set((self.rows if side == self.down else self.columns).values())

    def cells(self) -> Iterator[tuple[tuple[str, str], Any, Place]]:
        """Each filled cell's class and pool, value and place."""
        for row in self.table.body:
            for k, value in row.cells.items():
                if row.number in self.rows and k in self.columns:
                    one, other = self.rows[row.number], self.columns[k]
                    yield (
                        (one, other) if self.down == "class" else (other, one),
                        value,
                        (self.table.sheet, row.number, k),
                    )


def read_skills(draft: Draft) -> None:
    grid = _grid(draft, "skills")
    if grid is None:
        return
    sheet = grid.table.sheet
    for side, roster in draft.rosters.items():
        present = grid.names(side)
        absent = [shown(name) for name in roster.names if name and folded(name) not in present]
        if absent and not any(fault.startswith(sheet.where) for fault in draft.faults):
            line = "row" if side == grid.down else "column"
            draft.fault((sheet, None, None), f"has no {line} for {listed(absent)}. Add one, even if it stays empty.")
    skills: dict[str, list[str]] = {}
    for (customer, pool), value, place in grid.cells():
        if skill_mark(draft, value, place):
            skills.setdefault(pool, []).append(customer)
    for k, (entry, name) in enumerate(zip(draft.data["servers"], draft.rosters["server"].names, strict=True)):
        if "skills" in entry:
            draft.fault(draft.places["servers", k, "skills"], "skills are given both here and as a grid. Keep one.")
        entry["skills"] = skills.get(folded(name), [])


def skill_mark(draft: Draft, value: Any, place: Place) -> bool:
    answer = truth(value)
    if answer is None:
        cause = f"the cell {value.cause}" if isinstance(value, Unreadable) else f"{shown(value)} is neither yes nor no"
        draft.fault(place, f"{cause}. Mark a skill with x, yes, TRUE or 1, and leave the other cells empty.")
    return bool(answer)


def read_link_grid(draft: Draft, kind: str, positions: dict[tuple[str, str], int]) -> None:
    """Add one key to the entries of [[links]]. `positions` tells which entry each pair has."""
    grid = _grid(draft, kind)
    if grid is None:
        return
    key, links, filled = layout.LINK_GRIDS[kind], draft.data.setdefault("links", []), 0
    spelt = {side: {folded(name): name for name in roster.names} for side, roster in draft.rosters.items()}
    for pair, value, place in grid.cells():
        k = positions.setdefault(pair, len(links))
        if k == len(links):
            links.append({"class": spelt["class"][pair[0]], "server": spelt["server"][pair[1]]})
        elif key in links[k]:
            draft.fault(place, f"this {key} is also given in the sheet of links. Keep one.")
        links[k][key], draft.places["links", k, key] = value, place
        filled += 1
    if key == "payoff" and 0 < filled < (pairs := len(spelt["class"]) * len(spelt["server"])):
        log.warning("%s: %s of the %s pairs have no payoff, and earn 1.", grid.table.sheet.where, pairs - filled, pairs)


def _grid(draft: Draft, kind: str) -> Grid | None:
    """The grid on a sheet, or None if the sheet is there to be filled in and has not been."""
    known = recogniser(*((folded, roster.names) for roster in draft.rosters.values()))
    sheet = draft.open(kind, known)
    if kind != "skills" and all(len(row.cells) == 1 for row in sheet.rows[1:]) and len(sheet.rows) != 1:
        return None
    table = SheetTable.with_names(sheet, known)
    if table is None:
        cause = "is empty" if not sheet.rows else "has no names of pools or classes across the top, with rows below"
        raise InputError(f"{sheet.where}: {cause}. A grid has the classes down its first column, and the pools across.")
    header = table.header
    remarks = {k for k, cell in header.cells.items() if not known(cell) and layout.is_remark(text_of(cell))}
    table.body = [row for row in table.body if row.cells.keys() - remarks]
    filled = [k for k in table.filled_columns() if k not in remarks]
    ends = filled[:1] + filled[-1:] or [min(header.cells)]
    edge = max(ends, key=lambda k: len({row.cells[k] for row in table.body if k in row.cells and known(row.cells[k])}))
    across = {
        k: text_of(cell)
        for k, cell in header.cells.items()
        if k != edge and (k > edge or k in filled or known(cell)) and k not in remarks
    }
    labels = {row.number: text_of(row.cells[edge]) for row in table.body if edge in row.cells}
    corner = text_of(header.cells.get(edge, ""))
    down = _side_down(draft, table, corner, list(labels.values()), list(across.values()))
    if corner != layout.CORNER and folded(corner) in draft.rosters[_OTHER[down]].known - {
        "",
        *map(folded, across.values()),
    }:
        draft.fault(
            (sheet, header.number, edge), f"{shown(corner)} stands in the corner. Shift the names one cell along."
        )
    for k in set(filled) - {edge} - across.keys():
        draft.fault((sheet, None, k), "has values and no name above them.")
    for number in {row.number for row in table.body} - labels.keys():
        draft.fault((sheet, number, None), "has values and no name beside them.")
    draft.faults += table.structural_faults(remarks)
    table.settle_marks(lambda _, k: k in across)
    rows = _edge(draft, down, {number: (name, (sheet, number, edge)) for number, name in labels.items()})
    columns = _edge(draft, _OTHER[down], {k: (name, (sheet, header.number, k)) for k, name in across.items()})
    return Grid(table, down, rows, columns)


def _side_down(draft: Draft, table: SheetTable, corner: str, labels: list[str], across: list[str]) -> str:
    """Whether classes or pools run down the grid: as the names show, or where they cannot, as the corner says."""

    def fit(down: str) -> int:
        edges = ((labels, down), (across, _OTHER[down]))
        return sum(folded(name) in draft.rosters[side].known for names, side in edges for name in names)

    if fit("class") != fit("server"):
        return max(_OTHER, key=fit)
    if side := layout.SIDES.get(keyword(re.split(r"[\\/]", corner)[0])):
        return side
    raise InputError(
        f"{table.sheet.place(table.header.number)}: the grid fits either way round, since classes and pools share "
        'their names. In the corner cell, write what runs down the first column: "class" or "server".'
    )


def _edge(draft: Draft, side: str, labels: dict[int, tuple[str, Place]]) -> dict[int, str]:
    positions: dict[str, int] = {}
    for position, (name, place) in labels.items():
        if len(draft.faults) > limits.FAULTS:
            break
        if draft.is_name(side, name, place) and positions.setdefault(folded(name), position) != position:
            draft.fault(place, f"{shown(name)} is on this edge twice. Keep one.")
    return {position: name for name, position in positions.items()}
