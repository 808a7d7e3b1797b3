"""The limits in load: heavy-traffic, caldentey-kaplan and light-traffic."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import pooling_system
from benchmarks.speed._plain_fcfs import plain_fcfs
from flexdesign.evaluators.caldentey_kaplan import EVALUATOR as CALDENTEY_KAPLAN
from flexdesign.evaluators.evaluate import evaluate
from flexdesign.evaluators.heavy_traffic.evaluator import EVALUATOR as HEAVY
from flexdesign.evaluators.heavy_traffic.evaluator import scaled_blocks
from flexdesign.evaluators.heavy_traffic.flows import entropy_flows
from flexdesign.evaluators.light_traffic import EVALUATOR as LIGHT
from flexdesign.evaluators.protocol import Settings, measure_many
from flexdesign.evaluators.simulation.evaluator import EVALUATOR as SIMULATION
from flexdesign.model.errors import UnstableError
from flexdesign.model.parts import Policy
from flexdesign.model.scenario import Scenario
from tests.support import case, case_scenario, random_matrix, system

EXAMPLE = [0.9, 0.5, 0.7, 0.3], [1, 0.8, 1.2], [[1, 1, 0], [0, 1, 1], [1, 0, 1], [0, 0, 1]]


def measure(evaluator, *arrays):
    return evaluator.measure(system(*arrays), Settings())


def test_reference_case():
    result = evaluate(case_scenario("heavy-traffic"), "heavy-traffic")
    np.testing.assert_allclose(result.matching, case("heavy-traffic")["expect"]["matching"], atol=1e-9)
    assert result.exact
    assert "scaled" in result.warnings[0]


def test_equation_16_is_not_exact():
    assert measure(HEAVY, *EXAMPLE).matching[0, 0] == pytest.approx(0.531016, abs=1e-6)
    assert measure(CALDENTEY_KAPLAN, *EXAMPLE).matching[0, 0] == pytest.approx(0.529915, abs=1e-6)


@pytest.mark.parametrize("shape", [(7, 5), (3, 8), (5, 13), (13, 12)])
def test_flows_match_the_plain_recurrences(shape):
    one = pooling_system(np.random.default_rng(1), *shape, 0.5)
    expected = plain_fcfs(one.matrix, one.arrival_rates, one.pool_rates, saturated=True)[0]
    np.testing.assert_allclose(HEAVY.measure(one, Settings()).flows, expected, rtol=1e-8)


def test_a_system_that_does_not_pool_is_split():
    measures = measure(HEAVY, [3, 1, 0], [1, 2, 5], [[1, 0, 0], [1, 1, 0], [1, 1, 1]])
    np.testing.assert_allclose(measures.flows, np.diag([1, 2, 0]))
    np.testing.assert_allclose(measures.arrival_rates, [1, 2, 0])
    assert "does not pool" in measures.warnings[0]


def test_a_class_without_a_link_is_unstable_at_any_load():
    with pytest.raises(UnstableError, match="C2"):
        measure(HEAVY, [1, 1], [1], [[1], [0]])


@pytest.mark.parametrize("seed", range(20))
def test_minimum_cuts_and_enumeration_split_alike_even_on_ties(seed, monkeypatch):
    generator = np.random.default_rng(seed)
    one = system(
        generator.integers(1, 3, 8) / 10, generator.integers(1, 3, 8) * 0.3, random_matrix(generator, 8, 8, 0.05)
    )
    enumerated = sorted((block.classes.tolist(), block.pools.tolist()) for block in scaled_blocks(one))
    monkeypatch.setattr("flexdesign.evaluators.heavy_traffic.split._ENUMERATED", 0)
    assert sorted((block.classes.tolist(), block.pools.tolist()) for block in scaled_blocks(one)) == enumerated


@pytest.mark.parametrize("decades", [0, 6])
def test_a_large_system_gets_flows_that_balance_and_a_warning(decades):
    generator = np.random.default_rng(decades)
    matrix = random_matrix(generator, 60, 40, 0.1)
    seed_flows = matrix * 10 ** generator.uniform(0, decades, (60, 1)) * 10 ** generator.uniform(-1, 0, 40)
    measures = measure(HEAVY, seed_flows.sum(axis=1), seed_flows.sum(axis=0), matrix)
    assert not measures.exact
    assert "approximation" in measures.warnings[-1]
    # Flows of the form R x y are their own maximum-entropy approximation.
    np.testing.assert_allclose(measures.flows, seed_flows, rtol=1e-6)


def test_large_trees_and_systems_with_few_classes_stay_exact():
    generator = np.random.default_rng(0)
    path = (np.eye(60, 61) + np.eye(60, 61, 1)) * generator.uniform(0.01, 1, (60, 61))
    wide = random_matrix(generator, 6, 80) * 1.0
    tree, few = (measure(HEAVY, flows.sum(axis=1), flows.sum(axis=0), flows > 0) for flows in (path, wide))
    assert tree.exact and few.exact
    np.testing.assert_allclose(tree.flows, path, atol=1e-8)
    np.testing.assert_allclose(few.flows.sum(axis=0), wide.sum(axis=0))


def test_the_approximation_is_near_the_exact_flows():
    one = pooling_system(np.random.default_rng(0), 14, 12, 0.3)
    error = entropy_flows(one.links, one.arrival_rates, one.pool_rates) - HEAVY.measure(one, Settings()).flows
    assert 1e-4 < np.abs(error / one.arrival_rates[:, None])[one.links].mean() < 0.02


@pytest.mark.parametrize("seed", range(4))
def test_equation_16_is_the_limit_of_the_papers_iteration(seed):
    one = pooling_system(np.random.default_rng(seed), 7, 5, 0.54)
    demand, rates, links = one.arrival_rates, one.pool_rates, one.matrix
    by_load = demand[:, None] * links / (demand @ links)
    by_capacity = rates * links / (links @ rates)[:, None]
    flows = np.outer(demand, rates) / rates.sum() * links
    for _ in range(2000):
        flows += by_load * (rates - flows.sum(axis=0))
        flows += by_capacity * (demand - flows.sum(axis=1))[:, None]
    np.testing.assert_allclose(CALDENTEY_KAPLAN.measure(one, Settings()).flows, flows, atol=1e-10)


def test_the_papers_tree():
    matching = measure(CALDENTEY_KAPLAN, [1, 2, 3], [2, 2, 2], [[1, 0, 0], [1, 1, 0], [0, 1, 1]]).matching
    np.testing.assert_allclose(matching, [[1, 0, 0], [1 / 2, 1 / 2, 0], [0, 1 / 3, 2 / 3]])


def test_negative_flows_are_flagged_and_kept_from_a_search():
    one = system([3, 1], [2, 2], [[1, 0], [1, 1]])
    measures = CALDENTEY_KAPLAN.measure(one, Settings())
    np.testing.assert_allclose(measures.flows, [[3, 0], [-1, 2]])
    assert any("negative flow for C2 on S1" in warning for warning in measures.warnings)
    assert np.isnan(measures.mean_wait).all()
    designs = one.designs(np.array([one.matrix, np.ones((2, 2), dtype=bool)]))
    assert np.isnan(measure_many(CALDENTEY_KAPLAN, one, designs, Settings()).flows[:, 0, 0]).tolist() == [True, False]


def test_equations_22_and_23_count_service_and_use_the_real_load():
    measures = measure(CALDENTEY_KAPLAN, [0.6, 1.2], [2], [[1], [1]])
    stay = 1.9 / (2 * 1.8 * 0.1)
    np.testing.assert_allclose(measures.mean_wait, stay - 0.5)
    np.testing.assert_allclose(measures.mean_queue, np.array([0.6, 1.2]) * (stay - 0.5))
    many_servers = system([90], [1], [[1]]).with_counts([100])
    assert np.isnan(CALDENTEY_KAPLAN.measure(many_servers, Settings()).mean_wait).all()


def test_in_light_traffic_an_arrival_gets_its_first_choice():
    one = system([1], [1, 2, 2], [[1, 1, 1]]).with_counts([4, 1, 3])
    for route, shares in (("random", [4 / 8, 1 / 8, 3 / 8]), ("fastest", [0, 1 / 4, 3 / 4])):
        np.testing.assert_allclose(LIGHT.measure(one.with_policy(Policy(route=route)), Settings()).matching, [shares])
    assert "shortest-idle" in LIGHT.misfit(one.with_policy(Policy(route="shortest-idle")))


def test_light_traffic_under_longest_idle_routing_matches_simulation():
    one = replace(system(*EXAMPLE).with_counts([2, 1, 3]), arrival_rates=np.array(EXAMPLE[0]) * 1e-4)
    simulated = SIMULATION.measure(one, Settings(customers=1_000_000))
    np.testing.assert_allclose(LIGHT.measure(one, Settings()).matching, simulated.matching, atol=0.005)


def test_light_traffic_can_be_passed_as_a_method():
    # Class 2 takes the shared server only if the last arrival was of class 2 and took the other: p = (1 − p) / 2.
    result = evaluate(Scenario.from_arrays([0.1, 0.1], [1, 5], [[1, 0], [1, 1]]), LIGHT)
    np.testing.assert_allclose(result.matching[1], [1 / 3, 2 / 3])
    assert (result.method, result.exact) == ("light-traffic", False)
