"""Every command that recommends, on scenarios that mix every key. Most are simulated, so searches are kept short."""

from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

import pytest

import flexdesign as fd
from flexdesign.planning import fresh, remedy
from flexdesign.planning.compare import run as comparing
from flexdesign.planning.design import findings, hints, steps, worth
from flexdesign.planning.design import run as designing
from flexdesign.planning.staff import findings as staff_findings
from flexdesign.planning.staff import run as staffing
from tests.contract.dice import Dice
from tests.contract.mixed_scenarios import QUEUES, mixed_scenario
from tests.contract.oracle import TARGETS, link_facts
from tests.contract.payroll import Teams
from tests.contract.replay import (
    HALF_WIDTHS,
    PRECISION,
    check_figures,
    replay_design,
    replay_staffing,
    settled,
    target_margins,
    teams_under,
    worst_or_all,
)


@contextmanager
def brief_work():
    """Less estimated work for each search and extra than a user gets. Unlike a time limit, that repeats."""
    searches = dict.fromkeys(["COUNT_WORK", "LINK_WORK", "POLICY_WORK", "SHIFT_WORK"], 0.3)
    with (
        patch.multiple(staffing, **searches),
        patch.multiple(staff_findings, CASE_WORK=0.3),
        patch.multiple(remedy, _WORK=0.3),
        patch.multiple(findings, _UNHURRIED_SECONDS=0.1, _CONTROL_SECONDS=0.1),
        patch.multiple(worth, _LEAST_WORK=0.2),
        patch.multiple(steps, _LEAST_WORK=0.2),
        patch.multiple(hints, _LEAST_WORK=0.05),
        patch.multiple(fresh, _WORK=0.1),
    ):
        yield


@brief_work()
def mixed_design(seed):
    dice = Dice(11, seed)
    scenario = mixed_scenario(dice)
    try:
        found = fd.design(scenario, precision=PRECISION, max_evaluations=dice.pick(12, 40), seed=seed)
    except fd.InfeasibleError as error:
        assert not (within_limits(scenario) and clearly_works(scenario)), error
        if not (found := error.closest):
            return Counter(none=1)
    replay_design(scenario, found, dice)
    return tally(found)


@brief_work()
def mixed_training(seed):
    """Teams that learn by the person, with lessons that are cheap beside a hire, so that many plans split a team."""
    dice = Dice(15, seed)
    keys = mixed_scenario(dice, ("teams", "day"), targeted=True).to_dict()
    for limit in ("max_links", "budget", "optimize"):
        keys["design"].pop(limit, None)
    keys["design"] |= {"train": "people", "objective": "cost", "horizon": 20}
    if keys["design"].get("max_skills"):
        keys["design"]["max_skills"] = len(keys["classes"])
    scenario, staffs = fd.Scenario.from_dict(keys), dice.pick(True, False)
    try:
        if staffs:
            found = fd.staff(scenario, redesign=True, precision=PRECISION, seed=seed)
        else:
            found = fd.design(scenario, precision=PRECISION, max_evaluations=60, seed=seed)
    except fd.InfeasibleError as error:
        if not (found := error.closest):
            return Counter(none=1)
    (replay_staffing if staffs else replay_design)(scenario, found, dice)
    return tally(found)


@brief_work()
def mixed_tradeoff(seed):
    dice, claims = Dice(12, seed), Counter()
    scenario = mixed_scenario(dice)
    axes = ["links"] + ["wait"] * (not scenario.allocates) + ["people"] * (not scenario.allocates)
    axes += ["cost"] * bool((link_facts(scenario, "cost", 0) * ~scenario.matrix).any())
    try:
        front = fd.tradeoff(scenario, dice.pick(*axes), points=3, precision=PRECISION, max_evaluations=40, seed=seed)
    except fd.InfeasibleError:
        return Counter(none=1)
    except fd.InputError as error:
        assert "needs links with a cost" in str(error)
        return claims
    for point in front.points:
        replay_design(point.design.today, point.design, dice)
        claims += tally(point.design)
    return claims


