"""Checks between a scenario's tables: names that refer to one another, and constraints that cannot all hold."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from flexdesign.model import limits
from flexdesign.model.errors import suggestion
from flexdesign.model.parts import Policy
from flexdesign.model.periods import KEYED_BY
from flexdesign.model.policies import RANKED_ROUTES
from flexdesign.model.reading.faults import Finding, Keys
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.scenario_keys import ScenarioKeys
from flexdesign.model.shifts import Misfit, Timeline
from flexdesign.model.tables import counted, listed

Pair = tuple[str, str]  # folded names of a class and a pool


def contradictions(scenario: ScenarioKeys) -> Iterator[Finding]:
    yield from _duplicates(scenario)
    yield from _references(scenario)
    yield from _sizes(scenario)
    yield from _times(scenario)
    yield from _link_limits(scenario)
    yield from _targets(scenario)
    yield from _day(scenario)
    yield from _shifts(scenario)
    yield from _rosters(scenario)
    if scenario.cases and (spread := [shown(row.name) for row in scenario.classes if row.spread]):
        yield ("cases",), f"give demand cases or spreads, not both: there is a spread on {listed(spread)}"


def cautions(scenario: ScenarioKeys) -> Iterator[str]:
    """What is allowed, but is unlikely to do what its author meant."""
    policy = scenario.policy or Policy()
    for step in ("route", "pick"):
        ranked = any(getattr(link, f"{step}_rank") is not None for link in scenario.links)
        if ranked and getattr(policy, step) != "priority":
            rule = f'the policy is "{policy.name}"' if policy.name else f'{step} is "{getattr(policy, step)}"'
            yield f'{step}_rank has no effect, since {rule}. To use the ranks, set {step} to "priority".'
    for step, with_ties in (("route", RANKED_ROUTES), ("pick", ("priority", "longest-queue"))):
        ties, rule = getattr(policy, f"{step}_ties"), getattr(policy, step)
        if ties not in ("random", rule) and not policy.name and rule not in with_ties:
            yield f'{step}_ties has no effect, since {step} is "{rule}". Set {step} to "priority" or "{ties}".'
    if policy.lower_ranks_wait and not policy.name and policy.pick != "priority":
        yield f'lower_ranks_wait has no effect, since pick is "{policy.pick}". Set pick to "priority".'
    compares_waits = policy.pick_ties == "fcfs" if policy.name or policy.pick != "fcfs" else True
    if any(link.pick_weight != 1 for link in scenario.links) and not compares_waits:
        yield 'pick_weight has no effect, since no waits are compared. Set pick or pick_ties to "fcfs".'
    yield from _workforce_cautions(scenario)


def _workforce_cautions(scenario: ScenarioKeys) -> Iterator[str]:
    """Today's staff may break a limit that a plan is to keep, so none of these is a fault."""
    pools, in_periods = scenario.servers, defaultdict(list)
    for name, count in (entry for period in scenario.periods for entry in period.counts):
        in_periods[name].append(count)
    for pool in pools:
        counts = in_periods[pool.name]
        peak = max(counts if counts and len(counts) == len(scenario.periods) else [*counts, pool.count])
        if not pool.roster and pool.people is not None and peak > pool.people:
            yield f"{shown(pool.name)} has {peak:g} at work, which is more than its people, {pool.people:,}."
    unplanned = [shown(pool.name) for pool in pools if not pool.roster and not in_periods[pool.name] and pool.count]
    if unplanned and any(pool.roster for pool in pools):
        yield f"There is no roster for {listed(unplanned)}, whose count is at work in every period."
    rosters = [dict(pool.roster) for pool in pools if pool.roster]
    for shift in scenario.shifts:
        people = sum(roster.get(shift.name, 0) for roster in rosters)
        if shift.max_people is not None and people > shift.max_people:
            yield f"Today's rosters have {people:,} on {shown(shift.name)}, whose max_people is {shift.max_people:,}."
        if shift.premium < 1:
            advice = "For 10% more than the usual pay, write 1.1."
            yield f"The premium of {shown(shift.name)} is {shift.premium:g}, so the shift costs less. {advice}"


def too_many_pairs(classes: int, others: int, noun: str = "pool") -> str:
    """The refusal of a grid of this size, or nothing if it is within the limit."""
    if classes * others <= limits.PAIRS:
        return ""
    sides = f"{counted(classes, 'class', 'classes')} × {counted(others, noun)}"
    return f"{sides} make {classes * others:,} pairs, and the limit is {limits.PAIRS:,}"


def _sizes(scenario: ScenarioKeys) -> Iterator[Finding]:
    drawn = scenario.uncertainty.draws * any(row.spread for row in scenario.classes)
    for others, noun in ((len(scenario.servers), "pool"), (len(scenario.cases) or drawn, "demand case")):
        if refusal := too_many_pairs(len(scenario.classes), others, noun):
            yield (), refusal


def _repeats(items: Iterable[object]) -> Iterator[tuple[int, int]]:
    """The position of each item that came before, and the position of its first."""
    first: dict[object, int] = {}
    return ((k, first[item]) for k, item in enumerate(items) if first.setdefault(item, k) != k)


