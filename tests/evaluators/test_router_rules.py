"""Ties, delays, reserves, weights and denominators: a method models them, is indifferent to them, or refuses."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import flexdesign as fd
from flexdesign.evaluators import auto
from flexdesign.evaluators.protocol import Settings, measure_many
from flexdesign.model.parts import Policy
from flexdesign.model.reading.agreement import cautions
from flexdesign.model.restate import scenario_of
from flexdesign.model.system import Designs, System
from flexdesign.planning.policy import DesignPolicy
from tests.support import system

N = [[1, 1], [0, 1]]
BY_TIES = {"route": "priority", "pick": "priority", "route_ties": "longest-idle", "pick_ties": "fcfs"}
COUNTS = ("all", "not-early-abandons", "answered")
ON_SHARED_LINK = np.array([[0, 1], [0, 0]])
SETTINGS = Settings()


def solve(method, built):
    return auto.measure(built, method, SETTINGS)


def fitting(built):
    return {name for name in auto.METHODS if not auto.evaluator_named(name).misfit(built)} - {
        "simulation",
        "allocation",
    }


@pytest.mark.parametrize("keys", [{}, {"waiting_rooms": 0}, {"waiting_rooms": 2, "policy": "H1"}])
def test_only_the_chain_takes_a_reserve_and_nothing_exact_takes_a_delay(keys):
    built = system([1, 1], [1, 1], N, counts=2, **keys)
    assert fitting(built) & set(auto.EXACT_METHODS)
    assert not fitting(replace(built, delays=0.5 * ON_SHARED_LINK))
    assert fitting(replace(built, reserves=ON_SHARED_LINK)) == ({"ctmc"} if "policy" in keys else set())
    unlinked = np.array([[0, 0], [1, 0]])
    assert fitting(replace(built, delays=1.0 * unlinked, reserves=unlinked)) == fitting(built)


def test_weights_matter_only_where_they_differ_at_one_pool():
    built = system([1, 1], [1, 1], N, counts=2)
    assert fitting(replace(built, pick_weights=np.array([[5.0, 2], [1, 2]]))) == fitting(built)
    assert fitting(replace(built, pick_weights=1.0 + ON_SHARED_LINK)) == {"light-traffic"}


@pytest.mark.parametrize(("method", "keys"), [("fcfs", {}), ("loss", {"waiting_rooms": 0}), ("light-traffic", {})])
def test_equal_ranks_with_ties_by_time_are_the_rules_by_time(method, keys):
    plain, tied = (system([1, 1], [1, 2], N, counts=2, policy=policy, **keys) for policy in ({}, BY_TIES))
    assert_allclose(solve(method, tied).flows, solve(method, plain).flows)


def test_the_chain_takes_ties_by_time_only_if_they_never_arise_in_each_design():
    ranks = np.array([[1.0, 2], [1, 1]])
    built = system([1, 1], [1, 2], N, waiting_rooms=2, route_ranks=ranks, pick_ranks=ranks, policy=BY_TIES)
    assert "ctmc" in fitting(built)
    level = np.ones((2, 2))
    designs = Designs(np.array([N] * 3, dtype=bool), np.array([ranks, level, ranks]), np.array([ranks, ranks, level]))
    found = measure_many(auto.evaluator_named("ctmc"), built, designs, SETTINGS)
    assert np.isnan(found.flows).all(axis=(1, 2)).tolist() == [False, True, True]


@pytest.mark.parametrize(("method", "keys"), [("fcfs", {}), ("loss", {"waiting_rooms": 0})])
def test_a_reserve_of_the_whole_pool_switches_its_link_off_in_a_batch(method, keys):
    built = system([1, 1], [1, 2], N, counts=2, **keys)
    off = replace(built, reserves=2 * ON_SHARED_LINK)
    found = measure_many(auto.evaluator_named(method), off, off.designs(off.matrix[None]), SETTINGS)
    assert_allclose(found.flows[0], solve(method, built.with_matrix(np.eye(2))).flows)


@pytest.mark.parametrize("keys", [{}, {"waiting_rooms": 0}, {"waiting_rooms": 2, "policy": "H1"}])
def test_rates_that_differ_by_rounding_are_one_rate(keys):
    built = system([0.1, 0.2], [0.3, 0.3], N, **keys)
    assert fitting(replace(built, rates=np.where(ON_SHARED_LINK, 0.1 + 0.2, built.rates))) == fitting(built)


@pytest.mark.parametrize("method", ["ordered", "ctmc"])
def test_denominators_with_one_server_and_one_place(method):
    arrivals, service, leaving, time = 2.0, 1.0, 0.5, 0.7
    built = system([arrivals], [service], waiting_rooms=1, patience=1 / leaving, answer_within=time)
    chances = np.cumprod([1, arrivals / service, arrivals / (service + leaving)])
    idle, busy, _ = chances / chances.sum()
    ended = busy * -np.expm1(-(service + leaving) * time) / (service + leaving)
    shares = 1, 1 - leaving * ended, idle + busy * service / (service + leaving)
    for counts, share in zip(COUNTS, shares, strict=True):
        found = solve(method, replace(built, service_level_counts=counts))
        assert_allclose([found.counted_share[0], found.service_level[0]], [share, (idle + service * ended) / share])


@pytest.mark.parametrize("counts", COUNTS[1:])
@pytest.mark.parametrize("time", [0.2, 1.5])
def test_denominators_of_a_large_overloaded_pool_agree(counts, time):
    built = replace(system([300], [1], counts=150, patience=1, answer_within=time), service_level_counts=counts)
    exact = solve("ordered", built)
    for method, tolerance in (("ctmc", 1e-8), ("fluid", 0.005)):
        found = solve(method, built)
        assert_allclose(found.counted_share, exact.counted_share, atol=tolerance)
        assert_allclose(found.service_level, exact.service_level, atol=tolerance)


def test_everyone_whom_a_loss_system_answers_is_in_time():
    built = system([1], [1], waiting_rooms=0, answer_within=1)
    levels = [solve("loss", replace(built, service_level_counts=counts)).service_level[0] for counts in COUNTS]
    assert_allclose(levels, [0.5, 0.5, 1])


def delayed_first_class(policy):
    links = [{"class": "A", "server": "S", "pick_rank": 1, "delay": 0.5}, {"class": "B", "server": "S", "pick_rank": 2}]
    return fd.Scenario.from_dict(
        {
            "classes": [{"name": name, "arrival_rate": 1, "answer_within": 1} for name in "AB"],
            "servers": [{"name": "S", "count": 4, "service_time": 1, "skills": ["A", "B"]}],
            "links": links,
            "policy": policy,
        }
    )


@pytest.mark.parametrize("name", ["plan.toml", "plan.json", "plan.xlsx"])
def test_lower_ranks_wait_outlasts_a_change_of_policy_and_a_file(name, tmp_path):
    today = System.of(delayed_first_class({"pick": "priority", "lower_ranks_wait": True}))
    plan = replace(today.with_policy(Policy(route="random", pick="priority")), delays=2 * today.delays)
    fd.save(scenario_of(plan), tmp_path / name)
    again = System.of(fd.load(tmp_path / name))
    assert again.blocks_lower_ranks and again.route == "priority"
    assert "waits until the pool's higher queues are empty" in DesignPolicy.of(again).sentence()


def test_lower_ranks_wait_gets_a_note_where_no_ranks_are_read():
    notes = cautions(delayed_first_class({"lower_ranks_wait": True}))
    assert any(note.startswith("lower_ranks_wait has no effect") for note in notes)


def test_the_chain_declines_lower_ranks_that_wait_behind_a_reserve():
    built = replace(system([1, 1], [1, 1], N, counts=2, waiting_rooms=2, policy="H1"), lower_ranks_wait=True)
    assert "ctmc" in fitting(built)
    assert not fitting(replace(built, reserves=ON_SHARED_LINK))
