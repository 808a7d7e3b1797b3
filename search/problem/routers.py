"""The policies that routers run, and their settings: delays, reserves and weights."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats, ratio
from flexdesign.model.durations import SECONDS
from flexdesign.model.measures import Measures
from flexdesign.model.parts import Policy
from flexdesign.model.policies import FEWEST_SKILLS, dense_ranks, shared_order
from flexdesign.model.restate import link_ranks, policy_of
from flexdesign.model.system import System
from flexdesign.search.problem.people import teams_of
from flexdesign.search.problem.problem import Problem

# What `optimize` calls each setting, its grid in a plan, and the value that switches it off.
SETTINGS = {"delays": ("delays", 0.0), "reserves": ("reserves", 0), "weights": ("pick_weights", 1.0)}
_DECADE = np.array([1, 1.5, 2, 3, 4, 5, 7])
_ROUND = np.outer(10.0 ** np.arange(-16, 17), _DECADE).ravel()
_CLOCK = np.array(
    [1, 2, 3, 5, 7, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 300, 450, 600, 900, 1200, 1800, 2700, 3600]
)
PLAIN = 2  # the most `policy_complexity` of a policy that is one sentence
_ALIKE = 0.05  # rates within this share of each other get the same rank
_MOST_LINKS = 24  # that are set one by one; past that, a class's second choices share their settings


def plain_routes(problem: Problem, plan: System) -> list[System]:
    """The plan under each route rule that needs no ranks, the plainest first. Its picks stay."""
    ties = plan.route_ties if plan.route == "priority" else "longest-idle"
    rules = (Policy(route=route, route_ties=ties) for route in ("longest-idle", FEWEST_SKILLS, "fastest"))
    picks: dict[str, Any] = {key: getattr(plan, key) for key in ("pick", "pick_ranks", "pick_ties")}
    return [replace(plan.with_policy(rule), **picks) for rule in rules]


def plain_picks(problem: Problem, plan: System) -> list[System]:
    """The plan with the longest wait first, and with one order of the classes for all pools. Its routes stay.

    The orders are: the smallest class first, the most urgent, the quickest to serve, and the mean of the plan's own.
    """
    ties = plan.pick_ties if plan.pick == "priority" else "fcfs"
    plan = plan if plan.named_policy == FEWEST_SKILLS else replace(plan, named_policy=None)
    own = ratio(link_ranks(plan)[1].sum(axis=1), plan.matrix.sum(axis=1), 1.0)
    orders = [problem.mean_demand, _deadlines(problem), 1 / problem.system.rates.max(axis=1), own]
    ranks = [np.broadcast_to(_coarse(order)[:, None], plan.shape).copy() for order in orders]
    ordered = [replace(plan, pick="priority", pick_ranks=one, pick_ties=ties) for one in ranks if np.ptp(one)]
    return [replace(plan, pick="fcfs", pick_ranks=np.zeros(plan.shape), pick_ties="random"), *ordered]


def plain_policies(problem: Problem, plan: System) -> list[System]:
    """Today's rules, each plain route with the longest wait first, and the fewest skills with each other pick."""
    routed = plain_routes(problem, plan.with_policy(Policy()))
    by_queues = replace(routed[1], pick="longest-queue")
    return [with_todays_rules(problem, plan), *routed, *plain_picks(problem, routed[1])[1:], by_queues]


def with_todays_rules(problem: Problem, plan: System) -> System:
    """The plan with each pool under its team's rules and ranks of today. Its settings stay."""
    today, teams = problem.system, teams_of(plan)
    keys = ("route", "pick", "route_ties", "pick_ties", "named_policy")
    rules: dict[str, Any] = {key: getattr(today, key) for key in keys}
    ranked = replace(plan, route_ranks=today.route_ranks[:, teams], pick_ranks=today.pick_ranks[:, teams], **rules)
    return ranked.with_matrix(plan.matrix)


