"""The choice of method, and `evaluate` over unconnected parts and demand cases. Expected values are worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import evaluate
from flexdesign.evaluators.protocol import ALL_MEASURES, Settings
from flexdesign.model.errors import InputError, MethodError, UnstableError
from flexdesign.model.scenario import Scenario
from tests.evaluators.chains import with_service
from tests.support import system

N_SYSTEM = ([0.5, 0.9], [1, 1], [[1, 0], [1, 1]])
PRIORITIES = {"route": "fastest", "pick": "longest-queue"}
QUICK = Settings(customers=20_000)

CHOICES = {
    "unlimited queues": (system(*N_SYSTEM), "fcfs"),
    "no room": (system(*N_SYSTEM, waiting_rooms=0), "loss"),
    "no room, fixed service times": (with_service(system(*N_SYSTEM, waiting_rooms=0), "deterministic", 0), "loss"),
    "rooms and priorities": (system(*N_SYSTEM, waiting_rooms=2, policy=PRIORITIES), "ctmc"),
    "a large pool with abandonment": (system([900, 100], [1], counts=1000, patience=2), "ordered"),
    "18 servers in order": (system([9], np.arange(1, 19) / 10, waiting_rooms=5, policy=PRIORITIES), "ordered"),
    "rooms under fcfs": (system(*N_SYSTEM, waiting_rooms=2), "simulation"),
    "gamma service": (with_service(system(*N_SYSTEM), "gamma", 2), "simulation"),
    "a chain too large": (system(np.ones(20), np.ones(20), waiting_rooms=5, policy=PRIORITIES), "simulation"),
}


@pytest.mark.parametrize("name", CHOICES)
def test_auto_is_exact_where_it_can_be(name):
    built, method = CHOICES[name]
    found = auto.measure(built, "auto", QUICK)
    assert (found.method, found.exact) == (method, method != "simulation")
    assert auto.choose(built).name == method


def test_a_service_level_is_worth_a_simulation_only_if_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(type(auto.evaluator_named("ctmc")), "gives", lambda *_: ALL_MEASURES - {"service_level"})
    built = system(*N_SYSTEM, waiting_rooms=2, answer_within=1, policy=PRIORITIES)
    assert auto.measure(built, "auto", QUICK).method == "simulation"
    assert auto.measure(built, "auto", replace(QUICK, needs=frozenset({"mean_wait"}))).method == "ctmc"
    with pytest.raises(MethodError, match="cannot give service_level"):
        auto.choose(built, "ctmc", frozenset({"service_level"}))


def test_an_exact_answer_that_costs_too_much_is_simulated():
    assert auto.measure(system(*N_SYSTEM), "auto", replace(QUICK, affordable=0.0)).method == "simulation"


def test_a_named_method_is_never_swapped_for_another():
    with pytest.raises(MethodError, match=r'"fcfs" does not fit: .*room.*"auto"'):
        evaluate(Scenario.from_arrays(*N_SYSTEM, waiting_rooms=2), "fcfs")
    with pytest.raises(InputError, match='Did you mean "ctmc"'):
        evaluate(Scenario.from_arrays(*N_SYSTEM), "ctcm")


@pytest.mark.parametrize("bad", [{"seed": -1}, {"precision": 0}, {"precision": float("nan")}, {"workers": 0}], ids=str)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        evaluate(Scenario.from_arrays(*N_SYSTEM), **bad)


def test_only_methods_that_scale_the_demand_take_an_overload():
    scenario = Scenario.from_arrays([3], [1, 1])
    with pytest.raises(UnstableError):
        evaluate(scenario)
    assert_allclose(evaluate(scenario, "heavy-traffic").matching, [[0.5, 0.5]])


def test_unconnected_parts_hold_each_class_once():
    built = system([1, 1, 1, 0, 1], np.ones(4), [[0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 1, 0], [1, 1, 0, 0], [0, 0, 0, 0]])
    parts = [(classes.tolist(), pools.tolist()) for classes, pools in auto.unconnected_parts(built)]
    assert parts[:2] == [([0, 2], [1, 2]), ([1], [0])]
    assert [classes for classes, _ in parts[2:]] == [[3], [4]]


def test_each_unconnected_part_gets_its_own_exact_method():
    matrix = [[0, 0, 1], [1, 0, 0], [0, 0, 0], [0, 0, 0]]
    rooms, patience = [None, 0, None, 4], [None, None, 3, None]
    found = evaluate(Scenario.from_arrays([1, 2, 5, 7], [1, 9, 4], matrix, waiting_rooms=rooms, patience=patience))
    assert found.exact
    assert "+" in found.method
    # M/M/1 at load 1/4; M/M/1/1 at load 2; a class that waits out its patience; one that is lost whole.
    assert_allclose(found.flows, [[0, 0, 1], [2 / 3, 0, 0], [0, 0, 0], [0, 0, 0]])
    assert_allclose([row.mean_queue for row in found.classes], [1 / 12, 0, 15, 0])
    assert_allclose([row.loss_probability for row in found.classes], [0, 2 / 3, 0, 1], atol=1e-9)
    assert_allclose([pool.utilization for pool in found.servers], [2 / 3, 0, 1 / 4])


def test_a_capacity_ties_unconnected_parts_together():
    found = evaluate(Scenario.from_arrays([1, 2], [1, 1], np.eye(2), capacity=1))
    assert_allclose(found.flows, np.diag([1 / 4, 2 / 4]))


def two_cases(take="expected", objective="wait", busy=3.0, **keys):
    """One server of rate 4, with a demand of 1 for three quarters of the time and of `busy` for the rest."""
    cases = [{"name": "quiet", "weight": 3}, {"name": "busy", "arrival_rates": {"calls": busy}}]
    settings = {"cases": cases, "uncertainty": {"take": take}, "design": {"objective": objective}}
    return Scenario.from_arrays([1], [4], class_names=["calls"], **settings, **keys)


def test_expected_waits_are_averaged_over_customers_and_queues_over_time():
    found = evaluate(two_cases(answer_within=1))
    calls = found.classes[0]
    assert [(case.name, case.weight) for case in found.cases] == [("quiet", 0.75), ("busy", 0.25)]
    assert [case.evaluation.mean_wait for case in found.cases] == pytest.approx([1 / 12, 3 / 4])
    assert (found.throughput, found.servers[0].utilization) == pytest.approx((1.5, 0.375))
    # Each case brings half of the customers.
    assert (calls.mean_wait, calls.served_wait, calls.delay_probability) == pytest.approx((5 / 12, 5 / 12, 1 / 2))
    assert calls.mean_queue == pytest.approx(0.75 / 12 + 0.25 * 9 / 4)
    assert calls.service_level == pytest.approx(1 - (np.exp(-3) / 4 + np.exp(-1) * 3 / 4) / 2)


def test_expected_waits_leave_out_those_who_are_turned_away():
    # With one place to wait, 0, 1 and 2 are present as 16 : 4 : 1 when quiet, and as 1 : 1 : 1 when busy.
    calls = evaluate(two_cases(busy=4.0, waiting_rooms=1)).classes[0]
    lost, queue = 0.75 / 21 + 0.25 * 4 / 3, 0.75 / 21 + 0.25 / 3
    assert (calls.loss_probability, calls.mean_wait) == pytest.approx((lost / 1.75, queue / (1.75 - lost)))


def test_a_case_without_demand_adds_time_but_no_customers():
    calls = evaluate(two_cases(busy=0.0)).classes[0]
    assert (calls.throughput, calls.mean_wait, calls.mean_queue) == pytest.approx((0.75, 1 / 12, 0.75 / 12))


@pytest.mark.parametrize(("objective", "worst"), [("wait", "busy"), ("links", "busy"), ("throughput", "quiet")])
def test_the_worst_case_follows_the_objective(objective, worst):
    found = evaluate(two_cases("worst", objective))
    assert (found.worst_case, found.mean_wait) == (worst, pytest.approx({"busy": 3 / 4, "quiet": 1 / 12}[worst]))
    assert any("least demand" in warning for warning in found.warnings) == (worst == "quiet")


def test_an_unstable_case_is_named():
    with pytest.raises(UnstableError, match='"busy"'):
        evaluate(two_cases(busy=4.0))


def test_simulated_cases_cover_the_expected_wait():
    found = evaluate(two_cases(), "simulation", precision=0.05)
    assert not found.exact
    assert abs(found.mean_wait - 5 / 12) < 2 * found.half_widths.mean_wait < 0.1 * 5 / 12


def test_drawn_cases_keep_the_mean_demand_and_lengthen_the_wait():
    data = Scenario.from_arrays([2], [4]).to_dict()
    data["classes"][0]["spread"] = 0.2
    found = evaluate(Scenario.from_dict(data))
    rates = np.array([case.evaluation.throughput for case in found.cases])
    assert (rates.mean(), rates.std()) == (pytest.approx(2), pytest.approx(0.4, rel=0.1))
    assert found.mean_wait == pytest.approx(np.mean(rates**2 / (4 * (4 - rates))) / 2)
    assert found.mean_wait > 1 / 4
