"""How the simulator runs: seeds, pairing, warm-up, stopping, intervals and instability."""

import signal
import threading
import tracemalloc

import numpy as np
import pytest

from flexdesign.evaluators.discrete_event import loop, state
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation import evaluator
from flexdesign.evaluators.simulation.evaluator import EVALUATOR
from flexdesign.evaluators.stability.verdict import stability
from flexdesign.model.errors import MethodError, UnstableError
from flexdesign.model.measures import ARRAYS, half_width
from flexdesign.model.parts import Policy
from tests.support import system

N_MODEL = [[1, 1], [0, 1]]


def measure(one, **settings):
    return EVALUATOR.measure(one, Settings(**settings))


@pytest.fixture
def low_limit(monkeypatch):
    monkeypatch.setattr(evaluator, "MAX_WORK", 3e6)


def starving(second_rate):
    """The first class goes first, and takes a third of the shared server, though its own could do more of its work."""
    ranks = {"route_ranks": [[2, 1], [1, 1]], "pick_ranks": [[1, 1], [2, 2]]}
    return system([1, second_rate], [1, 1], N_MODEL, policy={"route": "priority", "pick": "priority"}, **ranks)


def test_one_seed_gives_one_answer_whatever_the_workers():
    one = system([0.8, 0.6], [1, 1], N_MODEL, patience=3, policy={"route": "random", "pick": "random"})
    first, second, other = (measure(one, seed=s, workers=w, precision=0.03) for s, w in ((5, 1), (5, 3), (6, 1)))
    for key in ARRAYS:
        np.testing.assert_array_equal(getattr(first.replications, key), getattr(second.replications, key))
    assert not np.array_equal(first.flows, other.flows)


@pytest.mark.parametrize("customers", [1, 20_000, 100_001])
def test_a_fixed_run_has_16_replications_that_average_to_the_estimate(customers):
    measures = measure(system([1, 0.7], [1, 1], N_MODEL, patience=3, waiting_rooms=4), customers=customers)
    for key in ARRAYS:
        samples = getattr(measures.replications, key)
        assert len(samples) == 16
        np.testing.assert_allclose(samples.mean(axis=0), getattr(measures, key), atol=1e-12)


def test_designs_that_differ_only_in_name_see_the_same_customers():
    pooled = system([1, 0.7], [1, 1], patience=3)
    for other in (pooled.with_counts([2, 0]), pooled.with_policy(Policy(route="random"))):
        first, second = (measure(one, customers=50_000).replications for one in (pooled, other))
        np.testing.assert_allclose(first.mean_wait, second.mean_wait, rtol=1e-9)
        np.testing.assert_array_equal(first.abandon_probability, second.abandon_probability)


def test_pairing_sharpens_a_comparison():
    pooled = system([9, 8], [1, 1], counts=10, patience=5)

    def waits(one, seed):
        return measure(one, customers=200_000, seed=seed).replications.mean_wait.mean(axis=1)

    for other in (pooled.with_counts([10, 11]), pooled.with_policy(Policy(pick="longest-queue"))):
        paired, apart = (half_width(waits(pooled, 0) - waits(other, seed)) for seed in (0, 1))
        assert paired < apart / 2


def test_demand_cases_are_independent():
    first, second = (measure(system([rate], [1]), customers=50_000).replications for rate in (0.5, 0.5001))
    assert np.corrcoef(first.mean_wait.T, second.mean_wait.T)[0, 1] < 0.8


@pytest.mark.parametrize("fixed", [True, False])
def test_intervals_cover(fixed):
    one = system([0.6], [1])
    length = {"customers": EVALUATOR.least_customers(one)} if fixed else {"precision": 0.1}
    runs = [measure(one, seed=seed, **length) for seed in range(150)]
    assert 0.9 <= np.mean([abs(run.mean_wait - 1.5) <= half_width(run.replications.mean_wait) for run in runs]) < 0.995


@pytest.mark.parametrize(("keys", "queue"), [({"patience": 5000}, 5000), ({"waiting_rooms": 30_000}, 29_999)])
def test_the_warm_up_outlasts_a_queue_that_fills_slowly(keys, queue):
    measures = measure(system([2], [1], **keys), precision=0.05)
    assert abs(measures.mean_queue - queue) <= 2 * half_width(measures.replications.mean_queue) < 0.03 * queue


def test_the_warm_up_fills_a_large_pool():
    # By Erlang B, the servers lose between 1 − 20/21 and that plus 1/1,000 of the arrivals.
    measures = measure(system([21_000], [1], counts=20_000, waiting_rooms=0), precision=0.05)
    assert measures.loss_probability == pytest.approx(1 / 21 + 0.0009, abs=0.0015)
    assert "fill up" in measure(system([21_000], [1], counts=20_000, waiting_rooms=0), customers=20_000).warnings[0]


def test_a_precision_out_of_reach_is_reported(low_limit):
    (warning,) = measure(system([0.9], [1])).warnings
    assert "short of the precision of 1% for C1" in warning