def _duplicates(scenario: ScenarioKeys) -> Iterator[Finding]:
    for table in ("classes", "servers", "cases", "periods", "shifts", "alternatives"):
        names = [row.name for row in getattr(scenario, table)]
        for k, first in _repeats(map(folded, names)):
            if names[k]:
                alike = f" ({shown(names[first])} counts as the same)" if names[first] != names[k] else ""
                yield (table, k, "name"), f"the name is used twice{alike}. Give each its own"
    pairs = _pairs(scenario)
    for k, _ in _repeats(pairs):
        if all(pairs[k]):
            yield ("links", k), "the pair is listed twice. Put its keys in one entry"


def _pairs(scenario: ScenarioKeys) -> list[Pair]:
    return [(folded(link.customer_class), folded(link.server)) for link in scenario.links]


class Roster:
    """The names of the classes, or of the pools."""

    def __init__(self, noun: str, names: Sequence[str]) -> None:
        self.noun, self.names, self.known = noun, names, set(map(folded, names))

    def check(self, at: Keys, what: str, name: str) -> Iterator[Finding]:
        if not name or folded(name) in self.known:
            return
        # Where a name could not be read, a reference that is like no other may well be right.
        if (self.names and all(self.names)) or suggestion(name, self.names):
            yield at, f"{what} {self.unknown(name)}"

    def unknown(self, name: str) -> str:
        advice = suggestion(name, self.names) or f" Choose from {listed(map(shown, self.names), last='or')}."
        return f"{shown(name)} is not a {self.noun}.{advice}"

    def check_all(self, at: Keys, what: str, names: Sequence[str]) -> Iterator[Finding]:
        for k, name in enumerate(names):
            yield from self.check((*at, k), what, name)
        for k, _ in _repeats(map(folded, names)):
            yield (*at, k), f"{what} {shown(names[k])} is listed twice"


def _references(scenario: ScenarioKeys) -> Iterator[Finding]:
    classes, pools = Roster("class", scenario.class_names), Roster("pool", scenario.server_names)
    for k, pool in enumerate(scenario.servers):
        yield from classes.check_all(("servers", k, "skills"), "skill", pool.skills)
    for k, link in enumerate(scenario.links):
        yield from classes.check(("links", k, "class"), "class", link.customer_class)
        yield from pools.check(("links", k, "server"), "server", link.server)
    for k, case in enumerate(scenario.cases):
        named = [name for name, _ in case.arrival_rates]
        yield from classes.check_all(("cases", k, "arrival_rates"), "arrival_rates:", named)
    for k, design in enumerate(scenario.alternatives):
        yield from pools.check_all(("alternatives", k, "skills"), "server", [name for name, _ in design.skills])
        for j, (_, skills) in enumerate(design.skills):
            yield from classes.check_all(("alternatives", k, "skills", j), "skill", skills)


def _times(scenario: ScenarioKeys) -> Iterator[Finding]:
    """A pool needs a time for some class, and for each that it serves today, by a rule or in an alternative."""
    links = dict(zip(_pairs(scenario), scenario.links, strict=True))
    untimed = {folded(row.name) for row in scenario.classes if not row.has_time}
    timed = {pair for pair, link in links.items() if link.has_time}
    own_time = {server for _, server in timed}
    wanted: dict[str, list[str]] = defaultdict(list)
    for (_, server), link in links.items():
        wanted[server] += [link.customer_class] * (link.rule == "required")
    for server, skills in (entry for design in scenario.alternatives for entry in design.skills):
        wanted[folded(server)] += skills
    class_times = any(row.has_time for row in scenario.classes)
    for k, pool in enumerate(scenario.servers):
        if pool.has_time:
            continue
        at, server = ("servers", k, "service_rate"), folded(pool.name)
        lacking = [
            shown(name)
            for name in dict.fromkeys([*pool.skills, *wanted[server]])
            if folded(name) in untimed and (folded(name), server) not in timed
        ]
        if not class_times and server not in own_time:
            yield at, "service_rate is missing (or give service_time)"
        elif lacking:
            yield at, f"there is no time for {listed(lacking)}. Give a service_time to the class, the pool or the link"


