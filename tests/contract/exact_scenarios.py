"""Scenarios that an exact method fits under every design, so that claims of proof can be held to enumeration."""

from itertools import product

import flexdesign as fd
from tests.contract.dice import Dice
from tests.contract.oracle import case_rates

OBJECTIVES = ("throughput", "payoff", "payoff-rate", "profit", "wait", "links")
RULES = [{"route": route, "pick": pick} for route in ("random", "fastest") for pick in ("random", "longest-queue")]
NAMED = [{"name": name} for name in ("H1", "H2", "H3", "H4")]


def exact_scenario(dice, shapes, load, targeted):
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
        return exact_scenario(dice, shapes, load, targeted)
    return moved_into_cases(scenario) if pick(True, False, False) else scenario


def moved_into_cases(scenario):
    cases = [dict(one) for one in scenario.cases] or [{"name": "all"}]
    return scenario.replace(
        classes=[{**dict(row), "arrival_rate": 0} for row in scenario.classes],
        cases=[one | {"arrival_rates": rates} for one, rates in zip(cases, case_rates(scenario), strict=True)],
    )
