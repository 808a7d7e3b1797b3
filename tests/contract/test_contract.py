"""The quick part of the contract."""

from collections import Counter

import pytest

from tests.contract.dice import Dice
from tests.contract.mixed_scenarios import mixed_keys
from tests.contract.suite import CHECKS, run
from tests.flexdesign.scenario_keys import KEYS


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_every_claim_is_true_and_many_are_made(check):
    seeds, least = CHECKS[check]
    assert sum((run(check, seed) for seed in range(seeds)), Counter()) >= Counter(least)


def paths_in(value, above=()):
    if isinstance(value, list):
        return {path for row in value for path in paths_in(row, above)}
    if isinstance(value, dict):
        return {path for key, inner in value.items() for path in ((*above, key), *paths_in(inner, (*above, key)))}
    return set()


def test_the_generator_draws_every_key_of_a_scenario():
    drawn = {path for seed in range(300) for path in paths_in(mixed_keys(Dice(0, seed)))}
    assert sorted(KEYS.keys() - drawn) == []
