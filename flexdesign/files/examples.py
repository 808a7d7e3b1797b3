"""The worked examples that ship with the package."""

import tomllib
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

from flexdesign.files.formats.atomic import AnyPath, replacing, require_writable
from flexdesign.files.formats.cells import new_workbook, write_cell, write_csv
from flexdesign.files.saving import save
from flexdesign.model.errors import InputError, require_choice
from flexdesign.model.scenario import Scenario

LOG = "call_log"  # the one example that is no scenario


def example_names() -> list[str]:
    """The names of the examples, in alphabetical order."""
    return sorted(_files())


def example(name: str) -> Scenario:
    """An example's scenario. The name may be typed with - or _."""
    return Scenario.from_dict(tomllib.loads(_text(name)))


def write_example(name: str, path: AnyPath, *, overwrite: bool = False) -> None:
    """Write an example out to edit, in the format that the suffix names. TOML keeps its comments."""
    if is_log(name):
        _write_log(Path(path), overwrite)
        return
    if Path(path).suffix.lower() != ".toml":
        save(example(name), path, overwrite=overwrite)
        return
    text = _text(name)
    require_writable(path, overwrite=overwrite)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def is_log(name: str) -> bool:
    return name.strip().lower().replace("-", "_") == LOG


def _write_log(path: Path, overwrite: bool) -> None:
    from flexdesign.files.logs.invented import invented_log

    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: end the name of a log with .csv or .xlsx.")
    require_writable(path, overwrite=overwrite)
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            write_csv(draft, invented_log())
            return
        with new_workbook(draft) as book:
            sheet = book.add_worksheet("calls")
            sheet.set_column(0, 5, 20)
            for number, row in enumerate(invented_log()):
                for column, value in enumerate(row):
                    write_cell(sheet, number, column, value)


def _files() -> dict[str, Traversable]:
    files = resources.files("flexdesign.scenarios").iterdir()
    return {file.name.removesuffix(".toml"): file for file in files if file.name.endswith(".toml")}


def _text(name: str) -> str:
    files = _files()
    wanted = name.strip().lower().replace("-", "_").removesuffix(".toml")
    require_choice("example", wanted, sorted(files))
    return files[wanted].read_text(encoding="utf-8")
