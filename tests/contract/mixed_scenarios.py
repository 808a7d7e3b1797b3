"""Scenarios that mix every key at random. A new key joins the contract by being drawn here."""

import math
import re
from itertools import product

import flexdesign as fd

# "teams" learn by the person, and "persons" have a row each. The search splits the one and groups the other.
PEOPLE = ("teams", "persons")
STEADY = ("steady", "steady", "steady", "reserves", *PEOPLE)
QUEUES = (*STEADY, "day", "day", "day")
KINDS = (*QUEUES, "plants")
LEVERS = ("links", "policy", "delays", "reserves", "weights")
ROUTES = ("longest-idle", "shortest-idle", "random", "fastest", "fewest-skills", "priority")
PICKS = ("fcfs", "fcfs", "longest-queue", "random", "priority", "priority")


def mixed_scenario(dice, kinds=KINDS, targeted=False):
    """One of these `kinds`, with a target if it is `targeted`."""
    while True:
        try:
            return fd.Scenario.from_dict(mixed_keys(dice, kinds, targeted))
        except fd.InputError as error:
            # Limits are drawn apart from the links that must be kept, and may contradict them.
            if not all(re.search("max_|budget|keep|optimize", line) for line in str(error).split("\n")):
                raise


def mixed_keys(dice, kinds=KINDS, targeted=False):
    pick, between, sometimes = dice.pick, dice.between, dice.sometimes
    kind = pick(*kinds)
    names = [f"C{i}" for i in range(pick(2, 3) if kind in PEOPLE else pick(1, 2, 2, 3, 3))]
    pools, links = _pools(dice, names, kind)
    load = between(0.35, 0.9) * sum(pool["count"] for pool in pools) / len(names)
    classes = [_customers(dice, name, load * between(0.6, 1.3), kind) for name in names]
    keys = {"classes": classes, "servers": pools, "links": links, "design": _brief(dice, names, kind, targeted)}
    keys |= sometimes(0.3, version=1, name="Mixed", time_unit="minute", open_hours="Mon-Fri 08:00-18:00")
    keys |= sometimes(0.1, capacity=pick(6, 15, 30))
    keys |= sometimes(0.3, service_level_counts=pick("answered", "not-early-abandons"))
    keys |= sometimes(0.7, policy=_policy(dice))
    keys |= sometimes(0.1, alternatives=[{"name": "mine", "skills": {pools[0]["name"]: dice.some(names)}}])
    keys |= _uncertainty(dice, classes, load)
    if kind == "plants":
        keys["method"] = "allocation"
    if kind == "day" or (kind in PEOPLE and "day" in kinds and pick(True, False, False)):
        keys["periods"] = [_period(dice, f"P{p}", names, pools, load) for p in range(pick(2, 3))]
        keys |= sometimes(0.4, repeat=True)
        keys["uncertainty"] |= sometimes(0.3, shared_spread=0.1)
    if kind == "reserves":
        _with_reserves(dice, pools, links)
    if "periods" in keys and pick(True, False):
        _with_shifts(dice, keys)
    if pick(True, False, False) and (kind != "persons" or pick(True, False)):
        _with_people(dice, keys)
    keys["design"] |= sometimes(0.12, max_people=sum(pool.get("count", 2) for pool in pools) + pick(0, 1, 4))
    return keys


def _with_shifts(dice, keys):
    """A shift for the whole day and some shorter ones, and a roster in place of most pools' counts."""
    pick, sometimes, periods = dice.pick, dice.sometimes, keys["periods"]
    lengths = [period["duration"] for period in periods]
    shifts = [{"name": "long", "start": "P0", "duration": sum(lengths)}]
    if len(periods) > 2:
        shifts[0] |= sometimes(0.4, breaks=[{"after": lengths[0], "duration": lengths[1]}])
    for p, period in enumerate(periods):
        following = (lengths + lengths if keys.get("repeat") else lengths)[p : p + pick(1, 2)]
        if pick(True, True, False):
            shifts.append({"name": f"from {p}", "start": period["name"], "duration": sum(following)})
    for shift in shifts:
        shift |= sometimes(0.3, premium=pick(0.9, 1.25)) | sometimes(0.15, max_people=pick(1, 3, 8))
    keys["shifts"] = shifts
    for pool in keys["servers"]:
        if pick(True, True, True, False):
            pool["roster"] = {"long": pool.pop("count")}
            pool["roster"] |= {shift["name"]: pick(1, 1, 2) for shift in dice.some(shifts[1:], 0.4)}
            for period in periods:
                period.get("counts", {}).pop(pool["name"], None)


