import csv
import json

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.model.system import System
from flexdesign.search.strategies.workforce import stepping

QUICK = {"precision": 0.04}
SCALES = (0.4, 1.0, 1.6, 0.8)


def day(duration=30, calls=(), pools=({},), design=(), **keys):
    own = {"name": "Calls", "arrival_rate": 1, "service_time": 8, "patience": 16, "answer_within": 1, **dict(calls)}
    return fd.Scenario.from_dict(
        {
            "time_unit": "minute",
            "classes": [{key: value for key, value in own.items() if value is not None}],
            "servers": [{"name": f"P{j}", "count": 9, "skills": ["Calls"], **one} for j, one in enumerate(pools)],
            "periods": [{"name": f"T{p}", "duration": duration, "scale": scale} for p, scale in enumerate(SCALES)],
            "design": {"min_service_level": 0.8, **dict(design)},
            **keys,
        }
    )


def levels(scenario):
    return np.array([row.service_level for row in fd.evaluate(scenario, seed=77, precision=0.03).periods])


@pytest.fixture(scope="module")
def plan():
    return fd.staff(day(), **QUICK)


def test_each_period_meets_its_target_afresh_with_little_to_spare(plan):
    assert levels(plan.scenario).min() >= 0.8
    assert (levels(plan.scenario.replace(periods=fewer(plan))) < 0.8).all(), (
        "two servers could be spared in some period"
    )
    assert 0 < plan.bound < plan.cost == plan.paid_hours == plan.counts.sum() / 2
    assert not (plan.proven_optimal or plan.minimal)


def fewer(plan):
    return [
        {**dict(row), "counts": {"P0": int(n) - 2}}
        for row, (n,) in zip(plan.scenario.periods, plan.counts, strict=True)
    ]


def test_long_periods_need_what_their_steady_states_do():
    steady = [fd.staff(day(calls={"arrival_rate": scale}, periods=[])) for scale in SCALES]
    assert all(one.proven_optimal for one in steady)
    extra = fd.staff(day(duration=3000), precision=0.02).counts - [one.counts for one in steady]
    assert extra.min() == 0 and extra.sum() <= 1


def test_the_plan_is_saved_exported_and_drawn(plan, tmp_path):
    fd.save(plan.scenario, tmp_path / "plan.toml")
    assert (System.of(fd.load(tmp_path / "plan.toml")).day.counts == plan.counts).all()
    fd.export(plan, tmp_path / "plan.csv")
    with open(tmp_path / "plan.csv", encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if next(iter(row.values())) == "requirements"]
    assert [[int(row["P0"])] for row in rows] == plan.counts.tolist()
    fd.report(plan, tmp_path / "plan.html")
    assert "Customers count in the period" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    stored = json.loads(json.dumps(plan.to_dict(), allow_nan=False))
    assert (stored["periods"], stored["current_paid_hours"]) == (["T0", "T1", "T2", "T3"], 18)


def test_costs_shrinkage_and_bounds_hold_in_each_period():
    pools = {"cost": 20, "shrinkage": 0.2, "max_count": 8}, {"cost": 40, "min_count": 1}
    found = fd.staff(day(pools=pools), **QUICK)
    cheap, dear = found.counts.T
    assert cheap.max() == 8 and dear.min() == 1 and cheap.sum() > dear.sum()
    assert found.paid_hours == pytest.approx((cheap.sum() / 0.8 + dear.sum()) / 2)
    assert found.cost == pytest.approx((25 * cheap.sum() + 40 * dear.sum()) / 2)


def test_a_target_over_the_day_is_met_with_fewer_hours(plan):
    found = fd.staff(day(design={"targets_hold": "day"}), **QUICK)
    assert found.paid_hours < plan.paid_hours
    assert 0.8 <= fd.evaluate(found.scenario, seed=77, precision=0.03).service_level < 0.83


def test_a_rare_class_is_staffed_over_the_day_and_the_other_in_each_period():
    stated = day(pools=[{}, {}]).to_dict()
    stated["servers"][1]["skills"] = ["Rare"]
    stated["classes"].append(stated["classes"][0] | {"name": "Rare", "arrival_rate": 0.05, "targets_hold": "day"})
    found = fd.staff(fd.Scenario.from_dict(stated), **QUICK)
    fresh = fd.evaluate(found.scenario, seed=77, precision=0.03)
    calls, rare = np.array([[row.service_level for row in period.classes] for period in fresh.periods]).T
    assert calls.min() >= 0.8 and fresh.classes[1].service_level >= 0.8 > rare.min()
    assert "meets the targets in each period (over the day for Rare)" in found.text()


def test_the_worst_kind_of_day_is_covered_with_its_spread_and_redials(plan):
    scenario = day(
        calls={"retry": 0.5, "retry_after": 10},
        cases=[{"name": "usual", "weight": 4}, {"name": "Monday", "scale": 1.4}],
        uncertainty={"take": "worst", "shared_spread": 0.1},
    )
    found = fd.staff(scenario, precision=0.05)
    for case in fd.evaluate(found.scenario, seed=77, precision=0.03).cases:
        assert min(row.service_level for row in case.evaluation.periods) >= 0.8
    assert plan.cost <= found.cases[0].cost < found.flexible_cost < found.cost


def test_a_repeating_day_without_abandonment_is_staffed_from_an_unstable_start():
    scenario = day(calls={"patience": None}, pools=[{"count": 1}], repeat=True)
    found = fd.staff(scenario, **QUICK)
    assert found.setbacks is None
    assert levels(found.scenario).min() >= 0.8


def test_ctrl_c_and_a_time_limit_give_a_confirmed_plan(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    assert levels(fd.staff(day(), time_limit=1, **QUICK).scenario).min() >= 0.8
    monkeypatch.setattr(stepping, "measure_slopes", interrupt)
    found = fd.staff(day(), **QUICK)
    assert found.interrupted
    assert levels(found.scenario).min() >= 0.8


def test_a_study_keeps_the_counts_of_every_period(tmp_path, monkeypatch):
    first = fd.staff(day(), study=tmp_path / "study", **QUICK)
    monkeypatch.setattr(stepping, "measure_slopes", lambda *_: None)
    again = fd.staff(day(), study=tmp_path / "study", **QUICK)
    assert again.counts.tolist() == first.counts.tolist()
    assert "resumed" in [note.kind for note in again.warnings]


def test_what_cannot_be_done_is_explained():
    with pytest.raises(fd.InfeasibleError, match=r"max_count\), Calls has a service level of .* in period T[23]"):
        fd.staff(day(pools=[{"max_count": 11}]), **QUICK)


def test_the_bound_allows_for_unpaid_overruns(plan):
    # 80% of 114 calls of 8 minutes, in periods of 30 minutes that overrun by 8 and by the last minute to answer.
    assert plan.bound == pytest.approx(0.8 * 114 * 8 / 60 * 30 / 39)


def test_redials_in_a_steady_state_add_servers_and_void_the_proof():
    calls = {"arrival_rate": 2, "patience": 1}
    plain, redialling = (
        fd.staff(day(calls=calls | more, periods=[], design={"min_service_level": 0.6}), **QUICK)
        for more in ({}, {"retry": 0.9, "retry_after": 5})
    )
    assert plain.proven_optimal and not redialling.proven_optimal
    assert redialling.bound <= plain.cost < redialling.cost
