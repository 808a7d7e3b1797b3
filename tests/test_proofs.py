"""Every claim of proof, against enumeration with `evaluate`, on small scenarios that mix rarely combined options."""

import math
from collections import Counter
from functools import cache
from itertools import product

import numpy as np
import pytest

import flexdesign as fd
from tests.support import case, case_scenario

OBJECTIVES = ("throughput", "payoff", "payoff-rate", "profit", "wait", "links")
RULES = [{"route": route, "pick": pick} for route in ("random", "fastest") for pick in ("random", "longest-queue")]
NAMED = [{"name": name} for name in ("H1", "H2", "H3", "H4")]
TARGETS = ("max_mean_wait", "min_service_level", "max_loss")
SLACK = 1e-6


class Dice:
    def __init__(self, *seed):
        self.generator = np.random.default_rng(seed)

    def pick(self, *options):
        return options[self.generator.integers(len(options))]

    def between(self, low, high):
        return round(float(self.generator.uniform(low, high)), 3)

    def sometimes(self, chance, **keys):
        return keys if self.generator.random() < chance else {}


def random_scenario(dice, shapes, load, targeted):
    """Unlimited rooms under FCFS, a loss system, or bounded queues under a policy of the chain: all are exact."""
    pick, between, sometimes = dice.pick, dice.between, dice.sometimes
    (n, m), twins = pick(*shapes), pick(*[False] * 5, True)
    kind = pick(*["bounded"] * 5, "unlimited", "unlimited", "loss")
    bounded = kind == "bounded"
    capacity = pick(None, None, None, 3, 5) if bounded else None
    paired = pick(*[False] * 7, True)  # rates by pair are exact only while each pool has one skill

    def targets():
        wait, level = {"max_mean_wait": between(0.1, 1.5 if bounded else 6)}, {"min_service_level": between(0.1, 0.8)}
        return pick(wait, level, *[{"max_loss": between(0.1, 0.7)}] * 2 * (kind != "unlimited"))

    def customers():
        row = {"arrival_rate": between(0.2, 1) * load * m / n * pick(*[1] * 9, 0), "answer_within": 0.5}
        if bounded:
            row["waiting_room"] = pick(0, 1, 2, None if capacity else 1)
            row |= sometimes(0.25, patience=between(0.3, 3)) | sometimes(0.2, balking=pick([0.2, 0.6], [0, 1], [1]))
            row |= sometimes(0.3 * ("patience" in row), waiting_room=None)
        elif kind == "loss":
            row |= {"waiting_room": 0} | sometimes(0.4, eligibility=between(0.4, 0.9))
        return row | sometimes(0.2, **targets())

    def pool():
        row = {"service_rate": between(0.4, 1.6), "count": pick(0, *[1] * 6, 2, 2), "cost": pick(0, 1, 1, 2, 2.2, 3)}
        row |= sometimes(0.6, shrinkage=pick(0.1, 0.2, 0.35)) | sometimes(0.4, min_count=pick(1, 1, 2))
        return row | sometimes(0.6 if row["cost"] else 1, max_count=row.get("min_count", 0) + pick(0, 1, 2, 3, 3, 4))

    def link():
        row = {"payoff": pick(-2, 0, 1, 1, 3, 8), "cost": pick(0, 0, 1, 2.5)}
        row |= sometimes(0.15, rule=pick("required", "forbidden"))
        return row | sometimes(0.6 * paired, service_rate=between(0.3, 2))

    def rows(make, count):
        return [make()] * count if twins else [make() for _ in range(count)]

    classes = [{"name": f"C{i}", **row} for i, row in enumerate(rows(customers, n))]
    servers = [{"name": f"S{j}", **row} for j, row in enumerate(rows(pool, m))]
    pairs = zip(product(classes, servers), rows(link, n * m), strict=True)
    links = [{"class": row["name"], "server": own["name"], **facts} for (row, own), facts in pairs]
    for own in servers:
        allowed = (one for one in links if one["server"] == own["name"] and one.get("rule") != "forbidden")
        own["skills"] = [one["class"] for one in allowed if pick(True, True, False)][: 1 if paired else n]
    policy = pick(*RULES, *NAMED, *NAMED, {"route": "priority", "pick": "priority"}) if bounded else {}
    for one in links if policy.get("pick") == "priority" else ():
        one |= {"route_rank": pick(1, 2), "pick_rank": pick(1, 2)}
    # A generator of their own leaves the rest of each scenario as it is without these rules.
    rules = Dice(int(1000 * classes[0]["arrival_rate"]), int(1000 * servers[0]["service_rate"]))
    for one in links if bounded and not twins and rules.pick(True, False) else ():
        one |= rules.sometimes(0.4, reserve=rules.pick(1, 1, 2))
    if not bounded and rules.pick(True, False, False):
        policy = {"route": "priority", "pick": "priority", "route_ties": "longest-idle", "pick_ties": "fcfs"}
    design = {"objective": pick(*OBJECTIVES), "horizon": pick(0.5, 1, 3), **sometimes(targeted, **targets())}
    design |= sometimes(0.25, max_links=n + pick(0, 1)) | sometimes(0.15, max_skills=pick(1, 2))
    design |= sometimes(0.25, budget=pick(0, 1, 3)) | sometimes(0.2, keep_current=True)
    design |= {"max_skills": 1} if paired else {}
    design |= sometimes(0.2 * targeted, overall_service_level=between(0.1, 0.8))
    for capped in (design, servers[0]):
        capped |= sometimes(0.2 * targeted, max_occupancy=between(0.4, 0.9))
    data = {"classes": classes, "servers": servers, "links": links, "policy": policy, "design": design}
    data["service_level_counts"] = rules.pick("all", "answered", "not-early-abandons")
    if pick(True, False):
        data["cases"] = [
            {"name": "a", "weight": pick(1, 3), "scale": pick(0, 0.6, 1, 1)},
            {"name": "b", "arrival_rates": {pick(*classes)["name"]: pick(0, 0.5, 1) * load}},
        ]
        data["uncertainty"] = {"take": pick("expected", "worst")}
    try:
        scenario = fd.Scenario.from_dict(data | sometimes(bool(capacity), capacity=capacity))
    except fd.InputError:  # the required links break a limit
        return random_scenario(dice, shapes, load, targeted)
    return moved_into_cases(scenario) if pick(True, False, False) else scenario


