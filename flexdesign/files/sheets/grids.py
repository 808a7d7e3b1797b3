"""Grids with classes on one edge and pools on the other. They are matched by name, and may lie either way round."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from flexdesign.files.formats.sheet import Recogniser, Sheet
from flexdesign.files.sheets import layout
from flexdesign.files.sheets.draft import Draft, PairCell, Place
from flexdesign.files.sheets.extras import drop_footnotes, is_summary
from flexdesign.files.sheets.headings import meaning
from flexdesign.files.sheets.marks import is_mark
from flexdesign.files.sheets.table import SheetTable, is_dash, recogniser, text_of
from flexdesign.files.sheets.units import apply_hints, with_unit
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading.heading_units import split_unit
from flexdesign.model.reading.spelling import folded, keyword, misspelling, shown
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import listed

log = logging.getLogger(__name__)

_COUNTING = re.compile(r"(?:#|no\.? of|number of|count|headcount|coverage|skills per)(?!\w)")
_OTHER = {"class": "server", "server": "class"}


@dataclass
class Grid:
    table: SheetTable
    down: str  # the side whose names run down the first column
    rows: dict[int, str]  # folded names, by position in the sheet
    columns: dict[int, str]

    def names(self, side: str) -> set[str]:
        return set((self.rows if side == self.down else self.columns).values())

    def cells(self) -> Iterator[PairCell]:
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


def names_in(draft: Draft) -> Recogniser:
    return recogniser(*((folded, roster.names) for roster in draft.rosters.values()))


def read_link_grid(draft: Draft, kind: str, positions: dict[tuple[str, str], int]) -> None:
    """Add one key to the entries of [[links]]. `positions` tells which entry each pair has."""
    sheet = draft.open(kind, names_in(draft))
    if all(len(row.cells) == 1 for row in sheet.rows[1:]) and len(sheet.rows) != 1:
        return  # it is there to be filled in, and has not been
    title = draft.titles[kind]
    cells = _for_every_pair(draft, sheet, title) or grid_on(draft, sheet, title).cells()
    filled = add_to_links(draft, layout.READ_GRIDS[kind], cells, positions)
    pairs = len(draft.rosters["class"].known) * len(draft.rosters["server"].known)
    if kind == "payoffs" and 0 < filled < pairs:
        log.warning("%s: %s of the %s pairs have no payoff, and earn 1.", sheet.where, pairs - filled, pairs)


def add_to_links(draft: Draft, key: str, cells: Iterable[PairCell], positions: dict[tuple[str, str], int]) -> int:
    """Give each of these pairs its value for a key, and count those that had one."""
    links, filled = draft.data.setdefault("links", []), 0
    spelt = {side: {folded(name): name for name in roster.names} for side, roster in draft.rosters.items()}
    for pair, value, place in cells:
        if is_dash(value) and key != "payoff":
            continue
        value = 0 if is_dash(value) else value
        k = positions.setdefault(pair, len(links))
        if k == len(links):
            links.append({"class": spelt["class"][pair[0]], "server": spelt["server"][pair[1]]})
        elif key in links[k]:
            draft.fault(place, f"this {key} is also given in the sheet of links. Keep one.")
        links[k][key], draft.places["links", k, key] = value, place
        filled += 1
    return filled


def _for_every_pair(draft: Draft, sheet: Sheet, title: str) -> list[PairCell]:
    """The cells of a list of two columns, such as Queue and AHT, whose value holds whoever the other side is."""
    rows = [row for row in sheet.rows if len(row.cells) > 1]
    if len(rows) < 2 or len(rows[0].cells) != 2 or any(row.cells.keys() != rows[0].cells.keys() for row in rows):
        return []
    names, values = sorted(rows[0].cells)
    heading = text_of(rows[0].cells[values])
    if names_in(draft)(heading) or not meaning("links", heading):
        return []
    for side, roster in draft.rosters.items():
        if all(folded(text_of(row.cells[names])) in roster.known for row in rows[1:]):
            table, unit = SheetTable.under(sheet, sheet.rows.index(rows[0])), split_unit(heading)[1]
            table.settle_marks(lambda _, k: k == values)
            apply_hints(table, () if unit else (values,), title)
            found: list[PairCell] = []
            for row, other in product(rows[1:], map(folded, draft.rosters[_OTHER[side]].names)):
                one, value = folded(text_of(row.cells[names])), with_unit(row.cells[values], unit.strip("$"))
                found.append(((one, other) if side == "class" else (other, one), value, (sheet, row.number, values)))
            return found
    return []


def mention_free_links(draft: Draft, scenario: Scenario) -> None:
    """Among training costs, one that is left out is more often unknown, or impossible, than free."""
    stated = {
        (folded(text_of(link["class"])), folded(text_of(link["server"])))
        for link in draft.data.get("links", ())
        if "cost" in link or keyword(text_of(link.get("rule", ""))) == "forbidden"
    }
    if not any(link.cost for link in scenario.links):
        return
    free = [
        f"{shown(name)} at {shown(pool.name)}"
        for pool in scenario.servers
        for name in scenario.class_names
        if name not in pool.skills and (folded(name), folded(pool.name)) not in stated
    ]
    if free:
        advice = 'Type its cost, or 0; or mark it "forbidden" in the sheet of rules.'
        log.warning("%s: there is no training cost for %s, so it is free. %s", draft.file, listed(free), advice)


def grid_on(draft: Draft, sheet: Sheet, title: str = "") -> Grid:
    """The grid on a sheet, without the totals, notes and columns of the user's own that surround it."""
    known = names_in(draft)
    table = SheetTable.with_names(sheet, known)
    if table is None:
        cause = "is empty" if not sheet.rows else "has no names of pools or classes across the top, with rows below"
        raise InputError(f"{sheet.where}: {cause}. A grid has the classes down its first column, and the pools across.")
    header = table.header
    remarks = {k for k, cell in header.cells.items() if not known(cell) and layout.is_remark(text_of(cell))}
    every_name = [name for roster in draft.rosters.values() for name in roster.names]
    drop_footnotes(table, lambda text: known(text) or bool(misspelling(text, every_name)), name_suffices=False)
    table.body = [row for row in table.body if row.cells.keys() - remarks]
    filled = [k for k in table.filled_columns() if k not in remarks]
    unnamed = [k for k in filled if k in header.cells and not known(header.cells[k])]
    ends = filled[:1] + filled[-1:] + unnamed or [min(header.cells)]
    edge = max(ends, key=lambda k: len({row.cells[k] for row in table.body if k in row.cells and known(row.cells[k])}))
    table.body = [row for row in table.body if not _sums_up(row.cells.get(edge, ""), known)]
    extras = {k: text_of(header.cells[k]) for k in unnamed if k != edge and _is_extra(table, k, every_name)}
    table.mention_unread({k: text for k, text in extras.items() if not _sums_up(text, known)})
    remarks |= extras.keys()
    table.body = [row for row in table.body if row.cells.keys() - remarks]
    filled = [k for k in table.filled_columns() if k not in remarks]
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
    _add_units(draft, table, across, labels, corner, title)
    rows = _edge(draft, down, {number: (name, (sheet, number, edge)) for number, name in labels.items()})
    columns = _edge(draft, _OTHER[down], {k: (name, (sheet, header.number, k)) for k, name in across.items()})
    return Grid(table, down, rows, columns)


