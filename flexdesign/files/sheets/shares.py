"""A column of each class's share of all demand. It gives rates only together with a total."""

import logging
import math
from typing import Any

from flexdesign.files.formats.sheet import HEADER_ROWS, Sheet
from flexdesign.files.sheets.columns import Column
from flexdesign.files.sheets.draft import Draft, Place
from flexdesign.files.sheets.headings import meaning, names_shares
from flexdesign.files.sheets.table import SheetTable, is_dash, text_of
from flexdesign.files.sheets.units import bare_number, is_percentage, with_unit
from flexdesign.model.errors import InputError
from flexdesign.model.reading import numerals, quantities
from flexdesign.model.reading.conversion import Units
from flexdesign.model.reading.heading_units import split_unit
from flexdesign.model.reading.spelling import shown, terms
from flexdesign.model.reading.units import Hinted

log = logging.getLogger(__name__)

_ROUNDING = 0.02  # three times 33% are the whole
_GIVE_TOTAL = 'Add a setting such as "Total calls per hour", or give each class\'s own volume.'


def is_volume(label: Any) -> bool:
    found = meaning("classes", text_of(label))
    return found is not None and found.path == ("arrival_rate",) and not names_shares(text_of(label))


def take_total(draft: Draft, label: Any, cell: Any, place: Place) -> bool:
    """Keep this cell as the volume of all classes, if its label says so: "Total calls per hour"."""
    if not is_volume(label) or is_percentage(cell) or (isinstance(cell, str) and not numerals.match_number(cell)):
        return False
    if draft.total_volume:
        log.warning("%s: was not read, since a total volume is given before it.", place[0].place(*place[1:]))
    else:
        draft.total_volume = with_unit(cell, split_unit(text_of(label))[1]), place
    return True


def take_total_above(draft: Draft, sheet: Sheet) -> None:
    """Take a total that stands above the header off the sheet."""
    for row in sheet.rows[:HEADER_ROWS]:
        if len(row.cells) > 1:
            (_, label), (k, cell), *others = row.cells.items()
            if not others and _says_total(label) and take_total(draft, label, cell, (sheet, row.number, k)):
                sheet.rows.remove(row)
            return


def take_total_below(draft: Draft, table: SheetTable, names: int, k: int, column: Column) -> None:
    """Take a total that stands among plain shares off the table."""
    for row in list(table.body) if _shows_shares(table, k, column) else ():
        label, others = row.cells.get(names), [j for j in row.cells if j != names]
        if not others or not _says_total(label):
            continue
        at = k if k in others else others[0]
        if at == k and bare_number(row.cells[k]) in (1, 100) and not split_unit(text_of(label))[1]:
            continue  # the sum of the shares
        if take_total(draft, label, row.cells[at], (table.sheet, row.number, at)):
            table.body.remove(row)


def share_out_total(draft: Draft, table: SheetTable, k: int, column: Column) -> None:
    """If this column of volumes holds shares, put in each cell its part of the total."""
    rows = [row for row in table.body if k in row.cells and not is_dash(row.cells[k])]
    place, title = table.sheet.place(None, k), shown(column.title)
    try:
        shares = [quantities.number(row.cells[k], "ratio", Units()) for row in rows]
    except ValueError:
        return  # they have units, or get their own messages
    whole = sum(shares)
    adds_up = any(math.isclose(whole, full, rel_tol=_ROUNDING) for full in (1, 100))
    if not _shows_shares(table, k, column):
        bare = all(bare_number(row.cells[k]) is not None for row in rows) and not column.unit
        if not (adds_up and bare and len(rows) > 1):
            return
        if not draft.total_volume:
            if column.rank and not draft.has_report:
                text = '%s: %s adds up to %g, and was read as rates. If these are shares, head the column "Share".'
                log.warning(text, place, title, whole)
            return
    if draft.has_report:
        volumes: list[Any] = list(shares)  # they only split the report's volumes
    elif not adds_up:
        percent = whole if whole > 2 else 100 * whole
        raise InputError(f"{place}: {title} holds shares, which add up to {percent:.4g}%. Make them add up to 100%.")
    elif not draft.total_volume:
        raise InputError(f"{place}: {title} holds shares of all demand, and no total is given. {_GIVE_TOTAL}")
    else:
        size, unit = _total(draft, *draft.total_volume)
        volumes = [with_unit(float(f"{size * share / whole:.12g}"), unit) for share in shares]
        log.warning("%s: %s was read as shares of %s.", place, title, f"{size:,.12g} {unit}".strip())
        draft.total_volume = None
    for row, volume in zip(rows, volumes, strict=True):
        row.cells[k] = volume


def mention_unused_total(draft: Draft) -> None:
    if draft.total_volume and not draft.faults:
        sheet, row, column = draft.total_volume[1]
        log.warning(
            "%s: this volume was not read, since no column of the classes holds shares.", sheet.place(row, column)
        )


def _says_total(label: Any) -> bool:
    return isinstance(label, str) and bool({"total", "overall"} & set(terms(label)))


def _shows_shares(table: SheetTable, k: int, column: Column) -> bool:
    return names_shares(column.title) or any(is_percentage(row.cells.get(k)) for row in table.body)


def _total(draft: Draft, cell: Any, place: Place) -> tuple[float, str]:
    """The number in a total, and its unit if it has one."""
    if isinstance(cell, Hinted):
        return float(cell), cell.units[0]
    match = numerals.match_number(cell) if isinstance(cell, str) else None
    unit = match["unit"] if match else ""
    units = Units.of({"time_unit": "hour", "open_hours": "24/7"} | draft.data)
    try:
        return quantities.number(cell, "rate", units) / quantities.number(f"1 {unit}", "rate", units), unit
    except ValueError as error:
        raise InputError(f"{place[0].place(*place[1:])}: the total volume {error}.") from None
