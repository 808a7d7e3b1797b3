from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import gammaincc

from benchmarks.speed._plain_fcfs import plain_fcfs
from flexdesign.evaluators.fcfs.evaluator import EVALUATOR as FCFS
from flexdesign.evaluators.protocol import BatchEvaluator, Settings, measure_or_nan
from flexdesign.evaluators.simulation.evaluator import EVALUATOR as SIMULATION
from flexdesign.model.errors import MethodError, UnstableError
from flexdesign.model.measures import ARRAYS, CLASS_MEASURES, half_width
from flexdesign.model.parts import Policy
from flexdesign.model.stability import tightest_cut
from flexdesign.model.system import System
from tests.support import case, case_names, case_scenario, random_matrix, system


def build(demand, rates, matrix, counts=1, within=np.nan):
    made = system(demand, rates, matrix).with_counts(np.broadcast_to(counts, len(rates)))
    return replace(made, answer_within=np.broadcast_to(within, len(demand)).astype(float))


def loaded(generator, classes, counts, load, decades=1.0):
    """A random system whose bottleneck has this load."""
    matrix = random_matrix(generator, classes, len(counts), 0.25)
    demand, rates = (10 ** generator.uniform(0, decades, size) for size in (classes, len(counts)))
    demand *= load * tightest_cut(matrix, demand, rates * counts).factor
    return build(demand, rates, matrix, counts, generator.uniform(0.1, 2, classes) / demand.sum())


def solve(one):
    return FCFS.measure(one, Settings())


def chain(size):
    return np.eye(size) + np.roll(np.eye(size), 1, axis=1) > 0


def erlang_c(demand, servers):
    blocking = 1.0
    for k in range(1, servers + 1):
        blocking = demand * blocking / (k + demand * blocking)
    return blocking / (1 - demand / servers * (1 - blocking))


@pytest.mark.parametrize("name", case_names("fcfs-*", "pool-large", "pool-service-level"))
def test_reference_cases(name):
    measures = solve(System.of(case_scenario(name)))
    for key, expected in case(name)["expect"].items():
        np.testing.assert_allclose(getattr(measures, key.split(".")[-1]), expected, atol=1e-9)


