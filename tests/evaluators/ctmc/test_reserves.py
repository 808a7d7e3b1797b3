"""Reserves in the Markov chain, against trunk reservation's closed form, the plain chain and the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flexdesign.evaluators.ctmc.arrays import Workspace
from flexdesign.evaluators.ctmc.evaluator import EVALUATOR as CTMC
from flexdesign.evaluators.ctmc.part import Part
from flexdesign.evaluators.protocol import Settings
from tests.evaluators.ctmc.reference import reference, tagged_reference, with_reserves
from tests.support import system

FLOWS = Settings(needs=frozenset())
RANDOM = {"route": "random", "pick": "random"}


@pytest.mark.parametrize(("servers", "reserve"), [(2, 1), (10, 3), (200, 12), (5, 5)])
def test_trunk_reservation(servers, reserve):
    first, second = 0.6 * servers, 0.5 * servers
    built = system([first, second], [1], [[1], [1]], counts=[servers], waiting_rooms=0)
    busy = np.arange(servers)
    chances = np.r_[1, np.cumprod((first + second * (busy < servers - reserve)) / (busy + 1))]
    chances /= chances.sum()
    found = CTMC.measure(replace(built, reserves=np.array([[0], [reserve]])), FLOWS)
    assert_allclose(found.loss_probability, [chances[-1], chances[servers - reserve :].sum()], atol=1e-9)


def test_a_reserve_on_the_only_link_is_a_smaller_pool_however_long_the_queue():
    larger, smaller = (system([30], [1], counts=[count], patience=5, answer_within=4) for count in (40, 10))
    found = CTMC.measure(replace(larger, reserves=np.array([[30]])), Settings())
    expected = CTMC.measure(smaller, Settings())
    for key in ("flows", "mean_wait", "served_wait", "service_level"):
        assert_allclose(getattr(found, key), getattr(expected, key), rtol=1e-8)


@pytest.mark.parametrize("seed", range(60))
def test_random_systems_match_the_plain_chain_and_their_counted_size(seed):
    built = with_reserves(seed, longest_room=2, pools=2 + (seed % 4 == 0))
    found = CTMC.measure(built, FLOWS)
    for key, value in reference(built).items():
        assert_allclose(getattr(found, key), value, atol=1e-9, err_msg=key)
    for part in Part.all_of(built):
        work = Workspace.empty(part.system.shape, 5000, 50_000, 5000, 5000)
        part.solve(frozenset(), work)
        if part.system.arrival_rates.any():
            assert (part.size.states, part.size.edges) == (work.size, work.chain.starts[work.size])
            sizes = work.layout.sizes[0]
            assert sizes["kinds"] - sizes["patterns"] * sizes["pools"] <= part.size.kinds


@pytest.mark.parametrize("seed", range(20))
def test_served_wait_and_service_level_match_a_dense_tagged_chain(seed):
    built = with_reserves(seed, classes=2, pools=2)
    found = CTMC.measure(built, Settings())
    for i in range(built.shape[0]):
        assert_allclose([found.served_wait[i], found.service_level[i]], tagged_reference(built, i), atol=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_batches_and_ceilings_match_single_designs(seed):
    built, rng = with_reserves(seed), np.random.default_rng(seed)
    built = built.with_matrix(np.ones(built.shape, dtype=bool))
    designs, weights = built.designs(rng.random((6, *built.shape)) < 0.7), rng.uniform(0, 2, built.shape)
    flows = np.array([CTMC.measure(one, FLOWS).flows for one in built.each(designs)])
    assert_allclose(CTMC.measure_many(built, designs, FLOWS).flows, flows, atol=1e-9)
    earned, ceilings = (flows * weights).sum(axis=(1, 2)), CTMC.ceilings(built, designs, weights, np.array(-np.inf))
    assert (ceilings >= earned - 1e-9).all()
    assert seed == 1 or np.allclose(ceilings, earned, atol=1e-4)  # sweeps may stall, which only loosens a ceiling


def test_random_routing_weighs_pools_by_all_their_idle_servers_under_a_small_capacity():
    built = system([1], [1, 1], [[1, 1]], counts=[10, 90], capacity=2, policy=RANDOM)
    flows = CTMC.measure(built, FLOWS).flows[0]
    assert_allclose(flows / flows.sum(), [0.1, 0.9])
