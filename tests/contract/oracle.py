"""What the manual says that limits, targets and objectives mean, written again on the public interface alone."""

import math
from functools import cache
from itertools import product

import numpy as np

import flexdesign as fd

TARGETS = ("max_mean_wait", "min_service_level", "max_loss")
SLACK = 1e-6


def case_rates(scenario):
    own = {row.name: row.arrival_rate for row in scenario.classes}
    cases = [{name: rate * one.scale for name, rate in own.items()} | dict(one.arrival_rates) for one in scenario.cases]
    return cases or [own]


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
            and (figures.service_level or 0) < overall + slack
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


def payroll(scenario, counts):
    pairs = zip(scenario.servers, counts, strict=True)
    return sum(pool.cost * math.ceil(count / (1 - pool.shrinkage) - 1e-9) for pool, count in pairs)


def rosters(scenario, ceiling):
    """All counts that cost less than `ceiling`. Under no ceiling, a pool without a max_count gets up to 5."""

    def most(pool):
        return pool.max_count if pool.max_count is not None else 5 if ceiling == np.inf else int(ceiling / pool.cost)

    every = product(*(range(pool.min_count, most(pool) + 1) for pool in scenario.servers))
    return [counts for counts in every if payroll(scenario, counts) < ceiling - SLACK]
