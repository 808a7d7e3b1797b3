"""Parts of a person, against the whole counts that they are a mixture of."""

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.evaluators.discrete_event.state import Layout, Run
from flexdesign.evaluators.protocol import Settings
from flexdesign.evaluators.simulation.evaluator import EVALUATOR
from flexdesign.model.system import System


def day(*counts, **keys):
    """One class, and a period for each row of counts."""
    names = [f"S{j}" for j in range(len(counts[0]))]
    return fd.Scenario.from_dict(
        {
            "classes": [{"name": "A", "arrival_rate": 1.5, "service_time": 2, "patience": 3, "answer_within": 0.5}],
            "servers": [{"name": name, "skills": ["A"]} for name in names],
            "periods": [
                {"name": str(p), "duration": 20, "counts": dict(zip(names, row, strict=True))}
                for p, row in enumerate(counts)
            ],
            **keys,
        }
    )


def simulated(scenario, seed=1):
    return EVALUATOR.measure(System.of(scenario), Settings(customers=300_000, seed=seed))


def test_a_fractional_count_is_the_mixture_of_whole_ones():
    # One number serves the whole day: below 0.4 neither period has the extra server, and from 0.75 both do.
    parts = {0.4: day([2], [3]), 0.35: day([2], [4]), 0.25: day([3], [4])}
    whole = {weight: simulated(scenario) for weight, scenario in parts.items()}
    mixed = simulated(day([2.25], [3.6]))
    for key in ("service_level", "abandon_probability"):
        expected = sum(weight * getattr(one.periods, key) for weight, one in whole.items())
        assert getattr(mixed.periods, key) == pytest.approx(expected, abs=0.006)
    busy = sum(weight * whole[weight].periods.occupancy * System.of(one).day.counts for weight, one in parts.items())
    assert mixed.periods.occupancy == pytest.approx(busy / [[2.25], [3.6]], abs=0.004)


def daily_counts(scenario, seed, days):
    run, totals = Run(Layout(System.of(scenario)), np.uint64(seed)), [0 * System.of(scenario).day.counts.ravel()]
    for _ in range(days):
        run.pass_days(np.ones(1))
        totals.append(run.state.staff["total"].copy())
    return np.diff(totals, axis=0)


def test_whole_counts_and_whole_totals_hold_on_every_day():
    counts = [0.1, 0.2, 0.7, 7 / 3, 10 * 0.7, 2 / 3]
    days = daily_counts(day(counts), seed=3, days=600)
    assert (days[:, :3].sum(axis=1) == 1).all()
    assert (days[:, 4] == 7).all()
    assert (days.sum(axis=1) == 11).all()
    assert days.mean(axis=0) == pytest.approx(counts, abs=0.06)


def test_plans_under_one_seed_meet_the_same_days():
    fewer, more = (daily_counts(day([count]), seed=5, days=100) for count in (2.4, 2.6))
    assert (fewer <= more).all()
    assert (fewer < more).any()
    assert simulated(day([2.4])).customers == simulated(day([3])).customers


def test_the_days_of_a_batch_are_stratified():
    run = Run(Layout(System.of(day([2.3]))), np.uint64(1))
    run.pass_days(np.ones(50))
    assert run.state.staff["total"].tolist() == [115]


def test_a_pool_that_is_always_busy_has_an_occupancy_of_one():
    found = simulated(day([0.3], [0.3], classes=[{"name": "A", "arrival_rate": 900, "service_time": 2, "patience": 1}]))
    assert found.occupancy == pytest.approx([1], abs=1e-3)
