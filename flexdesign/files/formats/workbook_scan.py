"""A pass over a workbook's XML before calamine reads it.

calamine gives an error cell, or a formula that was never calculated, as empty, and an empty cell stands for a default.
It also sets memory aside for the whole rectangle of a sheet, and ends the process if that is too much.
"""

import posixpath
import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from xml.parsers import expat

from flexdesign.files.formats.cell_formats import BUILT_IN, format_of_shown, shows_duration
from flexdesign.files.formats.sheet import Span, require_size
from flexdesign.model import limits
from flexdesign.model.errors import InputError

_DEEPEST = 64
_MOST_ELEMENTS = 5 * limits.SHEET_CELLS
_LONGEST_DURATION = 10_000  # days; a larger number is a date of which only the time is shown
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,7})\$?([0-9]{1,10})")
_UNCALCULATED = "is a formula with no stored result. Open the workbook in a spreadsheet, recalculate it and save it"
_ERROR = "is the spreadsheet error {}. Mend the formula"
_ERROR_TEXT = re.compile(r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!)|Err:\d{3}")

Attributes = Mapping[str, str]


@dataclass
class Findings:
    """What calamine does not tell of a sheet."""

    unreadable: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: list[Span] = field(default_factory=list)
    formats: dict[tuple[int, int], str] = field(default_factory=dict)
    long_durations: dict[tuple[int, int], float] = field(default_factory=dict)  # in days; calamine gives dates in 1900
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)


def within(spans: Iterable[range], numbers: Iterable[int]) -> list[int]:
    """The numbers that lie in one of these spans, which do not overlap."""
    ordered = [range(-1, 0), *sorted(spans, key=lambda span: span.start)]
    return [k for k in sorted(numbers) if k in ordered[bisect_right(ordered, k, key=lambda span: span.start) - 1]]


class _Pass:
    """Calls `start` and `end` for each element, by its name without a prefix. `text` is what the element holds."""

    def __init__(self, where: str) -> None:
        self.where = where
        self.text: list[str] = []
        self._depth = self._elements = self._characters = self._rows = self._columns = 0

    def run(self, xml: bytes) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._enter, self._leave
        parser.CharacterDataHandler = self.text.append
        parser.StartDoctypeDeclHandler = self._refuse_entities
        parser.Parse(xml, True)

    def _enter(self, name: str, attributes: Attributes) -> None:
        self._depth += 1
        self._elements += 1
        if self._depth > _DEEPEST or self._elements > _MOST_ELEMENTS:
            raise InputError(f"{self.where}: has more markup than the limit. Copy the values to a new workbook.")
        self.start(name.rpartition(":")[2], attributes)

    def _leave(self, name: str) -> None:
        self._depth -= 1
        self.end(name.rpartition(":")[2])

    def _refuse_entities(self, *_: object) -> None:
        raise ValueError("it declares a document type")

    def start(self, name: str, attributes: Attributes) -> None:
        pass

    def end(self, name: str) -> None:
        pass

    def count(self, rows: int, columns: int, characters: int) -> None:
        """Note a filled cell or block that reaches this far."""
        if rows > self._rows or columns > self._columns:
            self._rows, self._columns = max(rows, self._rows), max(columns, self._columns)
            require_size(self.where, self._rows, self._columns)
        self._characters += characters
        if self._characters > limits.UNPACKED_BYTES:
            raise InputError(f"{self.where}: holds more text than the limit of {limits.UNPACKED_BYTES // 10**6} MB.")


