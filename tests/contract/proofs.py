"""Claims of proof, and that no answer exists, against enumeration with `evaluate`."""

from collections import Counter

import numpy as np
import pytest

import flexdesign as fd
from tests.contract.dice import Dice
from tests.contract.exact_scenarios import NAMED, RULES, exact_scenario
from tests.contract.oracle import (
    SLACK,
    admissible,
    best_score,
    meets,
    payroll,
    rosters,
    score,
    sign,
    training,
    views,
    works,
)
from tests.contract.replay import replay_design, replay_staffing


def ranked_at_random(scenario, dice):
    links = [{**one.model_dump(by_alias=True), "route_rank": dice.pick(1, 2, 3)} for one in scenario.links]
    links = [one | {"pick_rank": dice.pick(1, 2, 3)} for one in links]
    return scenario.replace(links=links, policy={"route": "priority", "pick": "priority"})


def ranks_are_exact(policy):
    """Whether the scenario that has this policy has bounded queues, which the chain solves under any ranks."""
    return policy.name or "fcfs" not in (policy.pick, policy.pick_ties)


def rivals(scenario, dice):
    """The scenario under policies that a search may choose from: a sample of those that have an exact method."""
    if "policy" not in (scenario.design.optimize or ()):
        return [scenario]
    others = [scenario.replace(policy=dice.pick(*RULES, *NAMED)), ranked_at_random(scenario, dice)]
    return [scenario, *others]


def check_design(scenario, found, dice, claims):
    """`scenario` holds the limits under which `found` was searched for."""
    replay_design(scenario, found, dice)
    direction, plans = sign(found.objective_name), rivals(scenario, dice)
    reached = score(scenario, found.scenario, -SLACK)
    assert reached == pytest.approx(direction * found.objective, abs=SLACK)
    assert any(np.array_equal(found.matrix, one) for one in admissible(scenario))
    best = best_score(scenario, plans)
    if found.bound is not None:
        claims["bound"] += 1
        assert best <= direction * found.bound + SLACK
    if found.any_policy_bound is not None and ranks_are_exact(scenario.policy):
        other = ranked_at_random(scenario, Dice(found.evaluations))
        assert max(best, best_score(scenario, [other], [found.matrix])) <= direction * found.any_policy_bound + SLACK
    if found.proven_optimal or found.proof in ("all", "priorities"):
        claims["proven"] += 1
        assert best <= reached + SLACK
    if found.proof == "all" and ranks_are_exact(scenario.policy):
        assert best_score(scenario, [ranked_at_random(scenario, dice)]) <= reached + SLACK
    if found.proof == "links":
        # Ranks that the search chose are stated only for the links that it kept.
        own_ranks = len(plans) > 1 and not found.policy.name
        matrices = [one for one in admissible(scenario) if not own_ranks or (one <= found.matrix).all()]
        assert best_score(scenario, [found.scenario], matrices) <= reached + SLACK


def is_claim(error):
    """Whether it says that there is no answer, and not only that none was found."""
    return "was found" not in str(error) and "search found" not in str(error)


def design_scenario(dice):
    scenario = exact_scenario(dice, [(1, 3), (2, 2), (2, 2), (2, 2), (3, 1), (2, 3), (3, 2)], 0.8, 0.4)
    if ranks_are_exact(scenario.policy):
        brief = dict(scenario.design) | dice.sometimes(0.35, optimize=["links", "policy"])
        return scenario.replace(design=brief)
    return scenario


def design_claims(seed):
    dice, claims = Dice(1, seed), Counter()
    scenario = design_scenario(dice)
    try:
        found = fd.design(scenario, max_evaluations=dice.pick(4, 600, 600, None))
    except fd.InfeasibleError as error:
        if is_claim(error):
            claims["none"] += 1
            assert best_score(scenario, rivals(scenario, dice)) == -np.inf, error
        if error.closest:
            claims["closest"] += 1
            replay_design(scenario, error.closest, dice)
    else:
        check_design(scenario, found, dice, claims)
    return claims


