"""The table on a sheet: its header found under any titles, and its numbers freed of doubt."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from flexdesign.files.sheet import HEADER_ROWS, Recogniser, Row, Sheet, column_letters
from flexdesign.model.reading import quantities
from flexdesign.model.reading.spelling import as_text, shown
from flexdesign.model.reading.values import Unreadable

log = logging.getLogger(__name__)

_WITH_UNIT = re.compile(r"(.+?) ?[(\[](?:in )?([^()\[\]]+)[)\]]\s*")


def text_of(cell: Any) -> str:
    """A cell as a heading or a name."""
    return f"({cell.cause.partition('.')[0]})" if isinstance(cell, Unreadable) else str(as_text(cell))


def split_unit(heading: str) -> tuple[str, str]:
    """The key and the unit in "arrival_rate (per hour)". A heading without a unit is all key."""
    match = _WITH_UNIT.fullmatch(heading[:200])
    return (match[1], match[2]) if match and quantities.is_unit(match[2]) else (heading, "")


def with_unit(cell: Any, unit: str) -> Any:
    """A cell with the unit of its heading, unless it has one of its own."""
    bare = not quantities.has_unit(cell) if isinstance(cell, str) else type(cell) in (int, float)
    return f"{cell} {unit}" if unit and bare else cell


@dataclass
class SheetTable:
    sheet: Sheet
    header: Row
    body: list[Row]

    @classmethod
    def under(cls, sheet: Sheet, position: int) -> "SheetTable":
        """The table whose header is this one of the sheet's filled rows."""
        header = sheet.rows[position]
        if skipped := [row for row in sheet.rows[:position] if len(row.cells) > 1]:
            log.warning("%s: stands above the header, and was not read.", sheet.place(skipped[-1].number))
        return cls(sheet, header, sheet.rows[position + 1 :])

    @classmethod
    def with_keys(cls, sheet: Sheet, known: Recogniser) -> "SheetTable | None":
        """The table under the first row that has the most of the expected headings."""
        scores = [len({cell for cell in row.cells.values() if known(cell)}) for row in sheet.rows[:HEADER_ROWS]]
        return cls.under(sheet, scores.index(max(scores))) if any(scores) else None

    @classmethod
    def with_names(cls, sheet: Sheet, known: Recogniser) -> "SheetTable | None":
        """The grid under the first row with a name beside the next row's label, which is first or last.

        Counting names would not do: where pools are called 1, 2 and 3, a row of payoffs has as many.
        """
        for position, (row, below) in enumerate(pairwise(sheet.rows[: HEADER_ROWS + 1])):
            names = [column for column, cell in row.cells.items() if known(cell)]
            labels_last = len(row.cells) > 1 and known(below.cells[max(below.cells)])
            if names and (max(names) > min(below.cells) or (labels_last and max(names) < max(below.cells))):
                return cls.under(sheet, position)
        return None

    def filled_columns(self) -> list[int]:
        return sorted({column for row in self.body for column in row.cells})

    def structural_faults(self, remarks: set[int]) -> Iterator[str]:
        """Merged cells and split numbers, either of which would shift or drop a value unseen."""
        sheet, filled = self.sheet, {row.number: row.cells for row in self.body}
        for span in sheet.merged:
            if span.left in filled.get(span.top, ()) and span.left not in remarks:
                last = f"{column_letters(span.right)}{span.bottom + 1}"
                yield f"{sheet.place(span.top, span.left)}: is merged as far as {last}. Unmerge it, and fill each cell."
        width = sheet.field_counts.get(self.header.number, 0)
        for row in self.body if sheet.separator == "," else ():
            if sheet.field_counts[row.number] > width and re.search(r"\d,\d", ",".join(row.cells.values())):
                cause = f"has {sheet.field_counts[row.number]} fields, and the header has {width}"
                yield f"{sheet.place(row.number)}: {cause}. Put a number or a name that holds a comma in quotes."

    def settle_marks(self, is_number: Callable[[Row, int], bool]) -> None:
        """Decide what 1,200 and 1.200 mean, where the sheet shows it beyond doubt, and mark them unreadable elsewhere.

        The comma is decimal only in a CSV file that is not separated by commas and has decimal commas alone. The point
        is decimal unless the sheet has decimal commas, or has semicolons and no other decimal point.
        """
        texts = [
            (row, column, cell)
            for row in self.body
            for column, cell in row.cells.items()
            if isinstance(cell, str) and ("." in cell or "," in cell) and is_number(row, column)
        ]
        marks = {quantities.decimal_mark(text) for _, _, text in texts} - {""}
        commas = marks == {","} and self.sheet.separator not in ("", ",")
        points = "," not in marks and (bool(marks) or self.sheet.separator != ";")
        settled = []
        for row, column, text in texts if not points else ():
            mark = quantities.doubtful_mark(text)
            if mark == "," and commas:
                row.cells[column] = text.replace(",", ".", 1)
                settled.append((self.sheet.place(row.number, column), shown(text), row.cells[column]))
            elif mark:
                row.cells[column] = Unreadable(quantities.ambiguity(text))
        if settled:
            log.warning("%s: %s was read as %s, since the file's other numbers have decimal commas.", *settled[0])


def recogniser(*vocabularies: tuple[Callable[[str], str], Iterable[str]]) -> Recogniser:
    """Tells whether a cell is one of some words, each set of them compared in its own way."""
    sets = [(normal, {normal(word) for word in words}) for normal, words in vocabularies]

    def known(cell: Any) -> bool:
        text = text_of(cell)
        return any(normal(form) in words for normal, words in sets for form in (text, split_unit(text)[0]))

    return known
