"""A scenario as the sheets of a workbook or a folder."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

from flexdesign.files.formats.cells import Value
from flexdesign.files.sheets import layout
from flexdesign.files.sheets.extras import is_summary
from flexdesign.files.sheets.layout import CLASS_PREFIX, CORNER, ROSTER_CORNER, KeyPath
from flexdesign.files.sheets.periods import period_columns
from flexdesign.files.sheets.quoting import quoted
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.heading_units import split_unit
from flexdesign.model.reading.spelling import folded, keyword
from flexdesign.model.reading.validation import Record, Slot, slots
from flexdesign.model.scenario import Scenario

# Columns that are written even when nobody uses them, ready to be filled in.
_OFFERED = {
    "classes": "name arrival_rate waiting_room patience answer_within spread service_time wrap_up max_mean_wait "
    "min_service_level max_loss",
    "servers": "name count service_rate service_time service_time_distribution service_time_scv cost min_count "
    "max_count shrinkage speed max_occupancy people hire_cost",
    "links": "class server",
}
_OFFERED_GRIDS = ("payoffs", "costs", "rules")
_SUMMED = ("classes", "servers", "cases", "periods")  # the sheets on which a row of totals is looked for
_SHORT_LIST = 12


@dataclass(frozen=True)
class Page:
    """One sheet. `unused` tells that it states nothing, and is there only to be filled in."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Value]]
    unused: bool = False


def pages(scenario: Scenario) -> list[Page]:
    lists: dict[str, Sequence[float]] = {}
    timed = [link for link in scenario.links if link.service_time]
    day = period_columns(scenario)
    found = [
        _settings(scenario),
        _table("classes", scenario.classes, lists),
        _table("servers", scenario.servers, lists, without=["skills"]),
        _grid(scenario, "skills", {(skill, pool.name): "x" for pool in scenario.servers for skill in pool.skills}),
        *_link_grids(scenario),
        *([_table("links", timed, lists, without=list(layout.LINK_GRIDS.values()))] if timed else []),
        _cases(scenario),
        *([Page("periods", list(day), list(zip(*day.values(), strict=True)))] if scenario.periods else []),
        *([_shifts(scenario), _roster(scenario)] if scenario.shifts else []),
        *([_alternatives(scenario)] if scenario.alternatives else []),
    ]
    found = [_with_notes(page) if page.title in _SUMMED else page for page in found]
    return found + ([Page("lists", list(lists), list(zip_longest(*lists.values())))] if lists else [])


def _with_notes(page: Page) -> Page:
    """Mark each row whose name, such as "Total", would make it pass for a sum of the others."""
    notes = [vocabulary.NO_SUM if is_summary(str(row[0])) else None for row in page.rows]
    if not any(notes):
        return page
    rows = [[*row, note] for row, note in zip(page.rows, notes, strict=True)]
    return replace(page, header=[*page.header, "# notes"], rows=rows)


def _settings(scenario: Scenario) -> Page:
    rows = []
    for key, path in layout.settings().items():
        value = _at(scenario, path)
        if isinstance(value, tuple):
            value = ", ".join(value)
        elif isinstance(value, bool):
            value = "yes" if value else "no"
        named_instead = key in ("route", "pick") and scenario.policy and scenario.policy.name
        rows.append([key, None if value == "" or named_instead else value])
    return Page("settings", ["setting", "value"], rows)


def _at(record: Any, path: KeyPath) -> Any:
    for key in path:
        record = None if record is None else getattr(record, _slot(record, key).attribute)
    return record


def _is_default(record: Record, path: KeyPath) -> bool:
    holder = _at(record, path[:-1])
    return holder is None or _at(holder, path[-1:]) == _slot(holder, path[-1]).info.default


def _slot(record: Record, key: str) -> Slot:
    return slots(type(record))[key]


def _table(
    kind: str, records: Sequence[Record], lists: dict[str, Sequence[float]], without: Sequence[str] = ()
) -> Page:
    columns = {}
    for heading, path in layout.headings(kind).items():
        used = heading not in without and not all(_is_default(record, path) for record in records)
        if used or heading in _OFFERED[kind].split():
            shown = used or heading == "count"
            columns[heading] = [_cell(heading, _at(record, path), lists) if shown else None for record in records]
    return Page(kind, list(columns), list(zip(*columns.values(), strict=True)), unused=not records)


def _cell(heading: str, value: Any, lists: dict[str, Sequence[float]]) -> Value:
    if heading in ("team", "members"):
        return quoted(value)
    if not isinstance(value, tuple):
        return value
    if len(value) <= _SHORT_LIST:
        return f"[{'; '.join(map(repr, value))}]" if value else None
    name = f"{heading} {len(lists) + 1}"
    lists[name] = value
    return name


def _grid(scenario: Scenario, title: str, cells: Mapping[tuple[str, str], Value], rest: Value = None) -> Page:
    pools = scenario.server_names
    rows = [[name, *(cells.get((name, pool), rest) for pool in pools)] for name in scenario.class_names]
    return Page(title, [CORNER, *pools], rows, unused=not cells and title != "skills")


def _link_grids(scenario: Scenario) -> Iterator[Page]:
    for title, key in layout.LINK_GRIDS.items():
        stated = (link for link in scenario.links if not _is_default(link, (key,)))
        cells = {(link.customer_class, link.server): getattr(link, key) for link in stated}
        if cells or title in _OFFERED_GRIDS:
            # Among other payoffs, an empty cell would be taken for 0, and among other costs, for one forgotten.
            yield _grid(scenario, title, cells, rest={"payoff": 1, "cost": 0}.get(key) if cells else None)


def _class_headings(scenario: Scenario, kind: str) -> list[str]:
    """The classes' names, each with a prefix if any could be taken for a key."""
    keys = layout.spellings(kind)
    clash = any(
        keyword(name) in keys or keyword(split_unit(name)[0]) in keys or folded(name).startswith(CLASS_PREFIX.strip())
        for name in scenario.class_names
    )
    return [CLASS_PREFIX * clash + name for name in scenario.class_names]


def _cases(scenario: Scenario) -> Page:
    rows = [
        [case.name, case.weight, case.scale, *map(dict(case.arrival_rates).get, scenario.class_names)]
        for case in scenario.cases
    ]
    return Page("cases", ["name", "weight", "scale", *_class_headings(scenario, "cases")], rows, unused=not rows)


def _shifts(scenario: Scenario) -> Page:
    rows: list[list[Value]] = []
    for shift in scenario.shifts:
        breaks = "; ".join(f"{rest.after!r} for {rest.duration!r}" for rest in shift.breaks)
        rows.append([shift.name, shift.start, shift.duration, breaks or None, shift.premium, shift.max_people])
    return Page("shifts", ["name", "start", "duration", "breaks", "premium", "max_people"], rows)


def _roster(scenario: Scenario) -> Page:
    names = [shift.name for shift in scenario.shifts]
    rows = [[pool.name, *map(dict(pool.roster).get, names)] for pool in scenario.servers]
    return Page("roster", [ROSTER_CORNER, *names], rows, unused=not any(pool.roster for pool in scenario.servers))


def _alternatives(scenario: Scenario) -> Page:
    rows: list[list[Value]] = []
    for design in scenario.alternatives:
        for pool, skills in design.skills or [("", ())]:
            own = set(skills)
            rows.append([design.name, pool or None, *("x" if name in own else None for name in scenario.class_names)])
    return Page("alternatives", ["name", "server", *_class_headings(scenario, "alternatives")], rows)