def case_rates(scenario):
    own = {row.name: row.arrival_rate for row in scenario.classes}
    cases = [{name: rate * one.scale for name, rate in own.items()} | dict(one.arrival_rates) for one in scenario.cases]
    return cases or [own]


def moved_into_cases(scenario):
    cases = [dict(one) for one in scenario.cases] or [{"name": "all"}]
    return scenario.replace(
        classes=[{**dict(row), "arrival_rate": 0} for row in scenario.classes],
        cases=[one | {"arrival_rates": rates} for one, rates in zip(cases, case_rates(scenario), strict=True)],
    )


def link_facts(scenario, key, default):
    facts = {(one.customer_class, one.server): getattr(one, key) for one in scenario.links}
    pairs = product(scenario.class_names, scenario.server_names)
    return np.reshape([facts.get(pair, default) for pair in pairs], scenario.matrix.shape)


def training(scenario, matrix):
    return (link_facts(scenario, "cost", 0) * (matrix & ~scenario.matrix)).sum()


def admissible(scenario):
    brief, rules, today = scenario.design, link_facts(scenario, "rule", None), scenario.matrix
    required = (rules == "required") | (today & brief.keep_current)
    for bits in product((False, True), repeat=today.size):
        matrix = np.reshape(bits, today.shape)
        used = matrix.sum(), matrix.sum(axis=0).max(), training(scenario, matrix)
        limits = brief.max_links, brief.max_skills, brief.budget
        within = all(limit is None or amount <= limit for amount, limit in zip(used, limits, strict=True))
        if within and (matrix >= required).all() and not (matrix & (rules == "forbidden")).any():
            yield matrix


@cache
def views(scenario):
    """The figures that goals apply to, each with whether its classes have demand. None if there is no steady state."""
    try:
        found = fd.evaluate(scenario)
    except fd.UnstableError:
        return None
    assert found.exact, found.warnings
    present = np.array([list(rates.values()) for rates in case_rates(scenario)]) > 0
    if found.worst_case:
        return [(one.evaluation, row) for one, row in zip(found.cases, present, strict=True)]
    return [(found, present.any(axis=0))]


