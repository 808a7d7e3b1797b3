"""The search under simulation, on systems where an exact method knows the truth."""

from unittest.mock import patch

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.search import pipeline
from tests.support import case, case_scenario


def race(scenario, evaluations, seed=0, precision=0.01, workers=1):
    """Without screening, whose simpler model would be the true one here."""
    search = {"max_evaluations": evaluations, "seed": seed, "precision": precision, "workers": workers}
    with patch.object(pipeline, "SIMULATED", pipeline.SIMULATED[1:]):
        return fd.design(scenario, method="simulation", **search)


@pytest.fixture(scope="module")
def raced():
    return race(case_scenario("design-links-4x4"), 400, seed=3)


def test_the_race_comes_close_to_the_true_optimum(raced):
    truth = fd.evaluate(raced.scenario, "ctmc").throughput
    assert truth >= 0.995 * case("design-links-4x4")["expect"]["objective"]
    assert abs(raced.objective - truth) <= 2 * raced.objective_half_width
    assert raced.significant
    assert (raced.exact, raced.proven_optimal) == (False, False)
    assert raced.evaluations <= 400


def test_the_reported_value_is_that_of_a_fresh_evaluation(raced):
    assert fd.evaluate(raced.scenario, "simulation", seed=3).throughput == pytest.approx(raced.objective, rel=1e-14)


def test_a_race_repeats_on_two_workers(raced):
    again = race(raced.today, 400, seed=3, workers=2)
    assert again.to_dict() == raced.to_dict()


def test_simulated_worth_agrees_with_the_exact_one(raced):
    for link in raced.link_worths:
        matrix = raced.matrix.copy()
        matrix[
            raced.scenario.class_names.index(link.customer_class), raced.scenario.server_names.index(link.server)
        ] = 0
        truth = fd.evaluate(raced.scenario).throughput - fd.evaluate(raced.scenario.with_matrix(matrix)).throughput
        assert abs(link.worth - truth) <= 2.5 * link.half_width


def test_targets_hold_in_truth():
    scenario = case_scenario("design-payoff-5x4")
    found = race(scenario, 200, precision=0.03)
    truth = fd.evaluate(found.scenario, "fcfs")
    assert max(row.mean_wait for row in truth.classes) <= scenario.design.max_mean_wait
    assert truth.payoff > 0.95 * case("design-payoff-5x4")["expect"]["objective"]


def test_a_lead_within_noise_is_called_not_significant():
    # Today's link is forbidden, and the only other choice is a pool just like it.
    scenario = fd.Scenario.from_arrays(
        [1.0],
        [1.0, 1.0],
        [[1, 0]],
        waiting_rooms=2,
        policy={},
        links=[{"class": "C1", "server": "S1", "rule": "forbidden"}],
    )
    found = fd.design(scenario, method="simulation", max_evaluations=20)
    assert np.array_equal(found.matrix, [[0, 1]])
    assert not found.significant
    assert abs(found.gain) <= (found.gain_half_width or 0)


def test_priorities_are_found_by_simulation_where_only_fcfs_is_exact():
    scenario = fd.Scenario.from_arrays([0.3, 0.3], [1, 1], payoffs=[[9, 1], [1, 9]])
    found = fd.design(scenario, objective="payoff", keep_current=True, max_evaluations=150)
    assert found.policy.route == "priority"
    assert found.policy.route_ranks.tolist() == [[1, 2], [2, 1]]
    assert found.gain > 3
    assert found.significant
    assert found.current.exact
    assert not found.proven_optimal


def test_screening_hands_the_race_the_best_design_of_a_simpler_model():
    found = fd.design(case_scenario("design-links-4x4"), method="simulation", max_evaluations=200)
    assert fd.evaluate(found.scenario).throughput >= 0.999 * case("design-links-4x4")["expect"]["objective"]
    assert found.stages[0].name == "screening"
