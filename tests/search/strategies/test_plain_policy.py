"""The last step of a search whose policy is open, started from plans that are more intricate than they need be."""

from dataclasses import replace

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.evaluators.stability.verdict import stability
from flexdesign.model.payroll import Payroll
from flexdesign.model.restate import policy_of
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import Scorer
from flexdesign.search.scoring.workers import execution_options
from flexdesign.search.strategies.routing.plain_policy import simplify_policy
from flexdesign.search.strategies.strategy import Search


def simplified(problem, **changes):
    plan, budget = replace(problem.system, **changes), Budget.of(None, None, 10.0)
    with execution_options(problem, "auto", 0, 0.02, 1) as options:
        search = Search(Scorer(problem, options), budget)
        assert search.try_plan(plan, budget).met
        simplify_policy(search, budget)
    return search.best.plan


def staffing(scenario, *levers):
    return Problem.of(scenario, levers, Payroll.of(scenario))


def calls_and_emails():
    """Without a reserve or a delay, 11 servers answer about 71% of the calls in time."""
    classes = [
        {"name": "calls", "arrival_rate": 1, "service_time": 5, "answer_within": 1 / 3, "min_service_level": 0.78},
        {"name": "emails", "arrival_rate": 1 / 3, "service_time": 10},
    ]
    links = [{"class": "calls", "server": "Team", "pick_rank": 1}]
    servers = [{"name": "Team", "count": 11, "skills": ["calls", "emails"]}]
    return fd.Scenario.from_dict(
        {"classes": classes, "servers": servers, "links": links, "policy": {"pick": "priority"}}
    )


def test_a_reserve_comes_down_to_the_least_that_meets_the_targets():
    plan = simplified(staffing(calls_and_emails(), "reserves"), reserves=np.array([[0], [3]]))
    assert plan.reserves.tolist() == [[0], [1]]


def test_a_delay_that_the_targets_do_not_need_comes_off_beside_a_reserve_that_they_do():
    problem = staffing(calls_and_emails(), "delays", "reserves")
    plan = simplified(problem, reserves=np.array([[0], [2]]), delays=np.array([[0], [30.0]]))
    assert (plan.reserves.tolist(), plan.delays.any()) == ([[0], [1]], False)


def test_a_reserve_that_a_little_more_demand_would_make_unstable_gives_way_to_other_settings():
    problem = staffing(calls_and_emails(), "reserves")
    problem = replace(problem, objective=replace(problem.objective, name="throughput"), payroll=None)
    fragile = replace(problem.system, reserves=np.array([[0], [4]]))
    assert not stability(fragile.with_demand(1.05 * problem.mean_demand)).stable
    plan = simplified(problem, reserves=fragile.reserves)
    assert plan.reserves.any()
    assert stability(plan.with_demand(1.05 * problem.mean_demand)).stable


@pytest.mark.parametrize(("payoffs", "route"), [([[1, 1], [1, 1]], "longest-idle"), ([[9, 1], [1, 9]], "priority")])
def test_ranks_stay_only_for_a_gain_that_shows(payoffs, route):
    scenario = fd.Scenario.from_arrays([0.3, 0.3], [1, 1], payoffs=payoffs, design={"objective": "payoff"})
    ranks = np.array([[1.0, 2], [2, 1]])
    plan = simplified(Problem.of(scenario, ("policy",)), route="priority", route_ranks=ranks)
    assert policy_of(plan).route == route
