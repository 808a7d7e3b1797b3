"""Head counts under noise, where the exact method for first come first served knows the truth."""

from dataclasses import replace

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.payroll import Payroll
from flexdesign.search.problem.groups import Groups
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import Scorer
from flexdesign.search.scoring.workers import ExecutionOptions
from flexdesign.search.strategies.strategy import Search
from flexdesign.search.strategies.workforce.judging import Judge
from flexdesign.search.strategies.workforce.slopes import measure_slopes

LEVEL = {"min_service_level": 0.8}


def slopes(scenario, method):
    problem = Problem.of(scenario, (), Payroll.of(scenario))
    search = Search(
        Scorer(problem, ExecutionOptions(method=method, settings=Settings(seed=1))), Budget.of(None, None, 12)
    )
    here = search.try_plan(problem.system, search.budget)
    found = measure_slopes(search, Groups.of(problem, problem.system), here, search.scorer.long, search.budget)
    return (found.up - found.down)[:-1].toarray() / 2


def test_simulated_slopes_have_the_proportions_of_the_exact_ones():
    scenario = fd.Scenario.from_arrays(
        [20, 20], [1, 1.3, 1, 0.7], [[1, 1, 1, 0], [0, 0, 1, 1]], counts=[8, 8, 16, 18], answer_within=0.1, design=LEVEL
    )
    exact, simulated = slopes(scenario, "auto"), slopes(scenario, "simulation")
    assert simulated / simulated.sum(axis=1, keepdims=True) == pytest.approx(
        exact / exact.sum(axis=1, keepdims=True), abs=0.04
    )
    assert simulated.sum() == pytest.approx(exact.sum(), rel=0.25)


def test_a_plan_that_passed_by_luck_gives_way_to_a_dearer_one_that_is_sure():
    """By Erlang C, 6 servers answer 76.7% in time, and 7 answer 90.0%."""
    scenario = fd.Scenario.from_arrays([4], [1], answer_within=0.1, design=LEVEL)
    problem = Problem.of(scenario, (), Payroll.of(scenario))
    search = Search(Scorer(problem, ExecutionOptions(method="simulation")), Budget.of(None, None, 12))
    judge, (six, seven) = Judge(search), (problem.system.with_counts(np.array([n])) for n in (6, 7))
    search.incumbents.promote(replace(judge(six, judge.quick, search.budget), violation=0.0))
    assert judge(seven, judge.full, search.budget).met and search.best.plan is six
    assert not judge(six, judge.full, search.budget).met
    judge(seven, judge.full, search.budget)
    assert search.best.plan.counts.tolist() == [7]


def test_counts_stay_in_today_s_shape_where_nothing_is_saved_by_moving():
    scenario = fd.Scenario.from_arrays([40], [1, 1, 1], counts=[30, 15, 15], answer_within=0.1, design=LEVEL)
    found = fd.staff(scenario)
    whole = fd.staff(fd.Scenario.from_arrays([40], [1], answer_within=0.1, design=LEVEL))
    assert found.proven_optimal
    assert found.counts.sum() == whole.counts[0] == found.bound
    assert np.abs(found.counts - whole.counts[0] * np.array([0.5, 0.25, 0.25])).max() < 1
    apart = fd.evaluate(found.scenario)
    assert found.evaluation.flows == pytest.approx(apart.flows)
    assert found.evaluation.service_level == pytest.approx(apart.service_level)
