"""A folder of CSV files as sheets: one file for each."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from flexdesign.files.formats.atomic import reason
from flexdesign.files.formats.cells import unguarded
from flexdesign.files.formats.decoding import read_texts
from flexdesign.files.formats.sheet import HEADER_ROWS, Opener, Recogniser, Sheet, filled_rows, require_size
from flexdesign.files.sheets.layout import likely_kind, sheet_kind, shift_kind
from flexdesign.model.errors import InputError

SUFFIXES = (".csv", ".tsv", ".txt")
_SEPARATORS = ",;\t|"
_STATED_SEPARATOR = re.compile(r'\A"?sep=([,;\t|])"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)


def open_folder(folder: Path) -> list[tuple[str, str, Opener | None]]:
    """Each file's title, its place for messages, and its opener if its name is that of a sheet."""
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({reason(error)}).") from None
    titles = _titles(files)
    tables = [path for path in files if path.suffix.lower() in SUFFIXES]
    wanted = {path: kind for path in tables if (kind := sheet_kind(titles[path]))}
    for (_, kind), path in sorted((likely, path) for path in tables if (likely := likely_kind(titles[path]))):
        wanted |= {} if kind in wanted.values() else {path: kind}
    if not wanted:
        raise InputError(f"{folder}: has no classes.csv and servers.csv. Give a scenario's file or folder.")
    for path in files:
        if (kind := sheet_kind(titles[path])) and kind not in wanted.values():
            raise InputError(f"{path}: in a folder, each sheet is a CSV file. Save it as {kind}.csv.")
    texts = dict(zip(wanted, read_texts(list(wanted)), strict=True))
    openers: dict[Path, Opener] = {path: partial(_sheet, path, text) for path, text in texts.items()}
    for path in tables:
        of_staff = shift_kind(titles[path]) or (likely_kind(titles[path]) or (0, ""))[1] == "servers"
        if of_staff and path not in openers:
            openers[path] = partial(_sheet_of_staff, path)
    return [(titles[path], str(path), openers.get(path)) for path in tables]


def _sheet_of_staff(path: Path, known: Recogniser) -> Sheet:
    """It may hold people, shifts or a roster, or be the user's own, so it is decoded only when it is looked at."""
    return _sheet(path, read_texts([path])[0], known)


def _titles(files: list[Path]) -> dict[Path, str]:
    """The files' names without suffixes or the workbook's name, which an export puts first: desk-classes.csv."""
    stems = {path: path.stem.removesuffix(".csv") for path in files}
    starts = [stem[: -len("classes")] for stem in stems.values() if stem.lower().endswith("classes")]
    return {path: stem.removeprefix(starts[0] if len(starts) == 1 else "") for path, stem in stems.items()}


def _sheet(path: Path, text: str, known: Recogniser) -> Sheet:
    if not text.strip():
        raise InputError(f"{path}: is empty. Export it again, or delete it.")
    separator, text = split_separator(text, known)
    reader = _reader(text, separator)
    counts: dict[int, int] = {}

    def fields() -> Iterator[list[str]]:
        widest = 1
        for number, row in enumerate(reader):
            counts[number], widest = len(row), max(widest, len(row))
            require_size(str(path), number + 1, widest)
            yield [unguarded(cell) for cell in row]

    try:
        rows = filled_rows(fields())
    except csv.Error as error:
        advice = "Is a quote left open, or does text follow a closing quote?"
        raise InputError(f"{path}: row {len(counts) + 1} is not valid CSV ({error}). {advice}") from None
    return Sheet(str(path), rows, separator=separator, field_counts=counts)


def split_separator(text: str, known: Recogniser) -> tuple[str, str]:
    """The separator of a CSV text, and the text without a first line that states it."""
    if stated := _STATED_SEPARATOR.match(text):
        return stated[1], text[stated.end() :]
    return max(_SEPARATORS, key=lambda mark: _fit(text, mark, known)), text


def _reader(text: str, separator: str) -> Iterator[list[str]]:
    # Strict, or a quote left open would swallow the rest of the file in silence.
    spaces = re.compile(rf'(?<=") +(?={re.escape(separator)}|$)' r'(?=(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+$)')
    lines = (spaces.sub("", line) if '" ' in line and len(line) < 10_000 else line for line in io.StringIO(text))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _fit(text: str, separator: str, known: Recogniser) -> tuple[bool, int]:
    """Whether this separator makes a table of even width, and how many of the expected words it brings out.

    Counting separators is misled by decimal commas, and words alone by a cell that lists several names.
    """
    words: set[str] = set()
    widths: set[int] = set()
    try:
        for row in islice(filter(any, _reader(text[:1_000_000], separator)), HEADER_ROWS):
            words.update(cell for cell in row if known(unguarded(cell)))
            widths.add(len(row))
    except csv.Error:
        pass  # the right separator reports it, when the whole file is read
    return bool(words) and len(widths) == 1 and widths != {1}, len(words)
