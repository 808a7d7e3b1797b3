import json
import math
from itertools import product

import numpy as np
import pytest

from flexdesign.evaluators.evaluate import evaluate
from flexdesign.model.errors import InfeasibleError, InputError, MethodError, UnstableError
from flexdesign.model.families import chain
from flexdesign.model.payroll import Payroll
from flexdesign.model.scenario import Scenario
from flexdesign.planning.staff.run import staff
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.problem.problem import Problem
from flexdesign.search.strategies.workforce import start, stepping
from tests.support import case, case_names, case_scenario, random_matrix

LEVEL = {"min_service_level": 0.8}


def with_pools(scenario, **keys):
    """The scenario with one value of each key for each pool."""
    pools = [{**dict(pool), **{key: keys[key][j] for key in keys}} for j, pool in enumerate(scenario.servers)]
    return scenario.replace(servers=pools)


def erlang_b(load, servers):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)
    return blocked


def erlang_c_level(load, servers, within):
    if servers <= load:
        return 0.0
    blocked = erlang_b(load, servers)
    return 1 - blocked / (1 - load / servers * (1 - blocked)) * math.exp(-(servers - load) * within)


def erlang_a_abandoned(load, servers, patience):
    present = np.arange(1, 2000)
    waiting = np.maximum(present - servers, 0)
    weights = np.cumprod(load / (present - waiting + waiting / patience))
    return (weights @ waiting) / (1 + weights.sum()) / patience / load


def fewest(meets):
    return next(n for n in range(1, 10_000) if meets(n))


def erlang_c_servers(load, within=0.2):
    return fewest(lambda n: erlang_c_level(load, n, within) >= 0.8)


def meets_targets(scenario):
    try:
        classes = evaluate(scenario).classes
    except UnstableError:
        return False
    brief = scenario.design
    return all(
        row.throughput > 0
        and row.mean_wait <= (brief.max_mean_wait or np.inf)
        and row.loss_probability + row.abandon_probability <= (brief.max_loss or 1)
        and (row.service_level or 0) >= (brief.min_service_level or 0)
        for row in classes
    )


def brute_force(scenario, top):
    costs = [pool.cost for pool in scenario.servers]
    in_order = sorted(product(range(top + 1), repeat=len(costs)), key=lambda counts: np.dot(counts, costs))
    return next((np.dot(counts, costs) for counts in in_order if meets_targets(scenario.with_counts(counts))), np.inf)


@pytest.mark.parametrize("name", case_names("staff-*"))
def test_reference_cases(name):
    plan = staff(case_scenario(name))
    assert plan.to_dict()["counts"] == case(name)["expect"]["counts"]
    assert plan.proven_optimal


@pytest.mark.parametrize("load", [0.01, 1, 7.3, 120, 1500])
def test_one_pool_is_erlang_c(load):
    plan = staff(Scenario.from_arrays([load], [1], answer_within=0.2, design=LEVEL))
    assert plan.counts.tolist() == [erlang_c_servers(load)]
    assert plan.proven_optimal


@pytest.mark.parametrize("limit", [0.002, 0.3])
def test_one_pool_is_erlang_a_and_b_even_below_the_load(limit):
    patient = Scenario.from_arrays([40], [1], patience=2, design={"max_loss": limit})
    assert staff(patient).counts[0] == fewest(lambda n: erlang_a_abandoned(40, n, 2) <= limit)
    lossy = Scenario.from_arrays([40], [1], waiting_rooms=0, design={"max_loss": limit})
    assert staff(lossy).counts[0] == fewest(lambda n: erlang_b(40, n) <= limit)


@pytest.mark.parametrize("seed", range(8))
def test_the_cost_is_that_of_brute_force(seed):
    generator = np.random.default_rng(seed)
    kind = [
        {"answer_within": 0.2, "design": LEVEL},
        {"design": {"max_mean_wait": 0.3}},
        {"waiting_rooms": 0, "design": {"max_loss": 0.1}},
        {"waiting_rooms": 1, "policy": {"name": "H2"}, "design": {"max_loss": 0.08}},
    ][seed % 4]
    matrix = random_matrix(generator, 3, 3, 0.3)
    scenario = Scenario.from_arrays(generator.uniform(0.3, 1.5, 3), generator.uniform(0.7, 1.5, 3), matrix, **kind)
    scenario = with_pools(scenario, cost=1 + 0.2 * matrix.sum(axis=0) + generator.random(3))
    plan = staff(scenario)
    assert plan.proven_optimal
    assert plan.cost == plan.bound == pytest.approx(brute_force(scenario, 8))
    assert 0 < Capacity(Problem.of(scenario, (), Payroll.of(scenario)), matrix).least_cost() <= plan.cost


