import csv
import os
import random
import tempfile
import unicodedata
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from flexdesign.files import examples
from flexdesign.files.formats.atomic import replacing, require_writable
from flexdesign.files.formats.cells import new_workbook, write_cell, write_csv
from flexdesign.files.loading import load
from flexdesign.files.saving import save
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading.spelling import folded
from flexdesign.model.scenario import Scenario
from tests.flexdesign.files.scenario_files import DESK
from tests.support import case_names, case_scenario

SUFFIXES = [".toml", ".json", ".xlsx", ""]
VERSION_1 = Path(__file__).parent / "version1"
AWKWARD = [
    *("=1+1", "'=x", "'", "-", "@a", "<b>", "<r>x</r>", "[red]", "$x$", "007", "7", "1,5", "1.200", "TRUE", "x", "1"),
    *("a,b", "a;b", 'say "hi" ,', "a|b", "name", "weight", "class", "class: name", "class:", "notes", "#1", "value"),
    *("Total", "scale (min)", "_x000D_", "a\x1bb", "\0", "class \\ server", "server", "```", "sep=;", "日本", "#N/A"),
]
NAMES = st.sampled_from(AWKWARD) | st.text(st.characters(exclude_categories=["Cs", "Cn"]), max_size=6).filter(folded)
SIZES = st.floats(1e-15, 1e15) | st.sampled_from([0.1 + 0.2, 1.125, 1000.0])
SHARES = st.floats(0, 1)
SPREADS = st.floats(1e-15, 5)
LISTS = st.lists(SHARES, min_size=1, max_size=15)
TIMES = SIZES | st.one_of(
    st.fixed_dictionaries({"distribution": st.just("gamma"), "mean": SIZES, "scv": SPREADS}),
    st.fixed_dictionaries({"distribution": st.just("uniform"), "low": st.just(0), "high": SIZES}),
    SIZES.map(lambda size: {"distribution": "triangular", "low": 0, "mode": size, "high": size}),
    st.fixed_dictionaries({"distribution": st.just("normal"), "mean": SIZES, "scv": st.floats(1e-15, 0.5)}),
    st.fixed_dictionaries({"distribution": st.just("empirical"), "values": st.lists(SIZES, min_size=1, max_size=15)}),
)


@st.composite
def scenarios(draw):
    def names(least):
        return draw(st.lists(NAMES, min_size=least, max_size=3, unique_by=folded))

    def some(**optional):
        return draw(st.fixed_dictionaries({}, optional=optional))

    def either(rate, time):
        return {rate: draw(SIZES)} if draw(st.booleans()) else {time: draw(TIMES)}

    classes, pools, cases = names(1), names(1), names(0)
    skills = st.lists(st.sampled_from(classes), unique=True)
    ranks, counts = st.integers(-5, 2000), st.integers(0, 2000)
    return Scenario.from_dict(
        {
            "classes": [
                {"name": name, "waiting_room": 0, **either("arrival_rate", "interarrival_time")}
                | some(patience=TIMES, balking=LISTS, eligibility=SHARES | LISTS.map(sorted), max_loss=SHARES)
                | ({} if cases else some(spread=SPREADS))
                for name in classes
            ],
            "servers": [
                {"name": name, **either("service_rate", "service_time")} | some(skills=skills, count=counts, cost=SIZES)
                for name in pools
            ],
            "links": [
                {"class": customer, "server": pool}
                | some(
                    payoff=st.floats(-9, 9), cost=SIZES, route_rank=ranks, pick_rank=ranks, rule=st.just("forbidden")
                )
                | (either("service_rate", "service_time") if draw(st.booleans()) else {})
                for customer, pool in draw(
                    st.sets(st.tuples(st.sampled_from(classes), st.sampled_from(pools))).map(sorted)
                )
            ],
            "cases": [
                {"name": name}
                | some(weight=SIZES, scale=SHARES, arrival_rates=st.dictionaries(st.sampled_from(classes), SIZES))
                for name in cases
            ],
            "alternatives": [
                {"name": name} | some(skills=st.dictionaries(st.sampled_from(pools), skills)) for name in names(0)
            ],
            "design": some(budget=SIZES, horizon=SIZES, optimize=st.sampled_from([["links"], ["policy", "links"]])),
            "uncertainty": some(seed=st.integers(0, limits.SEED)),
            **some(name=NAMES, time_unit=NAMES, policy=st.sampled_from([{}, {"name": "H2"}, {"pick": "priority"}])),
        }
    )


