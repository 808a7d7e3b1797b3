"""People, shifts and rosters: what they mean, what they cost, and what is refused."""

import json
from dataclasses import replace
from datetime import time

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.model.payroll import Payroll
from flexdesign.model.restate import scenario_of
from flexdesign.model.system import System, pool_capacities
from flexdesign.reports.assumptions import assumption_rows

HOURS = [f"{hour:02}:00" for hour in range(8, 14)]
WEEK = [f"{day} {hour}" for day in ("Fri", "Sat", "Sun") for hour in ("08:00", "09:00")]
EARLY = {"name": "early", "start": "08:00", "duration": "4 h", "breaks": [{"after": "2 h", "duration": "1 h"}]}
LATE = {"name": "late", "start": "11:00", "duration": "3 h", "premium": 1.5}


def centre(pool=None, shifts=(EARLY, LATE), names=HOURS, calls=None, **keys):
    calls = {"name": "calls", "arrival_rate": 0.2, "service_time": 5, "patience": 4, **(calls or {})}
    return fd.Scenario.from_dict(
        {
            "time_unit": "minute",
            "classes": [calls],
            "servers": [{"name": "Desk", "skills": ["calls"], "cost": 20, **(pool or {})}],
            "periods": [{"name": name, "duration": 60} for name in names],
            "shifts": list(shifts),
            **keys,
        }
    )


def counted(counts, names=HOURS):
    return [{"name": name, "duration": 60, "counts": {"Desk": n}} for name, n in zip(names, counts, strict=True)]


def test_a_roster_is_the_same_as_its_counts_typed_by_period():
    rostered = centre({"roster": {"Late": 2, "early": 3}, "shrinkage": "20%"})
    typed = centre({"shrinkage": "20%"}, shifts=(), periods=counted([2.4, 2.4, 0, 4, 1.6, 1.6]))
    one, other = (fd.evaluate(scenario, precision=0.1) for scenario in (rostered, typed))
    assert one.periods == other.periods
    assert json.dumps([row.staff for row in one.periods]) == "[2.4, 2.4, 0, 4, 1.6, 1.6]"
    assert pool_capacities(rostered) == pytest.approx([2 / 5])


@pytest.mark.parametrize(
    ("start", "names", "keys", "cover"),
    [
        *((start, HOURS, {}, "011000") for start in ("09:00", "9:00", "9am", "9 a.m.", 9, "0900", time(9))),
        ("12pm", HOURS, {}, "000011"),
        ("1 pm", HOURS, {"repeat": True}, "100001"),
        ("09:00", ["8-9am", "9-10am", "10-11am"], {}, "011"),
        ("NOON", ["dawn", "noon", "dusk"], {}, "011"),
        ("Saturday 8am", WEEK, {}, "001100"),
        ("8:00", WEEK, {}, "111111"),
        ("Mon-Fri 08:00", WEEK, {}, "110000"),
        ("weekends 8:00", WEEK, {}, "001111"),
        ("Sun 9:00", WEEK, {"repeat": True}, "100001"),
        ("Tuesday", ["Mon", "Tue", "Wed"], {}, "011"),
    ],
)
def test_the_periods_that_a_shift_covers(start, names, keys, cover):
    scenario = centre(shifts=[{"name": "one", "start": start, "duration": "2 h"}], names=names, **keys)
    assert System.of(scenario).day.shifts.cover.tolist() == [[mark == "1" for mark in cover]]


def rests(*pairs):
    return {"breaks": [{"after": after, "duration": length} for after, length in pairs]}


