import json

import numpy as np
import pytest

from flexdesign.evaluators.evaluate import evaluate
from flexdesign.model.demand import demands
from flexdesign.model.errors import InputError, MethodError
from flexdesign.model.families import chain
from flexdesign.model.scenario import Scenario
from flexdesign.planning.compare.run import compare, scaled_demand

EVEN = Scenario.from_arrays([0.9] * 5, [1] * 5, np.eye(5))


def by_name(comparison):
    rows = {row.name: row for row in comparison.designs}
    assert len(rows) == len(comparison.designs)
    return rows


def test_waiting_is_the_measure_when_nobody_is_lost():
    comparison = compare(EVEN)
    rows = by_name(comparison)
    assert [(name, row.links) for name, row in rows.items()] == [
        ("today", 5),
        ("dedicated", 5),
        ("short chains", 10),
        ("long chain", 10),
        ("3-chain", 15),
        ("4-chain", 20),
        ("pooled", 25),
    ]
    alone, chained, pooled = 9.0, 2.14059636, 1.52498644  # M/M/1, the product form, and M/M/5
    assert comparison.benefit_measure == "mean_wait"
    assert rows["long chain"].benefit_share == pytest.approx((alone - chained) / (alone - pooled))
    assert (rows["dedicated"].benefit_share, rows["pooled"].benefit_share) == (0, 1)
    assert '"long chain" captures 91.8%' in comparison.summary()[1]


def test_throughput_is_the_measure_when_some_are_lost():
    comparison = compare(Scenario.from_arrays([1] * 3, [1] * 3, chain(3), waiting_rooms=0))
    today = by_name(comparison)["today"]
    alone, pooled = 1.5, 3 * (1 - 4.5 / 13)  # Erlang B
    assert today.benefit_share == pytest.approx((today.evaluation.throughput - alone) / (pooled - alone))
    assert today.objective == pytest.approx(today.evaluation.throughput)


def test_an_unstable_design_is_a_row_and_moves_the_baseline():
    comparison = compare(Scenario.from_arrays([1.4, 0.5, 0.9, 0.7], [1] * 4, np.eye(4)))
    rows = by_name(comparison)
    assert (rows["today"].stable, rows["today"].evaluation, rows["today"].benefit_share) == (False, None, None)
    assert "C1 brings 1.4" in rows["today"].reason
    assert rows["long chain"].baseline == "short chains"
    assert 0 < rows["long chain"].benefit_share < 1
    assert "short chains" in comparison.warnings[-1]
    assert json.loads(json.dumps(comparison.to_dict(), allow_nan=False))["designs"][0]["evaluation"] is None


def test_there_is_no_share_where_pooling_gains_nothing():
    slow = Scenario.from_arrays([1, 1], [[2, 0.1], [0.1, 2]], np.eye(2), waiting_rooms=0)
    for scenario in slow, Scenario.from_arrays([0.5], [1]):
        comparison = compare(scenario)
        assert all(row.benefit_share is None for row in comparison.designs)
        assert "no clear gain" in comparison.summary()[0]


@pytest.mark.parametrize("demand", [[2, 2], [0, 0]])
def test_a_system_that_is_overloaded_or_empty_still_prints(demand):
    comparison = compare(Scenario.from_arrays(demand, [1, 1]))
    assert all(row.stable != any(demand) for row in comparison.designs)
    assert "today" in comparison.text()


def test_policies_and_loads_give_a_row_each_that_evaluates_alike():
    scenario = Scenario.from_arrays([1, 0.5, 0.3], [1, 2, 1], chain(3), waiting_rooms=1)
    rows = compare(scenario, policies=["h2", "fastest / longest-queue"], loads=[0.5, 1.2]).designs
    assert len(rows) == 2 * 2 * 4
    for row in rows:
        policy = {"name": "H2"} if row.policy == "H2" else {"route": "fastest", "pick": "longest-queue"}
        demand = np.array([1, 0.5, 0.3]) * row.load * 4 / 1.8
        alone = Scenario.from_arrays(demand, [1, 2, 1], row.matrix, waiting_rooms=1, policy=policy)
        assert row.evaluation.throughput == pytest.approx(evaluate(alone).throughput)


