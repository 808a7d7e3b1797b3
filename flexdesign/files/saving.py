"""A scenario to a file or a folder, from which it loads back equal."""

import json
from collections.abc import Iterable
from pathlib import Path

from flexdesign.files.formats.atomic import AnyPath, replacing, require_writable
from flexdesign.files.formats.cells import write_csv
from flexdesign.files.formats.sheet import require_size
from flexdesign.files.sheets import layout
from flexdesign.files.sheets.writing import pages
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import listed

_SUFFIXES = (".toml", ".json", ".xlsx")
_LEFT_BY_FILE_MANAGERS = (".DS_Store", "Thumbs.db")


def save(scenario: Scenario, path: AnyPath, *, overwrite: bool = False) -> None:
    """Write a .toml, .json or .xlsx file, or with no suffix a folder of CSV files. It appears whole or not at all."""
    require_saveable(path, overwrite=overwrite)
    suffix = Path(path).suffix.lower()
    with replacing(path) as draft:
        if suffix in (".toml", ".json"):
            draft.write_bytes(_document(scenario, suffix).encode())
        else:
            _write_sheets(scenario, draft, str(path), as_workbook=bool(suffix))
        if any(file.stat().st_size > limits.FILE_BYTES for file in (draft.iterdir() if draft.is_dir() else [draft])):
            limit = f"{limits.FILE_BYTES // 10**6} MB"
            raise InputError(
                f"{path}: would be over the limit of {limit}, and not load. A folder of CSV is the smallest."
            )


def require_saveable(path: AnyPath, *, overwrite: bool, inputs: Iterable[AnyPath] = ()) -> None:
    """Raise the InputError that `save` would raise for this path. Cheap, to be called before a long search."""
    suffix = Path(path).suffix.lower()
    if suffix and suffix not in _SUFFIXES:
        raise InputError(
            f"{path}: end the name with {listed(_SUFFIXES, last='or')}, or with no suffix for a folder of CSV."
        )
    require_writable(path, overwrite=overwrite, inputs=inputs, folder=not suffix)
    if not suffix and Path(path).is_dir():
        ours = {*(f"{kind}.csv" for kind in (*layout.SHEETS, *layout.SHIFT_SHEETS)), *_LEFT_BY_FILE_MANAGERS}
        if others := sorted(entry.name for entry in Path(path).iterdir() if entry.name not in ours or entry.is_dir()):
            raise InputError(f"{path}: also holds {listed(others)}, which would be lost. Choose another folder.")


def _document(scenario: Scenario, suffix: str) -> str:
    data = scenario.to_dict()
    if suffix == ".json":
        return json.dumps(data, indent=2, ensure_ascii=False) + "\n"
    import tomli_w

    # tomli_w would put short rows inline, and a file to edit should look like the manual's.
    parts = [tomli_w.dumps({key: value for key, value in data.items() if not isinstance(value, list | dict)})]
    for key, value in data.items():
        if isinstance(value, list):
            parts += [tomli_w.dumps({key: row}).replace(f"[{key}]", f"[[{key}]]", 1) for row in value]
        elif isinstance(value, dict):
            parts.append(tomli_w.dumps({key: value}))
    return "\n".join(parts)


def _write_sheets(scenario: Scenario, draft: Path, where: str, as_workbook: bool) -> None:
    sheets = pages(scenario)
    for page in sheets:
        require_size(f'{where}: sheet "{page.title}"', len(page.rows) + 1, len(page.header))
    if as_workbook:
        from flexdesign.files.sheets.workbook_writing import write_workbook

        write_workbook(draft, sheets)
        return
    draft.mkdir(exist_ok=True)
    for page in sheets:
        if not page.unused:
            write_csv(draft / f"{page.title}.csv", [page.header, *page.rows])
