"""What `staff` says of the people who are there, against Erlang's loss formula."""

from unittest.mock import patch

import numpy as np
import pytest

import flexdesign as fd
from flexdesign.planning.staff import findings
from tests.contract.mixed import brief_work
from tests.flexdesign.planning.test_out_of_reach import closest_of, erlang_b

QUICK = {"precision": 0.05}


def lines_for(load):
    return next(n for n in range(99) if erlang_b(n, load) <= 0.1)


def desk(billing=(), sales=(), brief=(), **keys):
    """Two loss systems, which need 7 servers and 3."""
    pools = {"Billing": {"people": 5, **dict(billing)}, "Sales": {"people": 4, **dict(sales)}}
    return fd.Scenario(
        time_unit="hour",
        classes=[
            {"name": name, "arrival_rate": rate, "waiting_room": 0} for name, rate in (("bills", 4), ("sales", 1))
        ],
        servers=[
            {"name": name, "service_rate": 1, "skills": [skill], **pool}
            for (name, pool), skill in zip(pools.items(), ("bills", "sales"), strict=True)
        ],
        design={"max_loss": 0.1, **dict(brief)},
        **keys,
    )


def day(**keys):
    """The second half has a quarter of the demand."""
    return desk(periods=[{"name": "am", "duration": 40}, {"name": "pm", "duration": 40, "scale": 0.25}], **keys)


SHIFTS = [{"name": "early", "start": "am", "duration": 40}, {"name": "late", "start": "pm", "duration": 40}]


def test_the_first_line_has_the_hires_and_who_is_spare_and_the_saved_plan_needs_no_more():
    found = fd.staff(desk({"hire_cost": 30}, brief={"horizon": 2}))
    assert found.counts.tolist() == [lines_for(4), lines_for(1)] == [7, 3]
    assert found.summary()[0] == "Hire 2 in Billing. 1 in Sales is spare."
    assert (found.hires.tolist(), found.spare.tolist(), found.total_cost) == ([2, 0], [0, 1], 2 * 10 + 60)
    assert fd.staff(found.scenario).summary()[0] == "Hire nobody. 1 in Sales is spare."


@pytest.mark.parametrize(
    ("scenario", "advice"),
    [
        (
            desk({"max_hires": 1}),
            "1 more person in Billing would meet the targets. That needs max_hires = 2 for Billing.",
        ),
        (
            desk({"people": 9, "count": 5, "max_count": 5}),
            "2 more people at work in Billing would meet the targets, with no hires. "
            "That needs max_count = 7 for Billing.",
        ),
        (desk(brief={"max_people": 9}), "would meet the targets. That needs max_people = 10."),
    ],
    ids=["max_hires", "max_count", "max_people"],
)
def test_the_limit_that_is_in_the_way_is_named_with_its_new_value(scenario, advice):
    assert closest_of(fd.staff, scenario).remedy.advice.endswith(advice)


@brief_work()
def test_a_gap_that_another_roster_closes_needs_no_hires():
    rosters = {
        "billing": {"people": 12, "roster": {"early": 4, "late": 8}},
        "sales": {"people": 7, "roster": {"early": 4, "late": 3}},
    }
    scenario = day(shifts=SHIFTS, brief={"optimize": ["policy"]}, **rosters)
    found = closest_of(fd.design, scenario, max_evaluations=4, **QUICK)
    assert found.remedy.advice.startswith("No more people are needed: another roster would meet the targets (")
    assert dict(found.remedy.scenario.servers[0].roster)["early"] >= lines_for(4)


@brief_work()
def test_a_period_that_no_shift_covers_is_named():
    assert closest_of(fd.staff, day(shifts=SHIFTS[:1]), **QUICK).remedy.advice.endswith("No shift is at work in pm.")


@brief_work()
def test_without_shifts_spare_means_not_needed_at_the_peak():
    found = fd.staff(day(billing={"people": 12}, sales={"people": 9}), **QUICK)
    assert found.spare.tolist() == np.subtract([12, 9], found.counts.max(axis=0)).tolist()
    assert found.summary()[0].endswith("are not needed at the peak.")
    assert (found.shifts, found.roster) == ((), None)


@brief_work()
@patch.object(findings, "CASE_WORK", 2.0)
def test_each_kind_of_day_gets_a_roster_of_its_own():
    cases = [{"name": "usual"}, {"name": "quiet", "scale": 0.25}]
    found = fd.staff(day(shifts=SHIFTS, cases=cases, uncertainty={"take": "worst"}), **QUICK)
    usual, quiet = found.cases
    assert found.to_dict()["roster"] == found.counts.T.tolist()
    assert quiet.roster.tolist() == quiet.counts.T.tolist()
    assert quiet.roster.sum() < usual.roster.sum()
    assert [row[-1] for row in found.tables()["roster"].rows] == np.add([5, 4], found.hires - found.spare).tolist()


def test_a_fixed_staff_is_shared_out_to_the_most_throughput():
    found = fd.staff(desk({"people": None}, {"people": None}, {"max_loss": None, "max_people": 7}))
    served = [4 * (1 - erlang_b(n, 4)) + 1 - erlang_b(7 - n, 1) for n in range(8)]
    assert found.counts.tolist() == [best := served.index(max(served)), 7 - best]
    assert (found.objective_name, found.objective) == ("throughput", pytest.approx(max(served)))
    assert "target" not in repr(found)


@pytest.mark.parametrize("people", [None, 4])
def test_replacing_a_team_by_one_with_more_skills_is_called_training_unless_its_people_are_known(people):
    wider = {"people": people, "count": 4, "skills": ["bills", "sales"], "cost": 0.5}
    notes = fd.staff(desk({"people": None, "count": 7}, wider)).warnings
    said = [note for note in notes if note.kind == "amounts-to-training"]
    assert ["from Billing to Sales, which also serves sales" in note for note in said] == ([] if people else [True])