def assert_round_trips(scenario, suffixes=SUFFIXES):
    with tempfile.TemporaryDirectory() as folder:
        for suffix in suffixes:
            save(scenario, Path(folder, f"desk{suffix}"))
            assert load(Path(folder, f"desk{suffix}")) == scenario


@settings(derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck))
@given(scenarios())
def test_any_scenario_loads_back_equal_from_every_format(scenario):
    assert_round_trips(scenario)


def test_awkward_names_load_back_on_both_edges():
    size = len(AWKWARD)
    grid = np.random.default_rng(1).integers(0, 2, (size, size))
    cases = [{"name": name, "arrival_rates": {name: 2.125}} for name in AWKWARD]
    alternatives = [{"name": name, "skills": {name: [name]}} for name in AWKWARD]
    names = {"class_names": AWKWARD, "server_names": AWKWARD[::-1], "cases": cases, "alternatives": alternatives}
    assert_round_trips(Scenario.from_arrays([1.125] * size, [2] * size, grid, payoffs=grid * 7, **names))


LOOK_ALIKES = [
    *(
        "´S",
        "¨",
        "a˜",
        "ǰ",
        "ΐ",
        "ﬁ",
        "㎒",
        "Total",
        "Grand total",
        "Sum",
        "Average",
        "All",
        "All skills",
        "Total calls",
    ),
    *("not a sum", "Notes", "Source: HR", "* new", "a = b", "one two three four five", "NA", "n/a", "none", "?"),
    *(
        "Smith, Ann",
        '"A"',
        '["A"]',
        "Share",
        "%",
        "50%",
        "Volume",
        "Calls",
        "AHT",
        "count",
        "patience",
        "Team",
        "Agent",
    ),
    *("Day", "per hour", "min", "Interval", "Offered", "08:00", "08:30:00", "2026-01-05", "volumes: a", "a (s)", "yes"),
]


def with_names(generator):
    """Every named table, with round numbers of which the last is often the sum or the mean of the others."""

    def names():
        known = {folded(name): name for name in generator.sample(AWKWARD + LOOK_ALIKES, generator.randint(1, 3))}
        if generator.random() < 0.3:
            known.pop("total", None)
            known["total"] = "Total"
        return list(known.values())

    def rows(own, *keys):
        last = generator.choice([1, max(len(own) - 1, 1)])
        return [{"name": name} | dict.fromkeys(keys, last if name == own[-1] else 1) for name in own]

    def some(own):
        return generator.sample(own, generator.randint(0, len(own)))

    classes, pools = names(), names()
    periods = [
        row | {"volumes": dict.fromkeys(some(classes), 2), "counts": dict.fromkeys(some(pools), 2)}
        for row in rows(names(), "duration")
    ]
    return Scenario.from_dict(
        {
            "name": names()[0],
            "classes": rows(classes, "arrival_rate"),
            "servers": [
                row | {"skills": some(classes), "team": generator.choice(["", *names()]), "members": some(names())}
                for row in rows(pools, "count", "service_time")
            ],
            "links": [
                {"class": classes[0], "server": pool, generator.choice(["service_time", "speed"]): 2}
                for pool in pools[:2]
            ],
            "cases": rows(names(), "weight", "scale"),
            "periods": periods if generator.random() < 0.5 else [],
            "alternatives": [
                {"name": name, "skills": {pool: some(classes) for pool in some(pools)}} for name in names()
            ],
        }
    )


@pytest.mark.parametrize(("suffix", "seeds"), [("", range(40)), (".xlsx", range(40, 50))])
def test_awkward_names_load_back_from_every_table(suffix, seeds):
    for seed in seeds:
        assert_round_trips(with_names(random.Random(seed)), [suffix])


def test_names_that_are_units_make_no_row_of_units():
    names = {"class_names": ["a"], "server_names": ["min"], "alternatives": [{"name": "Day", "skills": {"min": []}}]}
    assert_round_trips(Scenario.from_arrays([1], [2], [[1]], **names), [""])


