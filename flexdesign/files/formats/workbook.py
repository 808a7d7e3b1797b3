"""A workbook as sheets. Only stored values are read: no formula, macro or link is run."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from flexdesign.files.formats.cell_formats import as_formatted
from flexdesign.files.formats.decoding import OLD_OFFICE_MARK, ZIP_MARK, read_bytes
from flexdesign.files.formats.sheet import Opener, Recogniser, Row, Sheet, filled_rows
from flexdesign.files.formats.workbook_scan import ExcelScan, OpenDocumentScan, within
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading.spelling import shown
from flexdesign.model.reading.values import Unreadable

_MOST_PARTS = 10_000


def open_workbook(path: Path) -> list[tuple[str, str, Opener | None]]:
    """Each sheet's title, its place for messages, and its opener."""
    data = read_bytes(path)
    if data.startswith(OLD_OFFICE_MARK):
        raise InputError(f"{path}: has a password, or is in the old .xls format. Save it as .xlsx with no password.")
    if not data.startswith(ZIP_MARK):
        raise InputError(f"{path}: {'is not a workbook. Save it from a spreadsheet as .xlsx' if data else 'is empty'}.")
    with _damage_reported(str(path)):
        parts = _unpacked(path, data)
        if not {"xl/workbook.xml", "content.xml"} & parts.keys():
            raise InputError(f"{path}: is not an .xlsx or .ods workbook. Save it from a spreadsheet as .xlsx.")
        scan = (OpenDocumentScan if "content.xml" in parts else ExcelScan)(str(path), parts)
        book = CalamineWorkbook.from_filelike(_packed(parts))

    def sheet(title: str, where: str, _: Recogniser) -> Sheet:
        with _damage_reported(where):
            findings = scan.findings(title, where)
            cells = book.get_sheet_by_name(title)
            rows = {row.number: row for row in filled_rows(cells.to_python(), *(cells.start or (0, 0)))}
        for (number, column), code in findings.formats.items():
            if number in rows and column in rows[number].cells:
                rows[number].cells[column] = as_formatted(rows[number].cells[column], code)
        for (number, column), days in findings.long_durations.items():
            rows[number].cells[column] = timedelta(milliseconds=round(days * 86_400_000))
        for (number, column), cause in findings.unreadable.items():
            rows.setdefault(number, Row(number, {})).cells[column] = Unreadable(cause)
        return Sheet(
            where,
            [rows[number] for number in sorted(rows)],
            findings.merged,
            hidden=title in hidden,
            hidden_rows=within(findings.hidden_rows, rows),
            hidden_columns=within(findings.hidden_columns, {k for row in rows.values() for k in row.cells}),
        )

    hidden = {entry.name for entry in book.sheets_metadata if entry.visible != SheetVisibleEnum.Visible}
    titles = [entry.name for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    places = [f"{path}: sheet {shown(title)}" for title in titles]
    return [(title, where, partial(sheet, title, where)) for title, where in zip(titles, places, strict=True)]


@contextmanager
def _damage_reported(where: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # zip, zlib and XML each have their own, and a panic in calamine is no Exception
        raise InputError(f"{where}: is damaged ({shown(str(error))[1:-1]}). Open it and save it again.") from None


def _unpacked(path: Path, data: bytes) -> dict[str, bytes]:
    """The XML in the archive. zipfile unpacks no more of a part than its stated size, so the limit holds."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = archive.infolist()
        parts = [entry for entry in entries if entry.filename.lower().endswith((".xml", ".rels", "mimetype"))]
        if len(entries) > _MOST_PARTS or sum(part.file_size for part in parts) > limits.UNPACKED_BYTES:
            size = f"{limits.UNPACKED_BYTES // 10**6} MB or {_MOST_PARTS:,} parts"
            raise InputError(f"{path}: unpacks to more than the limit of {size}. Copy the scenario to a new workbook.")
        if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
            raise ValueError("no spreadsheet packs its files this way")
        return {part.filename: archive.open(part).read(part.file_size) for part in parts}


def _packed(parts: dict[str, bytes]) -> io.BytesIO:
    """An archive of just what was measured and scanned, for calamine."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    packed.seek(0)
    return packed