def test_five_pools_of_forty_meet_the_targets_and_cannot_spare_a_server():
    scenario = Scenario.from_arrays([36, 30, 42, 33, 39], [1] * 5, chain(5), answer_within=0.1, design=LEVEL)
    plan = staff(with_pools(scenario, cost=[1, 1.1, 1.2, 1.05, 1.15], min_count=[20] * 5))
    assert meets_targets(plan.scenario)
    assert plan.minimal
    assert not plan.proven_optimal
    assert (plan.counts >= 20).all()
    assert plan.counts.sum() <= erlang_c_servers(180, 0.1) + 3
    for j in np.flatnonzero(plan.counts > 20):
        assert not meets_targets(plan.scenario.with_counts(plan.counts - (np.arange(5) == j)))


def test_a_link_that_harms_a_class_is_dropped():
    """S1 is so slow at C2 that, with that skill, it is seldom free for C1."""
    keys = {"waiting_rooms": [0, 3], "policy": {"route": "random", "pick": "random"}}
    scenario = Scenario.from_arrays([1, 1], [[4, 4], [0.1, 4]], [[1, 0], [0, 1]], design={"max_loss": 0.21}, **keys)
    crossed = with_pools(scenario.with_matrix([[1, 0], [1, 1]]), max_count=[1, 1])
    with pytest.raises(InfeasibleError):
        staff(crossed)
    plan = staff(crossed, redesign=True)
    assert not plan.matrix[1, 0]
    assert meets_targets(plan.scenario)


def test_shrinkage_is_rounded_up_paid_for_and_steers_the_choice():
    scenario = Scenario.from_arrays([10], [1, 1], answer_within=0.2, design=LEVEL)
    needed = erlang_c_servers(10)
    plan = staff(with_pools(scenario, shrinkage=[0.6, 0.3], cost=[8, 10]))
    assert plan.counts.tolist() == [0, needed]
    assert plan.unrounded_head_counts[1] == pytest.approx(needed / 0.7)
    assert plan.head_counts[1] == math.ceil(needed / 0.7)
    assert plan.cost == 10 * plan.head_counts[1]
    assert "Before rounding" in plan.tables()["counts"].columns


def test_bounds_hold():
    scenario = Scenario.from_arrays([10], [1, 1, 1], answer_within=0.2, design=LEVEL)
    plan = staff(with_pools(scenario, cost=[1, 2, 3], max_count=[5, None, None], min_count=[0, 0, 2]))
    assert plan.counts.tolist() == [5, erlang_c_servers(10) - 7, 2]
    assert [one.server for one in plan.one_fewer] == ["S1", "S2"]


def test_idle_classes_and_useless_or_free_pools():
    scenario = Scenario.from_arrays([3, 0], [1] * 3, [[1, 0, 0], [0, 1, 0]], answer_within=0.2, design=LEVEL)
    assert staff(with_pools(scenario, cost=[0, 1, 1])).counts.tolist() == [erlang_c_servers(3), 0, 0]
    assert staff(Scenario.from_arrays([0], [1], design={"max_mean_wait": 1})).counts.tolist() == [0]


def test_turning_everyone_away_is_not_a_short_wait():
    assert staff(Scenario.from_arrays([1], [1], waiting_rooms=1, design={"max_mean_wait": 5})).counts.tolist() == [1]


