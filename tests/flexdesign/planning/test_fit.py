"""`fit` finds the figures that a log was made from, and says when its model misses."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import flexdesign as fd
from flexdesign.cli.commands import app
from flexdesign.files.formats.cells import write_csv
from flexdesign.files.logs import invented
from flexdesign.files.logs.reading import read_log
from flexdesign.model.notes import Note
from flexdesign.planning.fit import teams
from flexdesign.planning.fit.days import calendar_of
from flexdesign.planning.fit.run import fit_log
from flexdesign.planning.fit.times import Survival, handling_law, patience_law
from tests.support import cli_runner

ROWS = list(invented.invented_log())


def saved(folder, rows):
    write_csv(path := folder / "log.csv", rows)
    return path


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return fd.fit(saved(tmp_path_factory.mktemp("log"), ROWS), target="80/30")


def test_the_figures_behind_the_invented_log_are_found(fit):
    scenario = fit.scenario
    for row in scenario.classes:
        _, handling, patience = invented.QUEUES[row.name]
        assert row.service_time.mean == pytest.approx(handling, rel=0.03)
        assert row.service_time.distribution == "lognormal"
        assert row.service_time.scv == pytest.approx(invented.HANDLING_SCV, rel=0.15)
        assert row.patience.mean == pytest.approx(patience, rel=0.12)
    assert sorted(team.skills for team in fit.servers) == sorted(tuple(own) for own, _ in invented.TEAMS.values())
    assert [period.volume for period in fit.periods] == pytest.approx(
        np.repeat([*invented.CALLS.values()], 2) / 2, rel=0.12
    )
    shifts = [shift for _, own in invented.TEAMS.values() for shift in own]
    present = [sum(start <= hour < end for start, end in shifts) for hour in np.arange(9, 15, 0.5)]
    assert [period.present for period in fit.periods] == pytest.approx(present, abs=0.3)
    assert scenario.uncertainty.shared_spread == pytest.approx(invented.SPREAD, abs=0.04)
    assert 0.78 <= fit.availability <= 0.92  # breaks add 60 s to the mean call of 294 s, and also fall in idle time
    assert fit.matches and len(fit.held_out_days) == 5


def test_the_back_test_shows_the_log_and_the_saved_scenario(fit):
    calls, overall = ROWS[1:], fit.back_test.overall
    assert overall.observed.abandon_probability == pytest.approx(np.mean([row[4] == "Abandoned" for row in calls]))
    assert overall.observed.mean_wait == pytest.approx(np.mean([row[2] for row in calls]))
    assert overall.observed.service_level == pytest.approx(np.mean([row[2] <= 30 and bool(row[5]) for row in calls]))
    assert fit.held_out.overall.customers == sum(row[0][:10] in fit.held_out_days for row in calls)
    again = fd.evaluate(fit.scenario, seed=5, precision=0.03)
    assert again.service_level == pytest.approx(overall.modelled.service_level, abs=0.015)


def test_without_breaks_everyone_present_is_available(tmp_path):
    assert fd.fit(saved(tmp_path, invented.invented_log(30, breaks=False))).availability >= 0.97


def test_held_out_days_play_no_part_in_their_model(fit, tmp_path):
    """Service is made far worse on those days alone. Their model's figures hardly move, and the miss is told."""
    rows = [[*row[:2], row[2] + 40, *row[3:]] if row[0][:10] in fit.held_out_days else row for row in ROWS]
    other = fd.fit(saved(tmp_path, rows), target="80/30")
    before, after = fit.held_out.overall, other.held_out.overall
    assert after.modelled.service_level == pytest.approx(before.modelled.service_level, abs=0.02)
    assert after.observed.service_level == 0 and other.matches is False
    assert "NOT" in other.text() and other.warnings[0].kind == "mismatch"


def test_a_log_of_arrivals_and_handling_times_alone(tmp_path):
    fit = fd.fit(saved(tmp_path, [[row[0], row[3]] for row in ROWS[:1200] if row[3]]))
    assert fit.matches is None and fit.scenario.class_names == ("customers",)
    assert fit.scenario.servers[0].people is None and not fit.shifts
    assert {"no-servers", "no-waits", "few-days"} <= {note.kind for note in fit.warnings}
    fd.report(fit, tmp_path / "report.html")


