"""The verdict on repeating days and at a load of exactly 1, against closed forms and a plain simulator."""

import heapq
from dataclasses import replace

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.evaluators.discrete_event.state import Layout, Run
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR
from flexdesign.evaluators.stability.verdict import stability
from flexdesign.model.cycle import best_case, worst_case
from flexdesign.model.restate import scenario_of
from flexdesign.model.stability import load_limit
from flexdesign.model.system import System


def fixed(mean):
    return {"distribution": "deterministic", "mean": mean}


def day(periods, rate=1, time=1, **keys):
    """One class and one pool. A period is its duration, its count, and any other keys."""
    rows = [
        {"name": str(p), "duration": duration, "counts": {"S": count}, **(more[0] if more else {})}
        for p, (duration, count, *more) in enumerate(periods)
    ]
    classes = [{"name": "A", "arrival_rate": rate, "service_time": time}]
    data = {"classes": classes, "servers": [{"name": "S", "skills": ["A"]}], "periods": rows, "repeat": True}
    return fd.Scenario.from_dict(data | keys)


def two_classes(first, second, count=5, links=({}, {}), **keys):
    """One pool that takes A before B."""
    return fd.Scenario.from_dict(
        {
            "classes": [{"name": "A", **first}, {"name": "B", **second}],
            "servers": [{"name": "S", "count": count, "service_time": 1, "skills": ["A", "B"]}],
            "links": [{"class": name, "server": "S", "pick_rank": k + 1, **links[k]} for k, name in enumerate("AB")],
            "policy": {"pick": "priority"},
            **keys,
        }
    )


def verdict(scenario, factor=1.0):
    built = System.of(scenario)
    found = stability(built.with_demand(factor * built.arrival_rates))
    return found.stable, found.proven


def test_those_who_finish_a_service_before_they_leave_add_capacity():
    # Going from 5 to 2 gains 1/3 + 2/4 + 3/5 services, since the first to finish leave.
    limit = (5 * 6 + 2 * 10 + 1 / 3 + 2 / 4 + 3 / 5) / 16
    scenario = day([(6, 5), (10, 2)], limit)
    assert verdict(scenario, 50 / 16 / limit) == (True, True)  # a load of exactly 1 by the roster
    assert verdict(scenario, 0.99) == (True, True)
    assert verdict(scenario, 1.001) == (False, True)
    assert fd.check(day([(6, 5), (10, 2)])).max_load_factor == pytest.approx(limit, rel=1e-3)


def test_services_that_outlast_the_closed_periods():
    # Each server starts one service as the period opens if the last has ended, and then one for each that ends.
    limit = 4 * (1 / 3 + 1 - np.exp(-2 / 3)) / 3
    scenario = day([(1, 4), (2, 0)], limit, 3)
    assert [verdict(scenario, factor)[0] for factor in (0.98, 1.02)] == [True, False]


def test_fixed_times_that_end_with_the_shift_add_nothing():
    scenario = day([(10, 2), (10, 0)], 1, fixed(1))
    assert verdict(scenario, 0.99) == (True, True)
    assert verdict(scenario)[0] is not True
    assert verdict(scenario, 1.03) == (False, False)


def saturated_rate(periods, draw, cycles=1500):
    """Services per unit of time of a pool that always has a queue. A period is its duration, count and mean time."""
    ends, now, started = [], 0.0, 0
    for duration, count, mean in periods * cycles:
        end = now + duration
        while now < end:
            while len(ends) < count:
                heapq.heappush(ends, now + mean * draw())
                started += 1
            now = heapq.heappop(ends) if ends and ends[0] < end else end
    return started / now


@pytest.mark.parametrize("seed", range(9))
def test_a_plain_simulator_finds_the_limit_between_the_bounds_and_where_the_verdict_turns(seed):
    rng = np.random.default_rng(seed)
    law, draw = [
        (1, rng.exponential),
        (fixed(1), lambda: 1),
        ({"distribution": "gamma", "mean": 1, "scv": 2}, lambda: rng.gamma(0.5, 2)),
    ][seed % 3]
    times = rng.uniform(0.5, 2, 3) if seed > 2 else np.ones(3)
    periods = list(zip(rng.uniform(1, 12, 3).tolist(), [6, 0, int(rng.integers(1, 6))], times.tolist(), strict=True))
    stated = [(duration, count, {"service_times": {"A": time}}) for duration, count, time in periods]
    scenario = day(stated, saturated_rate(periods, draw), law)
    built = System.of(scenario)
    assert load_limit(worst_case(built)).factor < 1.015 and load_limit(best_case(built)).factor > 0.985
    assert [verdict(scenario, factor)[0] for factor in (0.96, 1.04)] == [True, False]


