"""Hidden sheets, rows and columns. They are read, since a filter hides rows that still count, and a warning says so."""

import logging
from collections.abc import Iterable
from typing import Any

from flexdesign.files.formats.sheet import HEADER_ROWS, Sheet, column_letters
from flexdesign.files.sheets.layout import is_remark
from flexdesign.model.reading.spelling import shown
from flexdesign.model.tables import listed

log = logging.getLogger(__name__)


def mention_hidden(sheet: Sheet) -> None:
    if sheet.hidden and sheet.rows:
        log.warning("%s: is hidden, and was read all the same. To leave it out, start its name with #.", sheet.where)
    rows = {row.number: row.cells for row in sheet.rows}
    parts = [_named(f"row {number + 1}", _first_text(rows[number].values())) for number in sheet.hidden_rows]
    untitled = [row for row in sheet.rows[:HEADER_ROWS] if len(row.cells) > 1]
    for k in sheet.hidden_columns:
        heading = _first_text(row.cells.get(k) for row in untitled)
        if not is_remark(heading):
            parts.append(_named(f"column {column_letters(k)}", heading))
    if parts:
        text = "%s: %s %s hidden. Hidden cells are read like any other, so delete what should not count."
        log.warning(text, sheet.where, listed(parts, most=12), "are" if len(parts) > 1 else "is")


def _first_text(cells: Iterable[Any]) -> str:
    return next((cell for cell in cells if isinstance(cell, str)), "")


def _named(place: str, text: str) -> str:
    return f"{place} ({shown(text)})" if text else place
