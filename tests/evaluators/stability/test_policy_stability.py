"""The shared verdict on stability, against closed forms for saturated systems and against the exact chain."""

from dataclasses import replace

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.evaluators.protocol import Settings, measure_or_nan
from flexdesign.evaluators.simulation.evaluator import EVALUATOR
from flexdesign.evaluators.stability.verdict import _remembered, growth_limit, stability
from tests.support import case, case_scenario, system

arrays = fd.Scenario.from_arrays
N = [[1, 1], [0, 1]]
X = [[1, 0.25], [0.25, 1]]
FIRST = {"pick_ranks": [[1, 1], [2, 2]], "policy": {"route": "random", "pick": "priority"}}


def assert_flips_at_1(one):
    """For a system whose demand is exactly what it can finish behind a backlog."""
    for factor in (0.5, 0.9, 0.985, 1.015, 1.1):
        assert stability(one.with_demand(factor * one.arrival_rates)).stable is (factor < 1), factor


def left_in_the_n_system(first):
    """The shared server is never idle, and takes the first class when that birth-death chain has a queue."""
    queued = first**2 / (2 - first)
    return 1 - queued / (1 + first + queued)


@pytest.mark.parametrize("seed", range(4))
def test_saturated_fcfs_servers_take_the_classes_as_they_come(seed):
    generator = np.random.default_rng(seed)
    classes, pools = generator.integers(2, 6, 2)
    shares, rates = generator.dirichlet(np.full(classes, 2)), generator.uniform(0.1, 2, (classes, pools))
    counts = generator.integers(1, [2, 10, 200][seed % 3], pools)
    finished = (counts / (shares @ (1 / rates))).sum()
    keys = {"counts": counts, "policy": {"route": "fastest"}}
    assert_flips_at_1(system(finished * shares, rates, **keys))
    assert growth_limit(system(finished * shares / 1.3, rates, **keys)).factor == pytest.approx(1.3, rel=0.012)


@pytest.mark.parametrize("first", [0.6, 1.2, 1.7])
def test_the_n_system_under_priorities(first):
    assert_flips_at_1(system([first, left_in_the_n_system(first)], [1, 1], N, **FIRST))


@pytest.mark.parametrize(("first", "room"), [(0.8, 2), (1.0, 5), (1.5, 3)])
def test_a_bounded_class_that_goes_first_leaves_the_time_that_its_room_is_empty(first, room):
    left = 1 / (first ** np.arange(room + 1)).sum()
    keys = {"waiting_rooms": [room, None], "pick_ranks": [[1], [2]], "policy": {"pick": "priority"}}
    assert_flips_at_1(system([first, left], [1], **keys))


def test_servers_that_put_their_slow_class_first():
    assert_flips_at_1(
        system([5, 5], X, counts=20, pick_ranks=[[2, 1], [1, 2]], policy={"route": "fastest", "pick": "priority"})
    )


@pytest.mark.parametrize("first", [1.8, 1.9, 1.95])
def test_growth_behind_a_backlog_that_is_being_worked_off_is_not_instability(first):
    found = stability(system([first, 0.5 * left_in_the_n_system(first)], [1, 1], N, **FIRST))
    assert found.stable


@pytest.mark.parametrize("pick", ["fcfs", "longest-queue"])
@pytest.mark.parametrize("bound", [{"patience": [None, None, 1e5]}, {"waiting_rooms": [None, None, 50_000]}])
def test_a_long_bounded_queue_does_not_change_the_limit_without_priorities(pick, bound):
    for rate in (0.39, 0.41):
        assert stability(system([rate, rate, 3], [*X, [1, 1]], policy={"pick": pick}, **bound)).stable is (rate < 0.4)


@pytest.mark.parametrize("ranks", [[[1, 1], [2, 2]], [[1, 1], [1, 1]]])
def test_the_chain_with_large_rooms_loses_customers_just_past_the_limit(ranks):
    rates, demand = [0.7, 1.4], np.array([0.5, 0.7])
    keys = {"matrix": N, "pick_ranks": ranks, "policy": {"route": "fastest", "pick": "priority"}}
    limit = growth_limit(system(demand, rates, **keys)).factor
    below, above = (
        fd.evaluate(arrays(f * limit * demand, rates, waiting_rooms=80, **keys), "ctmc") for f in (0.9, 1.1)
    )
    assert max(row.loss_probability for row in below.classes) < 0.003
    assert max(row.loss_probability for row in above.classes) > 0.05


def test_the_verdict_repeats_when_it_is_forgotten():
    one = system([0.41, 0.41], X)
    first = stability(one)
    assert stability(system([0.41, 0.41], X)) is first
    _remembered.clear()
    assert vars(stability(one)) == vars(first) and not first.proven


def test_a_close_call_is_a_warning_and_is_never_recommended(monkeypatch):
    monkeypatch.setattr("flexdesign.evaluators.simulation.evaluator.MAX_WORK", 1e5)
    scenario = arrays([0.4, 0.4], X, design={"max_mean_wait": 1e6})
    one = system([0.4, 0.4], X)
    assert fd.check(scenario).stable is None
    assert "too close to call" in fd.evaluate(scenario, precision=0.5).warnings[0]
    assert np.isnan(measure_or_nan(EVALUATOR, one, Settings(customers=1000)).flows).all()
    assert fd.resilience(arrays([0.4, 0.4], X)).today.survives is None
    found = fd.design(arrays([0.4, 0.4], X, design={"objective": "throughput"}), max_evaluations=12)
    assert not found.matrix.all() and any("too close to call" in note for note in found.warnings)


