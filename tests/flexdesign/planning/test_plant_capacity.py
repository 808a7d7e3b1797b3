"""`staff` and `resilience` under allocation."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import flexdesign as fd


def plants(demand, rates, matrix=None, spread=0.0, **keys):
    scenario = fd.Scenario.from_arrays(demand, rates, matrix, method="allocation", **keys)
    return scenario.replace(classes=[{**dict(row), "spread": spread} for row in scenario.classes])


def priced(scenario, costs):
    pools = zip(scenario.servers, costs, strict=True)
    return scenario.replace(servers=[{**dict(pool), "cost": float(cost), "max_count": 4} for pool, cost in pools])


def on_target(scenario):
    found = fd.evaluate(scenario)
    views = [case.evaluation for case in found.cases] if scenario.uncertainty.take == "worst" else [found]
    return all(row.loss_probability <= scenario.design.max_loss + 1e-9 for view in views for row in view.classes)


def cheapest_by_enumeration(scenario, costs, ceiling):
    every = sorted(itertools.product(range(5), repeat=len(costs)), key=lambda counts: np.dot(counts, costs))
    affordable = (counts for counts in every[1:] if np.dot(counts, costs) <= ceiling)
    return next((np.dot(counts, costs) for counts in affordable if on_target(scenario.with_counts(counts))), np.inf)


CASES = [{"name": "low", "scale": 0.6, "weight": 3}, {"name": "high", "scale": 1.3}]


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_lines_are_the_cheapest_of_all(seed):
    generator = np.random.default_rng(seed)
    costs = generator.integers(2, 7, 3)
    keys = {"cases": CASES, "uncertainty": {"take": ("expected", "worst")[seed % 2]}} if seed > 1 else {}
    rates, design = generator.uniform(2, 4, (3, 3)), {"max_loss": (0, 0.1, 0.2)[seed % 3]}
    scenario = priced(plants(generator.uniform(2, 6, 3), rates, fd.chain(3), design=design, **keys), costs)
    found = fd.staff(scenario)
    assert on_target(found.scenario)
    assert found.bound <= found.cost == cheapest_by_enumeration(scenario, costs, found.cost)


@pytest.mark.parametrize("seed", range(2))
def test_links_and_lines_together_are_the_cheapest_of_all(seed):
    generator = np.random.default_rng(seed)
    costs, link_costs = generator.integers(4, 9, 2), generator.integers(1, 4, (2, 2))
    design = {"max_loss": 0.05, "keep_current": True}
    scenario = plants([2, 2], generator.uniform(3, 4, 2), fd.dedicated(2), link_costs=link_costs, design=design)
    cases = [{"name": name, "arrival_rates": {name: 11}} for name in scenario.class_names]
    scenario = priced(scenario.replace(cases=cases, uncertainty={"take": "worst"}), costs)
    found = fd.staff(scenario, redesign=True)
    totals = [
        cheapest_by_enumeration(scenario.with_matrix([[1, a], [b, 1]]), costs, found.total_cost)
        + a * link_costs[0, 1]
        + b * link_costs[1, 0]
        for a, b in itertools.product((0, 1), repeat=2)
    ]
    assert on_target(found.scenario) and found.changes
    assert found.total_cost == min(totals)


def test_products_move_to_the_plant_whose_lines_are_largest():
    """The 60 units need 2 of its lines, and 6 of any other's. It builds none of the products today."""
    today = np.column_stack([np.zeros(6), np.eye(6)])
    found = fd.staff(plants([10] * 6, [30] + [10] * 6, today, design={"max_loss": 0, "max_links": 6}), redesign=True)
    assert found.counts.tolist() == [2] + [0] * 6


def test_lines_are_added_where_hires_allow_and_the_rest_are_spare():
    scenario = plants([10, 2], [2, 2, 2], [[1, 1, 0], [0, 0, 1]], counts=2, design={"max_loss": 0})
    keys = [{"people": 2, "max_hires": 0}, {"people": 2, "cost": 5}, {"people": 2}]
    found = fd.staff(
        scenario.replace(servers=[dict(pool) | own for pool, own in zip(scenario.servers, keys, strict=True)])
    )
    assert (found.counts.tolist(), found.hires.tolist(), found.spare.tolist()) == ([2, 3, 1], [0, 1, 0], [0, 0, 1])