def policy_complexity(plan: System) -> int:
    """How much there is to set up: nothing for a default rule, 1 for another or for one order, else 1 for each tier."""
    policy, (routes, picks) = policy_of(plan), link_ranks(plan)
    if policy.name:
        return PLAIN
    complexity = int(policy.route != "longest-idle") + int(policy.pick != "fcfs")
    if policy.route == "priority":
        complexity += routes.max(axis=1).sum()
    if policy.pick == "priority" and shared_order(picks) is None:
        complexity += picks.max(axis=0).sum()
    return int(complexity)


def sensible_policies(problem: Problem, plan: System, activities: Bools | None = None) -> list[System]:
    """The plan under ranks that are known to do well, with ties going to the longest wait and the longest idle.

    A pool takes first: the classes at which it is fastest, or its own; those of the cμ rule (Cox and Smith, 1961) or of
    cμ/θ (Atar, Giat and Shimkin, 2010); the most urgent; or its `activities` in the flow LP.
    """
    teams, today = teams_of(plan), problem.system
    rates = today.rates[:, teams]
    fastest = np.where(problem.allowed[:, teams], rates, 0).max(axis=1, keepdims=True, initial=1e-300)
    own = _coarse(fastest / rates) + 0.5 * ~today.matrix[:, teams]
    earned = problem.objective.flow_weights(problem.mean_demand)[:, teams]
    worth = rates * (np.maximum(earned, 1e-9 * np.abs(earned).max()) if earned.any() else 1)
    patience = np.array([[law.mean if law else np.nan] for law in today.patience])
    urgency = _coarse(np.broadcast_to(_deadlines(problem)[:, None], plan.shape))
    pairs = [(own, own), (own, 0 * own), (own, -_coarse(worth)), (own, urgency), (own, urgency + 1e3 * own)]
    if np.isfinite(patience).all():
        pairs.append((own, -_coarse(worth * patience)))
    if np.ptp(earned, axis=1).any():
        pairs.append((-earned, -_coarse(worth)))
    if activities is not None:
        idle_links = 1.0 * ~activities[:, teams]
        pairs.append((idle_links, idle_links))
    ranked = replace(
        plan, route="priority", pick="priority", route_ties="longest-idle", pick_ties="fcfs", named_policy=None
    )
    return [replace(ranked, route_ranks=route, pick_ranks=pick) for route, pick in pairs]


def quickest_links(problem: Problem) -> list[Bools]:
    """Today's links and the quickest others that the limits allow, spread over the classes: a few, and then many."""
    system, costs = problem.system, problem.objective.link_costs
    matrix, found = problem.repaired(system.matrix), []
    speeds = system.rates / np.where(problem.allowed, system.rates, 1e-300).max(axis=1, keepdims=True)
    merit = np.log(speeds) - 0.25 * np.log(costs + 0.2 * costs.mean() + 1e-300)
    for _ in range(2):
        for _ in range(min(sum(system.shape), problem.max_links - int(matrix.sum()))):
            spare = problem.budget - problem.training_cost(matrix)
            room = problem.allowed & ~matrix & (matrix.sum(axis=0) < problem.max_skills) & (costs <= spare)
            if not room.any():
                break
            crowding = 0.3 * matrix.sum(axis=1, keepdims=True) + 0.15 * matrix.sum(axis=0)
            matrix.flat[np.where(room, merit - crowding, -np.inf).argmax()] = True
        found.append(matrix.copy())
    return found


def _coarse(values: Floats) -> Floats:
    return np.round(np.log(np.maximum(values, 1e-300)) / _ALIKE)


def _deadlines(problem: Problem) -> Floats:
    """The mean wait that each class's targets roughly allow. Very long for a class without any."""
    wait, level, loss = problem.goals.limits
    patience = [law.mean if law else np.nan for law in problem.system.patience]
    within = problem.system.answer_within / -np.log(1 - np.clip(level, 0.01, 0.999))
    return np.fmin.reduce([wait, within, loss * patience, np.full(len(wait), 1e100)])