@brief_work()
def mixed_staff(seed):
    dice = Dice(13, seed)
    redesign, tune = dice.pick(
        (False, False), (False, False), (True, False), (True, False), (False, True), (True, True)
    )
    scenario = mixed_scenario(dice, QUEUES, targeted=True)
    if dice.pick(True, *[False] * 7):
        scenario = to_share_out(scenario, dice)
    today = Teams(scenario)
    today_will_do = not today.broken_limits() and (not redesign or within_limits(scenario)) and clearly_works(scenario)
    try:
        found = fd.staff(scenario, redesign=redesign, tune=tune, precision=PRECISION, seed=seed)
    except fd.InfeasibleError as error:
        assert not today_will_do, error
        if not (found := error.closest):
            return Counter(none=1)
    replay_staffing(scenario, found, dice)
    if today_will_do and not found.objective_name:
        unpriced = teams_under(scenario, found, found.scenario).unpriced_hires
        most = scenario.design.horizon * today.cost + today.hiring_cost + 1e-9
        assert (unpriced, found.total_cost) <= (today.unpriced_hires, most)
    return tally(found)


def to_share_out(scenario, dice):
    """The scenario with no targets, and a little more than today's people to share out."""
    keys = scenario.to_dict()
    for row in (keys["design"], *keys["classes"], *keys["servers"]):
        for target in (*TARGETS, "overall_service_level", "max_occupancy"):
            row.pop(target, None)
    people = int(Teams(scenario).needed.sum()) + dice.pick(0, 2)
    keys["design"] |= {"max_people": people, "objective": dice.pick("throughput", "payoff-rate", "wait")}
    return fd.Scenario.from_dict(keys)


@brief_work()
def mixed_compare(seed):
    """The optimised row must be the design that was found, with its figures."""
    dice, designs = Dice(14, seed), []
    scenario = mixed_scenario(dice)

    def briefly(*options):
        designs.append(designing.design_to_compare(*options, precision=PRECISION, max_evaluations=12))
        return designs[0]

    try:
        with patch.object(comparing, "design_to_compare", briefly):
            rows = {
                row.name: row for row in fd.compare(scenario, optimize=True, precision=PRECISION, seed=seed).designs
            }
    except fd.InfeasibleError:
        return Counter(none=1)
    row, found = rows["optimised"], designs[0]
    replay_design(scenario, found, dice)
    assert row.training_cost == pytest.approx(sum(change.cost for change in found.changes))
    if not any(one.spread for one in scenario.classes):  # which are compared on other draws
        assert row.evaluation.scenario == found.scenario
        if settled(row.evaluation, found.evaluation):
            for pair in zip(*(worst_or_all(one.evaluation, row.evaluation) for one in (row, found)), strict=True):
                check_figures(*pair)
    return tally(found)


def tally(found):
    """What kinds of plan were put to the test."""
    kinds = {
        "plans": found.meets_targets,
        "closest": not found.meets_targets,
        "remedies": not found.meets_targets and found.remedy.hires is not None,
        "rosters": any(pool.roster for pool in found.scenario.servers),
        "hires": any(getattr(found, "hires", ())),
        "shared out": isinstance(found, fd.Staffing) and bool(found.objective_name),
        "simulated": not found.evaluation.exact,
        "days": bool(found.scenario.periods),
        "split": len(set(found.teams)) < len(found.teams),
        "learners on shifts": any(one.shifts for one in found.changes),
        "grouped": any(note.kind == "grouped" for note in found.warnings),
        "swaps": any(one.people and one.action == "drop" for one in found.changes),
    }
    return Counter(kind for kind, applies in kinds.items() if applies)


def within_limits(scenario):
    brief, matrix, rules = scenario.design, scenario.matrix, link_facts(scenario, "rule", None)
    few = matrix.sum() <= (brief.max_links or matrix.size) and matrix.sum(axis=0).max() <= (brief.max_skills or 99)
    return few and matrix[rules == "required"].all() and not matrix[rules == "forbidden"].any()


def clearly_works(scenario):
    """Whether today's plan serves every class, and meets every target with much to spare."""
    try:
        found = fd.evaluate(scenario, seed=7, precision=PRECISION)
    except fd.UnstableError:
        return False
    if not settled(found) or any(note.kind == "stability-open" for note in found.warnings):
        return False
    cases = worst_or_all(found, found)
    margins = [one for case in cases for one in target_margins(scenario, case)]
    served = all(row.throughput for case in cases for row in case.classes)
    return served and all(margin is not None and margin > HALF_WIDTHS * width + 0.01 for margin, width, _ in margins)