def tradeoff_claims(seed):
    dice, claims = Dice(2, seed), Counter()
    scenario = design_scenario(dice)
    against, key = dice.pick(("links", "max_links"), ("cost", "budget"), ("wait", "max_mean_wait"))
    try:
        front = fd.tradeoff(scenario, against, points=3, max_evaluations=1500)
    except (fd.InfeasibleError, fd.InputError):
        return claims
    for point in front.points:
        limit = getattr(point.design.today.design, key)
        assert limit is None or point.level <= limit + SLACK
        check_design(point.design.today, point.design, dice, claims)
    return claims


def check_counts(scenario, found, suffices, claims):
    assert suffices(found.counts, -SLACK)
    assert found.cost == pytest.approx(payroll(scenario, found.counts))
    if found.minimal:
        claims["minimal"] += 1
        for pool, fewer in zip(scenario.servers, found.counts - np.eye(len(found.counts), dtype=int), strict=True):
            assert fewer[scenario.servers.index(pool)] < pool.min_count or not suffices(fewer, SLACK)
    if found.proven_optimal:
        claims["proven"] += 1
        assert not [counts for counts in rosters(scenario, found.cost) if suffices(counts, SLACK)]


def suffices_in_case(scenario, name):
    """A case keeps the ranks of the whole scenario. Only named policies have any, and their queues are bounded."""
    k = [one.name for one in scenario.cases].index(name)
    if not scenario.policy.name:
        scenario, k = scenario.replace(cases=[scenario.cases[k]]), 0
    scenario = scenario.replace(uncertainty={"take": "worst"})

    def suffices(counts, slack):
        seen = views(scenario.with_counts(counts))
        return meets(scenario, seen and [seen[k]], slack)

    return suffices


def staff_claims(seed, redesign=False):
    dice, claims = Dice(3 + redesign, seed), Counter()
    shapes = [(1, 2), (2, 1), (2, 2)] if redesign else [(1, 1), (1, 2), (1, 2), (1, 3), (2, 2), (2, 2), (3, 2)]
    scenario = exact_scenario(dice, shapes, 1.0 if redesign else dice.pick(1.0, 2.5), 1)
    matrices = list(admissible(scenario)) if redesign else [scenario.matrix]

    def cheaper(total):
        for matrix in matrices:
            for counts in rosters(scenario, (total - training(scenario, matrix)) / scenario.design.horizon):
                if works(scenario.with_matrix(matrix).with_counts(counts)):
                    return matrix, counts
        return None

    try:
        found = fd.staff(scenario, redesign=redesign)
    except fd.InfeasibleError as error:
        if is_claim(error) or redesign:  # these are few enough for it to try every matrix
            claims["none"] += 1
            assert not cheaper(np.inf), error
        if error.closest:
            claims["closest"] += 1
            replay_staffing(scenario, error.closest, dice)
        return claims
    replay_staffing(scenario, found, dice)
    plan = found.scenario
    assert any(np.array_equal(found.matrix, one) for one in matrices)
    check_counts(plan, found, lambda counts, slack: works(plan.with_counts(counts), slack), claims)
    assert not (found.proven_optimal and cheaper(found.total_cost))
    for one in found.cases:
        claims["cases"] += one.proven_optimal
        check_counts(plan, one, suffices_in_case(plan, one.name), Counter())
    return claims


def redesign_claims(seed):
    return staff_claims(seed, redesign=True)


def shrinkage_claims(seed):
    """A slow pool and a fast one at close prices, and a loose target: the rounding of head counts decides."""
    dice, claims = Dice(5, seed), Counter()
    slow = {"name": "slow", "service_rate": dice.between(0.6, 0.8), "cost": 20, "shrinkage": 0.1}
    fast = {"name": "fast", "service_rate": 1, "cost": dice.between(21, 27), "shrinkage": dice.pick(0.2, 0.25)}
    servers = [pool | {"skills": ["C"], "min_count": dice.pick(1, 1, 2)} for pool in (slow, fast)]
    classes = [{"name": "C", "arrival_rate": dice.between(4, 9), "max_mean_wait": dice.pick(2, 5, 20)}]
    scenario = fd.Scenario.from_dict({"classes": classes, "servers": servers})
    check_counts(scenario, fd.staff(scenario), lambda n, slack: works(scenario.with_counts(n), slack), claims)
    return claims