def _with_people(dice, keys):
    """Mostly as many as the counts take, or a few more."""
    pick, sometimes = dice.pick, dice.sometimes
    for pool in dice.some(keys["servers"], 0.85):
        counts = [period.get("counts", {}).get(pool["name"], 0) for period in keys.get("periods", [])]
        heads = math.ceil(max([pool.get("count", 0), *counts]) / (1 - pool.get("shrinkage", 0)))
        pool["people"] = (sum(pool["roster"].values()) if "roster" in pool else heads) + pick(0, 0, 0, 1, 3)
        pool |= sometimes(0.5, hire_cost=pick(0, 0.5, 20)) | sometimes(0.3, max_hires=pick(0, 1, 3))
        if pick(True, False, False, False):
            pool.pop("count", None)


def _with_reserves(dice, pools, links):
    """A reserve on each pool's second skills, which makes them the only ties between the parts of the system."""
    second = {(name, pool["name"]) for pool in pools for name in pool["skills"][1:]}
    for link in links:
        if (link["class"], link["server"]) in second:
            link["reserve"] = dice.pick(1, 2)


def _distribution(dice, mean):
    return dice.pick(
        mean,
        {"distribution": "deterministic", "mean": mean},
        {"distribution": dice.pick("gamma", "lognormal"), "mean": mean, "scv": dice.between(0.3, 1.5)},
        {"distribution": "hyperexponential", "mean": mean, "scv": 2},
        {"distribution": "uniform", "low": mean / 2, "high": 1.5 * mean},
        {"distribution": "empirical", "values": [0.4 * mean, mean, 1.6 * mean]},
        {"distribution": "triangular", "low": 0.4 * mean, "mode": 0.8 * mean, "high": 1.8 * mean},
        {"distribution": "normal", "mean": mean, "sd": 0.5 * mean},
        {"mean": mean, "sd": 0.7 * mean},
    )


def _handling(dice):
    mean = dice.between(0.7, 1.3)
    return dice.pick({"service_rate": round(1 / mean, 3)}, {"service_time": _distribution(dice, mean)})


def _target(dice, kind):
    if kind == "plants":
        return {"max_loss": dice.between(0.2, 0.7)}
    return dice.pick(
        {"max_mean_wait": dice.between(0.3, 2)},
        {"min_service_level": dice.between(0.4, 0.85)},
        {"max_loss": dice.between(0.1, 0.5)},
    )


def _customers(dice, name, rate, kind):
    pick, between, sometimes = dice.pick, dice.between, dice.sometimes
    row = {"name": name, "answer_within": pick(0.2, 0.5, 1)}
    row |= sometimes(0.15, interarrival_time=_distribution(dice, round(1 / rate, 3))) or {
        "arrival_rate": round(rate, 3)
    }
    row |= sometimes(0.55, patience=_distribution(dice, between(0.5, 4)))
    row |= sometimes(0.25, waiting_room=pick(0, 2, 5)) | sometimes(0.1, balking=[0.1, 0.5])
    if row.get("waiting_room") == 0 and kind != "plants":
        row |= sometimes(0.5, eligibility=pick(0.8, [0.7, 0.9]))
    if kind != "plants":
        row |= sometimes(0.12, retry=0.3, retry_after=_distribution(dice, 2))
    row |= sometimes(0.25, **_handling(dice)) | sometimes(0.15, wrap_up=0.1)
    return row | sometimes(0.2, **_target(dice, kind)) | sometimes(0.15, targets_hold=pick("day", "period"))


def _pools(dice, names, kind):
    """Teams, some of them twins; or a row for each person. Those who are alike have the same links."""
    pick, sometimes = dice.pick, dice.sometimes
    persons, pools, links = kind == "persons" or (kind != "teams" and pick(False, False, False, True)), [], []
    skills = [dice.some(names, 0.4) for _ in range(pick(1, 2, 2, 3))]
    if kind in (*PEOPLE, "reserves"):  # a team for each class, and some with a second skill
        others = 0.6 if kind == "reserves" else 0.25
        skills = [[own, *dice.some([name for name in names if name != own], others)] for own in names]
    for name in names:
        if not any(name in own for own in skills) and pick(True, True, True, False):
            pick(*skills).append(name)
    apart = 0.03 if kind == "persons" else 0.15  # the chance of each key that keeps like pools from being merged
    for team, own in enumerate(skills):
        pool = {"count": 1 if persons else pick(0, 1, 2, 3, 3, 4, 5), "skills": own, **_handling(dice)}
        pool |= sometimes(0.4, cost=pick(0.8, 1.2, 2)) | sometimes(0.15, speed=pick(0.8, 1.25))
        pool |= sometimes(apart, shrinkage=pick(0.1, 0.3)) | sometimes(apart, min_count=pick(1, 2))
        pool |= sometimes(apart, max_count=pick(2, 4, 8)) | sometimes(apart, max_occupancy=dice.between(0.7, 0.95))
        pool |= sometimes(0.1, team=f"Team {team}") if persons else sometimes(0.1, members=["Ann", "Bo"])
        facts = {name: _link(dice, kind) for name in names}
        alike = [f"S{team}{letter}" for letter in "abcd"[: pick(2, 3, 4) if persons else pick(1, 1, 1, 2)]]
        pools += [{"name": name, **pool} for name in alike]
        links += [{"class": name, "server": server, **facts[name]} for name, server in product(names, alike)]
    if not any(pool["count"] for pool in pools):
        pools[0]["count"] = 2
    return pools, links


