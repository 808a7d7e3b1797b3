from dataclasses import replace

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.evaluators.control.optimal import optimal_control
from flexdesign.evaluators.ctmc.evaluator import EVALUATOR as CTMC
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation import evaluator as simulation
from flexdesign.model.stability import tightest_cut
from flexdesign.search.bounds import screen as screening
from flexdesign.search.bounds.relaxation import relax
from flexdesign.search.bounds.screen import Screen
from flexdesign.search.problem.problem import Problem
from tests.evaluators.ctmc.reference import with_reserves
from tests.search.small_problems import SEEDS, admissible, enumerated, problem, random_scenario, true_scores


def without_targets(problem):
    return replace(problem, targets=replace(problem.targets, limits=problem.targets.limits * np.nan))


def everything(problem):
    return problem.allowed[None]


@pytest.mark.parametrize("tabled", [True, False])
def test_no_design_scores_above_its_bound(tabled, monkeypatch):
    if not tabled:
        monkeypatch.setattr(screening, "_MOST_POOLS", 0)
    scored = rejected_for_targets = 0
    for seed in SEEDS:
        found, matrices, scores, valid_scores = enumerated(seed)
        screen, untargeted = Screen(found), Screen(without_targets(found))
        for floor in (-np.inf, valid_scores.max(initial=-np.inf)):
            plain, targeted = untargeted.bounds(matrices, floor), screen.bounds(matrices, floor)
            assert (plain >= scores).all(), seed
            assert (targeted >= valid_scores).all(), seed
        scored += np.isfinite(valid_scores).sum()
        rejected_for_targets += (np.isfinite(plain) & np.isinf(targeted)).sum()
    assert scored > 3000
    assert rejected_for_targets > 500


@pytest.mark.parametrize("seed", range(12))
def test_not_even_optimal_control_beats_a_bound_with_rates_by_the_pair(seed, monkeypatch):
    monkeypatch.setattr(screening, "_MOST_POOLS", 10 * (seed % 4 > 0))
    generator = np.random.default_rng(seed)
    found = problem(
        generator.uniform(0.2, 2, 3),
        generator.uniform(0.2, 2, (3, 2)),
        counts=generator.integers(1, 3, 2),
        waiting_rooms=generator.integers(0, 3, 3),
        patience=generator.uniform(0.3, 3, 3) if seed % 3 == 0 else None,
        payoffs=generator.integers(-2, 9, (3, 2)),
        design={"objective": ("throughput", "payoff")[seed % 2]},
    )
    matrices, weights = admissible(found), found.objective.flow_weights(found.mean_demand)
    best = np.array([optimal_control(found.system.with_matrix(matrix), weights).lower for matrix in matrices])
    assert (Screen(found).bounds(matrices, floor=best.mean()) >= best).all()
    assert best.max() <= relax(found).bound < 1.5 * best.max()


@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        ({"counts": 2, "waiting_rooms": 0}, 1.5 * (1 - 1.125 / 3.625)),  # Erlang B
        ({"waiting_rooms": 2}, 1 - 0.5 / (1.5**4 - 1)),  # M/M/1/3
        ({"patience": 1.0}, 1 - np.exp(-1.5)),  # as many customers as in M/M/∞
        ({"capacity": 2}, 1 - 1 / 4.75),
        ({"counts": 2, "design": {"objective": "wait"}}, -0.5625 / 0.4375),  # M/M/2: ρ² / (1 − ρ²)
    ],
)
def test_one_queue_is_bounded_by_its_closed_form(keys, exact):
    one = problem([1.5], [1.0], **keys)
    assert Screen(one).bounds(everything(one))[0] == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize(
    ("key", "reached", "stricter"), [("max_mean_wait", 1.0, 0.999), ("min_service_level", 1 - np.exp(-0.5) / 2, 1.001)]
)
def test_a_target_is_refused_only_past_what_mm1_reaches(key, reached, stricter):
    met, missed = (problem([0.5], [1.0], answer_within=1.0, design={key: reached * x}) for x in (1, stricter))
    assert Screen(met).bounds(everything(met))[0] == pytest.approx(0.5)
    assert Screen(missed).bounds(everything(missed))[0] == -np.inf
    assert Screen(without_targets(missed)).bounds(everything(missed))[0] == pytest.approx(0.5)


def test_regular_arrivals_and_service_beat_the_pooled_queue_but_not_the_bound():
    markovian = problem([0.9], [1.0], waiting_rooms=0)
    regular = Problem.of(
        markovian.scenario.replace(
            classes=[
                {
                    "name": "C1",
                    "interarrival_time": {"distribution": "deterministic", "mean": 1 / 0.9},
                    "waiting_room": 0,
                }
            ],
            servers=[{"name": "S1", "service_time": {"distribution": "deterministic", "mean": 1}, "skills": ["C1"]}],
        )
    )
    served = simulation.EVALUATOR.measure(regular.system, Settings(customers=5000)).flows.sum()
    assert Screen(markovian).bounds(everything(markovian))[0] < served <= Screen(regular).bounds(everything(regular))[0]


