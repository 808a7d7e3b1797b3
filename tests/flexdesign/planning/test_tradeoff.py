from itertools import pairwise, product

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.search.scoring.budget import Budget

RATES = [1.4, 0.5, 0.8], [1.0, 1.2, 0.9]
COSTS = np.array([[0, 3, 5], [2, 0, 1], [4, 2, 0]])
PAYOFFS = [[9, 2, 4], [1, 8, 3], [2, 3, 7]]


def evaluations(scenario):
    for bits in product([False, True], repeat=9):
        matrix = np.array(bits).reshape(3, 3)
        try:
            yield matrix, fd.evaluate(scenario.with_matrix(matrix))
        except fd.UnstableError:
            continue


@pytest.mark.parametrize(("against", "size"), [("links", np.sum), ("cost", lambda matrix: (matrix * COSTS).sum())])
def test_each_point_is_the_best_at_its_level(against, size):
    scenario = fd.Scenario.from_arrays(*RATES, np.eye(3), waiting_rooms=1, link_costs=COSTS, policy={"name": "H2"})
    every = [(size(matrix), found.throughput) for matrix, found in evaluations(scenario)]
    front = fd.tradeoff(scenario, against)
    assert len(front.points) >= 5
    for point in front.points:
        assert point.objective == pytest.approx(max(value for level, value in every if level <= point.level))
        assert fd.evaluate(point.design.scenario).throughput == pytest.approx(point.objective)
    assert all(a.level < b.level and a.objective < b.objective for a, b in pairwise(front.points))
    assert front.enough.share >= 0.95


def test_payoff_is_bought_with_waiting():
    scenario = fd.Scenario.from_arrays(*RATES, payoffs=PAYOFFS, policy={}, design={"objective": "payoff"})
    every = [(max(row.mean_wait for row in found.classes), found.payoff) for _, found in evaluations(scenario)]
    front = fd.tradeoff(scenario, "wait")
    assert len(front.points) >= 3
    for point in front.points:
        assert point.objective == pytest.approx(max(value for wait, value in every if wait <= point.level * (1 + 1e-9)))
    assert front.points[-1].objective == pytest.approx(max(value for _, value in every))


def test_a_flat_objective_gives_way_to_waiting():
    front = fd.tradeoff(fd.Scenario.from_arrays(*RATES, policy={}))
    assert front.objective_name == "wait"
    assert "No trade-off" in front.warnings[0]
    assert all(a.objective > b.objective for a, b in pairwise(front.points))


def test_a_front_against_cost_needs_costs():
    with pytest.raises(fd.InputError, match="needs links with a cost"):
        fd.tradeoff(fd.Scenario.from_arrays(*RATES), "cost")


@pytest.mark.parametrize("evaluations", [3, 7, 61])
def test_a_budget_that_does_not_divide_evenly_gives_a_front(evaluations):
    scenario = fd.Scenario.from_arrays(*RATES, np.eye(3), waiting_rooms=1, policy={"name": "H2"})
    assert fd.tradeoff(scenario, max_evaluations=evaluations).points


def test_a_point_whose_share_of_the_time_is_gone_long_before_the_limit_gets_a_note(monkeypatch):
    monkeypatch.setattr(Budget, "left", 0.0)
    scenario = fd.Scenario.from_arrays(*RATES, waiting_rooms=1)
    front = fd.tradeoff(scenario, points=2, time_limit=600, method="simulation", precision=0.2)
    assert "no-search" in {note.kind for note in front.warnings}


def test_a_time_limit_too_short_for_every_point_goes_to_fewer():
    scenario = fd.Scenario.from_arrays([0.5] * 20, [1] * 20, fd.dedicated(20), design={"objective": "wait"})
    front = fd.tradeoff(scenario, time_limit=1)
    assert "At this size, the time limit has room for 2 points, not 8." in front.warnings
    assert len(front.points) <= 2