@pytest.mark.parametrize(
    ("shift", "keys", "message"),
    [
        ({"start": "08:15"}, {}, 'shifts "early": start "08:15" is not a period. The periods are "08:00", '),
        ({"start": "mornng"}, {"names": ["morning"]}, 'Did you mean "morning"?'),
        ({"duration": 230}, {}, 'the shift ends in the middle of the period "11:00"'),
        ({"duration": 0.1, "breaks": []}, {}, "shorter than its first period"),
        ({"start": "11:00"}, {}, 'runs past the last period, "13:00"'),
        ({"duration": "7 h"}, {"repeat": True}, "longer than all the periods together"),
        ({}, {"names": WEEK, "repeat": True}, '"08:00" comes round again'),
        (rests((90, 30)), {}, 'a break begins in the middle of the period "09:00"'),
        (rests((60, 15)), {}, 'a break ends in the middle of the period "09:00"'),
        (rests((60, 0.1)), {}, "a break is shorter than its period"),
        (rests((180, 60)), {}, "a break must end before the shift does"),
        (rests((720, 60)), {}, "a break must end before the shift does"),
        (rests((120, 60), (60, 120)), {}, 'two breaks overlap in the period "10:00"'),
        (rests((0, 60)), {}, "breaks.after must be above 0"),
        ({"breaks": [{"after": 60}]}, {}, "breaks.duration is missing"),
        ({"premium": 0}, {}, "premium must be above 0"),
        ({}, {"names": []}, "shifts need periods"),
        ({}, {"method": "allocation"}, "has no time of day"),
        ({}, {"pool": {"roster": {"erly": 1}}}, 'roster: "erly" is not a shift. Did you mean "early"?'),
        ({}, {"pool": {"roster": {"early": 1.5}}}, 'roster of "early" must be a whole number'),
        ({}, {"pool": {"roster": {"early": 4}, "people": 3}}, "the roster has 4 people, and the pool 3"),
        ({}, {"pool": {"roster": {"early": 1}}, "periods": counted([1] * 6)}, 'the period "08:00" has one too'),
        ({}, {"pool": {"roster": {"early": 1}}, "shifts": []}, "roster needs shifts"),
        ({}, {"pool": {"count": 2.5}, "names": [], "shifts": []}, "count must be a whole number, not 2.5"),
        ({}, {"pool": {"count": "1.200"}}, "is ambiguous"),
        ({}, {"shifts": [LATE, LATE]}, "the name is used twice"),
    ],
)
def test_each_fault_gets_one_message(shift, keys, message):
    with pytest.raises(fd.InputError) as caught:
        centre(**{"shifts": [EARLY | shift]} | keys)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pool": {"roster": {"late": 3}}, "shifts": [LATE | {"max_people": 2}]}, 'have 3 on "late"'),
        ({"shifts": [LATE | {"premium": "10%"}]}, "the shift costs less"),
        ({"pool": {"people": 2}, "periods": counted([1, 1, 3, 1, 1, 1])}, "has 3 at work"),
        ({"servers": [{"name": "A", "roster": {"late": 1}}, {"name": "B"}]}, 'no roster for "B"'),
        ({"pool": {"roster": {"late": 3}, "people": 3}, "shifts": [LATE | {"premium": "+10%"}]}, None),
    ],
)
def test_what_is_doubtful_gets_a_warning(keys, message, caplog):
    centre(**keys)
    assert [message in text for text in caplog.messages] == ([True] if message else [])


@pytest.mark.parametrize(
    ("pool", "steady", "on_a_day", "people"),
    [
        ({"people": 17, "shrinkage": 0.3}, 12, 11.9, 17),
        ({"people": 10, "shrinkage": 0.15}, 9, 8.5, 10),
        ({"people": 10, "shrinkage": 0.3}, 7, 7, 10),
        ({"people": 5, "count": 1}, 1, 1, 5),
        ({"people": 0}, 0, 0, 0),
        ({"members": ["Ann", "Bo"]}, 1, 1, 2),
        ({"members": ["Ann", "Bo"], "count": 3}, 3, 3, None),
    ],
)
def test_people_give_the_count_unless_it_is_stated(pool, steady, on_a_day, people):
    for names, count in (([], steady), (HOURS, on_a_day)):
        scenario = centre(pool, shifts=(), names=names)
        assert repr(scenario.servers[0].count) == repr(count)
        assert scenario.servers[0].on_payroll == people
        assert fd.Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario


def test_people_from_arrays():
    scenario = fd.Scenario.from_arrays([1], [1, 1], people=[3, 4], hire_costs=500)
    assert [(pool.count, pool.people, pool.hire_cost) for pool in scenario.servers] == [(3, 3, 500), (4, 4, 500)]


def test_a_roster_is_paid_by_the_hour_with_premiums_and_without_breaks():
    scenario = centre({"roster": {"early": 3, "late": 2}, "people": 6, "shrinkage": 0.2})
    payroll, day = Payroll.of(scenario), System.of(scenario).day
    assert payroll.paid(day.counts, day.roster) == pytest.approx([3 * 3 + 2 * 3])
    assert payroll.paid(day.counts) == pytest.approx([15])
    assert payroll.cost(day.counts, day.roster) == pytest.approx(20 * (9 + 1.5 * 6))
    assert payroll.spare(day.counts, day.roster).tolist() == [1]
    assert payroll.hires(day.counts, np.array([[4, 4]])).tolist() == [2]
    assert payroll.needed(day.counts).tolist() == [5]