def test_a_folded_name_is_folded_no_further():
    letters = [chr(code) for code in range(0x20000) if unicodedata.decomposition(chr(code))]
    names = [form for letter in letters for form in (letter, f"S {letter}\u0301")]
    assert [name for name in names if folded(folded(name)) != folded(name)] == []


@pytest.mark.parametrize("name", case_names("ctmc-ties-*", "loss-*", "search-*"))
def test_reference_scenarios_load_back_from_sheets(name):
    assert_round_trips(case_scenario(name), [".xlsx", ""])


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".ods"])
def test_files_of_version_1_load_for_ever(suffix):
    scenario, original = load(VERSION_1 / f"desk{suffix}"), load(VERSION_1 / "desk.toml")
    assert scenario.class_names == ("billing", "réclamations", "sales, new")
    assert scenario.matrix.tolist() == [[1, 0], [0, 1], [1, 0]]
    assert [row.rate for row in scenario.classes] == pytest.approx([3.3, 1.25, 0.3])
    # The .ods file was saved by LibreOffice, which keeps 15 digits.
    assert (scenario.replace(classes=original.classes) if suffix == ".ods" else scenario) == original


def test_the_workbook_is_ready_to_fill_in(tmp_path):
    save(DESK, tmp_path / "desk.xlsx")
    book = openpyxl.load_workbook(tmp_path / "desk.xlsx")
    assert book.sheetnames == [
        "instructions",
        "settings",
        "classes",
        "servers",
        "skills",
        "payoffs",
        "costs",
        "rules",
        "cases",
    ]
    assert {sheet.freeze_panes for sheet in book.worksheets[1:]} == {"B2"}
    assert any("longest-queue" in rule.formula1 for rule in book["settings"].data_validations.dataValidation)
    book["costs"]["C2"] = 400
    book["cases"].append(["peak", 1, 1.5])
    book.save(tmp_path / "desk.xlsx")
    changes = {
        "links": [{"class": "billing", "server": "Team B", "cost": 400}],
        "cases": [{"name": "peak", "scale": 1.5}],
    }
    assert load(tmp_path / "desk.xlsx") == DESK.replace(**changes)


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    row = ["=1+1", "+1", "@a", "007", "https://example.org", "<r>x</r>", -2, 0.1 + 0.2, np.float64(0.5), float("nan")]
    write_csv(tmp_path / "plan.csv", [row])
    (fields,) = csv.reader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines())
    assert fields == ["'=1+1", "'+1", "'@a", *row[3:6], "-2", "0.30000000000000004", "0.5", ""]
    with new_workbook(tmp_path / "plan.xlsx") as book:
        sheet = book.add_worksheet()
        for column, value in enumerate(row):
            write_cell(sheet, 0, column, value)
    cells = openpyxl.load_workbook(tmp_path / "plan.xlsx").active[1]
    assert [cell.value for cell in cells] == row[:-1]
    assert "".join(cell.data_type for cell in cells) == "ssssssnnn"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nothing_is_overwritten_unasked_or_left_behind(tmp_path, suffix):
    path = tmp_path / f"desk{suffix}"
    save(load(VERSION_1 / "desk.toml"), path)
    with pytest.raises(InputError, match="already exists"):
        save(DESK, path)
    save(DESK, path, overwrite=True)
    assert load(path) == DESK
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_with_other_files_is_never_replaced(tmp_path):
    (tmp_path / "thesis.txt").write_text("years of work")
    with pytest.raises(InputError, match=r"thesis\.txt, which would be lost"):
        save(DESK, tmp_path, overwrite=True)


