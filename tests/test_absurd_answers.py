"""Answers that are right by the objective and that nobody would want: the result must say so, or not give them."""

import numpy as np
import pytest

import flexdesign as fd

QUEUES = {"route": "random", "pick": "longest-queue"}


def erlang_b(load, servers):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = load * blocked / (n + load * blocked)
    return blocked


def test_a_wait_cut_by_turning_a_class_away_says_so_under_the_headline():
    scenario = fd.Scenario.from_arrays(
        [4, 4], [1, 1, 1], counts=[5, 4, 1], waiting_rooms=[5, 0], policy=QUEUES, class_names=["sales", "walk-ins"]
    )
    found = fd.design(scenario, objective="wait")
    gravest = found.setbacks[0]
    assert (gravest.customer_class, gravest.measure) == ("walk-ins", "loss_probability")
    assert gravest.today == pytest.approx(fd.evaluate(scenario).classes[1].loss_probability)
    assert gravest.recommended > erlang_b(4, 1)
    assert found.summary()[2].startswith("What gets worse: 82.6% of walk-ins are turned away, against 18.")


def test_dropping_every_link_says_that_nobody_is_served():
    scenario = fd.Scenario.from_arrays([2] * 3, [1] * 3, counts=5, waiting_rooms=0, policy={})
    found = fd.design(scenario, objective="links")
    assert [(one.today, one.recommended) for one in found.setbacks] == [pytest.approx((erlang_b(6, 15), 1))] * 3
    assert "100.0% of C3 are turned away" in found.summary()[2]


def test_a_gain_for_all_says_that_nothing_gets_worse():
    found = fd.design(fd.Scenario.from_arrays([0.8, 0.8], [1, 1], np.eye(2), policy={}), objective="wait")
    assert found.setbacks == ()
    assert found.summary()[2] == "No class fares noticeably worse than today."


def roomy(load):
    return fd.Scenario.from_arrays(
        [load] * 3, [1] * 3, np.eye(3), counts=6, waiting_rooms=4 + 6 * (load == 2), link_costs=5000, policy=QUEUES
    )


def test_nothing_is_paid_for_a_gain_of_one_in_a_million():
    found, best = fd.design(roomy(2)), fd.design(roomy(2), tolerance=0)
    assert found.changes == ()
    assert (found.proven_optimal, found.proof) == (False, None)
    assert found.objective < found.bound == pytest.approx(best.objective, rel=1e-12)
    assert any("would cost 30,000" in note and "0.01%" in note for note in found.warnings)
    assert best.proven_optimal
    assert len(best.changes) == 6


@pytest.mark.parametrize(("objective", "tolerance"), [("throughput", 1e-3), ("wait", 1e-2)])
def test_each_link_that_is_paid_for_is_worth_the_tolerance(objective, tolerance):
    found = fd.design(roomy(4), objective=objective, tolerance=tolerance)
    added = {(change.customer_class, change.server) for change in found.changes}
    worths = [link.worth for link in found.link_worths if (link.customer_class, link.server) in added]
    assert 0 < len(added) < 6
    assert min(worths) > tolerance * (found.objective + (objective == "wait"))
