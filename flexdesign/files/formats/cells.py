"""Rows to CSV files and worksheets, so that text stays text and numbers keep every digit."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any

Value = str | int | float | bool | None

# A spreadsheet runs CSV text that starts so as a formula, unless an apostrophe stands before it.
_LIKE_A_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")


def write_csv(path: Path, rows: Iterable[Iterable[Value]]) -> None:
    """Write UTF-8 with the byte-order mark that Excel needs to read it so. None and NaN are empty."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows([_csv_text(value) for value in row] for row in rows)


def _csv_text(value: Value) -> str:
    if isinstance(value, str):
        return f"'{value}" if _LIKE_A_FORMULA.match(value) else value
    if isinstance(value, bool):
        return str(value).upper()
    if value is None or math.isnan(value):
        return ""
    return str(value) if isinstance(value, Integral) else repr(float(value)).removesuffix(".0")


def unguarded(text: str) -> str:
    """A CSV field without the apostrophe that `write_csv` puts before text that looks like a formula."""
    return text[1:] if text.startswith("'") and _LIKE_A_FORMULA.match(text) else text


@contextmanager
def new_workbook(path: Path) -> Iterator[Any]:
    """An XlsxWriter workbook, written to `path` when the block ends. A failure to write is an OSError."""
    import xlsxwriter

    with path.open("wb") as file:
        book = xlsxwriter.Workbook(file, {"in_memory": True})
        yield book
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None


class _EveryDigit(float):
    """XlsxWriter formats a number to 16 digits, and a float can need 17."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self).removesuffix(".0")


def write_cell(sheet: Any, row: int, column: int, value: Value, style: Any = None) -> None:
    """Write to an XlsxWriter worksheet. Text is never taken for a formula, link or number. None and NaN are empty."""
    if isinstance(value, str) and value.startswith("<r>") and value.endswith("</r>"):
        # XlsxWriter would pass this on as markup.
        sheet.write_rich_string(row, column, value[0], value[1], value[2:], *filter(None, [style]))
    elif isinstance(value, str):
        sheet.write_string(row, column, value, style)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    elif value is None or math.isnan(value):
        sheet.write_blank(row, column, None, style)
    elif math.isinf(value) or (isinstance(value, int) and abs(value) >= 10**15):
        sheet.write_string(row, column, str(value), style)  # a spreadsheet has no such number
    else:
        sheet.write_number(row, column, _EveryDigit(value), style)