@pytest.mark.parametrize("take", ["worst", "expected"])
def test_each_demand_case_gets_its_own_counts(take):
    scales, weights = [0.0, 0.4, 1.0, 1.3], np.array([1, 4, 4, 1])
    cases = [{"name": f"at {k}", "scale": scales[k], "weight": weights[k]} for k in range(4)]
    scenario = Scenario.from_arrays([20], [1], answer_within=0.2, design=LEVEL, cases=cases, uncertainty={"take": take})
    plan, loads = staff(scenario), 20 * np.array(scales)
    own = [0] + [erlang_c_servers(load) for load in loads[1:]]
    assert [one.counts[0] for one in plan.cases] == own
    assert plan.flexible_cost == pytest.approx(np.average(own, weights=weights))
    if take == "worst":
        assert plan.counts[0] == own[-1]
        assert plan.evaluation.worst_case == "at 3"
    else:
        mean_level = lambda n: np.average([erlang_c_level(x, n, 0.2) for x in loads], weights=weights * loads)  # noqa: E731
        assert plan.counts[0] == fewest(lambda n: n > loads.max() and mean_level(n) >= 0.8)
        assert "on average, but not in at 3" in " ".join(plan.warnings)


def test_the_worst_case_may_differ_by_class():
    cases = [{"name": "day", "arrival_rates": {"C1": 9}}, {"name": "night", "arrival_rates": {"C2": 7}}]
    keys = {"answer_within": 0.2, "design": LEVEL, "cases": cases, "uncertainty": {"take": "worst"}}
    plan = staff(Scenario.from_arrays([1, 1], [1, 1], [[1, 1], [0, 1]], **keys))
    assert all(row.service_level >= 0.8 for one in plan.evaluation.cases for row in one.evaluation.classes)
    assert plan.counts.sum() == erlang_c_servers(10)


@pytest.mark.parametrize(("link_cost", "horizon", "taught"), [(0.5, 1, 1), (30, 1, 0), (30, 100, 1)])
def test_training_is_weighed_against_hiring(link_cost, horizon, taught):
    design = {"max_mean_wait": 0.1, "horizon": horizon, "keep_current": True}
    scenario = Scenario.from_arrays([1.5, 2], [1, 1], np.eye(2), link_costs=link_cost, design=design)
    plan = staff(scenario, redesign=True)
    totals = [
        horizon * brute_force(scenario.with_matrix([[1, a], [b, 1]]), 7) + link_cost * (a + b)
        for a, b in product((0, 1), repeat=2)
    ]
    assert plan.total_cost == pytest.approx(min(totals))
    assert plan.proven_optimal
    assert len(plan.changes) == taught
    assert plan.training_cost == taught * link_cost
    assert meets_targets(plan.scenario)


def test_redesign_keeps_to_the_limits_and_covers_a_class_without_a_pool():
    today, design = np.diag([1, 1, 0]), {"max_mean_wait": 0.2, "max_skills": 2, "keep_current": True}
    links = [{"class": "C3", "server": server, "rule": "forbidden"} for server in ("S1", "S3")]
    plan = staff(Scenario.from_arrays([2, 2, 2], [1] * 3, today, design=design, links=links), redesign=True)
    assert plan.matrix[2].tolist() == [False, True, False]
    assert (plan.matrix >= today).all()
    assert plan.matrix.sum(axis=0).max() == 2
    assert meets_targets(plan.scenario)


def test_simulated_counts_truly_meet_the_targets_and_repeat():
    scenario = Scenario.from_arrays([6, 5], [1, 1], [[1, 1], [0, 1]], answer_within=0.2, design=LEVEL)
    scenario = with_pools(scenario, cost=[1, 1.2])
    plans = [staff(scenario, method="simulation", precision=0.03, seed=seed) for seed in (0, 0, 1, 2)]
    assert plans[0].to_dict() == plans[1].to_dict()
    for plan in plans[1:]:
        assert meets_targets(plan.scenario)
        assert plan.cost <= staff(scenario).cost + 1.2
        assert plan.evaluation.half_widths
        assert not plan.proven_optimal


def test_noise_seldom_passes_counts_that_just_miss():
    level = erlang_c_level(10, 13, 0.2)
    scenario = Scenario.from_arrays([10], [1], answer_within=0.2, design={"min_service_level": level + 1e-4})
    counts = [staff(scenario, method="simulation", precision=0.03, seed=10 * k).counts[0] for k in range(16)]
    assert counts.count(14) >= 14