class _Index(_Pass):
    """Where an Excel workbook keeps each sheet, how long each shared string is, and each style's number format."""

    def __init__(self, where: str) -> None:
        super().__init__(where)
        self.sheets: dict[str, str] = {}
        self.targets: dict[str, str] = {}
        self.lengths: list[int] = []
        self.awaits_calculation = False
        self.codes, self.styles, self.section = dict(BUILT_IN), list[int](), ""

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "sheet":
            self.sheets[attributes["name"]] = next(value for key, value in attributes.items() if key.endswith(":id"))
        elif name == "Relationship":
            self.targets[attributes["Id"]] = posixpath.normpath(posixpath.join("/xl", attributes["Target"]))[1:]
        elif name in ("numFmts", "cellXfs", "cellStyleXfs", "dxfs"):
            self.section = name
        elif name == "numFmt" and self.section == "numFmts":
            self.codes[int(attributes.get("numFmtId", 0))] = attributes.get("formatCode", "")
        elif name == "xf" and self.section == "cellXfs":
            self.styles.append(int(attributes.get("numFmtId", 0)))
        elif name == "calcPr":
            self.awaits_calculation = attributes.get("fullCalcOnLoad") in ("1", "true")
        elif name == "sst" and int(attributes.get("uniqueCount", 0)) > _MOST_ELEMENTS:
            raise ValueError("it claims too many strings")

    def end(self, name: str) -> None:
        if name == "si":
            self.lengths.append(sum(map(len, self.text)))
            self.text.clear()


class _ExcelSheet(_Pass):
    def __init__(self, where: str, index: _Index) -> None:
        super().__init__(where)
        self.index, self.findings = index, Findings()
        self.row = self.column = -1
        self.kind, self.formula, self.style = "", False, 0
        self.value: str | None = None

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "c":
            self.row, self.column = _position(attributes["r"]) if "r" in attributes else (self.row, self.column + 1)
            self.kind, self.formula, self.value = attributes.get("t", ""), False, None
            self.style = int(attributes.get("s") or 0)
        elif name in ("v", "is"):
            self.text.clear()
        elif name == "f":
            self.formula = True
        elif name == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
            if _is_hidden(attributes):
                self.findings.hidden_rows.append(range(self.row, self.row + 1))
        elif name == "col" and _is_hidden(attributes):
            self.findings.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))
        elif name == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            self.findings.merged.append(Span(*_position(first), *_position(last or first)))

    def end(self, name: str) -> None:
        if name in ("v", "is"):
            self.value = "".join(self.text)
        elif name == "c" and (self.formula or self.value is not None or self.kind == "e"):
            self.count(
                self.row + 1,
                self.column + 1,
                self.index.lengths[int(self.value)] if self.kind == "s" and self.value else 0,
            )
            if self.kind == "e":
                self.findings.unreadable[self.row, self.column] = _ERROR.format(self.value or "#N/A")
            elif self.formula and self._lacks_result():
                self.findings.unreadable[self.row, self.column] = _UNCALCULATED
            elif self.style < len(self.index.styles) and (code := self.index.codes.get(self.index.styles[self.style])):
                self.findings.formats[self.row, self.column] = code
                days = float(self.value or 0) if self.kind in ("", "n") and shows_duration(code) else 0
                if 1 <= days < _LONGEST_DURATION:
                    self.findings.long_durations[self.row, self.column] = days

    def _lacks_result(self) -> bool:
        # A program that writes formulas stores nothing for them, or 0 with a request to calculate on opening.
        if self.value == "0":
            return self.index.awaits_calculation
        return self.value is None or (not self.value and self.kind != "str")


def _is_hidden(attributes: Attributes) -> bool:
    """Whether a row or a column is hidden, by hand or by a filter, in either format."""
    return attributes.get("hidden") in ("1", "true") or attributes.get("table:visibility") in ("collapse", "filter")


def _position(reference: str) -> tuple[int, int]:
    match = _REFERENCE.fullmatch(reference)
    if not match:
        raise ValueError("a cell has no valid address")
    column = 0
    for letter in match[1].upper():
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(match[2]) - 1, column - 1