def test_two_teams_that_collapse_behind_a_backlog():
    scenario = case_scenario("wrong-collapse")
    with pytest.raises(fd.UnstableError, match=r"finish about (39|40|41) of the 60 .* others do faster"):
        fd.evaluate(scenario)
    found = fd.check(scenario)
    assert (found.stable, found.proven, found.max_load_factor) == (False, False, pytest.approx(2 / 3, rel=0.01))


def test_staff_buys_enough_to_outlast_a_backlog():
    plan = fd.staff(case_scenario("wrong-collapse-staff"))
    assert 150 < plan.cost <= case("wrong-collapse-staff")["expect"]["cost_at_most"]
    assert not plan.proven_optimal


def test_growth_ends_where_a_backlog_stays():
    scenario = case_scenario("wrong-growth")
    found = fd.resilience(scenario)
    assert found.growth_factor == fd.check(scenario).max_load_factor == pytest.approx(4 / 3, rel=0.01)
    assert [loss.max_load_factor for loss in found.losses] == pytest.approx([2 / 3] * 2, rel=0.01)
    assert not found.exact


def test_every_command_sees_a_starved_class():
    scenario = case_scenario("wrong-starved")
    for seed in (0, 1):
        with pytest.raises(fd.UnstableError, match="queue of C2 grows"):
            fd.evaluate(scenario, seed=seed)
    assert fd.check(scenario).stable is False
    found = fd.resilience(scenario)
    assert found.today.stable is False and 0.98 < found.stability_limit.factor < 1
    assert fd.staff(scenario).counts.tolist() == case("wrong-starved")["expect"]["counts"]


def test_the_demand_case_that_the_policy_fails_is_named():
    cases = [
        {"name": "one", "arrival_rates": {"C1": 0.1, "C2": 0.95}},
        {"name": "both", "arrival_rates": {"C1": 1.2, "C2": 0.6}},
    ]
    found = fd.check(arrays([1, 1], [1, 1], N, cases=cases, **FIRST))
    assert (found.stable, found.tightest_case) == (False, "both")


@pytest.mark.parametrize(("rate", "warns"), [(30, True), (15, False)])
@pytest.mark.parametrize("bound", [{"patience": 50}, {"waiting_rooms": 500}])
def test_bounded_queues_that_stay_full_after_a_backlog_are_reported(rate, warns, bound):
    found = fd.evaluate(arrays([rate, rate], X, counts=50, policy={"route": "fastest"}, **bound), precision=0.2)
    assert any("first large backlog" in note for note in found.warnings) == warns


def test_a_reserve_takes_its_servers_from_a_backlog_and_is_named():
    kept = replace(system([3], [1], counts=5), reserves=np.array([[2]]))
    assert_flips_at_1(kept)
    assert not stability(kept.with_demand([1])).proven
    with pytest.raises(fd.UnstableError, match=r"a reserve keeps servers of S1 idle(.|\n)*lower the reserve of S1"):
        stability(kept.with_demand([4])).require()
    with pytest.raises(fd.UnstableError, match="Lower the reserve for C1 at S1"):
        stability(replace(kept, reserves=np.array([[5]]))).require()


def test_under_a_reserve_even_a_class_that_cannot_wait_takes_servers_from_a_backlog():
    # Of two servers one is always busy. Both are for a share λ / (λ + 2) of the time, when the backlog gets none.
    kept = system([2, 0.5], [1], [[1], [1]], counts=2, waiting_rooms=[0, None])
    kept = replace(kept, reserves=np.array([[0], [1]]))
    assert [stability(kept.with_demand([2, rate])).stable for rate in (0.47, 0.53)] == [True, False]


def test_delays_and_weights_leave_fcfs_proven_and_so_do_equal_ranks_with_its_ties():
    built = system([1.2, 0.79], [1, 1], N, policy={"pick": "priority", "pick_ties": "fcfs"})
    verdict = stability(replace(built, delays=np.full((2, 2), 50.0), pick_weights=np.array([[1.0, 9], [1, 1]])))
    assert (verdict.stable, verdict.proven) == (True, True)


@pytest.mark.parametrize("delay", [3.0, 500.0])
def test_customers_who_wait_out_a_delay_are_no_backlog(delay):
    assert_flips_at_1(replace(system([3], [1], counts=5), reserves=np.array([[2]]), delays=np.array([[delay]])))


def test_a_delay_too_long_to_simulate_leaves_the_verdict_open():
    kept = replace(system([4], [1], counts=5), reserves=np.array([[2]]), delays=np.array([[1e7]]))
    assert stability(kept).stable is None


def test_a_delay_that_outlasts_a_rivals_patience_leaves_the_server_to_the_backlog():
    keys = {"patience": [1, None], "pick_ranks": [[1], [2]], "policy": {"pick": "priority"}}
    built = system([3, 0.9], [1], **keys)
    assert [stability(replace(built, delays=np.array([[delay], [0]]))).stable for delay in (0.0, 20.0)] == [False, True]


def test_lower_ranks_that_wait_lose_the_time_in_which_a_delayed_class_has_a_queue():
    # The first class has a queue unless none of it has come within the delay, so at least 1 − 1/e³ of the time.
    built = system([1, 0.5], [1], counts=2, pick_ranks=[[1], [2]], policy={"pick": "priority"})
    built = replace(built, delays=np.array([[3.0], [0]]))
    assert (stability(built).stable, stability(built).proven) == (True, True)
    waiting = stability(replace(built, lower_ranks_wait=True))
    assert waiting.stable is False and "lower ranks wait" in waiting.finding