def test_the_two_chain_has_its_known_wait():
    np.testing.assert_allclose(solve(build([0.9] * 5, [1] * 5, chain(5))).mean_wait, 2.14059636, atol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_pools_match_the_plain_recurrences_on_their_single_servers(seed):
    generator = np.random.default_rng(seed)
    counts = generator.integers(1, 4, 4) if seed % 3 else np.ones(8, dtype=int)
    one = loaded(generator, 5, counts, generator.choice([0.01, 0.7, 0.999]), decades=6 if seed % 2 else 1)
    pool = np.repeat(np.arange(len(counts)), counts)
    flows, delay, wait = plain_fcfs(one.matrix[:, pool], one.arrival_rates, one.pool_rates[pool])
    measures = solve(one)
    np.testing.assert_allclose(measures.flows, flows @ np.eye(len(counts))[pool], rtol=1e-8)
    np.testing.assert_allclose(measures.delay_probability, delay, rtol=1e-8)
    np.testing.assert_allclose(measures.mean_wait, wait, rtol=1e-8)


@pytest.mark.parametrize("counts", [[1], [14], [5000], [200_000], [40] * 5, [700, 1, 300], [1] * 60])
@pytest.mark.parametrize("load", [1e-9, 0.5, 0.995, 1 - 1e-7])
def test_equal_servers_with_every_skill_are_erlang_c(counts, load):
    servers, rate, within = sum(counts), 250.0, 1e-4
    demand = load * servers * rate * np.array([0.3, 0.7])
    measures = solve(build(demand, [rate] * len(counts), np.ones((2, len(counts))), counts, within))
    delay, slack = erlang_c(load * servers, servers), servers * rate * (1 - load)
    np.testing.assert_allclose(measures.delay_probability, delay, rtol=1e-7, atol=1e-300)
    np.testing.assert_allclose(measures.mean_wait, delay / slack, rtol=1e-7, atol=1e-300)
    np.testing.assert_allclose(measures.service_level, 1 - delay * np.exp(-slack * within), atol=1e-9)
    np.testing.assert_allclose(measures.flows, np.outer(demand, counts) / servers, rtol=1e-9)


def test_single_servers_do_not_overflow_in_very_light_traffic():
    measures = solve(build([1e-14], np.linspace(1e13, 2e13, 12), np.ones((1, 12))))
    np.testing.assert_allclose(measures.matching, 1 / 12)


def tail_by_matrix_exponential(one):
    """P(wait > t) for single servers, from the phases that the product form gives a wait."""
    m, demand, rates = one.shape[1], one.arrival_rates, one.pool_rates
    sets = np.arange(2**m)[:, None] >> np.arange(m) & 1
    confined = (1 - sets) @ one.matrix.T == 0
    slack, outside = sets @ rates - confined @ demand, ~confined @ demand
    grows = ((sets[:, None] <= sets).all(axis=2) & (sets.sum(axis=1) - sets.sum(axis=1)[:, None] == 1)) * 1.0
    busy = np.linalg.solve(np.diag(np.r_[1, slack[1:]]) - grows.T, np.eye(2**m)[0])
    idle = np.linalg.solve(np.diag(np.r_[outside[:-1], 1]) - grows, np.eye(2**m)[-1])
    later = np.array([expm((grows - np.diag(slack)) * time) @ idle for time in one.answer_within])
    return (later * confined.T) @ busy / (busy @ idle)


@pytest.mark.parametrize("seed", range(8))
def test_service_levels_match_the_matrix_exponential(seed):
    generator = np.random.default_rng(seed)
    one = loaded(generator, 4, np.ones(5, dtype=int), 0.95, decades=4 * (seed % 2))
    if seed < 2:
        one = build([0.9, 0.9 + 1e-9 * seed, 0.9, 0.9], [1] * 4, chain(4))
    one = replace(one, answer_within=solve(one).mean_wait * [0, 0.1, 1, 5])
    np.testing.assert_allclose(solve(one).service_level, 1 - tail_by_matrix_exponential(one), atol=1e-9)


@pytest.mark.parametrize("phases", [3, 12, 30])
def test_a_stiff_wait_with_equal_rates_is_erlang(phases):
    # Every set {1..k} has the slack ε and every other set at least 1, so class 1 waits through 12 equal phases.
    slack = 2.0**-26
    one = build([1 - slack] + [1] * 11, [1] * 12, np.tri(12), within=phases / slack)
    assert solve(one).service_level[0] == pytest.approx(1 - gammaincc(12, phases), abs=1e-6)


def test_large_pools_match_simulation():
    one = build([170, 130, 140], [1, 0.5, 2], chain(3), [150, 200, 110], within=[0.02, 0.05, 0.01])
    exact, simulated = solve(one), SIMULATION.measure(one, Settings(customers=8_000_000))
    for key in ("flows", "delay_probability", "mean_wait", "service_level"):
        width = half_width(getattr(simulated.replications, key))
        assert np.all(np.abs(getattr(exact, key) - getattr(simulated, key)) <= 2 * width)
        assert width.max() < 0.2 * getattr(exact, key).max()


@pytest.mark.parametrize("counts", [[1, 1, 1, 1], [3, 0, 15, 1], [120, 2, 1, 1]])
def test_a_design_is_the_same_in_any_batch(counts):
    generator = np.random.default_rng(1)
    full = build(np.array([0.3, 0, 0.2, 0.1, 0.2]) * 3, [1, 2, 0.5, 1], np.ones((5, 4)), counts, within=0.4)
    designs = full.designs(generator.random((120, 5, 4)) < 0.45)
    assert isinstance(FCFS, BatchEvaluator)
    batch, backwards = (FCFS.measure_many(full, some, Settings()) for some in (designs, designs[::-1]))
    unstable = np.isnan(batch.flows).all(axis=(1, 2))
    assert 10 < unstable.sum() < 110
    for key in ARRAYS:
        np.testing.assert_array_equal(getattr(batch, key), getattr(backwards, key)[::-1])
    for k, one in enumerate(full.each(designs)):
        assert unstable[k] == tightest_cut(one.links, one.arrival_rates, one.pool_rates * counts).overloaded
        alone = measure_or_nan(FCFS, one, Settings())
        for key in ("flows", *CLASS_MEASURES):
            np.testing.assert_allclose(getattr(batch, key)[k], getattr(alone, key), atol=1e-11)


def test_unconnected_parts_are_solved_apart_at_any_size():
    rates = np.linspace(1, 2, 80)
    np.testing.assert_allclose(solve(build(rates / 2, rates, np.eye(80))).mean_wait, 1 / rates)


def test_no_demand_and_no_servers():
    assert not solve(build([0, 0], [1], [[1], [0]], counts=0)).flows.any()


def test_load_one_is_unstable_whatever_the_rounding():
    for demand, rates in (([0.1, 0.2], [0.3]), ([0.3], [0.1, 0.2])):
        with pytest.raises(UnstableError):
            solve(build(demand, rates, np.ones((len(demand), len(rates)))))


def test_service_levels_come_only_when_asked_for():
    one = build([0.5, 0.2], [1], [[1], [1]], within=[1, np.nan])
    assert np.isnan(solve(one).service_level).tolist() == [False, True]
    assert np.isnan(FCFS.measure(one, Settings(needs=frozenset({"mean_wait"}))).service_level).all()


def test_the_policy_counts_only_where_there_is_a_choice():
    policy = Policy(route="random", pick="longest-queue")
    assert FCFS.misfit(build([0.5, 0.5], [1, 1], np.eye(2)).with_policy(policy)) is None
    assert "route" in FCFS.misfit(build([0.5], [1, 1], [[1, 1]]).with_policy(policy))
    assert "pick" in FCFS.misfit(build([0.2, 0.2], [1], [[1], [1]]).with_policy(policy))


def test_a_shortcut_for_the_full_matrix_does_not_hide_the_cost_of_its_designs():
    full = build([0.5] * 40, [1] * 40, np.ones((40, 40)))
    assert FCFS.misfit(full) is None
    assert FCFS.batch_cost(full) is None
    assert "40 connected pools" in FCFS.misfit(full.with_matrix(chain(40)))
    with pytest.raises(MethodError, match="beyond its reach"):
        FCFS.measure_many(full, full.designs(chain(40)[None]), Settings())


def test_designs_must_lie_within_a_large_system():
    dedicated = build([0.5] * 30, [1] * 30, np.eye(30))
    with pytest.raises(ValueError, match="every link"):
        FCFS.measure_many(dedicated, dedicated.designs(chain(30)[None]), Settings())
