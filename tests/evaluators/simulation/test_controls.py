"""Control variates, and what a run to a precision stops on."""

import numpy as np
import pytest

from flexdesign.evaluators.auto import choose
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation import evaluator
from flexdesign.evaluators.simulation.controls import Controls
from flexdesign.evaluators.simulation.evaluator import EVALUATOR
from flexdesign.model.measures import ARRAYS, half_width
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from tests.support import system


def test_the_weights_give_the_intercept_of_a_regression():
    generator = np.random.default_rng(0)
    overruns = generator.normal(size=(32, 2))
    waits = 5 + overruns @ [[1, 0.5], [0, 2]] + generator.normal(size=(32, 2))
    controls = Controls.of(system([1, 1], [2, 2], np.eye(2)), np.ones((32, 2)), overruns, np.ones(32))
    intercepts = np.linalg.lstsq(np.c_[np.ones(32), overruns], waits, rcond=None)[0][0]
    np.testing.assert_allclose((controls.weights * waits).mean(axis=0), intercepts)


@pytest.mark.parametrize("spread", [0, 1])
def test_no_weight_is_negative_however_unlucky_the_run(spread):
    overruns = 3 + spread * np.random.default_rng(0).normal(size=(32, 1))
    weights = Controls.of(system([1], [2]), np.ones((32, 1)), overruns, np.ones(32)).weights
    assert weights.min() >= 0
    assert weights.mean() == pytest.approx(1)


def test_controlled_figures_agree_with_each_other():
    one = system([9, 6], [1, 1], [[1, 1], [0, 1]], counts=7, patience=2, waiting_rooms=5, answer_within=0.1)
    found = EVALUATOR.measure(one, Settings(precision=0.05))
    np.testing.assert_allclose(found.matching.sum(axis=1) + found.loss_probability + found.abandon_probability, 1)
    np.testing.assert_allclose(found.mean_queue, one.arrival_rates * (1 - found.loss_probability) * found.mean_wait)
    for key in ARRAYS:
        np.testing.assert_allclose(getattr(found.replications, key).mean(axis=0), getattr(found, key), atol=1e-12)


def test_controls_halve_the_squared_error_against_erlang_a(monkeypatch):
    one = system([20], [1], counts=20, patience=2)
    exact = choose(one).measure(one, Settings()).delay_probability

    def squared_error():
        runs = [EVALUATOR.measure(one, Settings(seed=seed, precision=0.05)) for seed in range(30)]
        return np.mean([(run.delay_probability - exact) ** 2 * run.customers for run in runs])

    controlled = squared_error()
    monkeypatch.setattr(evaluator, "_controlled", lambda batches, times: batches)
    assert controlled < squared_error() / 2


def test_redials_are_not_taken_for_a_run_of_bad_luck():
    stated = {"name": "C", "arrival_rate": 5, "patience": 1, "retry": 0.5, "retry_after": 1}
    pool = {"name": "S", "count": 4, "service_rate": 1, "skills": ["C"]}
    one = System.of(Scenario.from_dict({"classes": [stated], "servers": [pool]}))
    controlled = EVALUATOR.measure(one, Settings(precision=0.05))
    plain = EVALUATOR.measure(one, Settings(customers=1_000_000, seed=1))
    widths = [half_width(run.replications.abandon_probability) for run in (controlled, plain)]
    assert abs(controlled.abandon_probability - plain.abandon_probability) < 1.5 * np.hypot(*widths)


def test_a_tiny_class_does_not_hold_up_the_run(monkeypatch):
    monkeypatch.setattr(evaluator, "MAX_WORK", 2e7)
    found = EVALUATOR.measure(system([20, 0.01], [1], counts=20, patience=2, answer_within=0.1), Settings())
    assert not found.warnings
    large, tiny = half_width(found.replications.service_level)
    assert large < 0.01
    assert tiny < 0.01 * np.sqrt(20)