def meets(scenario, seen, slack):
    """Whether the targets hold with `slack` to spare. A class that nobody serves meets no target on waiting."""
    for figures, present in seen or ():
        for row, reached, counts in zip(scenario.classes, figures.classes, present, strict=True):
            wait, level, loss = (
                getattr(scenario.design, key) if getattr(row, key) is None else getattr(row, key) for key in TARGETS
            )
            if counts and (
                (wait is not None and not (reached.throughput and reached.mean_wait <= wait - slack))
                or (level is not None and not (reached.service_level or 0) >= level + slack)
                or (loss is not None and not reached.loss_probability + reached.abandon_probability <= loss - slack)
            ):
                return False
        if (
            (overall := scenario.design.overall_service_level)
            and present.any()
            and figures.service_level < overall + slack
        ):
            return False
        unserved = present & [not row.throughput for row in figures.classes]
        for pool, reached, skills in zip(scenario.servers, figures.servers, figures.scenario.matrix.T, strict=True):
            cap = pool.max_occupancy or scenario.design.max_occupancy
            if cap and (
                (unserved & skills).any() if reached.utilization is None else reached.utilization > cap - slack
            ):
                return False
    return seen is not None


def works(scenario, slack=SLACK):
    return meets(scenario, views(scenario), slack)


def sign(objective):
    return -1 if objective in ("wait", "links") else 1


def score(today, plan, slack=SLACK):
    """The objective, negated where less is better, or −inf for a plan that does not work."""

    def value(figures, present):
        served = all(row.throughput for row, counts in zip(figures.classes, present, strict=True) if counts)
        return {
            "throughput": figures.throughput,
            "payoff": figures.payoff,
            "payoff-rate": figures.payoff_rate,
            "profit": today.design.horizon * figures.payoff_rate - training(today, plan.matrix),
            "wait": -(figures.mean_wait or 0) if served else -np.inf,
            "links": -plan.matrix.sum(),
        }[today.design.objective]

    return min(value(*view) for view in views(plan)) if works(plan, slack) else -np.inf


def best_score(scenario, plans, matrices=None):
    matrices = list(admissible(scenario)) if matrices is None else matrices
    return max((score(scenario, plan.with_matrix(one)) for plan in plans for one in matrices), default=-np.inf)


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
    scenario = random_scenario(dice, [(1, 3), (2, 2), (2, 2), (2, 2), (3, 1), (2, 3), (3, 2)], 0.8, 0.4)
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


def payroll(scenario, counts):
    pairs = zip(scenario.servers, counts, strict=True)
    return sum(pool.cost * math.ceil(count / (1 - pool.shrinkage) - 1e-9) for pool, count in pairs)


def rosters(scenario, ceiling):
    """All counts that cost less than `ceiling`. Under no ceiling, a pool without a max_count gets up to 5."""

    def most(pool):
        return pool.max_count if pool.max_count is not None else 5 if ceiling == np.inf else int(ceiling / pool.cost)

    every = product(*(range(pool.min_count, most(pool) + 1) for pool in scenario.servers))
    return [counts for counts in every if payroll(scenario, counts) < ceiling - SLACK]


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
    scenario = random_scenario(dice, shapes, 1.0 if redesign else dice.pick(1.0, 2.5), 1)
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
        return claims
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


@pytest.mark.parametrize(
    ("claims_of", "seeds", "least"),
    [
        (design_claims, 45, {"proven": 18, "bound": 25, "none": 4}),
        (tradeoff_claims, 10, {"proven": 4}),
        (staff_claims, 60, {"proven": 25, "minimal": 25, "cases": 25, "none": 10}),
        (redesign_claims, 25, {"proven": 15, "cases": 15, "none": 2}),
        (shrinkage_claims, 10, {"proven": 10}),
    ],
)
def test_every_claim_is_true_and_many_are_made(claims_of, seeds, least):
    claims = Counter()
    for seed in range(seeds):
        try:
            claims += claims_of(seed)
        except AssertionError as error:
            raise AssertionError(f"{claims_of.__name__}({seed}) found a false claim") from error
        finally:
            views.cache_clear()
    assert claims >= Counter(least)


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
