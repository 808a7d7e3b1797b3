"""Answers that were once wrong, with the right values."""

from collections import Counter

import pytest

import flexdesign as fd
from tests.contract.dice import Dice
from tests.contract.mixed import brief_work
from tests.contract.proofs import check_counts, suffices_in_case
from tests.contract.replay import PRECISION, replay_design, replay_staffing
from tests.support import case, case_scenario


def test_a_head_that_rounding_adds_to_a_minimum_count_is_not_paid_for_twice():
    found = fd.staff(case_scenario("wrong-false-proof"))
    assert found.proven_optimal
    assert found.cost == case("wrong-false-proof")["expect"]["cost_at_most"]


def test_customers_who_never_join_a_queue_can_be_promised_no_wait():
    scenario = fd.Scenario.from_arrays([1], [1], design={"max_mean_wait": 0, "max_loss": 0.25})
    found = fd.staff(scenario.replace(classes=[{**dict(scenario.classes[0]), "balking": [1]}]))
    assert found.counts.tolist() == [2]  # Erlang's loss formula gives 1/2, then 1/5


def test_a_class_that_is_absent_from_a_case_still_counts_in_the_ranks_of_that_case():
    cases = [{"name": "usual"}, {"name": "without", "arrival_rates": {"C2": 0}}]
    keys = {"waiting_rooms": 0, "policy": "H1", "cases": cases, "design": {"max_loss": 0.1}}
    scenario = fd.Scenario.from_arrays([1, 0.01, 1], [1, 3, 1], [[1, 1, 0], [0, 1, 0], [0, 0, 1]], **keys)
    scenario = scenario.replace(servers=[{**dict(pool), "min_count": 1} for pool in scenario.servers])
    found = fd.staff(scenario)
    assert found.cases[1].proven_optimal
    check_counts(scenario, found.cases[1], suffices_in_case(scenario, "without"), Counter())


def staffed(scenario, **options):
    with brief_work():
        found = fd.staff(scenario, precision=PRECISION, **options)
    replay_staffing(scenario, found, Dice(0))
    return found


def designed(scenario, evaluations=60, **limits):
    with brief_work():
        found = fd.design(scenario, precision=PRECISION, max_evaluations=evaluations, **limits)
    replay_design(found.today, found, Dice(0))
    return found


@pytest.mark.parametrize("name", ["mixed/reserve-staff", "mixed/reserve-capped"])
def test_a_link_with_a_reserve_joins_its_class_and_pool(name):
    found = staffed(case_scenario(name))
    assert found.cost <= case(name)["expect"]["cost_at_most"]
    assert found.evaluation.flows[0, 1] > 0
    assert not (found.evaluation.exact or found.proven_optimal)


def test_no_reserve_is_set_for_a_group_of_people_who_are_each_a_pool():
    found = designed(case_scenario("mixed/persons-reserves"))
    assert all(row.throughput > 0 for row in found.evaluation.classes)


def test_max_skills_holds_for_each_person_who_is_hired_or_trained():
    found = staffed(case_scenario("mixed/redesign-max-skills"), redesign=True)
    assert found.matrix.sum(axis=0).max() == 1


@pytest.mark.parametrize("train", ["teams", "people"])
def test_people_who_are_over_max_skills_today_give_some_up(train):
    found = designed(case_scenario("mixed/persons-max-skills"), train=train)
    assert found.matrix.sum(axis=0).max() == 2
    assert "a pool has more skills than max_skills = 2" in found.current_misses


@pytest.mark.parametrize("train", ["teams", "people"])
def test_people_swap_a_skill_where_that_is_the_only_way(train):
    found = designed(case_scenario("mixed/persons-swap"), train=train)
    assert found.objective <= case("mixed/persons-swap")["expect"]["objective_at_most"]
    assert found.matrix.sum(axis=1).tolist() == [3, 5]  # loads of 2 and 3 leave 3 + 5 or 4 + 4, and this waits less
    assert "S1, S2 and S3 learn C2; S1, S2 and S3 give up C1." in found.summary()


def test_a_part_of_a_team_that_swaps_is_named_for_it():
    keys = {"counts": [6, 2], "design": {"objective": "wait", "train": "people", "max_skills": 1}}
    found = designed(fd.Scenario.from_arrays([2, 3], [1, 1], fd.dedicated(2), policy={}, **keys))
    pools = {pool.name: pool.count for pool in found.scenario.servers}
    assert pools == {"S1": 3, "S1 + C2 without C1": 3, "S2": 2}
    assert found.summary()[0] == "Recommendation: train 3 of the 8 people and take 3 skills away."


def test_people_in_a_group_give_up_a_skill_that_does_harm():
    """Four people are ten times slower at C2, and the other four can serve it all."""
    matrix, rates = [[1] * 4 + [0] * 4, [1] * 8], [[1] * 8, [0.1] * 4 + [1] * 4]
    scenario = fd.Scenario.from_arrays([3, 1.5], rates, matrix, patience=5, policy={}, design={"objective": "wait"})
    found = designed(scenario, 150)
    assert found.warnings[0].kind == "grouped"
    assert not found.matrix[1, :4].any()
