"""Strategies know plans only by their scores, so a made-up scorer will do to test one."""

import numpy as np

import flexdesign as fd
from flexdesign.model.payroll import Payroll
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import Scorer
from flexdesign.search.scoring.workers import ExecutionOptions
from flexdesign.search.strategies.strategy import Search, Step
from flexdesign.search.strategies.workforce.finishing import trim


class AtLeast(Scorer):
    """The targets are met by 3 and 7 servers, or more."""

    def decide(self, plan, budget, longest=None):
        budget.charge(1, 0)
        return Candidate(plan, -self.problem.wages(plan), float((plan.counts < [3, 7]).any()), 0)


def generous():
    scenario = fd.Scenario.from_arrays([1], [1, 1], counts=500, design={"max_mean_wait": 1})
    search = Search(
        AtLeast(Problem.of(scenario, (), Payroll.of(scenario)), ExecutionOptions()), Budget.of(None, 100, 0)
    )
    search.try_plan(search.problem.system, search.budget)
    return search


def test_trimming_finds_the_least_counts_in_few_steps():
    search = generous()
    search.run([Step("trimming", trim)], search.budget)
    assert search.best.plan.counts.tolist() == [3, 7]
    (stage,) = search.stages
    assert (stage.name, stage.objective) == ("trimming", 10)
    assert stage.evaluations < 20 * np.log2(500)


def test_each_step_gets_its_share_until_a_proof():
    search, seen = generous(), []

    def spend(search, budget):
        seen.append(budget.left)
        budget.charge(int(budget.left), 0)

    def prove(search, budget):
        search.proof = "counts"

    steps = [Step("a", spend, 1 / 3), Step("b", prove), Step("c", spend), Step("d", spend, 0.5, after_proof=True)]
    search.run(steps, search.budget)
    assert seen == [33, 33]
    assert [stage.name for stage in search.stages] == ["a", "b", "d"]
