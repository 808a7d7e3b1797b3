"""Oversized files are refused in a child process that is capped at 1 GB and 20 seconds of CPU for them all."""

import json
import os
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from flexdesign.model import limits
from tests.flexdesign.files.scenario_files import as_folder, as_workbook, sheets

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory holds on Linux only")

VERSION_1 = Path(__file__).parents[1] / "version1"
CHILD = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from flexdesign.files.loading import load
from flexdesign.model.errors import InputError
for path in sys.argv[1:]:
    try:
        load(path)
        print(json.dumps("loaded"), flush=True)
    except InputError as error:
        print(json.dumps(str(error)), flush=True)
"""
CLASSES_SHEET, END_OF_CELLS = "xl/worksheets/sheet3.xml", b"</sheetData>"


def text(name, content):
    def make(folder):
        (folder / name).write_text(content())
        return folder / name

    return make


def huge(folder):
    with (folder / "desk.toml").open("wb") as file:
        file.truncate(10**10)
    return folder / "desk.toml"


def edited(name, *edits):
    """A frozen workbook with more XML in some parts: (part, before what, a function that gives it)."""

    def make(folder):
        with (
            zipfile.ZipFile(VERSION_1 / name) as old,
            zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
        ):
            for part in old.namelist():
                xml = old.read(part)
                for where, before, more in edits:
                    xml = xml.replace(before, more() + before, 1) if where == part else xml
                new.writestr(part, xml)
        return folder / name

    return make


bomb = edited("desk.xlsx", (CLASSES_SHEET, END_OF_CELLS, lambda: b" " * (limits.UNPACKED_BYTES + 1)))


def bomb_that_understates_its_size(folder):
    path = bomb(folder)
    with zipfile.ZipFile(path) as archive:
        size = archive.getinfo(CLASSES_SHEET).file_size
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", size), struct.pack("<I", 1000)))
    return path


def rows(count, key):
    return [{"name": f"n{k}", key: 1} for k in range(count)]


def names_in_a_grid(count):
    classes = [["name", "arrival_rate"], *([f"class {k}", 1] for k in range(count))]
    return sheets(classes=classes, skills=[[None, "Team A", "Team B"], *([f"klass {k}", "x"] for k in range(count))])


def repeated_cell(rows, columns, inside=b"1"):
    start = b'<table:table-cell table:number-columns-repeated="%d" office:value-type="string">' % columns
    cell = start + b"<text:p>%s</text:p></table:table-cell>" % inside
    return b'<table:table-row table:number-rows-repeated="%d">%s</table:table-row>' % (rows, cell)


OVERSIZED = {
    "10 GB": (huge, "limit of 16 MB"),
    "nested JSON": (text("desk.json", lambda: "[" * 10**6), "limit of 16 levels"),
    "nested TOML": (text("desk.toml", lambda: "a = " + "{a = " * 10**5), "limit of 16 levels"),
    "dotted key": (text("desk.toml", lambda: "a." * 10**6 + "a = 1"), "limit of 16 levels"),
    "quoted dotted key": (text("desk.toml", lambda: '"a".' * 10**6 + "a = 1"), "limit of 16 levels"),
    "endless string": (text("desk.toml", lambda: 'a = "' + '\\"' * 10**5), "not valid TOML"),
    "long number": (text("desk.json", lambda: '{"capacity": ' + "9" * 10**6 + "}"), "thousands of digits"),
    "long key": (text("desk.json", lambda: json.dumps({"name" * 10**6: 1})), "is not a key"),
    "classes": (text("desk.json", lambda: json.dumps({"classes": rows(10**5, "arrival_rate")})), "limit is 10,000"),
    "pairs": (
        text(
            "desk.json",
            lambda: json.dumps({"classes": rows(3000, "arrival_rate"), "servers": rows(3000, "service_rate")}),
        ),
        "limit is 1,000,000",
    ),
    "zip bomb": (bomb, "unpacks to more than the limit"),
    "lying zip bomb": (bomb_that_understates_its_size, "is damaged"),
    "far corner": (
        edited(
            "desk.xlsx", (CLASSES_SHEET, END_OF_CELLS, lambda: b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>')
        ),
        "row 1,048,576 and column XFD",
    ),
    "one long text in many cells": (
        edited(
            "desk.xlsx",
            ("xl/sharedStrings.xml", b"<si>", lambda: b"<si><t>%s</t></si>" % (b"x" * 10**6)),
            ("xl/worksheets/sheet2.xml", END_OF_CELLS, lambda: b'<row><c t="s"><v>0</v></c></row>' * 10**4),
        ),
        "more text than the limit",
    ),
    "nested XML": (edited("desk.xlsx", (CLASSES_SHEET, END_OF_CELLS, lambda: b"<a>" * 10**6)), "more markup"),
    "XML entities": (
        edited("desk.xlsx", (CLASSES_SHEET, b"<worksheet", lambda: b'<!DOCTYPE a [<!ENTITY b "c">]>')),
        "declares a document type",
    ),
    "repeated ods cell": (
        edited("desk.ods", ("content.xml", b"<table:table-row ", lambda: repeated_cell(10**6, 10**4))),
        "limit is 2,000,000 cells",
    ),
    "repeated ods space": (
        edited(
            "desk.ods",
            ("content.xml", b"<table:table-row ", lambda: repeated_cell(1, 1, b'<text:s text:c="2000000000"/>')),
        ),
        "more text than the limit",
    ),
    "wide CSV": (lambda folder: as_folder(folder, sheets(classes="name," * 3 * 10**6)), "limit is 2,000,000 cells"),
    "long CSV": (
        lambda folder: as_folder(folder, sheets(classes="name,arrival_rate\n" + "a,1\n" * 10**5)),
        "limit is 10,000",
    ),
    "every name misspelt": (lambda folder: as_workbook(folder, names_in_a_grid(1000)), "there are more"),
}


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    paths = [make(tmp_path_factory.mktemp("limits")) for make, _ in OVERSIZED.values()]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    child = subprocess.run([sys.executable, "-c", CHILD, *paths], capture_output=True, text=True, env=environment)
    for path in paths:
        if path.is_file():
            path.unlink()
    found = [json.loads(line) for line in child.stdout.splitlines()]
    died = f"the child ended with status {child.returncode}: {child.stderr[-500:]}"
    return dict(zip(OVERSIZED, found + [died] * len(OVERSIZED), strict=False))


@pytest.mark.parametrize("name", OVERSIZED)
def test_an_oversized_file_is_refused_within_the_caps(messages, name):
    assert OVERSIZED[name][1] in messages[name]
