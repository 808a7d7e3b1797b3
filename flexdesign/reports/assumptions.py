"""A scenario's assumptions in words and tables, so that a reader can check them against the real system."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import get_args

import numpy as np

from flexdesign.model.day import counts_by_period
from flexdesign.model.demand import is_sampled, mean_demand
from flexdesign.model.distributions import Law
from flexdesign.model.handling import Handling
from flexdesign.model.head_counts import as_count
from flexdesign.model.parts import CustomerClass, ObjectiveName, Pool
from flexdesign.model.results.plant_words import in_own_words
from flexdesign.model.results.result import Result, known
from flexdesign.model.results.shifts import shift_table
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System, pool_capacities
from flexdesign.model.tables import Cell, Table, as_rate, as_time, counted, listed, show, show_time
from flexdesign.model.targets import TARGETS, ServiceTargets
from flexdesign.planning.design.result import Design, measure_name
from flexdesign.planning.policy import DesignPolicy
from flexdesign.planning.staff.result import Staffing
from flexdesign.planning.tradeoff.result import Tradeoff
from flexdesign.reports.content import stated_scenario

_COUNTED = {
    "all": "A share of all arrivals.",
    "not-early-abandons": "A share of the arrivals, less those who abandon within the time to answer.",
    "answered": "A share of those who are served.",
}


def assumption_rows(result: Result) -> list[tuple[str, str]]:
    """A topic and a sentence for each assumption that the result rests on."""
    scenario, objective = stated_scenario(result), getattr(result, "objective_name", None)
    classes, pools = scenario.classes, scenario.servers
    size = f"{counted(len(classes), 'class', 'classes')} and {counted(len(pools), 'pool')}"
    rows = {
        "System": f"{size}, with {_servers(scenario)}.",
        "Time": f"Rates are per {scenario.time_unit or 'unit of time'}, and times that name no unit are in the same. "
        + (
            "Figures are averages over many days."
            if scenario.periods
            else "Figures are long-run averages under steady demand."
        ),
        "Day": _day(scenario),
        "People": _people(scenario),
        "Redials": _named(
            (row.name for row in classes if row.retry), "may try again, and each try counts as an arrival."
        ),
        "Arrivals": _tally(map(_arrivals, classes), "class", "classes"),
        "Service times": _service_times(scenario),
        "Waiting room": _tally(map(_room, classes), "class", "classes")
        + (f" The system holds at most {counted(scenario.capacity, 'customer')}." if scenario.capacity else ""),
        "Patience": _tally(map(_patience, classes), "class", "classes"),
        "Balking": _named((row.name for row in classes if any(row.balking)), "may leave on seeing the queue."),
        "Eligibility": _named(
            (row.name for row in classes if row.eligibility is not None), "can use only some servers, by chance."
        ),
        "Policy as stated": DesignPolicy.of(System.of(scenario)).sentence(),
        "Discipline": "Each class is served in order of arrival. No service is interrupted, and no server idles "
        "while a customer that it can serve waits"
        + (", except for a delay or a reserve." if any(one.delay or one.reserve for one in scenario.links) else "."),
        "Service level": _COUNTED[scenario.service_level_counts]
        * any(row.answer_within is not None for row in classes),
        "Objective": objective and _objective(objective, scenario),
        "Targets": _targets(scenario),
        "Limits": (_sentence(_limits(scenario)) or "None.") * isinstance(result, Design | Tradeoff | Staffing),
        "Demand": _demand(scenario),
    }
    if scenario.allocates:
        rows = {
            "System": f"{counted(len(classes), 'product')} and {counted(len(pools), 'plant')}.",
            "Time": f"Demand and capacity are per {scenario.time_unit or 'unit of time'}.",
            "Allocation": "Demand is known before it is allotted to the plants. What they cannot build is lost, and "
            "nothing is kept in stock.",
        } | {topic: rows[topic] for topic in ("Objective", "Targets", "Limits", "Demand")}
    return [(topic, text) for topic, text in rows.items() if text]


def _servers(scenario: Scenario) -> str:
    system = System.of(scenario)
    if system.day:
        most = as_count(system.day.counts.sum(axis=1).max())
        return f"at most {show(most)} {'server' if most == 1 else 'servers'} at a time"
    return f"{counted(int(system.counts.sum()), 'server')} in all"


def _day(scenario: Scenario) -> str:
    if not scenario.periods:
        return ""
    ends = (
        "The last runs into the first."
        if scenario.repeat
        else "The day starts empty, and its last staff finish the queue."
    )
    spread = scenario.uncertainty.shared_spread
    return (
        f"{counted(len(scenario.periods), 'period')}, whose queues carry over. {ends} "
        + f"All demand varies from day to day by {100 * spread:.3g}% (one standard deviation). " * bool(spread)
        + f"Any targets hold {ServiceTargets.of(scenario).span}."
    )


def _people(scenario: Scenario) -> str:
    payroll = [pool.on_payroll for pool in scenario.servers if pool.on_payroll is not None]
    sentences = []
    if payroll:
        partly = f" of {counted(len(payroll), 'pool')}" if len(payroll) < len(scenario.servers) else ""
        sentences.append(f"{counted(sum(payroll), 'person', 'people')} on the payroll{partly}.")
    if scenario.shifts:
        sentences.append("Each person works one shift. Breaks are unpaid, and shrinkage is taken off those on shift.")
    if scenario.periods and (counts_by_period(scenario) % 1).any():
        sentences.append("A count such as 2.4 is 3 servers on 40% of days, and 2 on the others.")
    return " ".join(sentences)


def input_tables(scenario: Scenario) -> dict[str, Table]:
    """The figures that went in, for each class and each pool."""
    targets, speeds = ServiceTargets.of(scenario), any(pool.speed != 1 for pool in scenario.servers)
    unit = scenario.time_unit
    classes: Iterable[list[Cell]] = (
        [
            row.name,
            as_rate(rate, unit),
            row.spread or None,
            row.waiting_room,
            as_time(row.patience.law().mean if row.patience else None, unit),
            *(as_time(time, unit) for time in (row.answer_within, _mean_time(row), row.wrap_up or None, known(own[0]))),
            *map(known, own[1:]),
        ]
        for row, rate, own in zip(scenario.classes, mean_demand(scenario).tolist(), targets.limits.T, strict=True)
    )
    columns = ["Class", "Mean arrival rate" if scenario.cases or scenario.periods else "Arrival rate"]
    columns += ["Spread", "Waiting room", "Mean patience", "Answer within", "Mean service time", "Wrap-up"]
    columns += ["Longest mean wait", "Least service level", "Largest loss"]
    # Where times go by class, a pool's capacity depends on whom it serves.
    by_class = any(row.has_time or row.wrap_up for row in scenario.classes)
    pools: Iterable[list[Cell]] = (
        [
            pool.name,
            None if scenario.periods else pool.count,
            pool.on_payroll,
            pool.hire_cost,
            pool.max_hires,
            as_time(_mean_time(pool), unit),
            pool.speed if speeds else None,
            None if by_class else as_rate(capacity, unit),
            known(cap),
        ]
        for pool, capacity, cap in zip(
            scenario.servers, pool_capacities(scenario).tolist(), targets.occupancies, strict=True
        )
    )
    headings = ["Pool", "Servers", "People", "Hire cost", "Most hires"]
    headings += ["Mean service time", "Speed", "Capacity", "Largest occupancy"]
    tables = {
        "stated_classes": Table.of(
            "Classes as stated", columns, classes, ["Spread", *columns[-2:]]
        ).without_empty_columns(),
        "stated_servers": Table.of("Pools as stated", headings, pools, headings[-1:]).without_empty_columns(),
        **_handling_times(scenario),
    }
    if scenario.shifts:
        tables["stated_shifts"] = shift_table(scenario, "Shifts as stated")
    return in_own_words(scenario, tables)


def _mean_time(row: CustomerClass | Pool) -> float | None:
    return row.service_time.law().mean if row.service_time else row.service_rate and 1 / row.service_rate


def _handling_times(scenario: Scenario) -> dict[str, Table]:
    """The time of each pair, unless the pools' own say it all."""
    handling = Handling.of(scenario)
    if (handling.rates == [pool.rate for pool in scenario.servers]).all():
        return {}
    times = np.where(handling.timed, 1 / handling.rates, np.nan)
    rows = (
        [name, *(as_time(known(time), scenario.time_unit) for time in row)]
        for name, row in zip(scenario.class_names, times, strict=True)
    )
    title = "Mean handling times, with speeds and wrap-up"
    return {"handling_times": Table.of(title, ["Class", *scenario.server_names], rows)}


