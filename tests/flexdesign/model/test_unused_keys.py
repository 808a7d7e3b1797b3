"""A key that changes nothing for a command gets a note, and a key that gets one truly changes nothing."""

import copy

import pytest

import flexdesign as fd
from tests.flexdesign.scenario_keys import with_value

BASE = {
    "classes": [{"name": name, "arrival_rate": rate, "waiting_room": 1} for name, rate in (("A", 1.4), ("B", 0.5))],
    "servers": [{"name": "S", "service_rate": 1, "skills": ["A"]}, {"name": "T", "service_rate": 1, "skills": ["B"]}],
    "links": [{"class": "B", "server": "S"}],
    "policy": {"route": "random", "pick": "random"},
    "design": {"max_loss": 0.5},
}
COMMANDS = (fd.check, fd.evaluate, fd.resilience, fd.design, fd.tradeoff, fd.compare)
UNUSED = [
    *((command, ("servers", "shrinkage"), 0.1) for command in COMMANDS),
    (fd.evaluate, ("design", "targets_hold"), "day"),
    (fd.evaluate, ("uncertainty", "take"), "worst"),
    (fd.evaluate, ("uncertainty", "draws"), 5),
    (fd.evaluate, ("service_level_counts",), "answered"),
    (fd.evaluate, ("classes", "retry_after"), 2),
    (fd.design, ("servers", "cost"), 3),
    (fd.design, ("servers", "min_count"), 3),
    (fd.design, ("servers", "hire_cost"), 3),
    (fd.design, ("servers", "max_hires"), 3),
    (fd.design, ("design", "max_people"), 1),
    (fd.staff, ("servers", "hire_cost"), 3),
    (fd.staff, ("servers", "max_hires"), 0),
    (fd.design, ("design", "horizon"), 9),
    (fd.design, ("design", "budget"), 0),
    (fd.design, ("design", "tolerance"), 0.5),
    (fd.compare, ("design", "max_links"), 2),
    (fd.staff, ("design", "objective"), "wait"),
    (fd.staff, ("design", "max_skills"), 0),
    (fd.staff, ("design", "train"), "people"),
    (fd.staff, ("design", "optimize"), ["policy"]),
    (fd.staff, ("links", "rule"), "required"),
]
USED = [
    (fd.design, ("servers", "people"), 2),
    (fd.staff, ("servers", "people"), 1),
    (fd.staff, ("servers", "shrinkage"), 0.1),
    (fd.staff, ("servers", "cost"), 3),
    (fd.design, ("design", "max_links"), 2),
    (fd.design, ("links", "rule"), "required"),
]


def without_warnings(value):
    if isinstance(value, dict):
        return {key: without_warnings(inner) for key, inner in value.items() if key != "warnings"}
    return list(map(without_warnings, value)) if isinstance(value, list) else value


def notes(result):
    return [note for note in result.warnings if note.kind in ("unused-keys", "shrinkage-unused", "ties-by-lot")]


@pytest.mark.parametrize(
    ("command", "path", "value"), UNUSED + USED, ids=lambda one: getattr(one, "__name__", str(one))
)
def test_a_key_gets_a_note_just_if_it_changes_nothing(command, path, value):
    plain, stated = (command(fd.Scenario.from_dict(keys)) for keys in (BASE, with_value(path, value, BASE)))
    unused = (command, path, value) in UNUSED
    assert not notes(plain)
    assert [path[-1] in note for note in notes(stated)] == ([True] if unused else [])
    assert (without_warnings(plain.to_dict()) == without_warnings(stated.to_dict())) == unused


def test_shrinkage_under_allocation_is_not_taken_for_absence_in_silence():
    keys = with_value(("servers", "shrinkage"), 0.1, BASE) | {"method": "allocation"}
    shrinkage, routing = notes(fd.design(fd.Scenario.from_dict(keys)))
    assert "does not make anyone absent" in shrinkage
    assert routing == "policy changes nothing here, since nobody waits under allocation."


DAY = {"periods": [{"name": "am", "duration": 50}], "shifts": [{"name": "all", "start": "am", "duration": 50}]}


@pytest.mark.parametrize(
    ("pool", "keys", "acts"),
    [
        ({"people": 4}, {}, True),
        ({"people": 4, "count": 4}, {}, False),
        ({"people": 4}, {"periods": DAY["periods"]}, True),
        ({"people": 4}, {"periods": [{"name": "am", "duration": 50, "counts": {"S": 4}}]}, False),
        ({"roster": {"all": 4}}, DAY, True),
    ],
)
def test_shrinkage_gets_no_note_where_it_takes_people_away(pool, keys, acts):
    def evaluated(shrinkage):
        servers = [BASE["servers"][0] | pool | {"shrinkage": shrinkage}, BASE["servers"][1]]
        return fd.evaluate(fd.Scenario.from_dict(BASE | keys | {"servers": servers}), precision=0.2)

    found = evaluated(0.5)
    assert (found.throughput != evaluated(0).throughput) == acts
    assert [note.kind for note in notes(found)] == ([] if acts else ["shrinkage-unused"])


def test_shifts_that_nobody_is_on_get_a_note():
    (note,) = notes(fd.evaluate(fd.Scenario.from_dict(BASE | DAY), precision=0.2))
    assert note.startswith("shifts changes nothing here, since no pool has a roster")


def test_a_pools_time_that_every_class_overrides_gets_a_note():
    keys = copy.deepcopy(BASE)
    for row in keys["classes"]:
        row["service_time"] = 2
    (note,) = notes(fd.evaluate(fd.Scenario.from_dict(keys)))
    assert note.startswith("service_rate of a pool changes nothing")


@pytest.mark.parametrize(("step", "fair", "who"), [("pick", "fcfs", "At S1,"), ("route", "longest-idle", "For C1,")])
def test_equal_ranks_that_go_by_lot_get_a_note(step, fair, who):
    def noted(ranks, **ties):
        keys = {f"{step}_ranks": ranks, "policy": {step: "priority", **ties}, "waiting_rooms": 1}
        return notes(fd.check(fd.Scenario.from_arrays([1, 1], [1, 1], fd.pooled(2), **keys)))

    (note,) = noted([[1, 1], [1, 2]])
    assert note.startswith(who)
    assert f'{step}_ties = "{fair}"' in note
    assert not noted([[1, 1], [1, 2]], **{f"{step}_ties": fair})
    assert not noted([[1, 2], [2, 1]])