def test_load_factors_agree_with_the_exact_cut():
    generator = np.random.default_rng(0)
    for n, m in [(3, 3), (6, 4), (4, 12), (30, 20)]:
        demand, rates = generator.uniform(0.1, 1, n) * m / n, generator.uniform(0.2, 2, m)
        screen = Screen(problem(demand, rates))
        matrices = generator.random((12, n, m)) < generator.uniform(0.1, 0.8, (12, 1, 1))
        exact = np.array([tightest_cut(matrix, demand, rates).factor for matrix in matrices])
        assert screen.load_factors(matrices) == pytest.approx(exact, rel=1e-9)
        assert (screen.stable(matrices) == (exact > 1)).all()
        assert (np.isfinite(screen.bounds(matrices)) == (exact > 1)).all()


def test_load_exactly_one_is_unstable_and_bounded_queues_never_are():
    full = problem([0.1, 0.2], [0.3])
    assert not Screen(full).stable(everything(full))[0]
    assert Screen(full).bounds(everything(full))[0] == -np.inf
    bounded = Screen(problem([5.0, 5.0], [1.0], waiting_rooms=3))
    assert bounded.stable(np.zeros((1, 2, 1), dtype=bool))[0]
    assert bounded.load_factors(np.ones((1, 2, 1), dtype=bool))[0] == np.inf


def test_every_demand_case_must_be_stable_with_rates_a_million_apart():
    cases = [{"name": "usual"}, {"name": "peak", "arrival_rates": {"C2": 1.25e-3}}]
    screen = Screen(problem([500, 5e-4], [1e3, 1e-3], cases=cases))
    matrices = np.array([[[1, 0], [0, 1]], [[1, 0], [1, 1]]], dtype=bool)
    assert screen.stable(matrices).tolist() == [False, True]
    assert screen.load_factors(matrices) == pytest.approx([0.8, 2], rel=1e-5)


@pytest.mark.parametrize("seed", range(1, 72, 2))
def test_bounds_hold_under_any_reserves_and_denominator(seed):
    generator, scenario = np.random.default_rng(seed), random_scenario(seed)
    level = {"min_service_level": generator.uniform(0.3, 0.95), "max_loss": None, "max_mean_wait": None}
    found = Problem.of(
        scenario.replace(
            servers=[{**dict(pool), "count": 2} for pool in scenario.servers],
            classes=[{**dict(row), "arrival_rate": 2 * row.arrival_rate} for row in scenario.classes],
            design=dict(scenario.design) | (level if seed % 3 else {}),
            service_level_counts=("answered", "not-early-abandons")[seed % 4 // 2],
        )
    )
    matrices = generator.permutation(admissible(found))[:12]
    if not len(matrices):
        return
    reserved = replace(found.system, reserves=generator.choice([0, 0, 1, 1, 2], found.system.shape))
    scores, meets = true_scores(replace(found, system=reserved), matrices)
    assert (Screen(without_targets(found)).bounds(matrices) >= scores).all()
    assert (Screen(found).bounds(matrices) >= scores)[meets].all()
    assert (relax(found).bound >= scores[meets]).all()


@pytest.mark.parametrize("seed", range(15))
def test_no_reserves_beat_optimal_control_even_of_a_system_whose_own_switch_links_off(seed):
    built = with_reserves(seed)
    built = replace(built, rooms=np.minimum(built.rooms, 3))
    weights = np.random.default_rng(seed).uniform(0, 1, built.shape) ** 4
    best = optimal_control(replace(built, reserves=built.reserves + 9), weights).upper
    assert (CTMC.measure(built, Settings(needs=frozenset())).flows * weights).sum() <= best + 1e-9


@pytest.mark.parametrize("counts", ["answered", "not-early-abandons"])
def test_a_high_service_level_needs_few_served_if_those_who_leave_do_not_count(counts):
    keys = {"patience": 0.05, "answer_within": 1.0, "design": {"min_service_level": 0.9}}
    scenario = problem([10.0], [1.0], **keys).scenario
    assert not relax(Problem.of(scenario)).feasible
    lenient = scenario.replace(service_level_counts=counts)
    assert fd.evaluate(lenient).classes[0].service_level > 0.9
    assert relax(Problem.of(lenient)).feasible
    assert fd.staff(lenient).counts.tolist() == [1]
