"""A scenario from a file or a folder."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flexdesign.files.formats.atomic import AnyPath
from flexdesign.files.formats.documents import read_document
from flexdesign.model.errors import InputError, suggestion
from flexdesign.model.reading import agreement, validation
from flexdesign.model.reading.faults import ScenarioError, report
from flexdesign.model.scenario import Scenario

log = logging.getLogger(__name__)

_FORMATS = "a .toml, .json, .xlsx or .ods file, or a folder of CSV files"


def load(
    path: AnyPath, *, columns: Mapping[str, str] | None = None, where: Mapping[str, Any] | None = None
) -> Scenario:
    """The scenario in a .toml, .json, .xlsx, .xlsm or .ods file, or in a folder of CSV files; or an interval report.

    For a report, `columns` gives the heading of a role, as in {"volume": "NCO"}, and `where` keeps the rows with a
    value, or one of several, as in {"Media": "voice"}.

    Raises an InputError that names every fault with its place. What is doubtful but no fault is logged as a warning.
    """
    scenario = _read(Path(path), columns or {}, where or {})
    for caution in agreement.cautions(scenario):
        log.warning("%s: %s", path, caution)
    return scenario


def _read(path: Path, columns: Mapping[str, str], where: Mapping[str, Any]) -> Scenario:
    suffix = path.suffix.lower()
    if not os.path.exists(path):
        raise InputError(f"{path}: there is no such file or folder.{suggestion(path.name, _neighbours(path))}")
    if path.is_dir() or suffix in (".xlsx", ".xlsm", ".ods"):
        return _from_sheets(path, columns, where)
    if suffix in (".toml", ".json"):
        _require_no_choice(path, columns, where)
        try:
            return validation.build(Scenario, read_document(path))
        except ScenarioError as error:
            raise InputError(report(f"{path}: {fault}" for fault in error.faults)) from None
    if suffix in (".xls", ".xlsb"):
        raise InputError(f"{path}: in this format an error cell would pass for an empty one. Save it as .xlsx.")
    if suffix in (".csv", ".tsv", ".txt"):
        return _from_report(path, columns, where)
    raise InputError(f"{path}: a scenario is {_FORMATS}.")


def _require_no_choice(path: Path, columns: Mapping[str, str], where: Mapping[str, Any]) -> None:
    if columns or where:
        raise InputError(
            f"{path}: --column and --where are for an interval report, and none with such columns is here."
        )


def _neighbours(path: Path) -> list[str]:
    try:
        return os.listdir(path.parent)[:10_000]
    except (OSError, ValueError):
        return []


def _from_sheets(path: Path, columns: Mapping[str, str], where: Mapping[str, Any]) -> Scenario:
    from flexdesign.files.logs.interval_keys import read_with_day
    from flexdesign.files.logs.intervals import find_report, typical_day
    from flexdesign.files.sheets.reading import read_sheets

    if path.is_dir():
        from flexdesign.files.formats.csv_folder import open_folder

        listing = open_folder(path)
    else:
        from flexdesign.files.formats.workbook import open_workbook

        listing = open_workbook(path)
    if not (found := find_report(listing, columns)):
        _require_no_choice(path, columns, where)
        return read_sheets(str(path), listing)
    listing.remove(found[0])
    return read_with_day(str(path), listing, typical_day(found[1], columns, where))


def _from_report(path: Path, columns: Mapping[str, str], where: Mapping[str, Any]) -> Scenario:
    from flexdesign.files.logs.interval_keys import read_with_day
    from flexdesign.files.logs.intervals import is_report, typical_day
    from flexdesign.files.logs.records import open_records
    from flexdesign.files.logs.report_rows import report_places
    from flexdesign.files.logs.roles import columns_as_taken
    from flexdesign.files.logs.vocabulary import INTERVAL_HEADINGS

    records = open_records(path, INTERVAL_HEADINGS, filter(None, columns.values()))
    if not records.headings:
        raise InputError(f"{path}: is empty.")
    if not is_report(records, columns):
        raise InputError(
            f"{path}: is one table, and a scenario has several. Give the folder that holds them all. An interval "
            "report needs columns such as Interval and Offered, or --column interval=HEADING and volume=HEADING. A log "
            f'of customers goes to "flexdesign fit".\n{columns_as_taken(records, report_places(records, columns))}'
        )
    return read_with_day(str(path), [], typical_day(records, columns, where))
