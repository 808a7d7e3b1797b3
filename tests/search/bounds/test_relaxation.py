import numpy as np
import pytest

from flexdesign.search.bounds import flow_program as relaxation_model
from flexdesign.search.bounds import pooled_queues as screen_queues
from flexdesign.search.bounds import relaxation
from flexdesign.search.bounds.infeasibility import why_infeasible
from flexdesign.search.bounds.relaxation import relax
from flexdesign.search.bounds.screen import Screen
from flexdesign.search.problem.problem import Problem
from tests.search.small_problems import SEEDS, enumerated, problem
from tests.support import case, case_names, case_scenario

PAYOFFS = [[9, 1], [8, 5]]


@pytest.mark.parametrize("as_if_large", [False, True])
def test_the_bound_is_never_below_the_optimum(as_if_large, monkeypatch):
    if as_if_large:
        monkeypatch.setattr(relaxation, "_MOST_BINARIES", 0)
        monkeypatch.setattr(relaxation_model, "_MOST_FLOWS", 1)
    refused = 0
    for seed in SEEDS[as_if_large * 60 :][:60]:
        found, _, _, scores = enumerated(seed)
        relaxed = relax(found)
        assert relaxed.bound >= scores.max(initial=-np.inf), seed
        assert relaxed.feasible == (relaxed.bound > -np.inf)
        assert found.admits(relaxed.matrices).all()
        assert len(relaxed.matrices) or not np.isfinite(scores).any() or as_if_large, seed
        refused += not relaxed.feasible
    assert refused > 2


@pytest.mark.parametrize("name", case_names("design-*", "search-*"))
def test_reference_cases_get_a_bound_and_a_stable_first_design(name):
    found = Problem.of(case_scenario(name))
    relaxed, (best,) = relax(found), case(name)["expect"].values()
    assert best < relaxed.bound < 1.2 * best
    assert Screen(found).stable(relaxed.matrices).any()


def test_a_transport_problem_worked_by_hand():
    # S1 is worth 8 more to C1 and 3 more to C2, so C1 fills it first and its time is priced at 3.
    relaxed = relax(problem([0.8, 0.8], [1, 1], payoffs=PAYOFFS, design={"objective": "payoff-rate"}))
    assert relaxed.bound == pytest.approx(0.8 * 9 + 0.2 * 8 + 0.6 * 5, rel=1e-4)
    assert relaxed.matrices[0].tolist() == [[True, False], [True, True]]
    assert relaxed.prices == pytest.approx(np.array([[0, -5], [0, 0]]), abs=1e-6)
    two = relax(problem([0.8, 0.8], [1, 1], payoffs=PAYOFFS, design={"objective": "payoff-rate", "max_links": 2}))
    assert two.bound == pytest.approx(0.8 * 9 + 0.8 * 5, rel=1e-4)


def test_a_stopped_program_still_gives_a_true_bound_and_runs_repeat():
    generator = np.random.default_rng(1)
    demand, rates = generator.uniform(0.3, 1.5, 7), generator.uniform(1, 2, 4)
    payoffs, design = generator.integers(1, 20, (7, 4)), {"objective": "payoff", "max_links": 8}
    found = problem(demand * 0.93 * rates.sum() / demand.sum(), rates, payoffs=payoffs, design=design)
    solved, stopped = relax(found, nodes=10_000), relax(found, nodes=1)
    assert solved.bound <= stopped.bound * (1 + 1e-4) < np.inf
    assert solved.bound <= relax(found, seconds=0).bound < np.inf
    assert np.array_equal(stopped.matrices, relax(found, nodes=1).matrices)


def test_the_fewest_links_are_a_whole_number():
    assert relax(problem([1.5, 0.2], [1, 1, 0.1], design={"objective": "links"})).bound == -3


@pytest.mark.parametrize(
    ("demand", "keys", "words"),
    [
        ([1.5, 0.5], {}, "Even with every allowed link, the system is unstable: C1 and C2 bring 2 per unit of time"),
        ([0.5, 0.5], {"cases": [{"name": "peak", "scale": 3}]}, 'unstable in demand case "peak"'),
        ([1.5, 0.1], {"design": {"max_mean_wait": 1}}, "C1 cannot meet max_mean_wait, even if S1 and S2 served nobody"),
        ([0.9, 0.9], {"design": {"max_mean_wait": 1}}, "C1 and C2 cannot all meet max_mean_wait"),
        ([1, 0.1], {"waiting_rooms": 0, "design": {"max_loss": 0.19}}, "C1 cannot meet max_loss"),
        ([1.5, 0.2], {"design": {"max_links": 2}}, "the classes need at least 3 links. Raise max_links, or add"),
        ([1.5, 0.2], {"design": {"max_skills": 1, "max_links": 3}}, "can carry the demand. Raise max_skills, or add"),
        ([1.5, 0.2], {"matrix": np.eye(2), "link_costs": 5, "design": {"budget": 4}}, "within budget = 4 can carry"),
    ],
)
def test_an_impossible_problem_is_refused_with_its_reason(demand, keys, words):
    impossible = problem(demand, [1, 1], **keys)
    assert not relax(impossible).feasible
    assert words in why_infeasible(impossible)


def test_a_target_that_no_bound_rules_out_is_not_blamed_on_one_class():
    hard = problem([0.5, 0.5], [1, 1], design={"max_mean_wait": 0.5, "max_links": 2})
    assert "meet max_mean_wait within max_links = 2, and no one class" in why_infeasible(hard)


def test_a_problem_too_large_for_the_program_keeps_a_true_bound(monkeypatch):
    monkeypatch.setattr(relaxation, "MOST_PAIRS", 0)
    monkeypatch.setattr(screen_queues, "MOST_STEPS", 0)
    for seed in SEEDS[:24]:
        found, _, _, scores = enumerated(seed)
        relaxed = relax(found)
        assert scores.max(initial=-np.inf) <= relaxed.bound < np.inf
        assert not len(relaxed.matrices)