def _sentence(phrases: Iterable[str]) -> str:
    text = "; ".join(phrases)
    return text and f"{text[0].upper()}{text[1:]}."


def _tally(phrases: Iterable[str], noun: str, plural: str = "") -> str:
    """One phrase if all agree, or else each with the number that it describes."""
    counts = Counter(phrases).most_common()
    if len(counts) == 1:
        return _sentence([counts[0][0]])
    others = sum(count for _, count in counts[4:])
    common = [*counts[:4], *[("otherwise", others)] * bool(others)]
    return _sentence(f"{phrase} for {counted(count, noun, plural)}" for phrase, count in common)


def _named(names: Iterable[str], predicate: str) -> str:
    subject = listed(names)
    return subject and f"Arrivals of {subject} {predicate}"


def _shape(law: Law) -> str:
    if law.family in ("exponential", "deterministic"):
        return law.family
    return f"{law.family} (variance {show(law.scv, digits=3)} × the squared mean)"


def _arrivals(row: CustomerClass) -> str:
    law = row.interarrival_time.law() if row.interarrival_time else None
    return f"at {_shape(law)} intervals" if law and not law.exponential else "at random (Poisson)"


def _room(row: CustomerClass) -> str:
    return "unlimited" if row.waiting_room is None else counted(row.waiting_room, "place")