def test_a_pools_own_people_suffice_for_the_count_that_they_round_to():
    payroll = Payroll.of(centre({"people": 17, "shrinkage": 0.3}, shifts=(), names=[]))
    counts = np.array([[10], [12], [13]])
    assert payroll.heads(counts).ravel().tolist() == [15, 17, 19]
    assert payroll.hires(counts).ravel().tolist() == [0, 0, 2]
    assert payroll.spare(counts).ravel().tolist() == [2, 0, 0]


@pytest.mark.parametrize("roster", [[2, 1], [0, 0]])
def test_a_system_is_restated_with_its_roster_or_its_fractional_counts(roster):
    today = System.of(centre({"shrinkage": 0.15}, periods=counted([1] * 6)))
    counts = today.day.shifts.scheduled(np.array([roster])) * 0.85
    by_counts = today.with_counts(counts)
    by_roster = replace(by_counts, day=replace(by_counts.day, roster=np.array([roster]), rostered=np.array([True])))
    for plan in (by_counts, by_roster):
        loaded = System.of(fd.Scenario.from_dict(scenario_of(plan).to_dict()))
        assert loaded.day.counts.tolist() == plan.day.counts.tolist()
        assert loaded.day.roster.tolist() == plan.day.roster.tolist()


PATIENT = {"patience": None, "arrival_rate": 0.02}


@pytest.mark.parametrize(
    ("counts", "calls", "keys", "message"),
    [
        ([1, 0, 0, 1, 1, 0], {}, {}, "Nobody at work can serve calls from 09:00 until 11:00 and from 13:00 on."),
        ([0, 1, 1, 1, 1, 0], {}, {"repeat": True}, "can serve calls from 13:00 until 09:00."),
        ([0] * 6, {}, {}, "can serve calls in any period."),
        ([1, 0.2, 1, 1, 1, 1], {}, {}, "On most days nobody at work can serve calls from 09:00 until 10:00."),
        ([2, 1, 2, 2, 2, 2], {}, {"links": [{"class": "calls", "server": "Desk", "reserve": 1}]}, "from 09:00 until"),
        ([1, 0, 0, 1, 1, 1], PATIENT | {"answer_within": 90}, {}, "from 09:00 until 11:00."),
        ([1, 0, 0, 1, 1, 1], PATIENT | {"waiting_room": 2}, {}, "from 09:00 until 11:00."),
        ([1, 0, 0, 1, 1, 1], PATIENT | {"answer_within": 180}, {}, None),
        ([1, 0, 0, 1, 1, 1], PATIENT, {}, None),
        ([1, 0.8, 1, 1, 1, 1], {}, {}, None),
    ],
)
def test_a_queue_that_nobody_can_serve_is_named_with_its_times(counts, calls, keys, message):
    found = fd.evaluate(centre(shifts=(), calls=calls, periods=counted(counts), **keys), precision=0.3)
    notes = [note for note in found.warnings if note.kind == "closed-queues"]
    assert [message in note for note in notes] == ([True] if message else [])


def test_a_queue_that_closes_while_nobody_comes_is_not_named():
    periods = counted([1, 0, 1, 1, 1, 1])
    periods[1]["scale"] = 0
    assert "closed-queues" not in [note.kind for note in fd.evaluate(centre(periods=periods), precision=0.3).warnings]


def test_check_states_the_people_shifts_and_rosters_of_the_example():
    tables = fd.check(fd.example("rosters")).tables()
    assert tables["servers_as_read"].rows[0] == ("Sales", 11, 5.4, 0.1, 4000, "Orders")
    early = ("early", "from 08:00 until 12:00 and from 13:00 until 14:00", 300, 1, 6, 4, 3)
    assert tables["shifts_as_read"].rows[0] == early


def test_a_reports_assumptions_state_the_people_and_what_a_fraction_means():
    rows = dict(assumption_rows(fd.check(fd.example("rosters"))))
    assert rows["System"].endswith("at most 11.7 servers at a time.")
    assert rows["People"].startswith("26 people on the payroll.")
    assert "on 40% of days" in rows["People"]


def test_the_example_misses_its_target_today_and_second_skills_can_meet_it():
    today = fd.example("rosters")
    chained = today.with_matrix(today.matrix | np.roll(today.matrix, 1, axis=0))
    levels = [min(row.service_level for row in fd.evaluate(one, precision=0.05).classes) for one in (today, chained)]
    assert levels[0] < today.design.min_service_level < levels[1]
