"""A fit can be planned on: no class is given up, trends and weekdays are kept, and the verdict allows for chance."""

from dataclasses import replace

import numpy as np
import pytest

import flexdesign as fd
from benchmarks.played_logs import PlayedDay, played_log
from flexdesign.files.formats.cells import write_csv
from flexdesign.planning.fit.pattern import pattern_of
from flexdesign.planning.fit.typical_day import as_observed, has_own_shape


@pytest.fixture
def fitted(tmp_path):
    def fit(rows, **options):
        write_csv(tmp_path / "log.csv", rows)
        return fd.fit(tmp_path / "log.csv", **options)

    return fit


def kinds_of(fit):
    return {note.kind for note in fit.warnings}


def patterns(means, count=1):
    """Of the totals of weekdays, with a spread of 10%."""
    days = 1 + np.arange(len(means)) // 5 * 7 + np.arange(len(means)) % 5
    random = np.random.default_rng(0)
    series = random.poisson(np.array(means) * random.gamma(100, 0.01, (count, len(means))))
    return [pattern_of(days, totals.astype(float), dated=True) for totals in series]


def test_staff_keeps_a_small_class_that_would_be_cheap_to_give_up(fitted):
    """One team serves it along with the main class, and another serves it alone."""
    scenario = fitted(small_class_log(), period="4 h").scenario
    assert [(row.min_service_level, row.targets_hold) for row in scenario.classes] == [(0.8, None), (0.8, "day")]
    plan = fd.staff(scenario, precision=0.1)
    assert fd.evaluate(plan.scenario, seed=9, precision=0.05).classes[1].service_level >= 0.8


def test_design_and_staff_take_a_fit_as_it_is(fitted):
    """Three agents are swamped, while three others have little to do."""
    heading, *busy = played_log([PlayedDay(220, 3)] * 4, 1)
    _, *quiet = played_log([PlayedDay(25, 3)] * 4, 2)
    quiet = [[row[0], "Quiet", *row[2:5], row[5] and f"Other {row[5]}"] for row in quiet]
    scenario = fitted([heading, *sorted(busy + quiet, key=lambda row: row[0])], period="4 h", target="70/20").scenario
    design = fd.design(scenario, precision=0.1, max_evaluations=30)
    assert {(one.customer_class, one.server) for one in design.changes} == {("Calls", "Quiet team")}
    assert design.people_trained == 2
    plan = fd.staff(scenario, redesign=True, precision=0.1)
    assert not plan.hires.any() and plan.people_trained


def small_class_log():
    heading, *main = played_log([PlayedDay()] * 4, 1)
    _, *small = played_log([PlayedDay(12, 1)] * 4, 2)
    small = [[row[0], "Small", *row[2:5], row[5] and "Specialist"] for row in small]
    small += [[row[0], "Small", *row[2:]] for row in main if row[5] == "Agent 0"][::12]
    taken = {row[0] for row in small}
    main = [row for row in main if row[0] not in taken]
    return [heading, *sorted(main + small, key=lambda row: row[0])]


def test_growth_is_planned_at_its_latest_level_and_tested_on_the_last_days(fitted):
    fit = fitted(played_log([PlayedDay(calls) for calls in np.linspace(140, 270, 20)], 1, spread=0.05))
    volume = sum(volume for period in fit.scenario.periods for _, volume in period.volumes)
    assert fit.trend.latest == pytest.approx(270, rel=0.08)
    assert volume == pytest.approx(fit.trend.latest, rel=0.001)
    assert fit.shared_spread < 0.08, "the growth was taken for noise"
    assert fit.held_out_days == fit.days[-5:] and not fit.scenario.cases
    assert "Demand grew from" in fit.text() and "trend" in kinds_of(fit)


def test_after_a_step_down_the_scenario_has_the_later_demand_and_staff(fitted):
    fit = fitted(played_log([PlayedDay(400, 8)] * 10 + [PlayedDay(200, 4)] * 6, 1, spread=0.05))
    assert (fit.trend.step_on, fit.trend.latest) == (fit.days[10], pytest.approx(200, rel=0.08))
    assert [period.available for period in fit.periods] == pytest.approx([4] * 8, abs=0.2)
    assert fit.people == 4 and "Demand fell" in fit.text()


def test_weekdays_become_kinds_of_day_and_are_tested_with_their_own_staff(fitted, tmp_path):
    week = [PlayedDay(400, 8), *[PlayedDay(250, 5)] * 4, PlayedDay(90, 2)]
    rows = list(played_log(week * 3, 1, spread=0.05, week=6))
    rows[5][1] = "Stray"  # which the simulation of a Saturday will hardly see
    fit = fitted(rows)
    assert all(one.modelled.service_level for one in fit.back_test.periods)
    fd.save(fit.scenario, tmp_path / "week.xlsx")
    cases, volume = fd.load(tmp_path / "week.xlsx").cases, sum(period.volume for period in fit.periods)
    assert [(case.name, case.weight) for case in cases] == [("Monday", 3), ("Tuesday to Friday", 12), ("Saturday", 3)]
    assert [volume * case.scale for case in cases] == pytest.approx([400, 250, 90], rel=0.12)
    assert fit.trend is None and fit.shared_spread < 0.08 and "unlike-days" not in kinds_of(fit)
    assert fit.availability == pytest.approx(1, abs=0.03)
    assert fit.servers[0].present == pytest.approx(5, abs=0.1), "these are not the staff of Tuesday to Friday"