def test_an_event_never_seen_is_reported_and_does_not_prolong_the_run():
    (warning,) = measure(system([1], [1], counts=30, waiting_rooms=0)).warnings
    assert "being turned away for C1" in warning


@pytest.mark.parametrize(
    ("keys", "warns"),
    [({"capacity": 1}, True), ({"counts": 30}, True), ({"counts": 1}, False), ({"capacity": 2}, False)],
)
def test_servers_that_shortest_idle_routing_never_reaches_are_reported(keys, warns):
    measures = measure(system([2], [1, 5], policy={"route": "shortest-idle"}, **keys), customers=20_000)
    assert any("order at the start" in warning for warning in measures.warnings) == warns


def test_a_class_never_seen_has_no_measures():
    measures = measure(system([0.5, 1e-12], [1]), customers=20_000)
    assert np.isnan(measures.mean_wait[1])
    assert "No customer of C2" in measures.warnings[-1]


def test_memory_is_flat_in_the_length_of_the_run():
    def peak(customers):
        tracemalloc.start()
        measure(system([3, 1], [1, 1], N_MODEL, patience=5), customers=customers)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(100)
    assert peak(2_000_000) < 2 * peak(20_000)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_every_run(workers, monkeypatch):
    advance, once, reached = loop.advance, threading.Lock(), []

    def interrupted(*arguments):
        reached.append(advance(*arguments))
        if len(reached) > 2 and once.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return int(arguments[1]["arrived"][0])

    monkeypatch.setattr(loop, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        measure(system([0.9999], [1]), precision=0.001, workers=workers)
    assert max(reached) < 2e7


@pytest.mark.parametrize("length", [{}, {"customers": 100_000}])
@pytest.mark.parametrize(
    ("one", "message"),
    [
        (system([1.2], [1]), "C1"),
        (system([0.5, 0.1], [1], [[1], [0]]), "C2"),
        (starving(0.85), "queue of C2 grows"),
        (system([0.9, 0.9], [[1, 0.1], [0.1, 1]]), "queue of C1 and C2 grows"),
        (system([2, 0.3], [1], waiting_rooms=[20, None], pick_ranks=[[1], [2]], policy={"pick": "priority"}), "of C2"),
    ],
)
def test_an_endless_queue_is_named(one, message, length):
    with pytest.raises(UnstableError, match=message):
        measure(one, **length)


def test_what_a_growing_queue_gains_is_not_counted_as_served():
    measures = measure(system([2], [1], waiting_rooms=100_000), customers=3000)
    assert "C1 had not settled" in measures.warnings[0]
    assert measures.flows.sum() < 1.1


@pytest.mark.parametrize("rates", [(0.5, 0.45), (0.5, 0.49), (0.98, 0.01)])
def test_heavy_load_is_not_called_unstable(rates, low_limit):
    one = system(rates, [1], pick_ranks=[[1], [2]], policy={"pick": "priority"})
    runs = [measure(one, customers=20_000, seed=seed) for seed in range(100)]
    assert all(np.isfinite(run.flows).all() for run in runs)
    assert measure(one).mean_wait[0] == pytest.approx(sum(rates) / (1 - rates[0]), rel=0.3)


@pytest.mark.parametrize("pick", ["fcfs", "longest-queue"])
@pytest.mark.parametrize("bound", [{"patience": [50_000, None]}, {"waiting_rooms": [3000, None]}])
def test_a_queue_that_follows_a_bounded_one_is_not_called_unstable(pick, bound):
    one = system([2, 0.5], [[1], [0.9]], policy={"pick": pick}, **bound)
    assert all("not settled" in measure(one, customers=customers).warnings[0] for customers in (3000, 10_000, 20_000))


def test_a_queue_too_long_to_hold_is_refused(monkeypatch):
    stability(starving(0.9))  # remembered, because its backlog would not fit under the limit below
    for module in (evaluator, state):
        monkeypatch.setattr(module, "MAX_WAITING", 1024)
    with pytest.raises(MethodError, match="queue of C1 passed 1,024"):
        measure(system([2], [1], patience=1e6))
    with pytest.raises(MethodError, match="queue of C2 passed"):
        measure(system([0.3, 300], [[1], [1000]]))  # stable, but thousands arrive during one long service
    with pytest.raises(UnstableError, match="queue of C2 grows"):
        measure(starving(0.9))


def test_harder_systems_need_longer_runs():
    easy, *hard = system([0.5], [1]), system([0.98], [1]), system([900], [1], counts=2000), system([0.5, 1e-4], [1])
    assert all(EVALUATOR.least_customers(one) > EVALUATOR.least_customers(easy) for one in hard)
    assert EVALUATOR.cost(hard[0]).seconds > EVALUATOR.cost(easy).seconds
    assert EVALUATOR.misfit(easy) is None
    assert "2,000,000" in EVALUATOR.misfit(easy.with_counts([2_000_000]))