def test_a_question_comes_first_everywhere_and_withholds_the_match(fit, tmp_path):
    log = read_log(saved(tmp_path, ROWS), {}, {}, None, None)
    log.notes.extend([Note("unit", "A remark."), Note("question", "Is <Wait> in minutes?")])
    doubted = fit_log(log, None, None, None, "80/30", 0)
    assert fit.matches and doubted.matches is None and "matches" not in repr(doubted)
    assert repr(doubted).startswith("Question: Is <Wait> in minutes?\nRead 11,726 customers on 20 days")
    assert repr(doubted).count("in minutes?") == 1
    assert next(iter(doubted.to_dict().items())) == ("questions", [doubted.warnings[0]])
    fd.report(doubted, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("Is &lt;Wait&gt; in minutes?") == 1 and page.index("in minutes?") < page.index("Read 11,726")


def test_the_command_writes_every_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [["When", *ROWS[0][1:]], *([*row[:5], f"<b>{row[5]}" if row[5] else ""] for row in ROWS[1:])]
    options = (
        "--column arrival=When --days mon-tue --hours 10-12 --period 60 --save day.xlsx --export e.csv --report r.html"
    )
    done = cli_runner().invoke(app, ["fit", str(saved(tmp_path, rows)), "--json", *options.split()])
    result = json.loads(done.stdout)
    assert result["rows"] == result["rows_used"] + sum(one["count"] for one in result["left_out"]) == len(ROWS) - 1
    assert len(result["days"]) == 8 and [period.name for period in fd.load("day.xlsx").periods] == ["10:00", "11:00"]
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 6 and "&lt;b&gt;B1" in page and "<b>B1" not in page
    assert "back_test_periods" in (tmp_path / "e.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("days", "hours", "count", "first", "periods"),
    [
        ("fri-mon", None, 8, "09:00", 12),
        ("2025-03-10..2025-03-16, Wednesday", "9:15am to 1pm", 1, "09:15", 8),
        (None, "14:00-10:00", 20, "14:00", 40),
    ],
)
def test_days_and_hours(days, hours, count, first, periods, tmp_path):
    calendar = calendar_of(read_log(saved(tmp_path, ROWS), {}, {}, None, None), days, hours, 1800)
    assert len(calendar.days) == pytest.approx(count, abs=4 * (periods == 40))
    assert (calendar.names[0], len(calendar.names)) == (first, periods)


def test_a_day_that_the_log_covers_in_part_is_left_out(tmp_path):
    log = read_log(saved(tmp_path, [ROWS[0], ["2024-01-01 10:00", *ROWS[1][1:]], *ROWS[300:]]), {}, {}, None, None)
    assert len(calendar_of(log, None, None, 1800).days) == 19
    assert [one.reason[-10:] for one in log.sieve.left_out] == ["2024-01-01", "2025-03-03"]


@pytest.mark.parametrize("option", ["days", "hours", "period", "target", "unit", "date_order"])
def test_a_wrong_option_is_named(option, tmp_path):
    with pytest.raises(fd.InputError, match=f"^{option.replace('_', ' ')} "):
        fd.fit(saved(tmp_path, ROWS[:50]), **{option: "whenever"})


def test_the_curve_is_that_of_scipy():
    random = np.random.default_rng(0)
    waits, left = random.integers(0, 90, 300).astype(float), random.random(300) < 0.3
    theirs = stats.ecdf(stats.CensoredData(waits[left], right=waits[~left])).sf
    curve = Survival.of(waits, left)
    assert [curve.beyond(t + 0.5) for t in range(90)] == pytest.approx(theirs.evaluate(np.arange(90) + 0.5))


@pytest.mark.parametrize(("scv", "offered", "family"), [(1, 40, "exponential"), (0.3, 200, "gamma"), (2, 300, "gamma")])
def test_patience_is_found_under_censoring(scv, offered, family):
    random = np.random.default_rng(1)
    patience, wait = random.gamma(1 / scv, 300 * scv, 20_000), random.exponential(offered, 20_000)
    law = patience_law(Survival.of(np.minimum(patience, wait), patience < wait))
    assert (law.family, law.mean, law.scv) == (family, pytest.approx(300, rel=0.07), pytest.approx(scv, rel=0.1))
    assert patience[patience < wait].mean() < 0.7 * law.mean


def test_the_family_of_handling_times():
    random = np.random.default_rng(2)
    samples = {
        "exponential": random.exponential(100, 3000),
        "gamma": random.gamma(3, 100, 3000),
        "lognormal": random.lognormal(5, math.sqrt(math.log(2)), 3000),  # with the variance of an exponential
        "deterministic": np.full(50, 60.0),
    }
    assert [handling_law(times).family for times in samples.values()] == list(samples)


def test_teams_ignore_stray_calls_and_keep_a_rare_skill():
    served = np.array([[500, 1, 0], [400, 0, 0], [0, 300, 0], [2, 450, 0], [300, 200, 0], [0, 400, 12], [3, 0, 0.0]])
    team = teams.teams_of(served, np.array([1, 1, 1, 1, 1, 1, 0.01]))
    skills = teams.team_skills(served, team)[team].astype(int).tolist()
    assert skills == [[1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 1, 0], [1, 1, 0], [0, 1, 1], [1, 0, 0]]


def test_a_few_people_with_an_odd_mix_join_a_team_unless_they_alone_have_a_skill():
    usual = [[500, 300, 0, 0]] * 12 + [[0, 400, 400, 0]] * 12
    odd, alone, specialist = [500, 300, 60, 0], [0, 400, 400, 90], [800, 0, 0, 0]
    served = np.array([*usual, odd, alone, specialist], dtype=float)
    team = teams.teams_of(served, np.ones(len(served)))
    assert team[-3] == team[0] and len(set(team)) == 4


def test_counts_are_not_rounded_but_no_class_that_comes_is_left_with_part_of_a_server():
    skills = np.array([[True, False], [True, True], [True, False]])
    available = np.array([[2.4, 1.25, 0.3], [2.4, 0.2, 0], [0.5, 0.2, 0.1], [0.6, 0, 0.7]])
    needed = np.array([[True, True], [True, True], [True, False], [True, False]])
    counts = teams.at_work(available, needed, skills)
    assert counts.tolist() == [[2.4, 1.25, 0.3], [2.4, 1, 0], [0.7, 0.2, 0.1], [0.6, 0, 1]]


def test_the_saved_scenario_has_the_people_of_the_invented_log_and_asks_for_the_least_training(fit):
    people = {pool.skills: pool.people for pool in fit.scenario.servers}
    assert people == {tuple(skills): len(shifts) for skills, shifts in invented.TEAMS.values()}
    assert (fit.scenario.design.train, fit.scenario.design.objective, fit.shifts) == ("people", "cost", ())
    assert [period.available for period in fit.periods] == pytest.approx(
        [fit.availability * period.present for period in fit.periods], abs=0.2
    )
    assert "Plans count on 12 people" in fit.text() and "80% within 30 s" in fit.text()