def _patience(row: CustomerClass) -> str:
    return _shape(row.patience.law()) if row.patience else "unlimited"


def _service_times(scenario: Scenario) -> str:
    def shapes(rows: Iterable[CustomerClass | Pool]) -> list[str]:
        return [_shape(row.service_time.law()) if row.service_time else "exponential" for row in rows if row.has_time]

    by_class, by_pool = shapes(scenario.classes), shapes(scenario.servers)
    sentences = ["By class.", _tally(by_class, "class", "classes")] * bool(by_class)
    if by_pool and len(by_class) < len(scenario.classes):
        sentences += ["Otherwise by pool."] * bool(by_class) + [_tally(by_pool, "pool")]
    if count := sum(link.has_time or link.speed != 1 for link in scenario.links):
        sentences.append(f"The scenario gives {counted(count, 'pair')} of a class and a pool another speed.")
    if any(row.wrap_up for row in scenario.classes):
        sentences.append("Wrap-up is added to the mean, and keeps the server busy.")
    return " ".join(sentences)


def _objective(name: str, scenario: Scenario) -> str:
    if name not in get_args(ObjectiveName):
        return "The largest value of a function of your own."
    horizon = f" over a horizon of {show(scenario.design.horizon)}" if name == "profit" else ""
    return {"wait": "The least mean wait.", "links": "The fewest links.", "cost": "The least cost of training."}.get(
        name, f"The most {measure_name(name)}{horizon}."
    )


def _targets(scenario: Scenario) -> str:
    words = ("a mean wait of at most", "a service level of at least", "a loss of at most")
    shared = [
        f"{phrase} {show_time(limit, scenario.time_unit) if key == 'max_mean_wait' else show(limit, True)}"
        for key, phrase in zip(TARGETS, words, strict=True)
        if (limit := getattr(scenario.design, key)) is not None
    ]
    own = listed(row.name for row in scenario.classes if any(getattr(row, key) is not None for key in TARGETS))
    phrases = [f"for each class, {listed(shared)}"] * bool(shared) + [f"separate targets for {own}"] * bool(own)
    if (level := scenario.design.overall_service_level) is not None:
        phrases.append(f"over all customers, a service level of at least {show(level, True)}")
    if (cap := scenario.design.max_occupancy) is not None:
        phrases.append(f"for each pool, an occupancy of at most {show(cap, True)}")
    if capped := listed(pool.name for pool in scenario.servers if pool.max_occupancy):
        phrases.append(f"a separate cap on occupancy for {capped}")
    return _sentence(phrases) or "None."


def _limits(scenario: Scenario) -> Iterator[str]:
    brief = scenario.design
    if brief.optimize and "links" not in brief.optimize:
        yield "the links are fixed"
    if brief.max_links is not None:
        yield f"at most {counted(brief.max_links, 'link')}"
    if brief.train == "people":
        yield "people learn one by one, and keep their skills"
    if brief.max_skills is not None:
        yield f"at most {counted(brief.max_skills, 'skill')} a {'person' if brief.train == 'people' else 'pool'}"
    if brief.max_people is not None:
        yield f"at most {counted(brief.max_people, 'person', 'people')} in all"
    if brief.budget is not None:
        yield f"a training budget of {show(brief.budget)}"
    if brief.keep_current:
        yield "today's links stay"
    for rule, count in Counter(link.rule for link in scenario.links if link.rule).items():
        yield counted(count, f"{rule} link")


def _demand(scenario: Scenario) -> str:
    uncertainty = scenario.uncertainty
    taken = "The worst case counts." if uncertainty.take == "worst" else "They are averaged by weight."
    if scenario.cases:
        return f"{counted(len(scenario.cases), 'case')}: {listed(case.name for case in scenario.cases)}. {taken}"
    if is_sampled(scenario):
        return "Each product's demand is gamma distributed with its spread, independently of the others."
    if any(row.spread for row in scenario.classes):
        return f"{uncertainty.draws:,} cases, drawn from each class's spread with seed {uncertainty.seed}. {taken}"
    return "The arrival rates are taken as known."
