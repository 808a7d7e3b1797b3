"""The check finds each kind of fault, and a plan that fails it is never the answer."""

from dataclasses import replace

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.system import System
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring import scorer
from flexdesign.verification.proposal import Proposal, Question
from flexdesign.verification.verify import verify
from tests.support import case_scenario


def today(links=(), pool=(), **brief):
    return fd.Scenario(
        classes=[{"name": name, "arrival_rate": 1, "waiting_room": 1} for name in "AB"],
        servers=[
            {"name": "S", "count": 2, "service_rate": 1, "skills": ["A"], **dict(pool)},
            {"name": "T", "count": 2, "service_rate": 1, "skills": ["A", "B"]},
        ],
        links=[{"class": "B", "server": "S", **dict(links)}, {"class": "A", "server": "T", "pick_rank": 1}],
        policy={"route": "random", "pick": "priority"},
        design=brief,
    )


def with_link(scenario, **facts):
    """A changed entry for A at T."""
    return scenario.replace(
        links=[link.model_copy(update=facts) if link.server == "T" else link for link in scenario.links]
    )


def pooled(scenario):
    return scenario.with_matrix(fd.pooled(2))


def dedicated(scenario):
    return scenario.with_matrix(fd.dedicated(2))


def counts(*numbers):
    return lambda scenario: scenario.with_counts(numbers)


FAULTS = [
    (today(max_links=3), "links", pooled, "more links than max_links = 3"),
    (today(max_skills=1), "links", pooled, "more skills than max_skills = 1"),
    (today({"rule": "forbidden"}), "links", pooled, "a forbidden link"),
    (today({"rule": "required"}), "links", dedicated, "a required link"),
    (today(keep_current=True), "links", dedicated, "keep_current"),
    (today(train="people"), "links", dedicated, "gives up a skill"),
    (today({"cost": 3}, budget=2), "links", pooled, "costs 3, which is over the budget of 2"),
    (today({"cost": 3}, budget=5, train="people"), "links", pooled, "costs 6, which is over the budget of 5"),
    (today(), "policy", pooled, "the skills are not today's"),
    (today(), "links", counts(2, 3), "T does not keep its count"),
    (today(pool={"min_count": 2}), "counts", counts(1, 3), "fewer servers than min_count = 2"),
    (today(pool={"max_count": 2}), "counts", counts(3, 1), "more servers than max_count = 2"),
    (today(), "links", lambda s: s.replace(policy={"route": "random", "pick": "random"}), "the policy is not"),
    (today(), "links", lambda s: with_link(s, pick_rank=None), "the policy is not"),
    (today(), "policy", lambda s: with_link(s, reserve=1), "the reserves are not"),
    (today(), "policy", lambda s: with_link(s, payoff=2.0), "the link's payoff"),
    (today(), "policy", lambda s: s.replace(capacity=3), "the scenario's capacity"),
    (today(), "policy", lambda s: s.replace(policy={**dict(s.policy), "lower_ranks_wait": True}), "lower_ranks_wait"),
    (today(max_loss=0.1), "links", lambda s: s.replace(design={}), "the design's max_loss"),
]


def breaches(asked, free, plan):
    return verify(Question.of(asked, (free,)), Proposal.of_whole_teams(plan), "auto", Settings(precision=0.05)).breaches


@pytest.mark.parametrize(("asked", "free", "change", "clause"), FAULTS, ids=[row[-1] for row in FAULTS])
def test_each_fault_is_found_and_no_other(asked, free, change, clause):
    (found,) = breaches(asked, free, change(asked))
    assert clause in found


def test_ranks_that_are_only_renumbered_are_the_same_policy():
    assert breaches(today(), "links", with_link(pooled(today()), pick_rank=7)) == ()


def test_a_plan_whose_file_would_not_load_is_refused():
    with pytest.raises(fd.InputError, match="max_links is 3, below"):
        breaches(today(max_links=3, keep_current=True), "links", pooled(today(max_links=3, keep_current=True)))


def kinds(result):
    return [note.kind for note in result.warnings]


@pytest.mark.fallback
def test_a_search_that_ignores_a_limit_does_not_get_its_way(monkeypatch):
    scenario, stated = fd.Scenario.from_arrays([1.5, 0.2], [1, 1], fd.dedicated(2), waiting_rooms=0), Problem.of
    assert fd.design(scenario).matrix.sum() > 2
    monkeypatch.setattr(Problem, "of", lambda *given, **keys: replace(stated(*given, **keys), max_links=4))
    found = fd.design(scenario, max_links=2)
    assert found.matrix.sum() == 2
    assert not found.proven_optimal
    assert "failed-check" in kinds(found)
    assert "more links than max_links = 2" in found.warnings[0]


def misjudging(monkeypatch, factor):
    """The search, and nothing else, takes the servers to be this much faster than they are."""
    scored = scorer._scored

    def wrongly(problem, method, settings, plan):
        return scored(problem, method, settings, replace(plan, rates=factor * plan.rates))

    monkeypatch.setattr(scorer, "_scored", wrongly)


def erlang_c(count):
    """It takes 14 servers to meet this target."""
    return fd.Scenario.from_arrays([10], [1], counts=count, answer_within=0.1, design={"min_service_level": 0.8})


@pytest.mark.fallback
def test_counts_that_the_search_overrates_are_not_recommended(monkeypatch):
    misjudging(monkeypatch, 1.05)
    found = fd.staff(erlang_c(1))
    assert found.counts.tolist() == [14]
    assert found.evaluation.service_level == fd.evaluate(erlang_c(14)).service_level
    assert "failed-check" in kinds(found)
    assert not (found.proven_optimal or found.minimal)


@pytest.mark.fallback
def test_a_proof_is_withdrawn_if_the_search_underrates_its_own_plan(monkeypatch):
    misjudging(monkeypatch, 0.9)
    found = fd.staff(erlang_c(1))
    assert found.counts.tolist() == [15]
    assert "failed-check" in kinds(found)
    assert not (found.proven_optimal or found.minimal)


def test_todays_counts_are_the_answer_if_they_hold_and_the_search_finds_none(monkeypatch):
    misjudging(monkeypatch, 0.5)
    scenario = erlang_c(14)
    found = fd.staff(scenario.replace(servers=[{**dict(scenario.servers[0]), "max_count": 14}]))
    assert found.counts.tolist() == [14]
    assert not found.proven_optimal


def test_pools_that_the_search_wrongly_takes_apart_give_no_answer(monkeypatch):
    """A link with a reserve was once left out when the unconnected parts were found."""
    monkeypatch.setattr(System, "without_reserves", lambda system: system)
    scenario = case_scenario("mixed/reserve-staff")
    with pytest.raises(fd.InfeasibleError, match=r"passes the check of its saved scenario.*C2 has a service level"):
        fd.staff(scenario.with_counts(np.zeros(2)), precision=0.05)
