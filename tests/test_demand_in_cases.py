"""Demand that is given only in [[cases]] counts as much as demand in the classes' rows."""

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.model.demand import expected
from flexdesign.model.goals import overall_service_level
from flexdesign.model.measures import Measures
from flexdesign.reports.assumptions import input_tables
from tests.support import case, case_scenario

COMMANDS = {
    "evaluate": fd.evaluate,
    "check": fd.check,
    "design": lambda scenario: fd.design(scenario, max_evaluations=100),
    "tradeoff": lambda scenario: fd.tradeoff(scenario, points=2, max_evaluations=300),
    "staff": fd.staff,
    "redesign": lambda scenario: fd.staff(scenario, redesign=True),
    "compare": lambda scenario: fd.compare(scenario, loads=[0.8]),
    "resilience": fd.resilience,
}
# What a result holds only to name or list its cases.
ABOUT_CASES = {"cases", "case", "tightest_case", "flexible_cost", "evaluations", "seconds", "stages"}


def in_rows(policy):
    rooms = 2 if policy else None
    design = {"objective": "payoff-rate", "max_links": 3, "max_mean_wait": 2.5}
    keys = {"waiting_rooms": rooms, "payoffs": [[1, 2], [3, 1]], "policy": policy, "design": design}
    return fd.Scenario.from_arrays([0.4, 1.1], [1, 1.5], [[1, 0], [1, 1]], **keys)


def in_one_case(scenario, left_in_rows):
    return scenario.replace(
        classes=[{**dict(row), "arrival_rate": rate} for row, rate in zip(scenario.classes, left_in_rows, strict=True)],
        cases=[{"name": "Monday", "arrival_rates": {row.name: row.arrival_rate for row in scenario.classes}}],
    )


def without_cases(value):
    if isinstance(value, dict):
        return {key: without_cases(item) for key, item in value.items() if key not in ABOUT_CASES}
    if isinstance(value, list):
        return [without_cases(item) for item in value if not str(item).startswith("These figures are for")]
    if isinstance(value, str):
        return value.replace(' in "Monday"', "")
    return float(f"{value:.9g}") if isinstance(value, float) else value


@pytest.mark.parametrize("policy", [{}, "H1", "H2", "H3"], ids=str)
@pytest.mark.parametrize("command", COMMANDS)
def test_moving_the_rates_into_one_case_changes_no_result(command, policy):
    scenario, run = in_rows(policy), COMMANDS[command]
    moved = in_one_case(scenario, (5, 0) if policy == "H2" else (0, 0))
    assert without_cases(run(moved).to_dict()) == without_cases(run(scenario).to_dict())


def test_h3_ranks_by_the_demand_in_the_cases():
    waits = [row.mean_wait for row in fd.evaluate(case_scenario("wrong-rates-in-cases")).classes]
    assert waits == pytest.approx(case("wrong-rates-in-cases")["expect"]["classes.mean_wait"], abs=1e-3)


def test_one_ranking_from_the_mean_demand_holds_in_every_case_and_for_a_model_of_ones_own():
    cases = [{"name": "usual", "weight": 3, "arrival_rates": {"C2": 2}}, {"name": "rare", "arrival_rates": {"C1": 3}}]
    named = fd.Scenario.from_arrays([0.6, 0.5], [2], waiting_rooms=2, policy="H3", cases=cases)
    ranked = fd.Scenario.from_arrays(
        [0.6, 0.5], [2], waiting_rooms=2, pick_ranks=[[2], [1]], policy={"pick": "priority"}, cases=cases
    )
    assert np.allclose(fd.evaluate(named).flows, fd.evaluate(ranked).flows)
    assert np.allclose(
        fd.evaluate(named, lambda one: {"flows": fd.evaluate(one).flows}).flows, fd.evaluate(ranked).flows
    )


def test_a_class_with_demand_only_in_a_case_is_served_and_its_priority_matters():
    keys = {"waiting_rooms": 2, "payoffs": [[10], [1]], "cases": [{"name": "launch", "arrival_rates": {"C1": 1}}]}
    scenario = fd.Scenario.from_arrays([0, 1], [1], design={"objective": "payoff-rate", "keep_current": True}, **keys)
    found = fd.design(scenario)
    assert not any("serves none" in warning for warning in found.warnings)
    assert found.policy.pick_ranks.tolist() == [[1], [2]]
    assert not found.proven_optimal
    assert [row[1] for row in input_tables(scenario)["stated_classes"].rows] == [1, 1]


def test_a_class_that_goes_unseen_in_a_quiet_case_is_judged_by_the_others():
    def simulated(rates, flows, **shares):
        return Measures.of("simulation", False, np.array(rates), np.array(flows), **shares)

    busy = simulated([9.0, 1.0], [[9.0], [1.0]], loss_probability=0.0, service_level=np.array([0.8, 0.5]))
    unknown = np.array([0, np.nan])
    quiet = simulated([1.0, 0.1], [[1.0], [0.0]], loss_probability=unknown, service_level=1 - unknown)
    unstable = simulated([20.0, 2.0], [[np.nan], [np.nan]])
    mean = expected([busy, quiet], [0.5, 0.5])
    assert mean.service_level == pytest.approx([0.82, 0.5])
    assert overall_service_level(mean, np.ones(2)) == pytest.approx((10 * 0.82 + 1.1 * 0.5) / 11.1)
    assert np.isnan(expected([busy, unstable], [0.5, 0.5]).service_level).all()
