"""From a system back to a scenario, so that what a search found can be saved and evaluated again."""

from dataclasses import replace
from typing import Any

import numpy as np

from flexdesign.model.arrays import Ints
from flexdesign.model.day import Day
from flexdesign.model.handling import link_positions
from flexdesign.model.head_counts import as_count
from flexdesign.model.parts import Link, Policy, Uncertainty
from flexdesign.model.policies import FEWEST_SKILLS, NAMED_POLICIES, dense_ranks, fewest_skills_ranks
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System

_SETTINGS = {"delays": "delay", "reserves": "reserve", "pick_weights": "pick_weight"}


def scenario_of(system: System) -> Scenario:
    """The system's source, with the system's links, policy and head counts in place of today's."""
    scenario = system.source.with_matrix(system.matrix)
    scenario = _with_counts(scenario, system)
    stated = System.of(scenario)
    same = (np.array_equal(*(getattr(one, key)[system.matrix] for one in (stated, system))) for key in _SETTINGS)
    if stated.rules == system.rules and _same_ranks(stated, system) and all(same):
        return scenario
    policy = policy_of(system)
    route, pick = link_ranks(system)
    links = dict(zip(link_positions(scenario), scenario.links, strict=True))
    for i, j in np.ndindex(system.shape):
        facts = {
            "route_rank": int(route[i, j]) or None if policy.route == "priority" else None,
            "pick_rank": int(pick[i, j]) or None if policy.pick == "priority" else None,
        }
        if system.matrix[i, j]:
            facts |= {key: getattr(system, grid)[i, j].item() for grid, key in _SETTINGS.items()}
        if (i, j) in links or system.matrix[i, j]:
            pair = {"customer_class": system.class_names[i], "server": system.pool_names[j]}
            links[i, j] = (links.get((i, j)) or Link.model_validate(pair)).model_copy(update=facts)
    return scenario.model_copy(update={"policy": policy, "links": tuple(links.values())}).in_order()


def _with_counts(scenario: Scenario, system: System) -> Scenario:
    if not system.day:
        counts = zip(scenario.servers, system.counts.tolist(), strict=True)
        return scenario.model_copy(
            update={"servers": tuple(pool.model_copy(update={"count": n}) for pool, n in counts)}
        )
    day = system.day
    pools = tuple(pool.model_copy(update={"roster": _roster(day, j)}) for j, pool in enumerate(scenario.servers))
    periods = []
    for period, row in zip(scenario.periods, day.counts.tolist(), strict=True):
        stated = dict(period.counts)
        counted = ((pool, as_count(n)) for pool, n in zip(pools, row, strict=True) if not pool.roster)
        own = tuple((pool.name, n) for pool, n in counted if pool.name in stated or n != pool.count)
        periods.append(period.model_copy(update={"counts": own}))
    return scenario.model_copy(update={"servers": pools, "periods": tuple(periods)})


def _roster(day: Day, pool: int) -> tuple[tuple[str, int], ...]:
    """A pool's `roster` key. One with nobody on it still names a shift, since an empty one is no roster."""
    if not day.shifts or not day.rostered[pool]:
        return ()
    every = tuple(zip(day.shifts.names, day.roster[pool].tolist(), strict=True))
    return tuple((name, people) for name, people in every if people) or every[:1]


def single_case_of(system: System) -> Scenario:
    """The system as a scenario of its own: its links, policy and head counts, and its demand as the only case."""
    if not _same_ranks(system, replace(system, mean_demand=system.arrival_rates).with_matrix(system.matrix)):
        # The named policy would rank differently by this one demand, so its ranks are spelt out.
        system = replace(system, named_policy=None, source=system.source.model_copy(update={"policy": None}))
    scenario = scenario_of(system)
    classes = []
    for row, rate in zip(scenario.classes, system.arrival_rates.tolist(), strict=True):
        changes: dict[str, Any] = {"spread": 0.0, "arrival_rate": rate, "interarrival_time": None}
        if row.interarrival_time and rate:
            changes |= {"arrival_rate": None, "interarrival_time": row.interarrival_time.stretched(row.rate / rate)}
        classes.append(row.model_copy(update=changes))
    return scenario.model_copy(update={"classes": tuple(classes), "cases": (), "uncertainty": Uncertainty()})


def link_ranks(system: System) -> tuple[Ints, Ints]:
    """Route and pick ranks as 1, 2, … on the links. They are all 1 under a rule that reads no ranks."""
    route = system.route_ranks if system.route == "priority" else np.zeros(system.shape)
    pick = system.pick_ranks if system.pick == "priority" else np.zeros(system.shape)
    return dense_ranks(route, system.matrix, axis=1), dense_ranks(pick, system.matrix, axis=0)


def policy_of(system: System) -> Policy:
    """The simplest [policy] table that, with `link_ranks`, states this system's policy."""
    rules: dict[str, Any] = {key: getattr(system, key) for key in ("route_ties", "pick_ties", "lower_ranks_wait")}
    if system.named_policy in NAMED_POLICIES:
        return Policy.model_validate({"name": system.named_policy, **rules})
    route, pick = link_ranks(system)
    rules |= {"route": system.route, "pick": system.pick}
    by_skills = fewest_skills_ranks(system.matrix, system.mean_demand, system.rates)
    if system.named_policy == FEWEST_SKILLS:
        rules["route"] = FEWEST_SKILLS
    elif system.route == "priority" and route.max() <= 1:
        rules["route"] = rules.pop("route_ties")
    elif system.route == "priority" and np.array_equal(route, dense_ranks(-system.rates, system.matrix, axis=1)):
        rules["route"] = "fastest"
    elif system.route == "priority" and np.array_equal(route, dense_ranks(by_skills, system.matrix, axis=1)):
        rules["route"] = FEWEST_SKILLS
    if system.pick == "priority" and pick.max() <= 1:
        rules["pick"] = rules.pop("pick_ties")
    return Policy.model_validate(rules)


def _same_ranks(one: System, other: System) -> bool:
    return all(map(np.array_equal, link_ranks(one), link_ranks(other)))
