"""Each plan is saved, loaded and evaluated on other random numbers, and must then do all that its result says."""

import json
import pickle
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest

import flexdesign as fd
from tests.contract.oracle import TARGETS, link_facts
from tests.contract.payroll import DUST, Teams, counts_of, on_payroll, people_of, roster_of

PRECISION = 0.05
# Thousands of figures are compared, and short runs understate their intervals, so chance gets a wide berth.
HALF_WIDTHS = 3.0
SETTINGS = {"delays": ("delay", 0), "reserves": ("reserve", 0), "weights": ("pick_weight", 1)}
DOUBTS = {"within-noise", "unconfirmed"}


def replay_design(asked, found, dice):
    brief = asked.design
    free = brief.optimize or (("links",) if asked.policy else ("links", "policy"))
    plan, again = replay(asked, found, dice, free)
    teams = teams_under(asked, found, plan)
    assert teams.counts == pytest.approx(counts_of(asked))
    assert np.array_equal(teams.roster, roster_of(asked))
    check_people(asked, found, plan, np.zeros(len(asked.servers)))
    check_objective(asked, found, plan, again)
    assert found.exact or not found.proven_optimal
    if found.people_trained is not None:
        learns = (plan.matrix & ~asked.matrix[:, teams_of(asked, found)]).any(axis=0)
        assert found.people_trained == people_of(plan)[learns].sum()


def check_objective(asked, found, plan, again):
    cost, totals = sum(change.cost for change in found.changes), worst_or_all(again, again)
    values = {
        "throughput": lambda one: figure(one, "throughput"),
        "payoff": lambda one: figure(one, "payoff"),
        "payoff-rate": lambda one: figure(one, "payoff_rate"),
        "profit": lambda one: asked.design.horizon * figure(one, "payoff_rate") - (cost, 0),
        "wait": lambda one: figure(one, "mean_wait"),
        "links": lambda _: np.array([(by_team(asked, found, plan.matrix) > 0).sum(), 0]),
        "cost": lambda _: np.array([cost, 0]),
    }
    sign = -1 if found.objective_name in ("wait", "links", "cost") else 1
    value, width = min(map(values[found.objective_name], totals), key=lambda one: sign * one[0])
    width += found.objective_half_width or 0
    if settled(again, found.evaluation) and (found.meets_targets or np.isfinite(found.objective)):
        assert_close(value, found.objective, width, found.objective_name)
        if found.bound is not None:
            assert sign * (value - found.bound) <= HALF_WIDTHS * width + 1e-6 * (1 + abs(value))


def replay_staffing(asked, found, dice):
    tuned = [lever for lever in asked.design.optimize or ("policy",) if found.tune and lever != "links"]
    plan, again = replay(asked, found, dice, ["links", *tuned] if found.redesign else tuned)
    teams = teams_under(asked, found, plan)
    assert found.counts == pytest.approx(counts_of(plan))
    assert not teams.broken_limits()
    assert found.shifts == tuple(shift.name for shift in asked.shifts)
    assert np.array_equal(found.roster, roster_of(plan)) if asked.shifts else found.roster is None
    check_people(asked, found, plan, teams.hires)
    assert np.array_equal(by_team(asked, found, found.hires), teams.hires)
    assert np.array_equal(by_team(asked, found, found.spare), teams.spare)
    assert asked.periods or np.array_equal(by_team(asked, found, found.head_counts), teams.needed)
    assert (found.cost, found.hiring_cost) == pytest.approx((teams.cost, teams.hiring_cost))
    assert found.current_cost == pytest.approx(Teams(asked).cost)
    assert found.training_cost == pytest.approx(sum(change.cost for change in found.changes))
    one_off = found.training_cost + found.hiring_cost
    assert found.total_cost == pytest.approx(asked.design.horizon * found.cost + one_off)
    if found.objective_name:
        check_objective(asked, found, plan, again)
    elif found.meets_targets:
        assert found.bound <= (found.total_cost if found.redesign else found.cost) * (1 + 1e-9)


