"""Values at the ends of what is accepted give an answer or a message."""

import json
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.model import limits
from flexdesign.model.stability import load_limit
from flexdesign.model.system import System
from tests.flexdesign.scenario_keys import BASE, KEYS, with_value
from tests.support import system


def extremes():
    for path in KEYS:
        for value in (5e-324, limits.SMALLEST, limits.LARGEST) if float in KEYS[path].types else ():
            with suppress(fd.InputError):
                yield pytest.param(fd.Scenario.from_dict(with_value(path, value)), id=f"{'.'.join(path)}={value:g}")


@pytest.mark.parametrize("scenario", list(extremes()))
def test_any_key_at_its_limit(scenario):
    for command in (fd.check, lambda scenario: fd.evaluate(scenario, "fluid")):
        with suppress(fd.FlexdesignError):
            result = command(scenario)
            assert "nan" not in str(result).split()
            json.dumps(result.to_dict(), allow_nan=False)


def test_a_link_at_the_least_rate_adds_no_capacity_and_blocks_its_pool():
    scenario = fd.Scenario.from_dict(with_value(("links", "service_rate"), 1e-15))
    assert load_limit(System.of(scenario)).factor == pytest.approx(1.5 / 0.8)  # B has T alone
    assert fd.check(scenario).stable is False  # the first B that S takes holds it for good


def test_the_load_limit_of_two_pools_is_exact_with_rates_far_apart():
    """By duality the load is the most, over prices (p, 1 − p), that the classes pay at their cheaper pools."""
    generator = np.random.default_rng(0)
    for _ in range(100):
        powers = generator.integers(-15, 15, (3, 3)) * (generator.random((3, 3)) < 0.4)
        drawn = generator.uniform(1, 2, (3, 3)) * 10.0**powers
        demand, rates = drawn[:, 0], drawn[:, 1:]
        work = [[Fraction(arrivals) / Fraction(rate) for rate in row] for arrivals, *row in drawn]
        load = max(sum(min(a * p, b * (1 - p)) for a, b in work) for p in (b / (a + b) for a, b in work))
        assert load_limit(system(demand, rates)).factor * float(load) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("path", [("classes", "arrival_rate"), ("servers", "service_time")])
def test_no_remedy_needs_more_servers_than_a_pool_may_have(path):
    with pytest.raises(fd.UnstableError) as caught:
        fd.evaluate(fd.Scenario.from_dict(with_value(path, 1e15)))
    assert "servers to" not in str(caught.value)


def test_a_remedy_is_found_where_the_pool_is_slow_for_one_class_only():
    scenario = fd.Scenario.from_arrays([1, 1], [[1e-5], [1e5]])
    with pytest.raises(fd.UnstableError, match="Add 100,000 servers"):  # the work is 100,000.00001
        fd.evaluate(scenario)


def test_staffing_copes_with_costs_far_apart():
    keys = with_value(("servers", "cost"), 5e-324, BASE | {"design": {"max_mean_wait": 5}})
    assert fd.staff(fd.Scenario.from_dict(keys)).cost < 1e-300


def test_a_design_is_found_beside_a_pool_too_slow_to_matter():
    scenario = fd.Scenario.from_arrays([1, 0.8], [1e-15, 1.5], np.eye(2), waiting_rooms=0)
    # Erlang's loss formula for one server at a load of 1.8 / 1.5.
    assert fd.design(scenario).evaluation.throughput == pytest.approx(1.8 / (1 + 1.2))


def test_a_simulation_that_sees_too_little_says_so(monkeypatch):
    monkeypatch.setattr("flexdesign.evaluators.simulation.evaluator.MAX_WORK", 1e5)
    with pytest.raises(fd.MethodError, match="no service ended"):
        fd.evaluate(fd.Scenario.from_arrays([1e15], [1], waiting_rooms=1), "simulation")
    monkeypatch.setattr("flexdesign.search.scoring.budget._GRACE", 1e6)  # so that no machine is too slow
    rare = fd.Scenario.from_arrays([1e-15, 1], [2], waiting_rooms=1, design={"max_loss": 0.5})
    with pytest.raises(fd.InfeasibleError, match="C1 was never served or lost in the simulation"):
        fd.staff(rare, method="simulation", time_limit=1)


def test_staffing_explains_a_load_that_no_pool_can_carry():
    with pytest.raises(fd.InfeasibleError, match="No head count"):
        fd.staff(fd.Scenario.from_arrays([1e15], [1e-15], design={"max_mean_wait": 5}))
