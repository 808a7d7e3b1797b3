"""A table of classes or pools that lies on its side: the keys down its first column, and the names across the top."""

import logging
from collections.abc import Iterable
from typing import Any

from flexdesign.files.formats.sheet import HEADER_ROWS, Recogniser, Row, Sheet
from flexdesign.files.sheets.headings import meaning
from flexdesign.files.sheets.layout import KeyPath, is_remark
from flexdesign.model.reading.numerals import match_number

log = logging.getLogger(__name__)

_NAMING = (("name",), ("team",))


def upright(sheet: Sheet, kind: str, is_class: Recogniser) -> tuple[Sheet, list[Row]]:
    """The sheet with a row for each entry. If it had to be turned, its titles and footnotes are given apart."""
    wide = [row for row in sheet.rows[:HEADER_ROWS] if len(row.cells) > 1]
    edge = min((min(row.cells) for row in wide), default=0)
    if not _keys_run_down(kind, wide, edge, is_class):
        return sheet, []
    rows, notes = [], []
    for row in sheet.rows:
        if len(row.cells) == 1 and min(row.cells) <= edge:
            notes += [Row(k, {row.number: cell}) for k, cell in row.cells.items()]
        else:
            rows.append(row)
    noun = "class" if kind == "classes" else "pool"
    log.warning("%s: has its headings down the side, so each column was read as a %s.", sheet.where, noun)
    turned, top = sheet.transposed(rows), rows[0].number
    turned.rows[1:] = [row for row in turned.rows[1:] if not is_remark(str(row.cells.get(top, "")))]
    return turned, notes


def _keys_run_down(kind: str, rows: list[Row], edge: int, is_class: Recogniser) -> bool:
    """Whether the first column has more keys than any row. Names may look like keys: "Nurses", "Service", "Calls"."""
    down: set[KeyPath] = set()
    across = 0
    for row in rows:
        label = _keys(kind, [row.cells.get(edge)]).difference(_NAMING)
        beside = [cell for k, cell in row.cells.items() if k != edge]
        if not down and _is_whole_header(kind, row):
            return False
        if label == {("skills",)} or any(not isinstance(cell, str) or match_number(cell) for cell in beside):
            down |= label
        has_marks = not label and any(map(is_class, beside))
        across = max(across, len(_keys(kind, beside)) + has_marks)
    return len(down) > across


def _is_whole_header(kind: str, row: Row) -> bool:
    """Whether each cell is the heading of another key, or several are the format's own words."""
    found = [meaning(kind, cell) if isinstance(cell, str) else None for cell in row.cells.values()]
    ours = {one.path for one in found if one and not one.rank}
    return len(ours) > 2 or len({one.path for one in found if one}) == len(found)


def _keys(kind: str, cells: Iterable[Any]) -> set[KeyPath]:
    return {found.path for cell in cells if isinstance(cell, str) and (found := meaning(kind, cell))}