def replay(asked, found, dice, free):
    """The plan as it loads, and its new evaluation."""
    json.dumps(found.to_dict(), allow_nan=False)
    assert found.text()
    kinds = {note.kind for note in found.warnings}
    assert "failed-check" not in kinds, found.warnings  # the search's own choice must be the one that passes
    with tempfile.TemporaryDirectory() as folder:
        fd.save(found.scenario, path := Path(folder, "plan" + dice.pick(".toml", ".json", ".json", ".xlsx", "")))
        plan = fd.load(path)
    assert plan == found.scenario
    assert np.array_equal(plan.matrix, found.matrix)
    check_links(asked, found, plan, "links" in free)
    check_router(asked, found, plan, free)
    again = fd.evaluate(plan, seed=4242, precision=PRECISION)
    assert again.exact or not found.evaluation.exact
    if settled(again, found.evaluation):
        for claimed, fresh in zip(worst_or_all(found.evaluation, again), worst_or_all(again, again), strict=True):
            check_figures(claimed, fresh)
            if found.meets_targets and not kinds & DOUBTS:
                check_targets(plan, fresh)
    if not found.meets_targets:
        check_closest(asked, found)
    return plan, again


def settled(*evaluations):
    """Whether the intervals can be trusted. An evaluation says so itself if they cannot."""
    notes = [
        note
        for one in evaluations
        for part in (one, *(case.evaluation for case in one.cases))
        for note in part.warnings
    ]
    return not any(note.kind in ("unsettled", "too-short", "start-order") for note in notes)


def worst_or_all(evaluation, like):
    return [case.evaluation for case in evaluation.cases] if like.worst_case else [evaluation]


def teams_of(asked, found):
    return np.array([asked.server_names.index(team) for team in found.teams])


def by_team(asked, found, values):
    return values @ (teams_of(asked, found)[:, None] == np.arange(len(asked.servers))).astype(int)


def teams_under(asked, found, plan):
    return Teams(asked, by_team(asked, found, counts_of(plan)), by_team(asked, found, roster_of(plan).T).T)


def check_people(asked, found, plan, hires):
    """Nobody is lost or made up, and each part of a team has no more at work than its people can give."""
    people, counts, roster = people_of(plan), counts_of(plan), roster_of(plan)
    for j, team in enumerate(asked.servers):
        own = teams_of(asked, found) == j
        parts = [pool for pool, inside in zip(plan.servers, own, strict=True) if inside]
        assert sorted(name for part in parts for name in part.members) == sorted(team.members)
        if on_payroll(team) is not None:
            assert people[own].sum() == on_payroll(team) + hires[j]
        if len(parts) > 1 and roster[own].any():
            assert (roster[own].sum(axis=1) <= people[own]).all()
        elif len(parts) > 1 and asked.periods:
            shared = np.outer(counts[:, own].sum(axis=1), people[own])
            assert counts[:, own] * people[own].sum() == pytest.approx(shared, abs=DUST)
        elif len(parts) > 1:
            assert (counts[own] <= people[own]).all()


def check_closest(asked, found):
    """It claims nothing, and its remedy does what it says."""
    assert found.missed_targets
    assert not found.proven_optimal and found.bound is None
    assert not re.search(r"(?i)proven|recommendation:|(this|these counts|it) meets?\b", repr(found))
    assert pickle.loads(pickle.dumps(found)).text() == found.text()
    if (mended := found.remedy.scenario) is None:
        assert found.remedy.advice.startswith("No addition")
        return
    assert np.array_equal(mended.matrix, found.matrix)
    before = np.maximum(people_of(found.scenario), Teams(found.scenario).needed)
    assert np.array_equal(people_of(mended), before + found.remedy.hires)
    assert (Teams(mended).needed <= people_of(mended)).all()
    raised = {limit.partition(" ")[0] for limit in found.remedy.limits}
    assert raised == teams_under(asked, found, mended).broken_limits() - {"min_count"}
    again = fd.evaluate(mended, seed=4242, precision=PRECISION)
    if settled(again):
        for fresh in worst_or_all(again, again):
            check_targets(mended, fresh)