def _sums_up(label: Any, known: Recogniser) -> bool:
    text = text_of(label)
    return not known(label) and (is_summary(text) or bool(_COUNTING.match(folded(text))))


def _is_extra(table: SheetTable, k: int, names: list[str]) -> bool:
    """Whether a column under an unknown heading is the user's own. One of marks is more likely a name gone wrong."""
    title, cells = text_of(table.header.cells[k]), [row.cells[k] for row in table.body if k in row.cells]
    ours = meaning("servers", title) or meaning("classes", title)
    foreign = ours or _sums_up(title, lambda _: False) or not all(map(is_mark, set(cells)))
    return bool(foreign) and not misspelling(title, names)


def _add_units(
    draft: Draft, table: SheetTable, across: dict[int, str], labels: dict[int, str], corner: str, title: str
) -> None:
    """Move the units that follow names, or stand in the corner or the sheet's title, to the numbers."""
    known = set().union(*(roster.known for roster in draft.rosters.values()))
    units: list[dict[int, str]] = [{}, {}]
    for found, edge in zip(units, (across, labels), strict=True):
        for position, text in edge.items():
            if folded(text) not in known and folded(split_unit(text)[0]) in known:
                edge[position], found[position] = split_unit(text)
    clock = split_unit(corner)[1] if ":" in split_unit(corner)[1] else ""
    for row in table.body if title else ():
        for k in row.cells.keys() & across.keys():
            unit = units[0].get(k) or units[1].get(row.number) or clock
            row.cells[k] = with_unit(row.cells[k], "" if unit == "$" else unit)
    if title:
        apply_hints(table, across, corner if split_unit(title)[1] == "" else title)


def _side_down(draft: Draft, table: SheetTable, corner: str, labels: list[str], across: list[str]) -> str:
    """Whether classes or pools run down the grid: as the names show, or where they cannot, as the corner says."""

    def fit(down: str) -> int:
        edges = ((labels, down), (across, _OTHER[down]))
        return sum(folded(name) in draft.rosters[side].known for names, side in edges for name in names)

    if fit("class") != fit("server"):
        return max(_OTHER, key=fit)
    first = re.split(r"[\\/]", corner)[0].strip()
    if side := layout.SIDES.get(keyword(first)):
        return side
    if (found := meaning("links", first)) and found.path[0] in _OTHER:
        return found.path[0]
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
