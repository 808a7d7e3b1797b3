"""What `design` says of policies that it did not search."""

from itertools import product

import numpy as np
import pytest

import flexdesign as fd

PAYOFFS = [[10, 8], [4, 4], [1, 1.5]]


def three_classes(*optimize, **keys):
    design = {"objective": "payoff-rate", "optimize": optimize}
    keys |= {"counts": [8, 10], "waiting_rooms": 0, "payoffs": PAYOFFS, "policy": "H1", "design": design}
    return fd.Scenario.from_arrays([6, 8, 12], [1, 1], **keys)


def test_a_proof_over_priorities_is_followed_by_the_bound_of_optimal_control():
    found = fd.design(three_classes("links", "policy"))
    assert (found.proof, found.proven_optimal) == ("priorities", False)
    assert found.objective == pytest.approx(84.7, abs=0.05)
    assert 85.5 < found.bound == found.any_policy_bound < 86.5


def test_a_proof_under_one_policy_says_what_another_could_add():
    # One pool and no waiting leave a policy no choice, and yet a reserve pays.
    keys = {"counts": 4, "waiting_rooms": 0, "payoffs": [[10], [3]], "design": {"objective": "payoff-rate"}}
    scenario = fd.Scenario.from_arrays([2, 4], [1], **keys)
    found = fd.design(scenario)
    links = [link.model_dump(by_alias=True) for link in found.scenario.links]
    best = max(
        fd.evaluate(scenario.replace(links=[links[0], links[1] | {"reserve": reserve}])).payoff_rate
        for reserve in range(4)
    )
    assert found.proven_optimal
    assert found.bound == found.objective < 0.99 * best
    assert found.any_policy_bound == pytest.approx(best, rel=1e-6)  # trunk reservation is optimal (Miller, 1969)
    assert "No other policy can beat" in found.text()


def test_a_simulated_design_with_impatient_callers_is_bounded_by_optimal_control():
    scenario = fd.Scenario.from_arrays([2, 2], [[1, 0.5], [0.5, 1]], np.eye(2), counts=2, patience=0.5)
    found = fd.design(scenario, method="simulation", max_evaluations=60)
    assert found.method == "simulation"
    assert found.objective - found.objective_half_width < found.bound < 1.06 * found.objective
    assert np.isfinite(found.optimal_control)


@pytest.mark.parametrize("seed", range(4))
def test_no_training_of_some_people_beats_the_bound_on_whole_teams(seed):
    generator = np.random.default_rng(seed)
    demand, payoffs = generator.uniform(1, 3, 2), generator.integers(1, 9, (2, 2))
    design = {"objective": "payoff-rate", "train": "people"}
    keys = {"waiting_rooms": 0, "policy": {"route": "random", "pick": "random"}}
    scenario = fd.Scenario.from_arrays(demand, [1, 1], np.eye(2), counts=2, payoffs=payoffs, design=design, **keys)
    bound = fd.design(scenario, max_evaluations=5).any_policy_bound
    people = np.repeat(np.eye(2, dtype=bool), 2, axis=1)
    earned = [
        fd.evaluate(
            fd.Scenario.from_arrays(demand, np.ones(4), people | learn, payoffs=payoffs.repeat(2, axis=1), **keys)
        ).payoff_rate
        for learn in product((False, True), repeat=4)
    ]
    assert max(earned) <= bound < 1.3 * max(earned)
