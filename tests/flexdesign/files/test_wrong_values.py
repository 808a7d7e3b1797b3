"""A wrong value or type in any key, in any format, gives a message that names the key."""

import json
import math
import random
from datetime import date

import pytest
import tomli_w

from flexdesign.files.loading import load
from flexdesign.files.sheets import layout
from flexdesign.model.errors import InputError
from flexdesign.model.scenario import Scenario
from tests.flexdesign.files.scenario_files import as_folder, as_workbook
from tests.flexdesign.scenario_keys import BASE, KEYS, with_value

# A key takes at most the right kind of these, and text keys take any word or number.
NEVER = ["?" * 501, [["colour"], [[]]], {"colour": {"shade": []}}, [{"colour": 1}], math.nan, -math.inf, 1e300]
NOT_TEXT = ["colour", "3 colours", "1e999", -1e14 - 0.5, date(2024, 3, 5)]
# These suit some keys, so they may load.
DOUBTFUL = [None, True, "", " ", [], {}, 0, -1, 0.5, 2, "5%", "A", ["A", "A"], [0.5], [None], {"A": None}, ["colour"]]


def wrong_values(path):
    types = KEYS[path].types
    if str in types and not KEYS[path].record:
        return NEVER
    signed = path[-1] == "payoff"
    return NEVER + [value for value in NOT_TEXT if not (signed and isinstance(value, float))]


def names(message, path):
    return path[-1] in message or "colour" in message


@pytest.mark.parametrize("path", KEYS, ids=".".join)
def test_in_a_dict(path):
    for value in wrong_values(path):
        with pytest.raises(InputError) as caught:
            Scenario.from_dict(with_value(path, value))
        assert names(str(caught.value), path), value
    for value in DOUBTFUL:
        try:
            scenario = Scenario.from_dict(with_value(path, value))
        except InputError:
            continue
        assert Scenario.from_dict(scenario.to_dict()) == scenario, value


def test_in_many_keys_at_once():
    """The checks between keys run on what is left, and must cope with any mix of refused values."""
    generator = random.Random(0)
    leaves = [path for path, slot in KEYS.items() if not slot.record]
    for _ in range(300):
        data = BASE
        for path in generator.sample(leaves, generator.randint(2, 25)):
            data = with_value(path, generator.choice(wrong_values(path) + DOUBTFUL), data)
        with pytest.raises(InputError):
            Scenario.from_dict(with_value(("capacity",), "colour", data))


@pytest.mark.parametrize(
    ("name", "dumps"), [("desk.json", lambda data: json.dumps(data, default=str)), ("desk.toml", tomli_w.dumps)]
)
def test_in_a_document(tmp_path, name, dumps):
    generator, file = random.Random(0), tmp_path / name
    for path in KEYS:
        # A NaN or an infinity is a syntax error in JSON, which is reported by its line.
        values = [value for value in wrong_values(path) if value not in (math.nan, -math.inf) or "toml" in name]
        for value in generator.sample(values, 4):
            file.write_text(dumps(with_value(path, value)))
            with pytest.raises(InputError) as caught:
                load(file)
            assert name in str(caught.value), (path, value)
            assert names(str(caught.value), path), (path, value)


def cells():
    """For each place that sheets have for a key: its path, and a function from a value to the sheets that hold it."""
    first = {
        "classes": {"name": "A", "arrival_rate": 1},
        "servers": {"name": "S", "count": 1, "service_rate": 2, "skills": "A"},
        "links": {"class": "A", "server": "S"},
        "cases": {"name": "usual"},
        "periods": {"name": "08:00", "duration": 1},
        "shifts": {"name": "early", "start": "08:00", "duration": 1},
        "alternatives": {"name": "mine", "server": "S"},
    }

    def table(row):
        return [list(row), list(row.values())]

    def sheets(title, rows):
        needed = ("classes", "servers", "periods", "shifts") if title in layout.SHIFT_SHEETS else ("classes", "servers")
        return {kind: table(first[kind]) for kind in needed} | {title: rows}

    for word, path in layout.settings().items():
        yield path, lambda value, word=word: sheets("settings", [["setting", "value"], [word, value]])
    for kind in (key for key, *inner in KEYS if not inner and KEYS[key,].holds_rows):
        columns = layout.headings(kind) | ({"A": (layout.BY_CLASS[kind],)} if kind in layout.BY_CLASS else {})
        for word, path in columns.items():
            row = first.get(kind, {})
            yield (kind, *path), lambda value, k=kind, w=word, row=row: sheets(k, table(row | {w: value}))
    for title, key in layout.LINK_GRIDS.items():
        yield ("links", key), lambda value, title=title: sheets(title, [[layout.CORNER, "S"], ["A", value]])
    yield (
        ("servers", "roster"),
        lambda value: sheets("roster", [[layout.ROSTER_CORNER, "early"], ["S", value], ["Total", 1]]),
    )
    for key, other in (("after", "duration"), ("duration", "after")):
        row = first["shifts"] | {"duration": 1, f"break_{other}": 1}
        yield ("shifts", "breaks", key), lambda value, k=key, r=row: sheets("shifts", table(r | {f"break_{k}": value}))


def test_sheets_have_a_place_for_every_key():
    assert {path for path, slot in KEYS.items() if not slot.record} <= {path for path, _ in cells()}


@pytest.mark.parametrize(("write", "tries"), [(as_folder, 4), (as_workbook, 1)])
def test_in_sheets(tmp_path_factory, write, tries):
    generator = random.Random(0)
    for path, sheets in cells():
        is_text = path not in KEYS or wrong_values(path) is NEVER
        values = ["?" * 501] if is_text else ["?" * 501, 1e300, "nan", *wrong_values(path)[len(NEVER) :]]
        if path == ("servers", "people"):  # words under this heading are names, and get a warning
            values = [value for value in values if not str(value)[0].isalpha()]
        for value in generator.sample(values, min(tries, len(values))):
            with pytest.raises(InputError, match=r"row \d") as caught:
                load(write(tmp_path_factory.mktemp("sheets"), sheets(value)))
            assert "is not a key" not in str(caught.value), (path, value)


@pytest.mark.parametrize("both", ["both", "Both", ["both"], ["policy", "both"], "links, policy"])
def test_both_means_links_and_policy(both):
    scenario = Scenario.from_dict(with_value(("design", "optimize"), both))
    assert scenario.to_dict()["design"] == {"optimize": ["links", "policy"]}