def test_scaling_reaches_every_way_of_stating_demand():
    times = [2.0, {"distribution": "uniform", "low": 0, "high": 3}, {"distribution": "empirical", "values": [1, 4]}]
    classes = [{"name": f"C{i}", "interarrival_time": time} for i, time in enumerate(times)]
    cases = [{"name": "peak", "scale": 2, "arrival_rates": {"C0": 7}}, {"name": "usual"}]
    scenario = Scenario.from_dict({"classes": classes, "servers": [{"name": "S", "service_rate": 1}], "cases": cases})
    for before, after in zip(demands(scenario), demands(scaled_demand(scenario, 3)), strict=True):
        assert after.arrival_rates == pytest.approx(3 * before.arrival_rates)


def test_own_designs_forbidden_links_costs_and_targets():
    scenario = Scenario.from_arrays(
        [0.8, 0.8],
        [1, 1],
        np.eye(2),
        links=[{"class": "C1", "server": "S2", "rule": "forbidden"}, {"class": "C2", "server": "S1", "cost": 40}],
        alternatives=[{"name": "pooled", "skills": {"S1": ["C1", "C2"]}}],
        design={"max_mean_wait": 2},
    )
    comparison = compare(scenario)
    rows = by_name(comparison)
    own = rows["pooled (yours)"]
    assert own.matrix.tolist() == [[1, 0], [1, 1]]
    assert (own.added_links, own.training_cost, own.forbidden_links) == (1, 40, 0)
    assert (rows["pooled"].forbidden_links, rows["pooled"].meets_targets) == (1, True)
    assert rows["today"].meets_targets is False
    assert "mean wait of 4" in rows["today"].missed_targets[0]
    assert "forbidden" in comparison.warnings[0]


def test_simulated_rows_share_random_numbers_and_cover_the_exact_shares():
    scenario = Scenario.from_arrays([0.8] * 4, [1] * 4, np.eye(4))
    exact, simulated = (by_name(compare(scenario, method=method, precision=0.05)) for method in ("auto", "simulation"))
    for name in "short chains", "long chain", "3-chain":
        row = simulated[name]
        assert abs(row.benefit_share - exact[name].benefit_share) < 2 * row.benefit_half_width
    gain = simulated["dedicated"].evaluation.mean_wait - simulated["pooled"].evaluation.mean_wait
    unpaired = np.hypot(*(simulated[name].evaluation.half_widths.mean_wait for name in ("3-chain", "pooled"))) / gain
    assert simulated["3-chain"].benefit_half_width < 0.7 * unpaired


def test_the_optimised_design_is_added_on_request():
    scenario = Scenario.from_arrays([1.5, 0.4, 0.8], [1] * 3, np.eye(3), waiting_rooms=0, design={"max_links": 4})
    rows = by_name(compare(scenario, optimize=True))
    assert rows["optimised"].links == 4
    assert rows["optimised"].objective > rows["today"].objective


def test_a_named_method_that_fits_only_some_rows_says_so():
    rows = compare(EVEN, policies=["H4"], method="fcfs").designs
    assert [row.name for row in rows if row.evaluation] == ["today", "dedicated"]
    assert "does not fit" in rows[-1].reason
    with pytest.raises(MethodError):
        compare(EVEN, method="loss")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"policies": ["H5"]}, "neither H1 to H4"),
        ({"policies": ["randon/fcfs"]}, 'Did you mean "random"'),
        ({"loads": [0]}, "above 0"),
        ({"loads": [float("nan")]}, "above 0"),
        ({"method": "fcsf"}, 'Did you mean "fcfs"'),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_arguments_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        compare(EVEN, **keys)
