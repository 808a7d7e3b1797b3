import numpy as np
import pytest

from flexdesign.model.families import chain
from flexdesign.model.stability import tightest_cut
from flexdesign.search.problem.layouts import chains_with, named_layouts
from tests.support import system


def growth(one, matrix):
    return tightest_cut(matrix, one.arrival_rates, one.pool_rates * one.counts).factor


def test_even_rates_give_the_plain_families():
    layouts = named_layouts(system([0.9] * 5, [1] * 5))
    assert list(layouts) == ["dedicated", "short chains", "long chain", "3-chain", "4-chain", "pooled"]
    for name, order in ("dedicated", 1), ("long chain", 2), ("3-chain", 3), ("pooled", 5):
        assert np.array_equal(layouts[name], chain(5, order=order))


def test_demand_is_matched_to_capacity_even_against_todays_links():
    layouts = named_layouts(system([0.9, 2.7, 1.8], [3, 2, 1], np.eye(3)))
    assert layouts["dedicated"].argmax(axis=1).tolist() == [2, 0, 1]


def test_heavy_and_light_classes_alternate():
    one = system([1.6] * 3 + [0.2] * 3, [1] * 6, np.eye(6))
    assert growth(one, chain(6)) < 1
    layouts = named_layouts(one)
    for name in "short chains", "long chain":
        assert growth(one, layouts[name]) == pytest.approx(1 / 0.9)
        assert (layouts[name].sum(axis=0) == 2).all()


def test_todays_chain_and_the_best_payoffs_are_followed_where_rates_allow():
    today = chain(6)[[3, 0, 5, 1, 4, 2]][:, [1, 4, 0, 2, 5, 3]]
    assert np.array_equal(named_layouts(system([0.9] * 6, [1] * 6, today))["long chain"], today)
    best = np.eye(4)[[2, 0, 3, 1]]
    assert np.array_equal(named_layouts(system([0.9] * 4, [1] * 4, payoffs=1 + best))["dedicated"], best)


def test_forbidden_links_are_avoided():
    allowed = ~np.eye(5, dtype=bool)
    assert (named_layouts(system([0.9] * 5, [1] * 5), allowed)["dedicated"] <= allowed).all()
    allowed = np.ones((5, 5), dtype=bool)
    allowed[0, 1] = allowed[3, 4] = allowed[3, 2] = False
    layouts = named_layouts(system([0.9] * 5, [1] * 5, chain(5)), allowed)
    for name in "short chains", "long chain":
        assert (layouts[name] <= allowed).all()


@pytest.mark.parametrize(("classes", "pools"), [(3, 3), (8, 8), (4, 9), (16, 8), (30, 20)])
def test_the_long_chain_is_stable_however_uneven_the_rates(classes, pools):
    generator = np.random.default_rng(classes)
    for _ in range(3):
        demand, rates = generator.lognormal(0, 1.2, classes), generator.lognormal(0, 0.7, pools)
        one = system(demand * 0.95 * rates.sum() / demand.sum(), rates)
        long = named_layouts(one)["long chain"]
        assert long.sum() == 2 * max(classes, pools)
        assert growth(one, long) > 1
        assert max(growth(one, matrix) for matrix in chains_with(one, classes + pools)) > 1


def test_a_chain_has_the_links_asked_for_and_serves_every_class():
    one = system([3, 1, 0.5, 0.2, 1], [2, 2, 3])
    for links in range(5, 16):
        for matrix in chains_with(one, links):
            assert matrix.sum() == links
            assert matrix.any(axis=1).all()


def test_idle_classes_and_empty_pools_get_no_links():
    for matrix in named_layouts(system([1, 0, 1], [2, 2, 2], counts=[0, 1, 1])).values():
        assert not matrix[1].any()
        assert not matrix[:, 0].any()
        assert matrix[[0, 2]].any(axis=1).all()
    assert not chains_with(system([0, 0], [1, 1]), 2)