def day_and_night(rate, duration=720):
    periods = [
        {"name": own, "duration": duration, "arrival_rates": {own: rate, other: 0}, "service_times": {other: 4}}
        for own, other in ("AB", "BA")
    ]
    return two_classes({"arrival_rate": 1}, {"arrival_rate": 1}, 10, periods=periods, repeat=True)


def test_a_long_time_in_a_period_without_arrivals_costs_no_capacity():
    scenario = day_and_night(8).replace(policy={}, links=[])
    found = fd.evaluate(scenario, precision=0.2)
    assert found.throughput == pytest.approx(8)
    assert any("first large backlog" in note for note in found.warnings)
    assert load_limit(System.of(scenario), np.array([4.0, 4.0])).factor == pytest.approx(10 / 8)
    assert verdict(scenario, 1.3) == (False, True)


def test_those_left_over_from_short_periods_bring_the_day_down():
    assert verdict(day_and_night(9, 12).replace(policy={}, links=[])) == (False, False)


def test_a_search_keeps_a_day_that_its_averages_would_overload():
    scenario = day_and_night(8).replace(design={"objective": "wait"})
    assert fd.design(scenario, max_evaluations=2, precision=0.2).matrix.all()


def test_a_time_in_a_period_without_staff_counts_for_nothing():
    assert verdict(day([(50, 4), (50, 0, {"service_times": {"A": 1000}})], 1.9)) == (True, True)


@pytest.mark.parametrize(
    ("first", "links", "limit"),
    [
        ({"arrival_rate": 5, "patience": 2}, ({}, {}), 0.92),
        ({"arrival_rate": 3.5, "patience": 0.3, "retry": 0.7, "retry_after": 5}, ({}, {}), 1.23),
        ({"arrival_rate": 4, "waiting_room": 2}, ({"delay": 0.2}, {}), 1.42),
        ({"arrival_rate": 2}, ({}, {"reserve": 2}), 1.05),
    ],
)
def test_periods_that_are_alike_have_the_verdict_of_the_steady_state(first, links, limit):
    steady = two_classes(first, {"arrival_rate": 1.5}, links=links)
    periods = [{"name": "a", "duration": 7}, {"name": "b", "duration": 40}]
    for scenario in (steady, steady.replace(periods=periods, repeat=True)):
        assert [verdict(scenario, factor * limit) for factor in (0.95, 1.05)] == [(True, False), (False, False)]


def test_every_command_sees_a_class_that_starves_in_one_demand_case():
    periods = [{"name": "a", "duration": 30}, {"name": "b", "duration": 10, "counts": {"S": 4}}]
    cases = [{"name": "quiet", "scale": 0.5}, {"name": "usual"}]
    rows = {"arrival_rate": 5, "patience": 2}, {"arrival_rate": 1.5}
    scenario = two_classes(*rows, periods=periods, repeat=True, cases=cases)
    with pytest.raises(fd.UnstableError, match=r"usual.*queue of B grows"):
        fd.evaluate(scenario)
    found = fd.check(scenario)
    assert (found.stable, found.proven, found.tightest_case) == (False, False, "usual")
    assert 0.5 < found.max_load_factor < 1 and "priorities" in found.remedies[0]


def test_a_queue_that_is_long_whenever_the_cycle_ends_is_no_backlog():
    periods = [{"name": "open", "duration": 2000}, {"name": "closed", "duration": 2000, "counts": {"S": 0}}]
    scenario = two_classes({"arrival_rate": 1}, {"arrival_rate": 1}, links=({"reserve": 1},) * 2)
    scenario = scenario.replace(periods=periods, repeat=True, uncertainty={"shared_spread": 0.1})
    assert [verdict(scenario, factor) for factor in (0.95, 1.05)] == [(True, False), (False, False)]


def test_redials_that_come_back_without_patience_add_to_the_load():
    # Behind a backlog, all who come in the first period hang up, and nine in ten try again in the second.
    scenario = day([(10, 1, {"patience": {"A": 0.01}}), (10, 1)])
    row = scenario.to_dict()["classes"][0] | {"retry": 0.9, "retry_after": fixed(10)}
    scenario = scenario.replace(classes=[row])
    assert [verdict(scenario, factor / 0.95)[0] for factor in (0.96, 1.04)] == [True, False]


def test_the_remedy_for_an_overloaded_day_is_enough():
    scenario = day([(100, 1), (100, 3)], 4.5)
    found = fd.check(scenario)
    assert found.remedies == ("Add 3 servers to S in every period.",)
    built = System.of(scenario)
    assert [fd.check(scenario_of(built.with_counts(built.counts + more))).stable for more in (2, 3)] == [False, True]


