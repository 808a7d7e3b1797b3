import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import flexdesign as fd
from flexdesign.evaluators.allocation.evaluator import EVALUATOR, Program
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.system import System


def most_earned(system, demand):
    n, m = system.shape
    rows = np.vstack([np.kron(np.eye(n), np.ones(m)), np.tile(np.eye(m), n) / system.rates.ravel()])
    bounds = [(0, None if link else 0) for link in system.matrix.ravel()]
    return -linprog(-system.payoffs.ravel(), rows, np.concatenate([demand, system.counts]), bounds=bounds).fun


@pytest.mark.parametrize("seed", range(24))
def test_each_demand_earns_what_linprog_finds(seed):
    generator = np.random.default_rng(seed)
    n, m = generator.integers(1, 9, 2)
    rates = generator.uniform(0.2, 5, (n, m)) if seed % 2 else generator.integers(1, 4, m)
    payoffs = generator.integers(-1, 5, (n, m)) if seed % 3 else None
    matrix, counts = generator.random((n, m)) < 0.6, generator.integers(0, 4, m)
    system = System.of(fd.Scenario.from_arrays(np.ones(n), rates, matrix, counts=counts, payoffs=payoffs))
    demands = generator.integers(0, 7, (300, n)).astype(float)  # whole numbers tie often
    earned = Program.of(system).earnings(matrix, demands, system.payoffs)
    for k in (0, 1, 60, 127, 128, 255, 299):
        assert earned[k] == pytest.approx(most_earned(system, demands[k]), abs=1e-7)
    flows = EVALUATOR.measure(system.with_demand(demands[60]), Settings()).flows
    assert (flows * system.payoffs).sum() == pytest.approx(earned[60], abs=1e-7)
    assert (flows >= 0).all() and not flows[~matrix].any()
    assert (flows.sum(axis=1) <= demands[60] + 1e-9).all()
    assert ((flows / system.rates).sum(axis=0) <= counts + 1e-9).all()


def test_overload_is_lost_sales_in_a_plants_words():
    found = fd.evaluate(fd.Scenario.from_arrays([5, 4], [3, 4], [[1, 1], [0, 1]]), "allocation")
    assert found.exact and found.mean_wait is None
    assert found.flows == pytest.approx(np.array([[3, 2], [0, 2]]))
    assert [row.loss_probability for row in found.classes] == pytest.approx([0, 0.5])
    assert found.tables()["classes"].columns == ("Product", "Sold", "Lost sales")
    assert "wait" not in found.text().lower()


def test_intervals_cover_the_closed_form_for_gamma_demand():
    shape, scale, capacity = 4.0, 25.0, 110.0
    truth = 100 * stats.gamma.cdf(capacity, shape + 1, scale=scale) + capacity * stats.gamma.sf(
        capacity, shape, 0, scale
    )
    scenario = fd.Scenario.from_dict(
        {
            "method": "allocation",
            "classes": [{"name": "A", "arrival_rate": 100, "spread": 0.5}],
            "servers": [{"name": "P", "service_rate": capacity, "skills": ["A"]}],
        }
    )
    runs = [fd.evaluate(scenario, seed=seed) for seed in range(40)]
    assert not runs[0].exact and 0 < runs[0].half_widths.throughput < 0.05
    assert sum(abs(run.throughput - truth) <= run.half_widths.throughput for run in runs) >= 34