def overflow_links(problem: Problem, plan: System) -> list[Bools]:
    """Sets of pairs that may be worth holding back: second and last choices, the least urgent, the least paid."""
    everywhere, teams = np.ones(plan.shape, dtype=bool), teams_of(plan)
    own = _coarse(1 / plan.rates) + 0.5 * ~problem.system.matrix[:, teams]
    found = []
    for ranks, axis in ((plan.route_ranks if plan.route == "priority" else own, 1), (plan.pick_ranks, 0), (own, 1)):
        ranks = dense_ranks(ranks, everywhere, axis)
        found.append(ranks > np.where(plan.matrix, ranks, ranks.max()).min(axis=axis, keepdims=True))
    found.append(found[1] & (plan.pick_ranks >= np.where(plan.matrix, plan.pick_ranks, -np.inf).max(axis=0)))
    deadlines = np.broadcast_to(_deadlines(problem)[:, None], plan.shape)
    found.append(deadlines >= max(deadlines.max(), 2 * deadlines.min()))
    earned = problem.objective.flow_weights(problem.mean_demand)[:, teams] * plan.rates * plan.matrix
    found += [earned < share * earned.max(axis=0) for share in (0.3, 0.7)]
    return list({(one & plan.matrix).tobytes(): one for one in found if (one & plan.matrix).any()}.values())


def setting_groups(problem: Problem, plan: System) -> list[Bools]:
    """The sets of links that each have settings of their own. Every set is of one class."""
    links = plan.links
    if links.sum() <= _MOST_LINKS:
        return [np.arange(links.size).reshape(links.shape) == cell for cell in np.flatnonzero(links)]
    second = next(iter(overflow_links(problem, plan)), links) & links
    return [second & (np.arange(len(links)) == i)[:, None] for i in np.flatnonzero(second.any(axis=1))]


def delay_scales(problem: Problem, measures: Measures | None = None) -> Floats:
    """For each class, a delay that would be felt: its time to answer, or else its wait or a part of its service."""
    system, deadlines = problem.system, _deadlines(problem)
    service = 1 / system.rates.max(axis=1)
    usual = np.fmin(np.fmax(measures.mean_wait if measures else 0.5 * service, 0.1 * service), 2 * service)
    return np.where(np.isnan(system.answer_within), np.where(deadlines < 1e99, deadlines, usual), system.answer_within)


def with_setting(plan: System, lever: str, where: Bools, values: Floats | float) -> System:
    """The plan with a setting changed on some pairs, to values that a person would type."""
    key, wanted = SETTINGS[lever][0], np.broadcast_to(values, plan.shape)
    if lever == "reserves":
        wanted = np.clip(np.round(wanted), 0, np.maximum(plan.counts - 1, 0)).astype(np.int64)
    else:
        steps = round_values(plan, lever)
        nearest = steps[np.searchsorted(np.sqrt(steps[1:] * steps[:-1]), wanted)]
        wanted = np.where(wanted > 0, nearest, 0.0)
    changed: dict[str, Any] = {key: np.where(where, wanted, getattr(plan, key))}
    return replace(plan, **changed)


def round_values(plan: System, lever: str, least: float = 0.0, most: float = np.inf) -> Floats:
    values = _ROUND
    if lever == "delays" and plan.time_unit in SECONDS:
        hours, days = _ROUND[(_ROUND > 1) & (_ROUND < 24)], _ROUND[_ROUND >= 1]
        seconds = np.concatenate([_ROUND[_ROUND < 1], _CLOCK, 3600 * hours, 86400 * days])
        values = seconds / float(SECONDS[plan.time_unit])
    return values[(values >= least) & (values <= most)]


def shared_settings(problem: Problem, plan: System, levers: frozenset[str], scales: Floats) -> Iterator[System]:
    """The plan with one delay, or one reserve, on a whole set of links; or with weights by urgency."""
    for where in overflow_links(problem, plan):
        for factor in (0.25, 0.6, 1.2) if "delays" in levers else ():
            yield with_setting(plan, "delays", where & (plan.rooms > 0)[:, None], factor * scales[:, None])
        for reserve in (1, 2, 4) if "reserves" in levers else ():
            yield with_setting(plan, "reserves", where, reserve)
        if "weights" in levers and compares_waits(plan):
            yield with_setting(plan, "weights", ~where, 3.0)
    if "weights" in levers and compares_waits(plan):
        yield with_setting(plan, "weights", plan.matrix, (scales.max() / scales)[:, None])


def compares_waits(plan: System) -> bool:
    return "fcfs" in (plan.pick, plan.pick_ties)