def test_a_kind_of_day_with_other_hours_is_noticed():
    volumes, saturdays = np.random.default_rng(0).poisson(10, (18, 8, 2)).astype(float), np.arange(18) % 6 == 5
    assert not has_own_shape(volumes, saturdays)
    volumes[saturdays, 5:] = 0
    assert has_own_shape(volumes, saturdays)


def test_a_few_days_lose_the_peaks_that_are_chance_and_keep_the_real_ones():
    volumes, two = np.random.default_rng(0).poisson(20, (40, 24, 1)).astype(float), np.arange(40) < 2
    assert as_observed(volumes, volumes, two).volumes.std() < 0.6 * volumes[two].mean(axis=0).std()
    volumes[two, 0] += 100
    assert as_observed(volumes, volumes, two).volumes[0, 0] == pytest.approx(120, rel=0.1)


@pytest.mark.parametrize("days", [10, 40])
def test_noise_is_seldom_taken_for_a_trend_or_for_weekdays(days):
    found = patterns([200] * days, 500)
    assert np.mean([one.has_trend for one in found]) < 0.03
    assert np.mean([len(one.kinds) > 1 for one in found]) < 0.03


def test_a_trend_and_weekdays_are_told_apart():
    means = np.linspace(100, 300, 40) * np.tile([1.5, 1, 1, 1, 1], 8)
    found = patterns(means, 50)
    assert np.mean([[kind.name for kind in one.kinds] == ["Monday", "Tuesday to Friday"] for one in found]) > 0.8
    assert np.mean([one.expected[-5:] for one in found], axis=0) == pytest.approx(means[-5:], rel=0.03)


def test_a_gap_that_chance_explains_is_no_mismatch(fitted):
    fit = fitted(played_log([PlayedDay()] * 10, 2))
    assert fit.held_out.overall.misses(fit.answer_within), "this log no longer has the gap"
    assert (fit.verdict, fit.matches) == ("too little data to tell", None)
    assert "too little data to tell" in fit.text() and kinds_of(fit) & {"inconclusive", "mismatch"} == {"inconclusive"}


def test_two_days_are_too_few_for_a_match(fitted):
    assert fitted(played_log([PlayedDay()] * 2, 1)).verdict == "too little data to tell"


def test_a_model_that_fails_on_the_last_days_does_not_match(fitted):
    days = [PlayedDay(calls) for calls in np.linspace(140, 270, 12)]
    fit = fitted(played_log([*days[:9], *(replace(day, pause=90) for day in days[9:])], 1, spread=0.05))
    assert (fit.verdict, fit.matches, fit.warnings[0].kind) == ("does not match", False, "mismatch")


def test_a_class_that_waits_for_want_of_skills_is_not_taken_for_one_of_low_priority(fitted):
    fit = fitted(priority_log())
    ranks = {link.customer_class: link.pick_rank or -link.pick_weight for link in fit.scenario.links}
    assert ranks["Scarce"] < ranks["Last"]
    waits = [(one.modelled.mean_wait, one.observed.mean_wait) for one in fit.back_test.classes]
    assert [ours / theirs for ours, theirs in waits] == pytest.approx([1, 1, 1], abs=0.2)


def priority_log():
    """Main and Scarce are served in order of arrival, and before Last. Only two of six agents can serve Scarce."""
    random, rows = np.random.default_rng(0), [["Arrival time", "Queue", "Wait (s)", "Handle time (s)", "Agent"]]
    for day in range(3, 8):
        arrivals = np.sort(random.uniform(9 * 3600, 19 * 3600, 1000)).tolist()
        queues = random.choice(["Main", "Scarce", "Last"], 1000, p=[0.6, 0.15, 0.25]).tolist()
        calls, free = list(zip(arrivals, queues, arrivals + random.exponential(600, 1000), strict=True)), [0.0] * 6
        while calls:
            start, _, _, agent, call = min(
                (max(free[agent], call[0]), call[1] == "Last", call[0], -agent, call)
                for call in calls[:25]
                for agent in range(2 if call[1] == "Scarce" else 6)
            )
            calls.remove(call)
            came, (arrival, queue, leaves) = np.datetime64(f"2025-03-0{day}") + np.timedelta64(int(call[0]), "s"), call
            if start > leaves:
                rows.append([str(came), queue, int(leaves - arrival) + 1, None, ""])
                continue
            free[-agent] = start + random.exponential(200)
            rows.append([str(came), queue, round(start - arrival), round(free[-agent] - start), f"Agent {-agent}"])
    return rows
