from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from flexdesign.evaluators.ordered.evaluator import EVALUATOR
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.errors import MethodError, UnstableError
from flexdesign.model.measures import CLASS_MEASURES
from flexdesign.model.system import System
from tests.evaluators.chains import added, erlang_b, steady_state
from tests.support import case, case_scenario, system


def in_order(demand, rates, ranks=None, balking=(), **keys):
    ranks = np.arange(len(rates)) if ranks is None else ranks
    built = system([demand], rates, route_ranks=[ranks], policy={"route": "priority"}, **keys)
    return replace(built, balking=(balking,))


def measure(built):
    return EVALUATOR.measure(built, Settings())


def tagged_wait(ahead, serving, leaving, time):
    """For one who joins behind `ahead` others: P(served), E[wait; served] and P(served within `time`)."""
    advancing = serving + leaving * np.arange(ahead + 1)
    generator = np.diag(-advancing - leaving) + np.diag(advancing[1:], -1)
    served = np.linalg.solve(-generator, serving * np.eye(ahead + 1)[0])
    return served[-1], np.linalg.solve(-generator, served)[-1], served[-1] - (expm(generator * time) @ served)[-1]


def direct_chain(built, longest=60):
    """Every measure of a one-class system, from the chain on the busy counts and the queue."""
    demand, rates, counts, ranks = built.arrival_rates[0], built.rates[0], built.counts, built.route_ranks[0]
    leaving = 1 / built.patience[0].mean if built.patience[0] else 0.0
    balking = built.balking[0] or (0.0,)

    def routed(busy):
        idle = (counts - busy) * (sum(busy) < built.capacity)
        first = idle * (ranks == ranks[idle > 0].min(initial=np.inf))
        return first / max(first.sum(), 1)

    def joins(busy, queue):
        can = sum(busy) == counts.sum() and queue < min(built.rooms[0], longest, built.capacity - sum(busy))
        return can * (1 - balking[min(queue, len(balking) - 1)])

    def moves(state):
        busy, queue = state
        yield from ((demand * share, (added(busy, j, 1), 0)) for j, share in enumerate(routed(busy)))
        yield demand * joins(busy, queue), (busy, queue + 1)
        yield leaving * queue, (busy, queue - 1)
        for j, rate in enumerate(rates * busy):
            yield rate, (busy, queue - 1) if queue else (added(busy, j, -1), 0)

    flows, sums = np.zeros(len(rates)), np.zeros(6)
    for (busy, queue), p in steady_state(((0,) * len(rates), 0), moves).items():
        flows += p * rates * busy
        later = np.array([1, *tagged_wait(queue, rates @ counts, leaving, built.answer_within[0])])
        sums += p * np.array([routed(busy).sum(), queue, *(joins(busy, queue) * later)])
    at_once, queue, joined, served, waited, in_time = sums
    return {
        "flows": flows[None],
        "loss_probability": 1 - at_once - joined,
        "abandon_probability": joined - served,
        "delay_probability": joined,
        "mean_queue": queue,
        "mean_wait": queue / demand / (at_once + joined),
        "served_wait": waited / (at_once + served),
        "service_level": at_once + in_time,
    }


@pytest.mark.parametrize("name", ["ordered-servers", "pool-large", "pool-service-level"])
def test_reference_cases(name):
    ((key, expected),) = case(name)["expect"].items()
    assert_allclose(getattr(measure(System.of(case_scenario(name))), key.split(".")[-1]), expected, atol=1e-9)


TAILS = {
    "loss": {"waiting_rooms": 0},
    "room": {"waiting_rooms": 3},
    "unlimited": {},
    "capacity": {"capacity": 9},
    "abandonment": {"patience": 0.7},
    "balking": {"balking": (0.1, 0.0, 0.4)},
    "balking for certain": {"balking": (0.2, 1.0, 0.0)},
    "all at once": {"waiting_rooms": 4, "patience": 2.0, "balking": (0.1, 0.5), "capacity": 9},
}


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("ranks", [(2, 1, 4, 3), (1, 2, 3, 2), (1, 1, 1, 1)])
def test_every_measure_matches_the_chain(tail, ranks):
    built = in_order(3.1, [0.7, 1.3, 0.45, 1.3], ranks, counts=[2, 1, 1, 2], answer_within=0.3, **TAILS[tail])
    found = measure(built)
    for key, expected in direct_chain(built).items():
        assert_allclose(getattr(found, key), expected, atol=1e-10, err_msg=key)


@pytest.mark.parametrize("capacity", [1, 3, 4])
def test_a_small_capacity_leaves_the_last_servers_idle(capacity):
    built = in_order(2, [0.7, 1.3, 1.3, 2], (1, 2, 2, 3), counts=[2, 1, 2, 1], capacity=capacity, answer_within=1)
    assert_allclose(measure(built).flows, direct_chain(built)["flows"], atol=1e-12)


def test_rates_on_a_grid_give_what_rates_just_off_it_give():
    rates = np.random.default_rng(0).permutation(np.arange(3, 19)) / 10
    off = rates + 1e-11 * np.sqrt(np.arange(16))
    on_grid, off_grid = in_order(14, rates, waiting_rooms=2), in_order(14, off, waiting_rooms=2)
    assert EVALUATOR.cost(on_grid).memory < EVALUATOR.cost(off_grid).memory / 50
    assert_allclose(measure(on_grid).flows, measure(off_grid).flows, atol=1e-9)


