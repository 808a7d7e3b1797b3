"""The people and shifts that `fit` saves are those of a usual day, and can give the counts that it saves."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import flexdesign as fd
from flexdesign.model.payroll import Payroll
from flexdesign.model.system import System
from flexdesign.planning.fit.days import Calendar
from flexdesign.planning.fit.workforce import people_of, shifts_of, shrinkage_of


def rota_log(starts, hours, agents, days=8, strays=()):
    """Each day the next agents in turn work these shifts, and take a call every ten minutes."""
    rows = []
    for day in range(days):
        midnight = datetime(2025, 3, 3) + timedelta(days=day)
        for place, start in enumerate(starts):
            name = f"Agent {(day * len(starts) + place) % agents}"
            minutes = range(60 * start + place, 60 * (start + hours), 10)
            rows += [[midnight + timedelta(minutes=minute), 200, name] for minute in minutes]
    rows += [[datetime(2025, 3, 5) + timedelta(hours=hour), 200, "Agent 0"] for hour in strays]
    return pd.DataFrame(sorted(rows), columns=["Arrival time", "Handle time (s)", "Agent"])


def test_a_long_day_gets_its_people_and_their_shifts_but_no_hours_for_strays(tmp_path):
    fit = fd.fit(rota_log([7, 7, 9, 9, 15, 15], 8, agents=11, strays=[3.2, 23.7]))
    assert (fit.people, len(fit.servers[0].members)) == (6, 11)
    assert "Plans count on 6 people" in fit.text() and "The log names 11, and about 4 are" in fit.text()
    assert fit.hours == ("07:00", "23:00") and [one.count for one in fit.left_out] == [2]
    assert [(one.start, one.hours) for one in fit.shifts] == [(f"{hour:02}:00", 8) for hour in range(7, 16)]
    assert {"people", "shifts", "costs"} <= {note.kind for note in fit.warnings}
    fd.save(fit.scenario, tmp_path / "day.toml")
    saved = fd.load(tmp_path / "day.toml")
    assert System.of(saved).day.shifts.cover.sum(axis=1).tolist() == [16] * 9
    assert not Payroll.of(saved).hires(System.of(saved).day.counts).any()


def test_a_night_shift_is_one_person_and_its_shift_wraps_round():
    fit = fd.fit(rota_log([6, 14, 22], 8, agents=5, days=15))
    assert fit.scenario.repeat and fit.people == 3
    assert len(fit.shifts) == 24 and fit.shifts[22].name == "22:00-06:00"


def test_people_who_work_all_day_need_no_shifts():
    assert fd.fit(rota_log([9, 9], 8, agents=2, days=3)).shifts == ()


def test_a_team_that_seldom_works_gives_a_plan_nobody():
    temps = rota_log([10], 2, agents=1, days=1).assign(Agent="Temp", Team="Temps")
    log = pd.concat([rota_log([9, 9], 8, agents=2).assign(Team="Main"), temps]).sort_values("Arrival time")
    assert [(pool.name, pool.people) for pool in fd.fit(log).scenario.servers] == [("Main", 2), ("Temps", 0)]


def test_a_shift_is_lengthened_until_the_people_can_cover_the_day():
    """Four people are present throughout 12 hours. Eight could do 6 hours each, and six must stay all day."""
    calendar, present = Calendar(np.arange(1), 3600.0 * np.arange(8, 21)), np.full(12, 4.0)
    assert {one.hours for one in shifts_of(calendar, present, 8)} == {6}
    assert shifts_of(calendar, present, 6) == ()


@pytest.mark.parametrize("availability", [0.55, 0.85, 1.0, 1.3])
def test_the_people_can_always_give_the_counts(availability):
    present = np.random.default_rng(0).uniform(0, 1, (6, 200)) * np.linspace(0, 12, 200)
    counts = np.maximum(availability * present, present > 0.2).round(2)
    people = people_of(present.mean(axis=0), present, counts)
    for own, peak in zip(people, counts.max(axis=0), strict=True):
        shrinkage = shrinkage_of(availability, own, peak)
        assert own * (1 - shrinkage) >= peak - 1e-9 and 0 <= shrinkage <= max(1 - availability, 0) + 1e-9