@pytest.mark.parametrize(
    ("pools", "design", "matrix", "words"),
    [
        ({"max_count": [3]}, LEVEL, 1, r"No head count meets.*3 in S1 \(its max_count\).*unstable"),
        ({"max_count": [5]}, LEVEL, 1, "No head count meets.*C1 has a service level of 54.6%"),
        ({}, {"min_service_level": 1}, 1, "random arrivals"),
        ({}, {"max_mean_wait": 0}, 1, "max_mean_wait = 0"),
        ({}, LEVEL, 0, "skill for C1"),
    ],
)
def test_impossible_targets_say_why(pools, design, matrix, words):
    with pytest.raises(InfeasibleError, match=words):
        staff(with_pools(Scenario.from_arrays([4], [1], matrix, answer_within=0.2, design=design), **pools))


def test_bad_requests_say_what_to_do():
    with pytest.raises(InputError, match="Add max_mean_wait, min_service_level or max_loss"):
        staff(Scenario.from_arrays([1], [1]))
    with pytest.raises(InputError, match="time_limit"):
        staff(case_scenario("staff-one-class"), time_limit=0)
    with pytest.raises(MethodError, match="real load"):
        staff(case_scenario("staff-one-class"), method="heavy-traffic")


def test_the_result_is_strict_json_and_its_scenario_evaluates_alike(monkeypatch):
    monkeypatch.setattr("flexdesign.search.scoring.budget._GRACE", 1e6)  # so that no machine is too slow
    plan = staff(case_scenario("staff-shared-agents"), time_limit=1e-9)
    data = json.loads(json.dumps(plan.to_dict(), allow_nan=False))
    assert data["evaluation"] == evaluate(plan.scenario).to_dict()
    assert data["minimal"]
    assert plan.summary()[0].startswith("Staff 24 servers")


def two_chains():
    """Two unconnected parts, the first of them simulated."""
    matrix = [[1, 1, 0], [0, 1, 0], [0, 0, 1]]
    scenario = Scenario.from_arrays([6, 5, 9], [1, 1, 1], matrix, answer_within=0.2, design=LEVEL)
    slow = [{"class": "C1", "server": "S2", "service_rate": 0.9}]
    return with_pools(scenario.replace(links=slow), cost=[1, 1.2, 1])


def test_unconnected_parts_are_staffed_apart_and_alike_on_two_workers():
    plan = staff(two_chains(), precision=0.03)
    assert plan.counts[2] == erlang_c_servers(9)
    # The figures are those of the saved plan, which is simulated as a whole.
    level, width = (one.classes[2].service_level for one in (plan.evaluation, plan.evaluation.half_widths))
    assert level == pytest.approx(erlang_c_level(9, plan.counts[2], 0.2), abs=2 * width)
    assert staff(two_chains(), precision=0.03, workers=2).to_dict() == plan.to_dict()


def test_ctrl_c_gives_counts_that_meet_the_targets(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(stepping, "propose_step", interrupt)
    plan = staff(two_chains(), precision=0.03)
    assert plan.interrupted
    assert not plan.proven_optimal
    assert all(row.service_level >= 0.8 for row in plan.evaluation.classes)
    assert plan.counts[2] == erlang_c_servers(9)
    assert "interrupted" in [note.kind for note in plan.warnings]


def test_a_study_gives_its_counts_to_the_next_run(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "flexdesign")
    first = staff(case_scenario("staff-shared-agents"), study=tmp_path / "run.study")
    assert "best cost" in caplog.text
    monkeypatch.delattr(start, "_families")  # so that it has no other start
    again = staff(case_scenario("staff-shared-agents"), study=tmp_path / "run.study")
    assert again.counts.tolist() == first.counts.tolist()
    assert "resumed" in [note.kind for note in again.warnings]


def test_fewer_servers_than_today_say_what_gets_worse():
    plan = staff(Scenario.from_arrays([10], [1], counts=20, answer_within=0.2, design=LEVEL))
    (level,) = (one for one in plan.setbacks if one.measure == "service_level")
    assert (level.today, level.recommended) == pytest.approx([erlang_c_level(10, n, 0.2) for n in (20, plan.counts[0])])
    assert plan.summary()[1].startswith("What gets worse: C1 has a service level of 84.")