def _link_limits(scenario: ScenarioKeys) -> Iterator[Finding]:
    """Limits that the links which every design must have would break. Today's own links count only if kept."""
    brief = scenario.design
    classes = set(map(folded, scenario.class_names))
    today = {
        (skill, folded(pool.name)) for pool in scenario.servers for skill in classes & set(map(folded, pool.skills))
    }
    links = list(zip(_pairs(scenario), scenario.links, strict=True))
    levers = brief.optimize if isinstance(brief.optimize, tuple) else ("links",)  # a refused value is NaN
    frozen = "links" not in levers
    freezer = f"optimize = [{', '.join(map(shown, levers))}]"
    keeper = "keep_current" if brief.keep_current else freezer if frozen else ""
    for k, (pair, link) in enumerate(links):
        if link.rule == "forbidden" and keeper and pair in today:
            yield ("links", k, "rule"), f"the link is forbidden, and {keeper} keeps it. Drop the rule or the skill"
        if link.rule == "required" and frozen and pair[0] in classes and pair not in today:
            yield ("links", k, "rule"), f"the link is required, and {freezer} adds none. Add the skill"
    required = {pair: link.cost for pair, link in links if link.rule == "required" and pair[0] in classes}
    fixed = required.keys() | today if keeper else set(required)
    why = f"required or kept by {keeper}" if keeper else "required"
    if brief.max_links is not None and len(fixed) > brief.max_links:
        yield ("design", "max_links"), f"max_links is {brief.max_links}, below the {counted(len(fixed), 'link')} {why}"
    per_pool = Counter(pool for _, pool in fixed)
    for pool in scenario.servers:
        if brief.max_skills is not None and (skills := per_pool[folded(pool.name)]) > brief.max_skills:
            held = f"{counted(skills, 'skill')} of {shown(pool.name)} {why}"
            yield ("design", "max_skills"), f"max_skills is {brief.max_skills}, below the {held}"
    cost = sum(cost for pair, cost in required.items() if pair not in today)
    if brief.budget is not None and cost > brief.budget * (1 + 1e-12):
        yield ("design", "budget"), f"budget is {shown(brief.budget)}, and the required links cost {shown(cost)} to add"


def _day(scenario: ScenarioKeys) -> Iterator[Finding]:
    if not scenario.periods:
        if scenario.repeat:
            yield ("repeat",), "repeat needs periods, the day that is to be repeated"
        if scenario.uncertainty.shared_spread:
            yield ("uncertainty", "shared_spread"), "shared_spread needs periods: it is drawn afresh for each day"
        for k, pool in enumerate(scenario.servers):
            if pool.count % 1:
                text = f"count must be a whole number, not {shown(pool.count)}"
                yield ("servers", k, "count"), f"{text}. Only a day of periods can have a part of a person"
        return
    rosters = {"class": Roster("class", scenario.class_names), "server": Roster("pool", scenario.server_names)}
    for k, period in enumerate(scenario.periods):
        for key, side in KEYED_BY.items():
            yield from rosters[side].check_all(("periods", k, key), f"{key}:", [n for n, _ in getattr(period, key)])
    if refusal := too_many_pairs(len(scenario.classes), len(scenario.periods), "period"):
        yield ("periods",), refusal
    idle = {folded(row.name) for row in scenario.classes if row.arrival_rate == 0}
    for k, case in enumerate(scenario.cases):
        for name in (name for name, rate in case.arrival_rates if rate and folded(name) in idle):
            text = f"a case scales the day of {shown(name)} by this rate over the class's own, which is 0. Give it one"
            yield ("cases", k, "arrival_rates"), text


def _shifts(scenario: ScenarioKeys) -> Iterator[Finding]:
    if not scenario.shifts:
        return
    if scenario.allocates:
        yield ("shifts",), 'method "allocation" has no time of day, and so no shifts. Give each plant its count'
    elif not scenario.periods:
        yield ("shifts",), "shifts need periods, the day that they cover"
    elif all(period.name and period.duration for period in scenario.periods):  # a refused value is empty
        timeline = Timeline(scenario.periods, scenario.repeat)
        for k, shift in enumerate(scenario.shifts):
            try:
                if shift.start and shift.duration and all(rest.after and rest.duration for rest in shift.breaks):
                    timeline.cover(shift)
            except Misfit as misfit:
                yield ("shifts", k, misfit.key), str(misfit)


def _rosters(scenario: ScenarioKeys) -> Iterator[Finding]:
    shifts = Roster("shift", [shift.name for shift in scenario.shifts])
    counted_in = {folded(name): row.name for row in reversed(scenario.periods) for name, _ in row.counts}
    for k, pool in enumerate(scenario.servers):
        at = ("servers", k, "roster")
        if pool.roster and not scenario.shifts:
            yield at, "roster needs shifts, which say when each starts and how long it lasts"
        elif pool.roster:
            yield from shifts.check_all(at, "roster:", [name for name, _ in pool.roster])
            if period := counted_in.get(folded(pool.name)):
                yield at, f"the roster gives the pool's counts, and the period {shown(period)} has one too. Give either"
        scheduled = sum(people for _, people in pool.roster)
        if pool.people is not None and scheduled > pool.people:
            yield at, f"the roster has {scheduled:,} people, and the pool {pool.people:,}. Each works one of the shifts"


def _targets(scenario: ScenarioKeys) -> Iterator[Finding]:
    for k, row in enumerate(scenario.classes):
        if row.answer_within is None and (row.min_service_level, scenario.design.min_service_level) != (None, None):
            yield ("classes", k, "answer_within"), "min_service_level needs answer_within, the time that it refers to"
        elif row.answer_within is None and scenario.design.overall_service_level is not None:
            yield ("classes", k, "answer_within"), "overall_service_level needs each class's answer_within"