def test_a_queue_that_grows_towards_its_room_is_not_shown_as_served():
    scenario = two_classes({"arrival_rate": 5, "patience": 2}, {"arrival_rate": 1.5, "waiting_room": 10**6})
    built = System.of(scenario.replace(periods=[{"name": name, "duration": 30} for name in "ab"], repeat=True))
    found = EVALUATOR.measure(built, Settings(customers=400_000))
    assert found.flows.sum() == pytest.approx(5, rel=0.01)
    assert found.periods.flows.sum(axis=(1, 2)) == pytest.approx([5, 5], rel=0.015)


def clockwork(gaps, times, count=1, **keys):
    classes = [
        {"name": f"C{i}", "interarrival_time": gap, "service_time": time}
        for i, (gap, time) in enumerate(zip(gaps, times, strict=True))
    ]
    pools = [{"name": "S", "count": count, "skills": [row["name"] for row in classes]}]
    return fd.Scenario.from_dict({"classes": classes, "servers": pools, **keys})


@pytest.mark.parametrize("keys", [{}, {"periods": [{"name": "a", "duration": 7}], "repeat": True}])
def test_a_load_of_exactly_1_is_stable_only_if_nothing_is_left_to_chance(keys):
    assert verdict(clockwork([fixed(0.1)], [fixed(0.3)], 3, **keys)) == (True, True)
    assert verdict(clockwork([fixed(2), fixed(6)], [fixed(1), fixed(3)], policy="H3", **keys)) == (True, True)
    assert verdict(clockwork([fixed(1)], [fixed(1)], **keys), 1 + 1e-9) == (False, True)
    nearly = {"distribution": "uniform", "low": 0.999, "high": 1.001}
    for gap, time in ((1, fixed(1)), (fixed(1), 1), (fixed(1), nearly)):
        assert verdict(clockwork([gap], [time], **keys)) == (False, True)


def test_a_regular_class_at_load_1_proves_nothing_of_others():
    built = System.of(clockwork([fixed(1), 1], [fixed(1), 1]))
    apart = replace(built.part([0, 1], [0, 0]), pool_names=("S", "T"), matrix=np.eye(2, dtype=bool))
    assert stability(apart).stable is False and "C1" in stability(apart).reason
    assert stability(apart.with_demand([1, 0.9])).stable
    # Each time that the other class takes the server, the first falls behind for good.
    assert not stability(replace(built, rooms=np.array([np.inf, 1]))).stable


def test_every_command_takes_a_regular_load_of_1():
    scenario = clockwork([fixed(1)], [fixed(2)], 2, design={"max_mean_wait": 0.1})
    found = fd.evaluate(scenario)
    assert (found.mean_wait, found.servers[0].utilization) == pytest.approx((0, 1))
    assert "exactly 1" in fd.check(scenario).findings[0]
    assert fd.staff(scenario).counts.tolist() == [2]
    assert fd.design(scenario).matrix.all()
    assert fd.resilience(scenario).today.stable
    with pytest.raises(fd.MethodError, match="fill their pools exactly"):
        fd.evaluate(scenario, "fluid")


def beside_an_idle_pool(own, other, rate):
    """Fractional counts. The other pool serves nobody, and only moves the days on which this one's are rounded up."""
    pools = [{"name": "T"}, {"name": "S", "skills": ["A"]}]
    rows = [{"name": str(p), "duration": 6, "counts": {"T": other[p], "S": count}} for p, count in enumerate(own)]
    return day([(1, 1)], rate).replace(servers=pools, periods=rows)


@pytest.mark.parametrize(
    ("own", "other"), [([2.5, 2.5], [0, 0]), ([2.5, 2.5], [0, 0.5]), ([3.7, 0.2, 1.5], [0.9, 0.4, 0]), ([0.3], [0])]
)
def test_the_bounds_hold_for_fractional_counts(own, other):
    built = System.of(beside_an_idle_pool(own, other, 1))
    lower, upper = (load_limit(case(built)).factor for case in (worst_case, best_case))
    # With a queue that never empties, the rate of service is the capacity.
    run = Run(Layout(built.with_demand([1.3 * upper])), np.uint64(1))
    run.pass_days(np.ones(20_000))
    served = run.state.served.sum() / (20_000 * built.day.length)
    assert np.mean(own) <= lower + 1e-12 <= served * 1.01
    assert upper == pytest.approx(served, rel=0.015)


def test_fractional_counts_are_chance_enough_to_make_a_load_of_one_unstable():
    assert verdict(day([(10, 2), (10, 2)], classes=[steady_stream(2)])) == (True, True)
    assert verdict(day([(10, 2.5), (10, 2.5)], classes=[steady_stream(2.5)]))[0] is not True


def steady_stream(rate):
    return {"name": "A", "interarrival_time": fixed(1 / rate), "service_time": fixed(1)}