class ExcelScan:
    """Scans an Excel workbook a sheet at a time, since calamine reads only the sheets that it is asked for."""

    def __init__(self, where: str, parts: Mapping[str, bytes]) -> None:
        self.parts = {name.lower(): xml for name, xml in parts.items()}
        self.index = _Index(where)
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/sharedstrings.xml", "xl/styles.xml"):
            if name in self.parts:
                self.index.run(self.parts[name])

    def findings(self, title: str, where: str) -> Findings:
        sheet = _ExcelSheet(where, self.index)
        sheet.run(self.parts[self.index.targets[self.index.sheets[title]].lower()])
        return sheet.findings


class OpenDocumentScan(_Pass):
    """Scans an .ods workbook whole, since calamine reads all its sheets on opening."""

    def __init__(self, where: str, parts: Mapping[str, bytes]) -> None:
        super().__init__(where)
        self.file, self.sheets = where, dict[str, Findings]()
        self.sheet = Findings()
        self.cell: Attributes = {}
        self.row = self.column = self.height = self.spaces = self.paragraphs = self.area = 0
        self.run(parts["content.xml"])

    def findings(self, title: str, where: str) -> Findings:
        return self.sheets[title]

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "table":
            title = attributes.get("table:name", "")
            self.where, self.sheet = f'{self.file}: sheet "{title}"', self.sheets.setdefault(title, Findings())
            self.row = self.column = self._rows = self._columns = 0
        elif name == "table-column":  # all of them come before the first row
            first, self.column = self.column, self.column + _repeats(attributes, "table:number-columns-repeated")
            if _is_hidden(attributes):
                self.sheet.hidden_columns.append(range(first, self.column))
        elif name == "table-row":
            self.column, self.height = 0, _repeats(attributes, "table:number-rows-repeated")
            if _is_hidden(attributes):
                self.sheet.hidden_rows.append(range(self.row, self.row + self.height))
        elif name in ("table-cell", "covered-table-cell"):
            self.cell, self.spaces, self.paragraphs = attributes, 0, 0
            self.text.clear()
        elif name == "p":
            self.paragraphs += 1
        elif name == "s":
            self.spaces += _repeats(attributes, "text:c")

    def end(self, name: str) -> None:
        if name in ("table-cell", "covered-table-cell"):
            width = _repeats(self.cell, "table:number-columns-repeated")
            if any(key.endswith(("value", "value-type", "formula")) for key in self.cell):
                self._filled(width)
            self.column += width
        elif name == "table-row":
            self.row += self.height
        elif name == "table":
            self.area += self._rows * self._columns
            if self.area > 4 * limits.SHEET_CELLS:
                raise InputError(
                    f"{self.file}: its sheets have over {4 * limits.SHEET_CELLS:,} cells, which is the limit."
                )

    def _filled(self, width: int) -> None:
        text, at = "".join(self.text), (self.row, self.column)
        length = (
            len(text)
            + self.spaces
            + sum(len(self.cell.get(key, "")) for key in ("office:string-value", "table:formula"))
        )
        self.count(self.row + self.height, self.column + width, length * width * self.height)
        kind = self.cell.get("office:value-type", "")
        # Excel saves an error as the number 0, and only the text shows it.
        shows_error = _ERROR_TEXT.fullmatch(text.strip()) and (kind != "string" or "table:formula" in self.cell)
        if code := format_of_shown(text, kind, self.cell.get("office:time-value", "")):
            self.sheet.formats |= {(at[0] + i, at[1] + j): code for i in range(self.height) for j in range(width)}
        if shows_error or "error" in (kind, self.cell.get("calcext:value-type")):
            self.sheet.unreadable[at] = _ERROR.format(text)
        elif "table:formula" in self.cell and "office:value-type" not in self.cell and not self.paragraphs:
            self.sheet.unreadable[at] = _UNCALCULATED
        down, across = (_repeats(self.cell, f"table:number-{side}-spanned") for side in ("rows", "columns"))
        if down * across > 1:
            self.sheet.merged.append(Span(*at, self.row + down - 1, self.column + across - 1))


def _repeats(attributes: Attributes, key: str) -> int:
    return max(int(attributes.get(key, 1)), 1)
