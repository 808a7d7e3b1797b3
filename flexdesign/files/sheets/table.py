"""The table on a sheet: its header found under any titles, and its numbers freed of doubt."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from flexdesign.files.formats.sheet import HEADER_ROWS, Recogniser, Row, Sheet
from flexdesign.files.sheets import layout
from flexdesign.model.reading import numerals, vocabulary
from flexdesign.model.reading.heading_units import split_unit, unit_in
from flexdesign.model.reading.spelling import as_text, folded, keyword, not_modelled, shown
from flexdesign.model.reading.values import Unreadable
from flexdesign.model.tables import listed

log = logging.getLogger(__name__)

_DASHES = frozenset(vocabulary.words(vocabulary.NOTHING))


def text_of(cell: Any) -> str:
    """A cell as a heading or a name."""
    return f"({cell.cause.partition('.')[0]})" if isinstance(cell, Unreadable) else str(as_text(cell))


def is_dash(cell: Any) -> bool:
    """Whether a cell says that there is nothing."""
    return isinstance(cell, str) and folded(cell).lstrip("$€£ ") in _DASHES


def _holds_units(row: Row) -> bool:
    units = [unit_in(cell) if isinstance(cell, str) else None for cell in row.cells.values()]
    return any(units) and None not in units


def _lower_merged_headings(sheet: Sheet, known: Recogniser) -> None:
    """In a header of two rows, bring each heading that is merged over both to the row that has the others."""
    rows = {row.number: row.cells for row in sheet.rows[:HEADER_ROWS]}
    for span in sheet.merged:
        upper, lower = rows.get(span.top, {}), rows.get(span.bottom, {})
        two_rows = span.bottom == span.top + 1 and len(upper) > 1 and known(upper.get(span.left, ""))
        if two_rows and any(known(cell) and not unit_in(text_of(cell)) for cell in lower.values()):
            lower[span.left] = upper.pop(span.left)


@dataclass
class SheetTable:
    sheet: Sheet
    header: Row
    body: list[Row]
    above: list[Row] = field(default_factory=list)
    under_header: list[Row] = field(default_factory=list)  # a row of units
    footnotes: list[Row] = field(default_factory=list)

    @classmethod
    def under(cls, sheet: Sheet, position: int) -> "SheetTable":
        """The table whose header is this one of the sheet's filled rows."""
        header = sheet.rows[position]
        above, body = sheet.rows[:position], sheet.rows[position + 1 :]
        if skipped := [row for row in above if len(row.cells) > 1 and not _holds_units(row)]:
            log.warning("%s: stands above the header, and was not read.", sheet.place(skipped[-1].number))
        # A case called "Day" is no row of units.
        units = [
            row for row in body[:1] if _holds_units(row) and (len(row.cells) > 1 or min(row.cells) > min(header.cells))
        ]
        return cls(sheet, header, body[len(units) :], above, units)

    @classmethod
    def with_keys(cls, sheet: Sheet, known: Recogniser) -> "SheetTable | None":
        """The table under the first row that has the most of the expected headings."""
        _lower_merged_headings(sheet, known)
        scores = [len({cell for cell in row.cells.values() if known(cell)}) for row in sheet.rows[:HEADER_ROWS]]
        # A title such as "Demand" is also a heading.
        best = max(range(len(scores)), key=lambda k: (scores[k], len(sheet.rows[k].cells) > 1), default=0)
        return cls.under(sheet, best) if any(scores) else None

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

    def mention_unread(self, titles: Mapping[int, str]) -> None:
        """Warn of columns that are left out, unless they are marked as the user's own."""
        plain = []
        for k, title in sorted(titles.items()):
            counts = re.match(r"# ?(?:of )?\w+s\b", title) and any(type(row.cells.get(k)) is float for row in self.body)
            if layout.is_remark(title) and not counts:
                continue
            if reason := not_modelled(split_unit(title)[0]):
                log.warning("%s: %s was not read.%s", self.sheet.place(None, k), shown(title), reason)
            else:
                plain.append(shown(title) if keyword(title) else self.sheet.line(k))
        if plain:
            verb, line = "were" if len(plain) > 1 else "was", "row" if self.sheet.turned else "column"
            advice = f"Start the heading of a {line} of your own with #, and it is passed over in silence."
            log.warning("%s: %s %s not read. %s", self.sheet.where, listed(plain), verb, advice)

    def fill_merged(self, column: int) -> None:
        """Repeat a label that is merged down this column."""
        rows = {row.number: row.cells for row in self.body}
        for span in self.sheet.merged:
            if span.left == column and column in rows.get(span.top, ()):
                for number in (number for number in rows if span.top < number <= span.bottom):
                    rows[number][column] = rows[span.top][column]

    def structural_faults(self, remarks: set[int]) -> Iterator[str]:
        """Merged cells and split numbers, either of which would shift or drop a value unseen."""
        sheet, filled = self.sheet, {row.number: row.cells for row in self.body}
        for span in sheet.merged:
            cells = filled.get(span.top, {})
            note = len(cells) == 1 and span.top == span.bottom and " " in text_of(cells.get(span.left, "")).strip()
            if (
                span.left in cells
                and span.left not in remarks
                and not (note and span.left <= min(self.header.cells, default=0))
            ):
                last = sheet.address(span.bottom, span.right)
                yield f"{sheet.place(span.top, span.left)}: is merged as far as {last}. Unmerge it, and fill each cell."
        width = sheet.field_counts.get(self.header.number, 0)
        for row in self.body if sheet.separator == "," and not sheet.turned else ():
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
        marks = {numerals.decimal_mark(text) for _, _, text in texts} - {""}
        commas = marks == {","} and self.sheet.separator not in ("", ",")
        points = "," not in marks and (bool(marks) or self.sheet.separator != ";")
        settled = []
        for row, column, text in texts if not points else ():
            mark = numerals.doubtful_mark(text)
            if mark == "," and commas:
                row.cells[column] = text.replace(",", ".", 1)
                settled.append((self.sheet.place(row.number, column), shown(text), row.cells[column]))
            elif mark:
                row.cells[column] = Unreadable(numerals.ambiguity(text))
        if settled:
            log.warning("%s: %s was read as %s, since the file's other numbers have decimal commas.", *settled[0])


def recogniser(*vocabularies: tuple[Callable[[str], str], Iterable[str]]) -> Recogniser:
    """Tells whether a cell is one of some words, each set of them compared in its own way."""
    sets = [(normal, {normal(word) for word in words}) for normal, words in vocabularies]

    def known(cell: Any) -> bool:
        text = text_of(cell)
        return any(normal(form) in words for normal, words in sets for form in (text, split_unit(text)[0]))

    return known
