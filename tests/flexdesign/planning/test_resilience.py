import json

import numpy as np
import pytest

from flexdesign.evaluators.evaluate import evaluate
from flexdesign.model.families import chain
from flexdesign.model.scenario import Scenario
from flexdesign.model.stability import tightest_cut
from flexdesign.model.system import System
from flexdesign.planning.resilience import run as module
from flexdesign.planning.resilience.absences import single_absences
from flexdesign.planning.resilience.run import resilience


@pytest.mark.parametrize("demand", [0.2, 0.6, 1.5])
def test_growth_of_one_queue_is_the_closed_form(demand):
    """M/M/1 waits λ / (1 − λ), which is 1 at λ = 0.5."""
    found = resilience(Scenario.from_arrays([demand], [1], design={"max_mean_wait": 1}))
    assert found.stability_limit.factor == pytest.approx(1 / demand)
    assert 0.5 / demand / 1.001 <= found.growth_factor <= 0.5 / demand * (1 + 1e-9)
    assert found.today.survives == (demand < 0.5)
    assert ("can grow by" if demand < 0.5 else "must fall by") in found.summary()[0]
    assert not found.losses[0].stable


def test_a_simulated_limit_errs_on_the_safe_side():
    found = resilience(Scenario.from_arrays([0.4], [1], design={"max_mean_wait": 1}), method="simulation")
    assert 1.2 < found.growth_factor < 1.255
    assert not found.exact


def test_each_loss_is_judged_as_evaluate_would():
    counts = np.array([4, 5, 3])
    scenario = Scenario.from_arrays(
        [3] * 3, [1] * 3, chain(3), counts=counts, answer_within=0.5, design={"min_service_level": 0.8}
    )
    found = resilience(scenario)
    for j, loss in enumerate(found.losses):
        without = evaluate(scenario.with_counts(counts - (np.arange(3) == j)))
        assert loss.survives == all(row.service_level >= 0.8 for row in without.classes)
        assert loss.mean_wait == pytest.approx(without.mean_wait)
    assert "It does not survive the loss of one server in S1 or S3." in found.summary()


def test_stability_is_that_of_the_tightest_demand_case():
    generator = np.random.default_rng(1)
    demands, counts = generator.uniform(0.5, 3, (6, 4)), np.array([2, 4, 3, 3])
    cases = [
        {"name": f"case {k}", "arrival_rates": {f"C{i + 1}": x for i, x in enumerate(row)}}
        for k, row in enumerate(demands)
    ]
    found = resilience(Scenario.from_arrays([1] * 4, [1] * 4, chain(4), counts=counts, cases=cases))

    def factor(servers):
        return min(tightest_cut(chain(4), demand, servers * 1.0).factor for demand in demands)

    assert found.growth_factor == pytest.approx(factor(counts))
    for j, loss in enumerate(found.losses):
        assert loss.max_load_factor == pytest.approx(factor(counts - (np.arange(4) == j)))
        assert loss.survives == (loss.max_load_factor > 1)


def test_a_loss_system_without_targets_has_no_limit_but_its_capacity():
    found = resilience(Scenario.from_arrays([1, 1], [1, 3, 1], counts=[1, 1, 0], waiting_rooms=0))
    data = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (data["growth_factor"], data["stability_limit"], data["capacity_limit"]["factor"]) == (None, None, 2)
    assert [loss.throughput for loss in found.losses] == pytest.approx([2 * 3 / 5, 2 * 1 / 3])  # Erlang B
    assert "hurts most in S2" in found.text()


def test_a_class_without_a_pool_cannot_be_saved_by_less_demand():
    found = resilience(Scenario.from_arrays([1, 1], [3], [[1], [0]], design={"max_mean_wait": 1}))
    assert found.growth_factor == 0
    assert "would miss the targets" in found.summary()[0]
    assert "No fall in demand" in found.summary()[1]


def test_a_limit_that_is_simulated_says_so():
    keys = {"pick_ranks": [[1, 1], [2, 2]], "policy": {"pick": "priority"}}
    found = resilience(Scenario.from_arrays([0.6, 0.3], [1, 1], [[1, 1], [0, 1]], **keys))
    assert any("limits are simulated" in note for note in found.warnings)
    assert 1.9 < found.growth_factor < 2  # the pools would be full at 2.22


def test_losses_beyond_the_bound_on_work_are_left_open(monkeypatch):
    monkeypatch.setattr(module, "WORK", 1e-3)
    found = resilience(Scenario.from_arrays([1], [1], counts=4, design={"max_mean_wait": 1}), method="fcfs")
    assert found.losses[0].survives is None
    assert "only the check on stability" in found.warnings[0]


def crowded_day(servers, counts=({}, {}, {}), **keys):
    """Demand is so far over capacity that each server at work serves one customer a unit of time."""
    return Scenario.from_dict(
        {
            "repeat": True,
            "classes": [{"name": "calls", "arrival_rate": 60, "service_rate": 1, "waiting_room": 5}],
            "servers": [{"skills": ["calls"], **pool} for pool in servers],
            "periods": [
                {"name": name, "duration": 100, "counts": own} for name, own in zip("abc", counts, strict=True)
            ],
            **keys,
        }
    )


def served_less(found):
    return {(one.server, one.shift): found.today.throughput - one.throughput for one in found.losses}


def test_under_a_roster_one_person_is_taken_off_each_shift_that_has_any():
    shifts = [{"name": name, "start": "a", "duration": n} for name, n in (("short", 100), ("long", 200), ("all", 300))]
    team = {"name": "Team", "roster": {"short": 2, "all": 3}, "shrinkage": 0.25}
    found = resilience(crowded_day([team], shifts=shifts))
    assert served_less(found) == pytest.approx({("Team", "short"): 0.25, ("Team", "all"): 0.75}, abs=0.1)
    assert "Losing a server hurts most in Team (all)" in found.text()


def test_without_a_roster_a_person_is_a_share_of_the_count_whatever_part_of_the_team_they_are_in():
    """A team of 8 with 2, 4 and 6 at work, of whom 2 have learned; and a pool whose people are not known."""
    parts = [{"name": "Most", "people": 6}, {"name": "Learners", "people": 2}, {"name": "Others"}]
    counts = [{"Most": 0.75 * n, "Learners": 0.25 * n, "Others": m} for n, m in ((2, 0), (4, 0.5), (6, 3))]
    scenario = crowded_day(parts, counts)
    system, an_eighth = System.of(scenario), [2 / 8, 4 / 8, 6 / 8]
    gone = [(system.day.counts - one.system.day.counts).sum(axis=1) for one in single_absences(system)]
    assert np.array(gone) == pytest.approx(np.array([an_eighth, an_eighth, [0, 0.5, 1]]))
    found = resilience(scenario)
    assert list(served_less(found).values()) == pytest.approx([0.5] * 3, abs=0.2)
    assert [note.kind for note in found.warnings].count("absence") == 2


def test_the_loss_of_the_only_person_on_a_shift_misses_that_shifts_target():
    shifts = [{"name": "early", "start": "a", "duration": 200}, {"name": "late", "start": "c", "duration": 100}]
    scenario = crowded_day([{"name": "Team", "roster": {"early": 3, "late": 1}}], shifts=shifts)
    calls = {"name": "calls", "arrival_rate": 0.1, "service_rate": 1, "waiting_room": 0, "max_loss": 0.2}
    found = resilience(scenario.replace(classes=[calls]))
    assert [(one.shift, one.survives) for one in found.losses] == [("early", True), ("late", False)]
    assert "in period c" in found.losses[1].reason and "one server in Team (late)" in found.text()
