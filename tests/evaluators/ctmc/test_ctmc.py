"""The Markov chain against published tables, closed forms and a plain chain solved by elimination."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from flexdesign.evaluators.ctmc import stiff
from flexdesign.evaluators.ctmc.evaluator import EVALUATOR as CTMC
from flexdesign.evaluators.ctmc.evaluator import SMALL_STATES
from flexdesign.evaluators.ctmc.size import first_cut, size_of
from flexdesign.evaluators.protocol import BatchEvaluator, BoundingEvaluator, Settings
from flexdesign.model.errors import MethodError
from flexdesign.model.families import chain
from flexdesign.model.measures import ARRAYS
from flexdesign.model.system import Designs, System
from tests.evaluators.ctmc.reference import explore, random_system, reference, sparse_stationary, tagged_reference
from tests.support import case, case_names, case_scenario, system

FLOWS = Settings(needs=frozenset())
RANDOM = {"route": "random", "pick": "random"}
LONGEST = {"route": "fastest", "pick": "longest-queue"}
N_DESIGN = [[1, 1], [0, 1]]


def own_first(arrival_rates, service_rates, matrix, **keys):
    ranks = 2 - np.eye(*np.shape(matrix), dtype=int)
    policy = {"route": "priority", "pick": "priority"}
    return system(arrival_rates, service_rates, matrix, route_ranks=ranks, pick_ranks=ranks, policy=policy, **keys)


def assert_agrees(measures, expected, tolerance=1e-9):
    for key, value in expected.items():
        assert_allclose(getattr(measures, key), value, rtol=tolerance, atol=tolerance, err_msg=key)


def assert_matches_plain_chain(built, **options):
    assert_agrees(CTMC.measure(built, FLOWS), reference(built, **options))


@pytest.mark.parametrize("name", case_names("ctmc-*"))
def test_reference_cases(name):
    measures = CTMC.measure(System.of(case_scenario(name)), Settings())
    found = {"throughput": measures.flows.sum(), "flows": measures.flows, "classes.mean_queue": measures.mean_queue}
    for key, value in case(name)["expect"].items():
        assert_allclose(found[key], value, rtol=0, atol=case(name)["tolerance"] * max(1, np.max(value)))


@pytest.mark.parametrize("seed", range(120))
def test_random_systems_match_the_plain_chain(seed):
    built = random_system(seed)
    assert CTMC.misfit(built) is None
    assert_matches_plain_chain(built)


@pytest.mark.parametrize("seed", range(40))
def test_served_wait_and_service_level_match_a_dense_tagged_chain(seed):
    built = random_system(seed, classes=2, pools=3)
    measures = CTMC.measure(built, Settings())
    assert {"served_wait", "service_level"} <= CTMC.gives(built)
    for i in range(built.shape[0]):
        assert_allclose([measures.served_wait[i], measures.service_level[i]], tagged_reference(built, i), atol=1e-9)


def test_tagged_measures_are_left_out_unless_needed_and_affordable():
    small = system([1], [1], waiting_rooms=3, patience=1, answer_within=1)
    assert np.isnan([CTMC.measure(small, FLOWS).served_wait, CTMC.measure(small, FLOWS).service_level]).all()
    slow = own_first([1e7, 1], [1e7, 1], N_DESIGN, waiting_rooms=30, answer_within=100)
    measures = CTMC.measure(slow, Settings())
    assert "service_level" not in CTMC.gives(slow)
    assert np.isnan(measures.service_level).all()
    assert "too large to give service_level" in measures.warnings[0]


def birth_death(arrival_rate, servers, room, abandon_rate=0.0):
    """The chance of each number present, with a service rate of 1."""
    present = np.arange(1, servers + room + 1)
    departures = np.minimum(present, servers) + abandon_rate * np.maximum(present - servers, 0)
    logs = np.r_[0, np.cumsum(np.log(arrival_rate / departures))]
    chances = np.exp(logs - logs.max())
    return chances / chances.sum()


@pytest.mark.parametrize(
    ("arrival_rate", "servers", "room"), [(1, 1, 7), (0.99, 1, 200), (3, 2, 0), (4900, 5000, 300), (5, 1, 2000)]
)
def test_one_pool_with_a_finite_room(arrival_rate, servers, room):
    chances = birth_death(arrival_rate, servers, room)
    expected = {"loss_probability": chances[-1], "mean_queue": chances[servers:] @ np.arange(room + 1)}
    assert_agrees(CTMC.measure(system([arrival_rate], [1], counts=servers, waiting_rooms=room), FLOWS), expected)


@pytest.mark.parametrize(("arrival_rate", "servers", "patience"), [(0.5, 1, 1000), (12, 10, 5), (1100, 1000, 2)])
def test_erlang_a_needs_no_room(arrival_rate, servers, patience):
    chances = birth_death(arrival_rate, servers, 5000, 1 / patience)[servers:]
    measures = CTMC.measure(system([arrival_rate], [1], counts=servers, patience=patience), FLOWS)
    assert_agrees(measures, {"delay_probability": chances.sum(), "mean_queue": chances @ np.arange(len(chances))})
    assert measures.loss_probability[0] == 0


def test_a_queue_cut_too_short_is_lengthened():
    """With one patience for all, the two queues together are an Erlang A queue, whatever the priorities."""
    built = own_first([12, 10], [1], [[1], [1]], counts=10, patience=5)
    chances = birth_death(22, 10, 1000, 1 / 5)[10:]
    assert CTMC.measure(replace(built, rooms=first_cut(built)), FLOWS).loss_probability[1] > 1e-8
    assert CTMC.measure(built, FLOWS).mean_queue.sum() == pytest.approx(chances @ np.arange(len(chances)), abs=1e-8)


def test_a_long_room_gives_erlang_c_service_level():
    measures = CTMC.measure(system([10 / 3], [1 / 3], counts=14, waiting_rooms=200, answer_within=1 / 3), Settings())
    assert_allclose(measures.service_level, case("pool-service-level")["expect"]["classes.service_level"], atol=1e-9)


def test_a_capacity_over_dedicated_servers_has_a_product_form():
    loads = np.array([0.5, 1.2, 0.9])
    present = np.indices((31, 31, 31)).reshape(3, -1).T
    present = present[present.sum(axis=1) <= 30]
    chances = (loads**present).prod(axis=1)
    chances /= chances.sum()
    expected = {"loss_probability": chances[present.sum(axis=1) == 30].sum()}
    expected["mean_queue"] = chances @ np.maximum(present - 1, 0)
    assert_agrees(CTMC.measure(system(loads, [1, 1, 1], np.eye(3), capacity=30), FLOWS), expected)


def test_unconnected_parts_are_solved_apart():
    pair = own_first([0.9, 0.7], [1, 0.8], N_DESIGN, waiting_rooms=5)
    many = own_first([0.9, 0.7] * 20, [1, 0.8] * 20, np.kron(np.eye(20), N_DESIGN), waiting_rooms=5)
    assert CTMC.misfit(many) is None
    assert_allclose(CTMC.measure(many, FLOWS).flows, np.kron(np.eye(20), reference(pair)["flows"]), atol=1e-10)


def test_the_benchmark_chain():
    """The throughput is that of Storm, a separate solver."""
    built = own_first([0.9] * 8, [1] * 8, chain(8), waiting_rooms=4)
    assert size_of(built, built.rooms).states == 564_992
    assert CTMC.measure(built, FLOWS).flows.sum() == pytest.approx(6.80965942, abs=1e-8)


@pytest.fixture(params=["factorised", "iterated"])
def either_fallback(request, monkeypatch):
    if request.param == "iterated":
        monkeypatch.setattr(stiff, "QUICK_WORK", 0)
        monkeypatch.setattr(stiff, "MOST_WORK", 0)


@pytest.mark.parametrize("seed", range(25))
def test_rates_a_million_apart(seed, either_fallback):
    built, generator = random_system(seed, longest_room=4), np.random.default_rng(seed)
    arrival_scale, service_scale = (10.0 ** generator.choice([-3, 0, 3], size) for size in built.shape)
    built = replace(built, arrival_rates=built.arrival_rates * arrival_scale, rates=built.rates * service_scale)
    expected = reference(built)
    del expected["mean_wait"]  # a class that is all but shut out has none
    assert_agrees(CTMC.measure(built, FLOWS), expected)


@pytest.fixture(scope="module")
def long_and_stiff():
    built = own_first([9900, 0.99], [10_000, 1], N_DESIGN, waiting_rooms=200)
    return built, reference(built, solve=sparse_stationary)


def test_rates_far_apart_at_high_load_with_long_rooms(long_and_stiff, either_fallback):
    """Plain LU factors lose digits on this chain, hence the tolerance. The next test has a reference that does not."""
    built, expected = long_and_stiff
    assert_agrees(CTMC.measure(built, FLOWS), expected, tolerance=1e-6)


@pytest.mark.parametrize("rooms", [[200, 3], [3, 200]])
def test_a_stiff_chain_against_elimination(rooms, either_fallback):
    assert_matches_plain_chain(own_first([9900, 0.99], [10_000, 1], chain(2), waiting_rooms=rooms))


def test_a_solve_that_does_not_converge_raises(monkeypatch):
    monkeypatch.setattr(stiff, "_direct", lambda *_: lambda _: False)
    with pytest.raises(MethodError, match="did not converge"):
        CTMC.measure(own_first([9.9e7, 0.99], [1e8, 1], N_DESIGN, waiting_rooms=30), FLOWS)


def test_the_wait_of_a_starved_class_is_not_guessed():
    measures = CTMC.measure(own_first([3, 2], [1], [[1], [1]], waiting_rooms=60), FLOWS)
    assert measures.mean_wait[0] == pytest.approx(59.5)
    assert np.isnan(measures.mean_wait[1])
    assert "C2" in measures.warnings[0]


@pytest.mark.parametrize("seed", range(30))
def test_states_are_counted_before_they_are_built(seed):
    generator = np.random.default_rng(seed)
    matrix = chain(4) | (generator.random((4, 4)) < 0.2)
    keys = {"capacity": int(generator.integers(2, 9))} if seed % 2 else {}
    built = system([1] * 4, [1] * 4, matrix, waiting_rooms=generator.integers(0, 3, 4), policy=RANDOM, **keys)
    found, size = explore(built), size_of(built, built.rooms)
    rises = {(state, move[-1]) for state in found for move in found[state] if move[1] in ("routed", "joined")}
    assert (size.states, size.edges) == (len(found), len(rises))


@pytest.mark.parametrize(
    ("keys", "clause"),
    [
        ({"waiting_rooms": 2}, "needs route"),
        ({"waiting_rooms": 2, "policy": {"route": "random"}}, "needs pick"),
        ({"policy": RANDOM}, "C1 has none"),
        ({"waiting_rooms": 9000, "policy": RANDOM}, "81,027,004 states"),
        ({"waiting_rooms": 10**6, "policy": RANDOM}, "at least 1e+12 states"),
    ],
)
def test_misfits_say_why(keys, clause):
    assert clause in CTMC.misfit(system([0.5, 0.5], [1, 1], N_DESIGN, **keys))


def test_rates_that_depend_on_the_pair_misfit():
    assert "one service rate" in CTMC.misfit(system([1, 1], [[1], [2]], waiting_rooms=1, policy=RANDOM))


def test_a_chain_beyond_the_free_memory_is_refused(monkeypatch):
    monkeypatch.setattr("flexdesign.evaluators.memory.free_memory", lambda: 1e8)
    built = own_first([0.9] * 9, [1] * 9, chain(9), waiting_rooms=4)
    assert "2,958,336 states needs" in CTMC.misfit(built)
    with pytest.raises(MethodError, match="simulation"):
        CTMC.measure(built, FLOWS)


def test_a_huge_system_is_refused_without_counting():
    built = system([15] * 60, [1] * 40, chain(60, 40), counts=25, patience=2, policy=RANDOM)
    assert "at least" in CTMC.misfit(built)
    assert CTMC.batch_cost(built) is None


def many_designs(seed, count=12):
    """A system with every link, and designs of it that have their own ranks and may leave a class or pool bare."""
    built, generator = random_system(seed), np.random.default_rng(seed)
    shape = count, *built.shape
    designs = Designs(generator.random(shape) < 0.5, *generator.integers(2, size=(2, *shape)).astype(float))
    return built.with_matrix(np.ones(built.shape, dtype=bool)), designs


@pytest.mark.parametrize("seed", range(15))
def test_a_batch_matches_the_plain_chain_whatever_else_it_holds(seed):
    built, designs = many_designs(seed)
    together, backwards = (CTMC.measure_many(built, batch, FLOWS) for batch in (designs, designs[::-1]))
    for k, one in enumerate(built.each(designs)):
        assert_agrees(together[k], reference(one))
    for key in ARRAYS:
        assert_array_equal(getattr(together, key), getattr(backwards, key)[::-1])


def test_a_batch_takes_designs_larger_than_its_workspace_and_flags_those_out_of_reach(monkeypatch):
    built = system([0.9] * 3, [1] * 3, waiting_rooms=40, policy=LONGEST)
    designs = built.designs(np.array([chain(3), np.eye(3, dtype=bool)]))
    assert size_of(built, built.rooms).states > SMALL_STATES
    measures = CTMC.measure_many(built, designs, FLOWS)
    assert_allclose(measures.mean_queue[0], measures.mean_queue[0, 0], rtol=1e-9)
    assert_allclose(measures.loss_probability[1], birth_death(0.9, 1, 40)[-1], atol=1e-10)
    monkeypatch.setattr("flexdesign.evaluators.ctmc.size.MAX_STATES", 60_000)
    measures = CTMC.measure_many(built, designs, FLOWS)
    assert np.isnan(measures.flows).all(axis=(1, 2)).tolist() == [True, False]
    assert not measures.exact
    assert "passed over" in measures.warnings[0]


@pytest.mark.parametrize("seed", range(40))
def test_ceilings_are_never_below_the_value_and_reach_any_floor_above_it(seed):
    built, designs = many_designs(seed, 40)
    weights = np.random.default_rng(seed).normal(1, 2, built.shape)
    values = (CTMC.measure_many(built, designs, FLOWS).flows * weights).sum(axis=(1, 2))
    for margin in (-math.inf, -0.1, 0.01, 0.3, math.inf):
        ceilings = CTMC.ceilings(built, designs, weights, values + margin)
        assert (ceilings >= values - 1e-10).all()
        assert (ceilings < values + max(margin, 1e-7 if margin == -math.inf else 0.01)).all()


def test_a_cut_queue_gets_no_ceiling():
    built = system([1], [1], patience=1)
    assert isinstance(CTMC, BatchEvaluator)
    assert isinstance(CTMC, BoundingEvaluator)
    assert CTMC.ceilings(built, built.designs(built.matrix[None]), built.payoffs, np.zeros(1)) == np.inf
