"""Plain rules: routing to the fewest skills, and one order of the classes for all pools."""

from itertools import product

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.model.policies import dense_ranks, shared_order
from flexdesign.model.restate import link_ranks, scenario_of
from flexdesign.model.system import System
from flexdesign.planning.policy import DesignPolicy
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.study import Study

SKILLS = [[1, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 1]]


def desk(route="fewest-skills", **keys):
    picks = np.array([[3], [1], [2]]) * np.ones(4, dtype=int)
    policy = {"route": route, "pick": "priority"}
    return fd.Scenario.from_arrays(
        [2, 1, 1], [1, 2, 9, 3], SKILLS, waiting_rooms=1, pick_ranks=picks, policy=policy, **keys
    )


def test_fewest_skills_is_the_same_as_its_ranks_written_out():
    by_hand = desk("priority", route_ranks=[[2, 1, 3, 4], [1, 1, 1, 2], [1, 1, 1, 1]])
    assert fd.evaluate(desk()).flows == pytest.approx(fd.evaluate(by_hand).flows, rel=1e-9)
    assert fd.evaluate(desk()).flows != pytest.approx(fd.evaluate(desk("fastest")).flows, rel=1e-3)


def test_its_routes_follow_the_links_through_saving_and_a_study_and_its_picks_stay(tmp_path):
    matrix = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [0, 1, 0, 0]], dtype=bool)
    plan = System.of(desk()).with_matrix(matrix)
    problem = Problem.of(desk("random"), ("links", "policy"))
    Study(tmp_path / "study", problem).record(Candidate(plan, 1.0, 0.0, 1.0))
    (stored,) = Study(tmp_path / "study", problem).plans()
    for one in (plan, System.of(scenario_of(plan)), stored):
        routes, picks = link_ranks(one)
        assert (routes[0].tolist(), picks[:, 1].tolist()) == ([3, 4, 1, 2], [3, 1, 2])
        assert link_ranks(one.with_matrix(np.array(SKILLS, dtype=bool)))[0][0].tolist() == [2, 1, 3, 4]


def test_plain_rules_are_one_sentence_and_no_tiers():
    policy = DesignPolicy.of(System.of(desk()))
    assert policy.sentence() == (
        "An arrival goes to the idle server with the fewest skills, then the fastest, "
        "and a freed server takes C2, then C3, then C1."
    )
    assert policy.worth_showing == ("priorities",)
    assert [row[0] for row in policy.tables(desk())["priorities"].rows] == ["Every arrival", "Every freed server"]


def test_a_shared_order_is_found_whenever_brute_force_finds_one():
    generator, shared = np.random.default_rng(0), 0
    for _ in range(60):
        matrix = generator.random((4, 3)) < 0.65
        ranks = dense_ranks(generator.integers(3, size=matrix.shape), matrix, axis=0)

        def agrees(order, matrix=matrix, ranks=ranks):
            return np.array_equal(dense_ranks(np.outer(order, np.ones(3)), matrix, axis=0), ranks)

        order = shared_order(ranks)
        assert agrees(order) if order is not None else not any(map(agrees, product(range(4), repeat=4)))
        shared += order is not None
    assert 10 < shared < 50
