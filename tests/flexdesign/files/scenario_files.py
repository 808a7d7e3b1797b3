"""What the tests of scenario files share: a small scenario as sheets, and ways to write those as others would."""

import csv
import io

import openpyxl
import pytest

from flexdesign.files.loading import load
from flexdesign.model.errors import InputError
from flexdesign.model.scenario import Scenario

DESK = Scenario.from_dict(
    {
        "time_unit": "minute",
        "classes": [
            {"name": "billing", "arrival_rate": 3.3, "max_loss": 0.05},
            {"name": "réclamations", "arrival_rate": 1.25},
        ],
        "servers": [
            {"name": "Team A", "count": 12, "service_rate": 0.5, "skills": ["billing", "réclamations"]},
            {"name": "Team B", "count": 4, "service_rate": 0.25, "skills": ["réclamations"]},
        ],
    }
)
SHEETS = {
    "settings": [["setting", "value"], ["time_unit", "minute"]],
    "classes": [["name", "arrival_rate", "max_loss"], ["billing", 3.3, 0.05], ["réclamations", 1.25, None]],
    "servers": [["name", "count", "service_rate"], ["Team A", 12, 0.5], ["Team B", 4, 0.25]],
    "skills": [[None, "Team A", "Team B"], ["billing", "x", None], ["réclamations", "x", "x"]],
}


def sheets(**changes):
    """The desk's sheets with some replaced, or left out for None."""
    return {title: rows for title, rows in (SHEETS | changes).items() if rows is not None}


def as_folder(parent, tables, encoding="utf-8", separator=","):
    """A sheet given as a string is written as it is."""
    folder = parent / "desk"
    folder.mkdir()
    for title, rows in tables.items():
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerows(rows)
        (folder / f"{title}.csv").write_bytes((rows if isinstance(rows, str) else text.getvalue()).encode(encoding))
    return folder


def as_workbook(parent, tables, merged=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for title, cells in merged:
        book[title].merge_cells(cells)
    book.save(parent / "desk.xlsx")
    return parent / "desk.xlsx"


def refusal(path):
    """The lines of the message that loading gives, without the folder that the file is in."""
    with pytest.raises(InputError) as caught:
        load(path)
    return (
        str(caught.value).replace(str(path.parent), "").replace("\\desk", "desk").replace("/desk", "desk").splitlines()
    )
