from importlib.resources import files

import numpy as np
import pytest

from flexdesign.evaluators.evaluate import evaluate
from flexdesign.files.loading import load
from flexdesign.model.demand import demands
from flexdesign.model.errors import UnstableError
from flexdesign.model.scenario import Scenario

CASES = [{"name": "quiet", "weight": 3, "scale": 0.5}, {"name": "busy", "scale": 2}]


def with_spreads(spreads, **uncertainty):
    scenario = Scenario.from_arrays([2.0] * len(spreads), [1], uncertainty=uncertainty)
    return scenario.replace(classes=[{**dict(c), "spread": s} for c, s in zip(scenario.classes, spreads, strict=True)])


def rates(scenario):
    return np.array([case.arrival_rates for case in demands(scenario)])


def test_a_case_scales_the_rates_that_it_does_not_name():
    cases = [{"name": "sale", "weight": 3, "scale": 2, "arrival_rates": {"C2": 7}}, {"name": "usual"}]
    scenario = Scenario.from_arrays([1, 2], [1], cases=cases)
    assert rates(scenario).tolist() == [[2, 7], [1, 2]]
    assert [case.weight for case in demands(scenario)] == [0.75, 0.25]
    assert rates(Scenario.from_arrays([1, 2], [1])).tolist() == [[1, 2]]


def test_draws_have_the_stated_mean_and_spread_and_are_independent():
    drawn = rates(with_spreads([0.4, 0.1, 0.0], draws=400))
    assert drawn.mean(axis=0) == pytest.approx(2)
    assert drawn.std(axis=0) / 2 == pytest.approx([0.4, 0.1, 0], rel=0.01)
    assert drawn.min() > 0
    assert abs(np.corrcoef(drawn[:, 0], drawn[:, 1])[0, 1]) < 0.15


def test_draws_follow_the_scenarios_seed():
    first, again, other = (rates(with_spreads([0.4, 0.4], seed=seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_expected_waits_weigh_customers_and_queues_weigh_time():
    """M/M/1 at loads 0.2 and 0.8 waits 0.25 and 4."""
    (row,) = evaluate(Scenario.from_arrays([0.4], [1], cases=CASES)).classes
    assert row.throughput == pytest.approx(0.75 * 0.2 + 0.25 * 0.8)
    assert row.mean_queue == pytest.approx(0.75 * 0.2 * 0.25 + 0.25 * 0.8 * 4)
    assert row.mean_wait == pytest.approx(row.mean_queue / row.throughput)


def test_expected_loss_is_the_share_of_all_arrivals_even_with_an_empty_case():
    cases = [*CASES, {"name": "closed", "scale": 0, "weight": 4}]
    (row,) = evaluate(Scenario.from_arrays([2], [1], waiting_rooms=0, cases=cases)).classes
    assert row.loss_probability == pytest.approx((3 * 1 * 1 / 2 + 1 * 4 * 4 / 5) / (3 * 1 + 1 * 4))  # Erlang B


def test_a_simulated_expectation_has_an_interval_round_the_exact_one():
    scenario = Scenario.from_arrays([0.4], [1], cases=CASES)
    simulated = evaluate(scenario, "simulation", precision=0.05)
    assert abs(simulated.mean_wait - evaluate(scenario).mean_wait) < 2 * simulated.half_widths.mean_wait


def test_the_worst_case_is_named_and_so_is_an_unstable_one():
    keys = {"cases": CASES, "uncertainty": {"take": "worst"}, "design": {"objective": "wait"}}
    worst = evaluate(Scenario.from_arrays([0.4], [1], **keys))
    assert (worst.worst_case, worst.mean_wait) == ("busy", pytest.approx(4))
    with pytest.raises(UnstableError, match="busy"):
        evaluate(Scenario.from_arrays([0.6], [1], **keys))


def test_the_plant_example_has_the_rates_of_jordan_and_graves():
    plant = load(files("flexdesign.scenarios") / "plant.toml")
    assert [pool.count * pool.rate for pool in plant.servers] == [380, 230, 250, 230, 240, 230, 230, 240]
    means = [320, 150, 270, 110, 220, 110, 120, 80, 140, 160, 60, 35, 40, 35, 30, 180]
    assert rates(plant).mean(axis=0) == pytest.approx(means)