def test_a_file_that_would_not_load_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        save(DESK, tmp_path / "desk.json")
    with pytest.raises(InputError, match=r"\.toml, \.json or \.xlsx"):
        save(DESK, tmp_path / "desk.yaml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "Full"), InputError)]
)
def test_a_write_that_fails_leaves_the_old_file(tmp_path, failure, raised):
    path = tmp_path / "plan.csv"
    path.write_text("old")
    with pytest.raises(raised), replacing(path) as draft:
        draft.write_text("half")
        raise failure
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_a_link_is_written_through_and_permissions_stay(tmp_path):
    real, link = tmp_path / "real.toml", tmp_path / "link.toml"
    real.touch(0o640)
    link.symlink_to(real)
    save(DESK, link, overwrite=True)
    assert (link.is_symlink(), load(real), real.stat().st_mode & 0o777) == (True, DESK, 0o640)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_new_file_gets_the_permissions_of_any_other_in_its_folder(tmp_path, suffix):
    before = os.umask(0o027)
    try:
        save(DESK, tmp_path / f"desk{suffix}")
    finally:
        os.umask(before)
    assert {(path.is_dir(), path.stat().st_mode & 0o777) for path in tmp_path.rglob("*")} == (
        {(False, 0o640)} if suffix else {(False, 0o640), (True, 0o750)}
    )


@pytest.mark.parametrize(("make", "mode"), [(Path.touch, 0o600), (Path.mkdir, 0o700)])
def test_a_draft_is_beside_its_target_and_as_private(tmp_path, make, mode):
    path = tmp_path / "plan"
    make(path, mode)
    with replacing(path) as draft:
        # Windows hands a folder's permissions down to what is made in it, and a move keeps them.
        assert (draft.parent, draft.stat().st_mode & 0o777) == (tmp_path, mode)
    assert [(file, file.stat().st_mode & 0o777) for file in tmp_path.iterdir()] == [(path, mode)]


def test_a_folder_that_cannot_be_moved_in_leaves_the_old_one(tmp_path, monkeypatch):
    path, move = tmp_path / "desk", os.replace
    save(DESK, path)

    def refuse_drafts(source, target):
        if source.name.startswith("."):
            raise PermissionError(13, "In use")
        move(source, target)

    monkeypatch.setattr(os, "replace", refuse_drafts)
    with pytest.raises(InputError, match="in use"):
        save(DESK.replace(name="new"), path, overwrite=True)
    assert (list(tmp_path.iterdir()), load(path)) == ([path], DESK)


def test_bad_output_paths_are_refused_before_the_work(tmp_path, monkeypatch):
    save(DESK, tmp_path / "desk")
    source = tmp_path / "desk.toml"
    source.touch()
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    causes = {"no/plan.csv": "does not exist", "desk": "is a folder", "x" * 5000: "cannot be written"}
    for name, cause in (
        causes | dict.fromkeys(["desk.toml", "soft", "hard", "desk/skills.csv"], "is an input")
    ).items():
        with pytest.raises(InputError, match=cause):
            require_writable(tmp_path / name, overwrite=True, inputs=[source, tmp_path / "desk"])
    monkeypatch.setattr(os, "access", lambda *_: False)  # since root may write anywhere
    with pytest.raises(InputError, match="cannot be written to"):
        require_writable(tmp_path / "plan.csv", overwrite=True)


def test_examples_are_written_with_their_comments_or_as_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(examples, "_files", lambda: {"help_desk": VERSION_1 / "desk.toml"})
    for suffix in (".toml", ".xlsx"):
        examples.write_example("Help-Desk", tmp_path / f"desk{suffix}")
        assert load(tmp_path / f"desk{suffix}") == examples.example("help_desk")
    assert (tmp_path / "desk.toml").read_text("utf-8").startswith("# Invented")
    with pytest.raises(InputError, match="already exists"):
        examples.write_example("help_desk", tmp_path / "desk.toml")
    with pytest.raises(InputError, match='Did you mean "help_desk"'):
        examples.example("helpdesk")


@pytest.mark.parametrize("name", ["Total", "Average", "All", "Notes"])
def test_a_pool_or_class_without_skills_is_not_taken_for_a_sum_or_a_note(name):
    rows = {
        "classes": [{"name": "A", "arrival_rate": 1}],
        "servers": [{"name": "S", "service_rate": 1, "skills": ["A"]}],
    }
    for kind, extra in (("classes", {"arrival_rate": 1}), ("servers", {"service_rate": 1})):
        assert_round_trips(Scenario.from_dict({**rows, kind: [*rows[kind], {"name": name, **extra}]}), SUFFIXES[2:])
