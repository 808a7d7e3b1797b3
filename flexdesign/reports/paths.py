"""Whether a report or an export can be written at a path. Quick, so that it is asked before a long search."""

import os
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

from flexdesign.files.formats.atomic import AnyPath, require_writable
from flexdesign.model.errors import InputError

# The marks by which our own files are known again.
GENERATOR = "flexdesign report"
AUTHOR = "flexdesign export"
TABLE_COLUMN = "flexdesign table"
_HEAD_BYTES = 4096


def require_report_path(path: AnyPath, *, overwrite: bool, inputs: Iterable[AnyPath] = ()) -> None:
    """Raise the InputError that `report` would raise for this path, or one if it is among the `inputs`."""
    _require(path, overwrite, inputs, "report", {".html": _is_report, ".htm": _is_report})


def require_export_path(path: AnyPath, *, overwrite: bool, inputs: Iterable[AnyPath] = ()) -> None:
    """Raise the InputError that `export` would raise for this path, or one if it is among the `inputs`."""
    _require(path, overwrite, inputs, "export", {".xlsx": _is_workbook_export, ".csv": _is_csv_export})


def _require(
    path: AnyPath, overwrite: bool, inputs: Iterable[AnyPath], kind: str, ours: dict[str, Callable[[Path], bool]]
) -> None:
    sources, suffix = list(inputs), Path(path).suffix.lower()
    if suffix not in ours:
        raise InputError(f"{path}: end the name of the {kind} with {' or '.join(ours)}.")
    require_writable(path, overwrite=True, inputs=sources)
    target = Path(os.path.realpath(path))
    for source in sources:
        if os.path.isdir(source) and target.parent.samefile(source):
            raise InputError(f"{path}: is inside {source}, the folder that holds the input. Choose another folder.")
    if not overwrite and target.exists() and target.stat().st_size and not _passes(ours[suffix], target):
        raise InputError(
            f"{path}: already exists, and is not an earlier {kind} as flexdesign wrote it. "
            "Choose another name, or replace it with --force (overwrite=True)."
        )


def _passes(test: Callable[[Path], bool], path: Path) -> bool:
    try:
        return test(path)
    except (OSError, EOFError, KeyError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error):
        return False


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _is_report(path: Path) -> bool:
    return f'<meta name="generator" content="{GENERATOR}">'.encode() in _head(path)


def _is_csv_export(path: Path) -> bool:
    return _head(path).startswith(f"{TABLE_COLUMN},".encode("utf-8-sig"))


def _is_workbook_export(path: Path) -> bool:
    """A program that saves a workbook leaves its version or its user's name, so a plan that was worked on is kept."""
    marks = {"core": f"<cp:lastModifiedBy>{AUTHOR}<", "app": "<AppVersion>12.0000<"}  # the version is XlsxWriter's
    with zipfile.ZipFile(path) as book:
        return all(mark.encode() in book.open(f"docProps/{part}.xml").read(_HEAD_BYTES) for part, mark in marks.items())
