"""Policies and their settings, where a closed form or the Markov chain knows the best."""

from dataclasses import replace
from math import factorial

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.model.system import System
from flexdesign.search.problem.problem import Problem
from flexdesign.search.problem.routers import with_setting
from flexdesign.search.study import Study

QUICK = {"precision": 0.03, "max_evaluations": 120}


def trunks(reserve=0, **design):
    """Cheap calls take the lines that dear ones need."""
    links = [{"class": "C1", "server": "S1", "payoff": 10}, {"class": "C2", "server": "S1", "reserve": reserve}]
    design = {"objective": "payoff-rate", **design}
    return fd.Scenario.from_arrays([5, 8], [1], counts=8, waiting_rooms=0, links=links, policy={}, design=design)


def test_the_reserve_is_that_of_the_best_trunk_reservation(tmp_path):
    best = max(fd.evaluate(trunks(reserve)).payoff_rate for reserve in range(8))
    scenario = trunks(optimize=["reserves", "weights"])
    found = fd.design(scenario, study=tmp_path / "study", **QUICK)
    assert found.objective >= 0.99 * best > 1.1 * found.current_objective
    assert found.policy.reserves[0, 0] == 0
    assert not found.proven_optimal
    assert (
        Study(tmp_path / "study", Problem.of(scenario)).plans()[-1].reserves.tolist() == found.policy.reserves.tolist()
    )


def test_settings_are_left_alone_unless_named_but_a_clear_gain_is_told():
    found = fd.design(trunks(optimize=["policy"]), method="simulation", precision=0.03)
    assert found.policy.reserves is None
    assert any('Add "reserves" to optimize' in note for note in found.warnings)


def test_a_delay_that_gains_nothing_is_dropped():
    links = [{"class": "C1", "server": "S2", "delay": 0.7}]
    design = {"objective": "wait", "optimize": ["delays", "reserves"]}
    found = fd.design(fd.Scenario.from_arrays([3], [1, 1], counts=2, links=links, design=design), **QUICK)
    assert (found.policy.delays, found.policy.reserves) == (None, None)
    assert found.exact


def test_slow_second_skills_are_taught_together_with_the_priorities_that_they_need():
    slow = [{"class": c, "server": s, "service_rate": 0.6} for c, s in (("C1", "S2"), ("C2", "S1"))]
    scenario = fd.Scenario.from_arrays([4.5, 4.5], [1, 1], fd.dedicated(2), counts=5, links=slow)
    with pytest.raises(fd.UnstableError):
        fd.evaluate(scenario.with_matrix(fd.pooled(2)))
    found = fd.design(scenario, objective="wait", **QUICK)
    assert found.matrix.all()
    assert found.policy.pick_ranks.tolist() == [[1, 2], [2, 1]]
    assert found.significant


def priority_waits(rates, servers):
    """Cobham (1954), for service times of mean 1."""
    load = sum(rates)
    queued = load**servers / factorial(servers) / (1 - load / servers)
    delayed = queued / (queued + sum(load**k / factorial(k) for k in range(servers)))
    free = 1 - np.cumsum([0, *rates]) / servers
    return delayed / servers / (free[:-1] * free[1:])


def test_tuning_saves_the_servers_that_priorities_save_by_the_closed_form():
    limits = [0.06, 0.7]
    scenario = fd.Scenario.from_arrays([2, 8], [1], counts=14).to_dict()
    for row, limit in zip(scenario["classes"], limits, strict=True):
        row["max_mean_wait"] = limit
    scenario = fd.Scenario.from_dict(scenario)
    least = next(n for n in range(11, 20) if (priority_waits([2, 8], n) < limits).all())
    found = fd.staff(scenario, tune=True, precision=0.03, time_limit=3)
    assert found.counts.tolist() == [least] < fd.staff(scenario).counts.tolist()
    assert found.policy.pick_ranks.tolist() == [[1], [2]]
    assert (found.proven_optimal, found.bound, found.gap) == (False, 10, least - 10)
    assert found.scenario.policy.pick == "priority"
    assert "router" in found.tables()


def test_a_search_of_settings_refuses_a_method_that_cannot_model_them():
    with pytest.raises(fd.MethodError, match='"delays" in optimize'):
        fd.design(trunks(optimize=["delays"]), method="loss")


@pytest.mark.parametrize(
    ("unit", "wanted", "typed"), [("minute", 0.52, 0.5), ("hour", 0.0051, 20 / 3600), ("", 0.27, 0.3)]
)
def test_delays_are_values_that_a_person_would_type(unit, wanted, typed):
    plan = replace(System.of(trunks()), time_unit=unit)
    assert with_setting(plan, "delays", plan.matrix, wanted).delays == pytest.approx(typed)