def test_the_grid_takes_hundreds_of_different_rates():
    rates = np.random.default_rng(1).integers(10, 200, 300) / 100
    whole = measure(in_order(280, rates, waiting_rooms=0))
    # Those in front never notice those behind.
    assert_allclose(whole.flows[0, :10], measure(in_order(280, rates[:10], waiting_rooms=0)).flows[0], rtol=1e-11)
    assert_allclose(whole.flows.sum(), 280 * (1 - whole.loss_probability[0]), rtol=1e-12)
    assert np.all(whole.flows < rates)


@pytest.mark.parametrize("load", [1.0, 4900.0, 1e9])
def test_pools_of_one_rate_take_what_erlang_b_leaves(load):
    found = measure(in_order(load, [1, 1, 1], counts=[3000, 1900, 100], waiting_rooms=0))
    blocking = np.array([erlang_b(servers, load) for servers in (0, 3000, 4900, 5000)])
    assert_allclose(found.flows[0], -load * np.diff(blocking), rtol=1e-7)
    assert_allclose(found.loss_probability, blocking[-1], rtol=1e-9)


@pytest.mark.parametrize(("servers", "load"), [(1, 1e-6), (14, 10.0), (5000, 4950.0), (3, 3 - 1e-8)])
def test_erlang_c(servers, load):
    blocking, spare = erlang_b(servers, load), servers - load
    delayed = servers * blocking / (spare + load * blocking)
    found = measure(system([load], [1], counts=servers, answer_within=0.05))
    assert_allclose([found.delay_probability, found.mean_wait], [[delayed], [delayed / spare]], rtol=1e-10)
    assert_allclose(found.service_level, 1 - delayed * np.exp(-spare * 0.05), atol=1e-12)


@pytest.mark.parametrize(("servers", "load"), [(0, 7.5), (10, 12.0), (5000, 5100.0), (100, 1e5)])
def test_erlang_a_holds_a_poisson_number_when_patience_equals_service(servers, load):
    from scipy.special import pdtrc

    delayed = pdtrc(servers - 1, load) if servers else 1.0
    found = measure(system([load], [1], counts=servers, patience=1))
    assert_allclose(found.delay_probability, delayed, rtol=1e-9)
    assert_allclose(found.mean_queue, load * delayed - servers * pdtrc(servers, load), rtol=1e-9)


def test_endless_patience_is_no_abandonment():
    patient = measure(system([9], [1], counts=10, patience=1e12, answer_within=1))
    plain = measure(system([9], [1], counts=10, answer_within=1))
    for key in CLASS_MEASURES:
        assert_allclose(getattr(patient, key), getattr(plain, key), atol=1e-9)


def test_a_long_room_fills_evenly_at_load_1_and_wholly_above_it():
    assert_allclose(measure(system([1], [1], waiting_rooms=99_998)).loss_probability, 1e-5)
    assert_allclose(measure(system([2], [1], waiting_rooms=100_000)).mean_queue, 99_999)


def test_classes_in_one_queue_share_its_measures():
    keys = {"counts": [3, 2], "patience": 2, "capacity": 12}
    found = measure(system([1, 0, 3], [1, 0.5], answer_within=[0.1, 1, 0.6], **keys))
    for i, time, share in ((0, 0.1, 0.25), (2, 0.6, 0.75)):
        alone = measure(system([4], [1, 0.5], answer_within=time, **keys))
        assert_allclose(found.flows[i], share * alone.flows[0])
        for key in CLASS_MEASURES:
            assert_allclose(getattr(found, key)[i], getattr(alone, key)[0] * (share if key == "mean_queue" else 1))


@pytest.mark.parametrize(
    "built", [system([2], [1], counts=2), system([1], [1], counts=0), in_order(3, [1], balking=(0.5,))]
)
def test_an_overload_has_no_steady_state(built):
    with pytest.raises(UnstableError):
        measure(built)


MISFITS = {
    "same pools": system([1, 1], [2, 2], [[1, 1], [0, 1]]),
    "same patience": system([1, 1], [3], patience=[1, 2]),
    "waiting room of its own": system([1, 1], [3], waiting_rooms=2),
    "fcfs": system([1, 1], [3], policy={"pick": "longest-queue"}),
    "same route ranks": system([1, 1], [2, 2], route_ranks=[[1, 2], [2, 1]], policy={"route": "priority"}),
    "ties in rank": in_order(1, [1, 2, 3], (1, 1, 2)),
    "place for every server": system([1], [1, 1], capacity=1, policy={"route": "shortest-idle"}),
    "too many different sums": in_order(1, np.sqrt(np.arange(2, 60))),
    "likely lengths": system([2], [1], waiting_rooms=10**9),
}


@pytest.mark.parametrize("cause", MISFITS)
def test_a_misfit_is_refused_with_its_cause(cause):
    with pytest.raises(MethodError, match=cause):
        measure(MISFITS[cause])