def check_links(asked, found, plan, free):
    brief, teams = asked.design, teams_of(asked, found)
    today, rules = asked.matrix[:, teams], link_facts(asked, "rule", None)[:, teams]
    if not free:
        assert np.array_equal(plan.matrix, asked.matrix)
        assert not found.changes
        return
    people = people_of(plan) if brief.train == "people" else np.ones(len(teams), int)
    sizes, lost = plan.matrix.sum(axis=0), (today & ~plan.matrix & (rules != "forbidden")).any(axis=0)
    assert brief.max_links is None or (by_team(asked, found, plan.matrix) > 0).sum() <= brief.max_links
    assert brief.max_skills is None or (sizes[people > 0] <= brief.max_skills).all()
    assert not (plan.matrix & (rules == "forbidden")).any()
    assert plan.matrix[rules == "required"].all()
    assert not (brief.keep_current and lost.any())
    assert brief.train != "people" or (sizes[lost & (people > 0)] == brief.max_skills).all()
    prices = link_facts(asked, "cost", 0.0) * ~asked.matrix
    if brief.objective == "cost" and not prices.any():
        prices = 1.0 * ~asked.matrix
    for action, links in (("add", plan.matrix & ~today), ("drop", today & ~plan.matrix)):
        numbers = by_team(asked, found, links * people)
        real = {(asked.class_names[i], asked.server_names[j]): numbers[i, j] for i, j in np.argwhere(numbers)}
        listed = [one for one in found.changes if one.action == action]
        assert {(one.customer_class, one.server): one.people or 1 for one in listed} == real
        for one in listed if brief.train == "people" else ():
            i, j = asked.class_names.index(one.customer_class), asked.server_names.index(one.server)
            on_each = zip(asked.shifts, roster_of(plan)[links[i] & (teams == j)].sum(axis=0), strict=True)
            assert [(own.shift, own.people) for own in one.shifts] == [(shift.name, n) for shift, n in on_each if n]
        assert sum(one.cost for one in listed) == pytest.approx((numbers * prices).sum() * (action == "add"))
    assert brief.budget is None or sum(one.cost for one in found.changes) <= brief.budget + 1e-6


def check_router(asked, found, plan, free):
    for lever, (key, default) in SETTINGS.items():
        before, after = link_facts(asked, key, default)[:, teams_of(asked, found)], link_facts(plan, key, default)
        assert lever in free or (before == after)[plan.matrix].all()
        if (shown := getattr(found.policy, f"{key}s")) is not None:
            assert np.array_equal(shown, after * plan.matrix)
    if asked.policy:
        assert plan.policy.lower_ranks_wait == asked.policy.lower_ranks_wait
        assert "policy" in free or plan.policy.name == asked.policy.name


def figure(figures, key):
    """A total and its half-width."""
    return np.array([getattr(figures, key) or 0, getattr(figures.half_widths, key, 0) or 0])


def assert_close(one, other, width, what):
    assert abs(one - other) <= HALF_WIDTHS * width + (0.01 if width else 1e-6) * (0.1 + abs(other)), (what, one, other)


def check_figures(claimed, fresh):
    for key in ("throughput", "payoff", "payoff_rate", "mean_wait", "service_level"):
        (said, said_width), (found, found_width) = figure(claimed, key), figure(fresh, key)
        assert_close(said, found, said_width + found_width, key)
    widths = sum(one.half_widths.flows for one in (claimed, fresh) if one.half_widths)
    for at in np.ndindex(fresh.flows.shape):
        assert_close(claimed.flows[at], fresh.flows[at], np.broadcast_to(widths, fresh.flows.shape)[at], ("flow", at))


def target_margins(scenario, figures):
    """For each target: by how much it is met, the half-width of that, and what it is. None where there is no figure."""
    brief, widths = scenario.design, figures.half_widths

    def parts(span):
        if not (scenario.periods and (span or brief.targets_hold) == "period"):
            return [(figures, widths)]
        return zip(figures.periods, widths.periods, strict=True)

    def margin(limit, row, row_widths, *keys, sign=1):
        if limit is not None:
            values, width = [getattr(row, key) for key in keys], sum(getattr(row_widths, key, 0) or 0 for key in keys)
            yield None if None in values else sign * (limit - sum(values)), width, (keys, limit, row)

    for i, stated in enumerate(scenario.classes):
        wait, level, loss = (getattr(brief if getattr(stated, key) is None else stated, key) for key in TARGETS)
        for part, part_widths in parts(stated.targets_hold):
            row = part.classes[i], part_widths and part_widths.classes[i]
            yield from margin(wait, *row, "mean_wait")
            yield from margin(level, *row, "service_level", sign=-1)
            yield from margin(loss, *row, "loss_probability", "abandon_probability")
    for part, part_widths in parts(None):
        yield from margin(brief.overall_service_level, part, part_widths, "service_level", sign=-1)
        for j, pool in enumerate(scenario.servers):
            row = part.servers[j], part_widths and part_widths.servers[j]
            yield from margin(pool.max_occupancy or brief.max_occupancy, *row, "utilization")


def check_targets(plan, fresh):
    for margin, width, what in target_margins(plan, fresh):
        assert margin is None or margin >= -HALF_WIDTHS * width - (0.003 if fresh.half_widths else 1e-6), what