def test_without_a_target_max_people_lines_go_where_they_sell_most():
    found = fd.staff(plants([9, 8], [3, 4], fd.dedicated(2), design={"max_people": 4}))
    assert (found.counts.tolist(), found.evaluation.throughput) == ([2, 2], pytest.approx(14))


def lost_share(capacity, mean, spread):
    """E[(D - capacity)+] / E[D] for a gamma demand D."""
    shape, scale = spread**-2, mean * spread**2
    return stats.gamma.sf(capacity, shape + 1, scale=scale) - capacity / mean * stats.gamma.sf(
        capacity, shape, 0, scale
    )


def test_under_a_spread_each_plant_gets_the_capacity_of_the_gamma_loss_function():
    found = fd.staff(plants([100, 40], [10, 10], fd.dedicated(2), spread=0.4, design={"max_loss": 0.05}))
    wanted = [next(n for n in range(99) if lost_share(10 * n, mean, 0.4) <= 0.05) for mean in (100, 40)]
    assert found.counts.tolist() == wanted
    assert not [word for word in ("queue", "pool", "server", "class", "work") if word in found.text().lower()]
    assert not found.cases and [note.kind for note in found.warnings] == []


def test_a_limit_on_occupancy_sizes_a_plant():
    assert fd.staff(plants([100], [10], design={"max_occupancy": 0.8})).counts.tolist() == [13]


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        (plants([1], [2]), {}, "Add max_loss"),
        (plants([1], [2], design={"max_mean_wait": 1}), {}, "cannot give mean_wait"),
        (plants([1], [2], design={"max_loss": 0.1}), {"tune": True}, "no policy to tune"),
        (plants([1], [2], spread=0.3, design={"max_loss": 0}), {}, "no upper limit"),
        (plants([1, 1], [2], [[1], [0]], design={"max_loss": 0.1}), {}, "let staff redesign"),
    ],
)
def test_what_capacity_cannot_do_is_said(scenario, options, words):
    with pytest.raises(fd.FlexdesignError, match=words):
        fd.staff(scenario, **options)


def test_a_line_and_a_plant_cost_the_sales_that_the_others_cannot_make_up():
    scenario = plants([7, 4], [2, 3], [[1, 1], [0, 1]], counts=[3, 2], design={"max_loss": 0.3})
    found = fd.resilience(scenario)
    assert found.today.throughput == pytest.approx(11) and found.exact
    assert [one.throughput for one in found.losses] == pytest.approx([10, 9])
    assert [one.throughput for one in found.closures] == pytest.approx([6, 6])
    assert [one.survives for one in (*found.losses, *found.closures)] == [True, False, False, False]
    assert found.closures[1].setbacks[0].customer_class == scenario.class_names[1]
    assert found.capacity_limit.factor == pytest.approx(12 / 11)
    # The second product gets what the first leaves: 12 - 7 g = 0.7 × 4 g.
    assert found.growth_factor == pytest.approx(12 / 9.8, rel=2e-3)
    assert "sales fall from 11 to 6, or by 45.5%" in found.summary()[0]
    assert not [word for word in ("queue", "pool", "server", "stable") if word in found.text().lower()]


def test_growth_and_losses_under_a_spread_follow_the_gamma_loss_function():
    found = fd.resilience(plants([100], [50], spread=0.4, counts=3, design={"max_loss": 0.05}))
    limit = optimize.brentq(lambda growth: lost_share(150, 100 * growth, 0.4) - 0.05, 0.5, 2)
    assert found.growth_factor == pytest.approx(limit, rel=0.02) and not found.exact
    assert found.losses[0].throughput == pytest.approx(100 * (1 - lost_share(100, 100, 0.4)), rel=2e-3)
    assert found.closures[0].throughput == 0


def test_resilience_refuses_a_target_on_waiting():
    with pytest.raises(fd.MethodError, match="cannot give mean_wait"):
        fd.resilience(plants([1], [2], spread=0.3, design={"max_mean_wait": 1}))
