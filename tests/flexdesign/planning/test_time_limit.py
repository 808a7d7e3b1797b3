"""A run ends within its time limit plus a fifth and 5 s, on a clock that only simulated customers move."""

from types import SimpleNamespace

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.evaluators.discrete_event.state import Run
from flexdesign.search.problem.layouts import first_designs
from flexdesign.search.problem.moves import link_neighbours
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring import budget


@pytest.fixture
def clock(monkeypatch):
    """A machine some thirty times slower than the estimates take it to be."""
    clock, advance = SimpleNamespace(now=0.0, per_customer=3e-6), Run._advance

    def timed(run, target):
        before = run.arrived
        advance(run, target)
        clock.now += clock.per_customer * (run.arrived - before)

    monkeypatch.setattr(Run, "_advance", timed)
    monkeypatch.setattr(budget, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(budget, "compile_seconds", lambda: 0.0)
    return clock


def centre(count=40, **design):
    classes = [{"name": name, "arrival_rate": 0.9 * count, "patience": 5, "answer_within": 0.1} for name in "ABC"]
    pools = [
        {"name": skills, "count": count, "service_rate": 1, "skills": list(skills)} for skills in ("AB", "BC", "C")
    ]
    return fd.Scenario(classes=classes, servers=pools, design=design)


def kinds(result):
    return {note.kind for note in result.warnings}


@pytest.mark.parametrize("limit", [0.5, 4])
def test_a_design_ends_in_time_and_says_what_was_cut(clock, limit):
    found = fd.design(centre(objective="wait", max_links=6), method="simulation", precision=0.002, time_limit=limit)
    assert limit * 0.7 < clock.now < 1.2 * limit + 5
    assert "cut-short" in kinds(found)
    assert found.objective_half_width > 0.01 * found.objective
    assert found.current_objective is not None
    assert found.evaluation.seed is None  # `evaluate` would run for longer


@pytest.mark.parametrize("options", [{}, {"tune": True}, {"redesign": True}])
def test_staffing_ends_in_time_with_counts_that_hold(clock, options):
    found = fd.staff(centre(min_service_level=0.8), method="simulation", time_limit=3, **options)
    assert clock.now < 1.2 * 3 + 5
    levels = [row.service_level for row in fd.evaluate(found.scenario, "simulation", precision=0.05).classes]
    assert min(levels) > 0.78


def test_a_closest_plan_and_the_search_for_its_remedy_end_in_time(clock):
    clock.per_customer = 5e-6
    with pytest.raises(fd.InfeasibleError) as raised:
        fd.design(centre(min_service_level=0.999), method="simulation", time_limit=20)
    assert clock.now < 1.2 * 20 + 2.5  # the rest is for starting up and printing
    assert raised.value.closest.remedy.advice


def test_a_front_ends_in_time(clock):
    front = fd.tradeoff(centre(objective="wait"), method="simulation", time_limit=3)
    assert clock.now < 1.2 * 3 + 5
    assert front.points


def test_a_run_too_short_to_tell_claims_nothing(clock):
    clock.per_customer = 1.5e-5
    found = fd.staff(centre(400, min_service_level=0.8), method="simulation", time_limit=10)
    assert clock.now < 1.2 * 10 + 5
    assert "unconfirmed" in kinds(found)
    assert "no time to confirm" in " ".join(found.summary())


def test_a_late_first_answer_is_kept_and_called_late(clock):
    clock.per_customer = 6e-5
    found = fd.staff(centre(min_service_level=0.8), method="simulation", time_limit=1)
    assert {"overdue", "not-minimal"} <= kinds(found)


def test_no_time_for_a_first_answer_is_said(clock):
    clock.per_customer = 1e-3
    with pytest.raises(fd.InfeasibleError, match="time limit was too short"):
        fd.staff(centre(min_service_level=0.95), method="simulation", time_limit=1)


def square(size):
    return fd.Scenario.from_arrays(np.full(size, 0.8), np.ones(size), np.eye(size, dtype=bool))


def test_what_cannot_be_done_is_refused():
    with pytest.raises(fd.InputError, match="needs a time_limit of 1 s or more"):
        fd.design(square(500), time_limit=0.5)


def test_a_large_system_has_a_start_and_few_neighbours():
    problem = Problem.of(square(200).replace(design={"max_links": 500}))
    today, chain = first_designs(problem, np.zeros((0, 200, 200), dtype=bool))
    assert chain.sum() == 500
    assert chain.any(axis=0).all()
    assert chain.any(axis=1).all()
    assert 0 < link_neighbours(problem, today).nbytes < 1e8