def _link(dice, kind):
    pick, sometimes = dice.pick, dice.sometimes
    link = sometimes(0.4, payoff=pick(-1, 2, 5)) | sometimes(0.4, cost=pick(0.2, 1, 3))
    link |= sometimes(0.1, rule=pick("required", "forbidden")) | sometimes(0.15, speed=pick(0.3, 0.8))
    link |= sometimes(0.12, **_handling(dice))
    link |= sometimes(0.4, route_rank=pick(1, 2)) | sometimes(0.4, pick_rank=pick(1, 2))
    link |= sometimes(0.1, pick_weight=pick(0.5, 3))
    if kind != "plants":
        link |= sometimes(0.12, delay=pick(0.1, 0.4)) | sometimes(0.12, reserve=pick(1, 1, 2))
    return link


def _policy(dice):
    pick, sometimes = dice.pick, dice.sometimes
    policy = sometimes(0.25, name=pick("H1", "H2", "H3", "H4")) or {"route": pick(*ROUTES), "pick": pick(*PICKS)}
    policy |= sometimes(0.3, route_ties="longest-idle") | sometimes(0.3, pick_ties="fcfs")
    return policy | sometimes(0.2, lower_ranks_wait=True)


def _brief(dice, names, kind, targeted):
    pick, between, sometimes = dice.pick, dice.between, dice.sometimes
    brief = sometimes(1 if targeted else 0.4, **_target(dice, kind))
    objectives = ["throughput", "payoff", "payoff-rate", "profit", "links"] + ["wait", "wait"] * (kind != "plants")
    brief["objective"] = pick(*objectives, *["cost", "cost"] * bool(brief))
    if kind != "plants":
        brief |= sometimes(0.4, optimize=dice.some(LEVERS, 0.45) or ["links"])
        brief |= sometimes(0.1, overall_service_level=between(0.4, 0.8)) | sometimes(0.1, max_occupancy=0.9)
    if kind != "plants":
        brief |= sometimes({"teams": 1, "persons": 0.5}.get(kind, 0.2), train="people")
    if kind in PEOPLE:
        brief["optimize"] = ["links", *dice.some(LEVERS[1:], 0.2)]
    brief |= sometimes(0.15, max_links=len(names) + pick(1, 3, 6)) | sometimes(
        0.5 if kind in PEOPLE else 0.3, max_skills=pick(1, 2)
    )
    brief |= sometimes(0.2, budget=pick(0, 1, 4)) | sometimes(0.2, keep_current=True)
    return brief | sometimes(0.3, horizon=pick(0.5, 3), tolerance=pick(0, 0.01)) | sometimes(0.3, targets_hold="day")


def _uncertainty(dice, classes, load):
    keys = {"uncertainty": dice.sometimes(0.4, take="worst")}
    kind = dice.pick("none", "none", "none", "none", "cases", "spread")
    if kind == "cases":
        other = {"name": "b", "arrival_rates": {dice.pick(*classes)["name"]: round(load * dice.pick(0, 1.2), 3)}}
        keys["cases"] = [{"name": "a", "weight": 2, "scale": dice.pick(0.7, 1.1)}, other]
    if kind == "spread":
        dice.pick(*classes)["spread"] = 0.1
        keys["uncertainty"] |= {"draws": 3, "seed": dice.pick(0, 5)}
    return keys


def _period(dice, name, names, pools, load):
    pick, between, sometimes = dice.pick, dice.between, dice.sometimes
    duration, one = pick(10, 30), pick(*names)
    period = {"name": name, "duration": duration} | sometimes(0.6, scale=between(0.5, 1.3))
    rate = round(load * between(0.3, 1.2), 3)
    period |= sometimes(0.2, arrival_rates={one: rate}) or sometimes(0.2, volumes={one: round(rate * duration, 1)})
    period |= sometimes(0.4, counts={pick(*pools)["name"]: pick(0, 2, 2.5, 4)})
    return period | sometimes(0.2, service_times={one: 0.8}) | sometimes(0.2, patience={one: 2})
