"""Hand-made plans of people and shifts: what each costs, and that each kind of fault is found."""

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.evaluators.protocol import Settings
from flexdesign.model.goals import Objective
from flexdesign.verification.proposal import Change, OnShift, Proposal, Question
from flexdesign.verification.verify import verify

PERIODS = [{"name": name, "duration": 4} for name in ("08:00", "12:00", "16:00")]
SHIFTS = [
    {"name": "early", "start": "08:00", "duration": 8},
    {"name": "late", "start": "12:00", "duration": 8, "premium": 1.5, "max_people": 4},
]
DAY, ROSTERED = {"periods": PERIODS}, {"periods": PERIODS, "shifts": SHIFTS}
BRIEF = {"train": "people", "horizon": 10, "max_loss": 0.9}


def scenario(*pools, brief=(), **keys):
    """The first pool is the team S, and any other is its part that has learned B."""
    names = ["S", "S + B"][: len(pools)]
    return fd.Scenario(
        time_unit="hour",
        classes=[{"name": name, "arrival_rate": 1, "service_rate": 1, "waiting_room": 0} for name in "AB"],
        servers=[
            {"name": name, "skills": ["A", "B"][: 1 + k], "cost": 2, **pool}
            for k, (name, pool) in enumerate(zip(names, pools, strict=True))
        ],
        links=[{"class": "B", "server": name, "cost": 7} for name in names],
        design=BRIEF | dict(brief),
        **keys,
    )


def assessed(free, today, *parts, shared=(), **keys):
    """`shared` are keys of the team that its parts keep."""
    asked, plan = (scenario(*({**dict(shared), **pool} for pool in pools), **keys) for pools in ([today], parts))
    proposal = Proposal(plan, np.zeros(len(parts), dtype=int))
    return verify(Question.of(asked, free), proposal, "auto", Settings(precision=0.3))


STAFF, DESIGN = ("counts", "links"), ("links",)


def test_a_roster_is_paid_by_its_shifts_and_its_learners_are_named_by_them():
    parts = {"roster": {"early": 2, "late": 1}, "people": 3}, {"roster": {"early": 1, "late": 2}, "people": 3}
    found = assessed(STAFF, {"roster": {"early": 4}}, *parts, shared={"hire_cost": 100, "shrinkage": 0.2}, **ROSTERED)
    assert found.breaches == ()
    assert found.changes == (Change("add", "B", "S", 21, 3, (OnShift("early", 1), OnShift("late", 2))),)
    assert (found.staff.hires.tolist(), found.staff.spare.tolist(), found.unpriced_hires) == ([2], [0], 0)
    assert found.total_cost == pytest.approx(10 * 2 * 8 * (3 + 3 * 1.5) + 21 + 200)


def test_heads_are_rounded_once_for_a_team_and_lessons_are_counted_on_people():
    parts = {"count": 2, "people": 6}, {"count": 2, "people": 3}
    found = assessed(STAFF, {"people": 9}, *parts, shared={"shrinkage": 0.2})
    assert found.breaches == ()
    assert (found.staff.cost, found.staff.spare.tolist(), found.training_cost) == (2 * 5, [4], 21)


def test_on_a_day_without_shifts_a_team_needs_its_people_at_the_peak():
    counts = [{**period, "counts": {"S": n}} for period, n in zip(PERIODS, (1.5, 3, 0.75), strict=True)]
    asked, plan = (scenario({"people": n, "shrinkage": 0.25, "count": 1}, **DAY) for n in (3, 4))
    proposal = Proposal.of_whole_teams(plan.replace(periods=counts))
    found = verify(Question.of(asked, ("counts",)), proposal, "auto", Settings(precision=0.3))
    assert (found.breaches, found.unpriced_hires, found.hiring_cost) == ((), 1, 0)
    assert found.staff.paid.tolist() == [4 * (2 + 4 + 1)]


def test_people_who_are_shared_out_are_scored_by_the_objective():
    found = assessed(("counts",), {"count": 3}, {"count": 1}, brief={"max_loss": None, "max_people": 1})
    assert found.score(Objective.of(found.scenario)).value == pytest.approx(0.5)  # Erlang B for one server


def roster(**people):
    return {"roster": people}


FAULTS = [
    (STAFF, {"people": 2, "max_hires": 1}, [{"people": 4, "max_hires": 0}], {}, "more hires than max_hires = 1"),
    (STAFF, {"count": 2}, [{"count": 4}], {"brief": {"max_people": 3}}, "more people than max_people = 3"),
    (STAFF, {}, [{"count": 2}], {"brief": {"max_people": 3}, "shared": {"shrinkage": 0.5}, **DAY}, "max_people = 3"),
    (STAFF, {}, [roster(late=5)], ROSTERED, "the shift late has more people than max_people = 4"),
    (STAFF, {}, [{"count": 2}], ROSTERED, "at work who are on no shift"),
    (STAFF, {"people": 2}, [{"people": 2, "count": 3}], {}, "today's people and its hires"),
    (STAFF, {"people": 5}, [{"people": 3}], {}, "today's people and its hires"),
    (STAFF, {"people": 2, "max_hires": 3}, [{"people": 3, "max_hires": 3}], {}, "what is left of its max_hires"),
    (STAFF, {"people": 2, "hire_cost": 5}, [{"people": 2}], {}, "the pool's hire_cost"),
    (DESIGN, {"count": 3, "members": ["Al"]}, [{"count": 3, "members": ["Bo"]}], {}, "its members"),
    (DESIGN, roster(early=2, late=1), [roster(early=1, late=2)], ROSTERED, "does not keep its roster"),
    (DESIGN, {"count": 4}, [{"count": 2, "people": 3}, {"count": 2, "people": 1}], DAY, "its people's share"),
    (DESIGN, {"count": 4}, [{"count": 2, "people": 1}, {"count": 2, "people": 1}], DAY, "do not add up"),
    (DESIGN, {"people": 4}, [{"count": 2, "people": 3}, {"count": 2, "people": 1}], {}, "its people's share"),
]


@pytest.mark.parametrize(("free", "today", "parts", "keys", "clause"), FAULTS, ids=[row[-1] for row in FAULTS])
def test_each_fault_is_found_and_no_other(free, today, parts, keys, clause):
    (found,) = assessed(free, today, *parts, **keys).breaches
    assert clause in found


def test_learners_without_a_roster_are_their_share_of_the_count():
    found = assessed(DESIGN, {"count": 3, "people": 5}, {"count": 1.8, "people": 3}, {"count": 1.2, "people": 2}, **DAY)
    assert (found.breaches, found.people_trained) == ((), 2)
