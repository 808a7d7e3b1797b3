"""Planning under allocation, and the trial on fresh draws under any method."""

import itertools

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.evaluators.allocation.evaluator import EVALUATOR
from flexdesign.model.demand import demands
from flexdesign.model.system import System

EVERY_MATRIX = np.array(list(itertools.product([False, True], repeat=9))).reshape(-1, 3, 3)


def spread(scenario, value, **keys):
    return scenario.replace(classes=[{**dict(row), "spread": value} for row in scenario.classes], **keys)


@pytest.mark.parametrize("seed", range(16))
def test_the_proven_design_is_the_best_of_all(seed):
    generator, unit = np.random.default_rng(seed), (1, 1e-4, 1e6)[seed % 3]
    payoffs, costs = generator.integers(1, 9, (3, 3)), generator.integers(0, 12, (3, 3)) * unit
    objective, take = ("profit", "payoff-rate", "throughput", "profit")[seed % 4], ("expected", "worst")[seed > 9]
    brief = {"objective": objective, "horizon": 2, "max_links": 4, "max_skills": 2, "budget": 18 * unit, "tolerance": 0}
    scenario = fd.Scenario.from_arrays(
        generator.uniform(1, 6, 3) * unit,
        generator.uniform(1, 5, (3, 3)) * unit,
        np.zeros((3, 3), dtype=bool),
        payoffs=payoffs,
        link_costs=costs,
        design=brief,
        cases=[{"name": "low", "scale": 0.5, "weight": 3}, {"name": "high", "scale": 1.5}][: 2 * (seed > 3)],
        uncertainty={"take": take},
    )
    system, cases, cost = System.of(scenario), demands(scenario), (EVERY_MATRIX * costs).sum(axis=(1, 2))
    worth = {"profit": 2 * payoffs, "payoff-rate": payoffs, "throughput": 1}[objective]
    flows = [EVALUATOR.measure_over(system, EVERY_MATRIX, case.arrival_rates[None], np.ones(1)).flows for case in cases]
    each = (np.array(flows) * worth).sum(axis=(2, 3)) - cost * (objective == "profit")
    values = each.min(axis=0) if take == "worst" else [case.weight for case in cases] @ each
    admitted = (EVERY_MATRIX.sum(axis=(1, 2)) <= 4) & (EVERY_MATRIX.sum(axis=1).max(axis=1) <= 2)
    found = fd.design(scenario, method="allocation")
    assert found.proven_optimal
    assert found.objective == pytest.approx(values[admitted & (cost <= 18.001 * unit)].max(), rel=1e-7)
    assert fd.evaluate(found.scenario).throughput == pytest.approx(found.evaluation.throughput)


def test_the_fewest_links_that_lose_nothing_and_a_target_out_of_reach():
    scenario = fd.Scenario.from_arrays([5, 2, 2], [3, 3, 3], method="allocation")
    found = fd.design(scenario, objective="links", max_loss=0)
    assert (found.objective, found.proven_optimal) == (5, True)
    with pytest.raises(fd.InfeasibleError, match="No design within the limits"):
        fd.design(scenario, max_loss=0, max_links=4)


def test_a_program_cut_short_proves_nothing():
    generator, size = np.random.default_rng(0), (25, 25)
    scenario = fd.Scenario.from_arrays(
        generator.integers(5, 30, 25),
        generator.integers(5, 30, 25),
        np.zeros(size, dtype=bool),
        payoffs=generator.integers(200, 210, size),
        link_costs=generator.integers(150, 250, size),
    )
    found = fd.design(scenario, objective="profit", method="allocation", time_limit=0.5)
    assert not found.proven_optimal and found.objective > 0
    assert found.bound is None or found.bound > found.objective


def test_drawn_demand_finds_the_long_chain_and_reports_it_afresh(tmp_path):
    scenario = spread(fd.Scenario.from_arrays([100] * 4, [100] * 4, np.eye(4)), 0.4, method="allocation")
    found = fd.design(scenario, objective="throughput", max_links=8, max_evaluations=1500)
    chain, pooled = (fd.evaluate(scenario.with_matrix(one)) for one in (fd.chain(4, order=2), np.ones((4, 4))))
    assert found.objective == pytest.approx(chain.throughput, abs=2 * found.objective_half_width)
    assert found.objective == pytest.approx(fd.evaluate(found.scenario).throughput)
    assert found.significant and not found.proven_optimal and not found.exact
    assert found.bound == pytest.approx(pooled.throughput + pooled.half_widths.throughput)
    rows = {row.name: row for row in fd.compare(scenario).designs}
    assert rows["pooled"].evaluation.throughput == pytest.approx(pooled.throughput)


@pytest.mark.parametrize(
    "ask",
    [
        lambda scenario: fd.tradeoff(scenario, "wait"),
        lambda scenario: fd.compare(scenario, policies=["H1"]),
        lambda scenario: fd.design(scenario, objective="wait"),
        lambda scenario: fd.design(scenario, max_mean_wait=1),
    ],
)
def test_questions_about_queues_are_refused(ask):
    with pytest.raises(fd.FlexdesignError, match="allocation"):
        ask(fd.Scenario.from_arrays([1, 2], [2, 2], method="allocation"))


def test_a_loss_system_is_tried_on_fresh_draws():
    scenario = spread(fd.Scenario.from_arrays([1.0], [1.0], waiting_rooms=0), 1.0, uncertainty={"draws": 2})
    fresh = fd.design(scenario, objective="throughput").fresh
    # E[D / (1 + D)] for exponential D is 1 less Gompertz's constant.
    assert fresh.objective == pytest.approx(1 - 0.596347, abs=2 * fresh.half_width)
    assert fresh.holds and fresh.half_width < 0.01


def test_counts_that_suit_two_draws_are_said_to_fail_afresh():
    scenario = fd.Scenario.from_arrays([10.0], [1.0], counts=20, design={"max_mean_wait": 1})
    found = fd.staff(spread(scenario, 0.5, uncertainty={"draws": 2}))
    expected = 0.15  # the chance that gamma demand is over 15 servers
    assert found.counts[0] in (14, 15) and not found.fresh.holds
    assert found.fresh.unstable / found.fresh.draws == pytest.approx(expected, abs=0.06)
    assert "fresh-draws" in [note.kind for note in found.warnings]
    assert any("fresh draws" in line for line in found.summary())


def test_check_speaks_of_products_and_plants():
    text = repr(fd.check(fd.example("plant")))
    assert "Plant 1, their only plant, builds 380." in text
    assert not [word for word in ("queue", "pool", "customer", "server", "class", "stable") if word in text.lower()]
