"""Odd small systems, through the public functions: what is said about them must be true."""

import warnings

import pytest

import flexdesign as fd
from flexdesign.model.tables import show

RANDOM = {"route": "random", "pick": "random"}


def test_a_share_is_not_rounded_to_all_or_to_minus_nothing():
    shares = [show(value, share=True) for value in (0.9994, 0.9997, 1 - 1e-13, -1e-5)]
    assert shares == ["99.9%", ">99.9%", "100.0%", "0.0%"]


@pytest.mark.parametrize(
    ("rate", "link", "words"),
    [(3, 1, "At least 66.6% of"), (1e4, 1, "At least 99.9% of"), (1.0001, 1, "Some of"), (1, 0, "All of")],
)
def test_the_least_loss_under_overload_is_rounded_down(rate, link, words):
    (note,) = fd.check(fd.Scenario.from_arrays([rate], [1], [[link]], waiting_rooms=0)).warnings
    assert f"{words} these customers" in note


def test_a_narrow_miss_does_not_read_as_a_tie():
    scenario = fd.Scenario.from_arrays([1.00002], [1], waiting_rooms=0, design={"max_loss": 0.5})
    assert "a loss of just over 50% (the target is 50%)" in fd.resilience(scenario).today.reason


@pytest.mark.parametrize(
    ("rule", "matrix", "limits", "words"),
    [
        ("required", [[1, 0]], {}, "adds none"),
        ("forbidden", [[1, 1]], {}, "keeps it"),
        (None, [[1, 1]], {"max_links": 1}, "below the 2 links"),
    ],
)
def test_a_search_of_policies_alone_cannot_mend_the_links(rule, matrix, limits, words):
    links = [{"class": "C1", "server": "S2", "rule": rule}]
    scenario = fd.Scenario.from_arrays([0.5], [1, 1], matrix, links=links, design=limits)
    with pytest.raises(fd.InputError, match=words):
        fd.design(scenario, optimize=["policy"])


def test_links_are_weighed_without_warnings_when_a_class_is_unserved():
    scenario = fd.Scenario.from_arrays([1, 1, 1], [1], waiting_rooms=1, policy=RANDOM)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = fd.design(scenario, objective="links")
    assert (found.objective, found.next_link) == (0, None)


def test_a_race_can_start_from_no_links():
    scenario = fd.Scenario.from_arrays([1], [1], [[0]], waiting_rooms=0, payoffs=-1, policy=RANDOM)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = fd.design(scenario, objective="payoff", method="simulation", max_evaluations=30, precision=0.1)
    assert not found.matrix.any()


def test_a_change_that_only_cuts_waiting_says_so():
    """The dear third link keeps the objective from being the same for every design."""
    scenario = fd.Scenario.from_arrays([0.5], [1, 1, 1], [[1, 0, 0]], link_costs=[[0, 0, 9]], policy={"pick": "fcfs"})
    assert "The mean wait goes from 1 to 0.06667" in fd.design(scenario, objective="profit").summary()[1]


def test_staff_meets_a_target_that_needs_no_link():
    scenario = fd.Scenario.from_arrays([1, 1], [1, 1], [[1, 0], [0, 0]], waiting_rooms=0, design={"max_loss": 1})
    plan = fd.staff(scenario)
    assert plan.summary()[0].startswith("Staff 0 servers, at")
    assert "This plan serves none of C1 and C2. Set max_loss to rule that out." in plan.warnings


def test_staff_gives_no_range_for_cases_that_need_the_same():
    cases = [{"name": "a"}, {"name": "b", "scale": 1.01}]
    plan = fd.staff(fd.Scenario.from_arrays([0.1], [1], cases=cases, design={"max_mean_wait": 1}))
    assert "the cases need 1 server, at" in plan.text()


def test_compare_says_when_its_one_load_or_policy_is_not_the_scenarios():
    scenario = fd.Scenario.from_arrays([0.9, 0.9], [1, 1], fd.dedicated(2), waiting_rooms=0)
    assert "This is at load 0.5 under longest-idle/fcfs." in fd.compare(scenario, loads=[0.5]).summary()
    assert "This is at load 0.9 under H1." in fd.compare(scenario, policies=["H1"]).summary()
    assert "This is at" not in fd.compare(scenario).text()


def test_compare_names_no_wait_for_a_design_that_leaves_a_class_out():
    scenario = fd.Scenario.from_arrays(
        [1, 1], [1, 1], [[1, 0], [0, 0]], waiting_rooms=1, policy=RANDOM, design={"objective": "wait"}
    )
    assert "Today's design (1 link) leaves a class unserved." in fd.compare(scenario).summary()


def test_a_skill_without_demand_does_not_change_rule_h1():
    def flows(matrix):
        return fd.evaluate(fd.Scenario.from_arrays([0, 1.5], [1, 2], matrix, waiting_rooms=1, policy="H1")).flows

    assert flows([[1, 0], [1, 1]]) == pytest.approx(flows([[0, 0], [1, 1]]))


def test_bounds_on_the_real_system_say_nothing_of_a_rescaled_one():
    payoffs = [[1, 5, 2], [3, 1, 1], [1, 2, 7]]
    scenario = fd.Scenario.from_arrays([0.5, 0.3, 0.6], [1, 1, 0.5], fd.chain(3), payoffs=payoffs)
    found = fd.design(scenario, method="heavy-traffic", objective="payoff-rate", max_evaluations=600)
    assert found.objective == pytest.approx(5 + 3 + 3.5)  # each class fills its best pool
    assert found.proof != "all"
    assert any("At the real demand this design is unstable" in note for note in found.warnings)


def test_an_approximation_is_not_set_against_optimal_control():
    scenario = fd.Scenario.from_arrays([1], [1], waiting_rooms=1, policy=RANDOM)
    assert fd.design(scenario, method="light-traffic").optimal_control is None
