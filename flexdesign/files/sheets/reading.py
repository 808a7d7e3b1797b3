"""The keys of a scenario, from the sheets of a workbook or a folder."""

import logging
from collections.abc import Callable, Iterable
from copy import deepcopy
from typing import Any

from flexdesign.files.formats.sheet import Opener
from flexdesign.files.sheets import layout
from flexdesign.files.sheets.draft import Draft
from flexdesign.files.sheets.grids import add_to_links, mention_free_links, read_link_grid
from flexdesign.files.sheets.headcount import mention_headcount, settle_headcount
from flexdesign.files.sheets.people import join_people, join_people_in_skills
from flexdesign.files.sheets.periods import read_periods
from flexdesign.files.sheets.roster import Listed, read_roster, take_shift_sheets
from flexdesign.files.sheets.rows import read_rows
from flexdesign.files.sheets.settings import apply_defaults, read_lists, read_settings
from flexdesign.files.sheets.shares import mention_unused_total
from flexdesign.files.sheets.shifts import read_shifts
from flexdesign.files.sheets.skills import read_skills
from flexdesign.files.sheets.table import text_of
from flexdesign.files.sheets.teams import pool_by_team
from flexdesign.files.sheets.units import carry_units_over, infer_time_unit
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading import validation
from flexdesign.model.reading.agreement import Roster, too_many_pairs
from flexdesign.model.reading.faults import ScenarioError, report
from flexdesign.model.reading.spelling import folded, misspelling, not_modelled, shown, tidy
from flexdesign.model.scenario import Scenario

log = logging.getLogger(__name__)

Listing = Iterable[Listed]

_ROSTERS = {"classes": ("class", "class", limits.CLASSES), "servers": ("server", "pool", limits.POOLS)}


def read_sheets(file: str, listing: Listing, complete: Callable[[dict[str, Any]], None] | None = None) -> Scenario:
    """Raises an InputError with the faults of the layout and those of the values together.

    `complete` adds to the keys that were read, and can stand in for the sheets of classes and servers.
    """
    draft = Draft(file, has_report=complete is not None)
    more_servers = _choose_sheets(draft, take_shift_sheets(draft, listing))
    if not complete:
        draft.faults += [f'{file}: the sheet "{kind}" is missing.' for kind in _ROSTERS if kind not in draft.openers]
        if not draft.openers:
            draft.faults.append(f'{file}: if it is a log, with a row for each customer, give it to "flexdesign fit".')
    _read(draft, "settings", read_settings)
    try:
        validation.require_known_version(draft.data.get("version"))
    except ScenarioError as error:
        raise InputError(report(map(draft.describe, error.faults))) from None
    _read_classes_and_servers(draft, more_servers)
    if named := _list_names(draft):
        _read_what_refers_to_names(draft)
    if complete:
        complete(draft.data)
        if not named and _list_names(draft):
            _read_what_refers_to_names(draft)
    _read(draft, "lists", read_lists)
    apply_defaults(draft)
    settle_headcount(draft)
    infer_time_unit(draft)
    carry_units_over(draft)
    try:
        scenario = validation.build(Scenario, draft.data)
    except ScenarioError as error:
        # A table that is missing here has had its fault already, in words that fit a sheet.
        fresh = (fault for fault in error.faults if not fault.keys or fault.keys[0] in draft.data)
        raise InputError(report([*draft.faults, *map(draft.describe, fresh)])) from None
    if draft.faults:
        raise InputError(report(draft.faults))
    mention_headcount(draft, scenario)
    mention_free_links(draft, scenario)
    if not scenario.matrix.any() and "skills" not in draft.openers:
        log.warning("%s: has no grid of skills, so today no pool serves any class.", file)
    return scenario


def _choose_sheets(draft: Draft, listing: Listing) -> list[tuple[str, Opener]]:
    """Note which sheet holds what. Return the further sheets of servers, which may list the people of the teams."""
    others, more_servers = [], []
    for title, where, opener in listing:
        kind = layout.sheet_kind(title)
        if kind in draft.openers:
            draft.faults.append(f"{where}: is a second sheet of {kind}. Keep one.")
        elif kind and opener:
            draft.openers[kind], draft.titles[kind] = opener, title
        elif not layout.is_remark(title):
            others.append((title, where, opener))
    for title, where, opener in sorted(others, key=lambda other: layout.likely_kind(other[0]) or (0, "")):
        _, kind = layout.likely_kind(title) or (0, "")
        if kind and opener and kind not in draft.openers:
            draft.openers[kind], draft.titles[kind] = opener, title
            draft.guessed.add(kind)
            others.remove((title, where, opener))
    _find_servers_in_skills(draft)
    absent = [kind for kind in layout.SHEETS if kind not in draft.openers]
    for title, where, opener in others:
        _, kind = layout.likely_kind(title) or (0, "")
        if kind == "servers" and opener:
            more_servers.append((where, opener))
        elif near := misspelling(title, absent):
            advice = f"{near.strip()} If it is your own, start its name with #."
            draft.faults.append(f"{where}: is not a sheet of a scenario. {advice}")
        else:
            taken = kind in draft.titles and f"the {kind} are in {shown(draft.titles[kind])}"
            cause = taken or f"a scenario has no sheet called {shown(title)}"
            log.warning("%s: was not read, since %s.%s", where, cause, not_modelled(title))
    return more_servers


def _find_servers_in_skills(draft: Draft) -> None:
    """A matrix of people against classes may be the only sheet of servers that there is."""
    if "servers" not in draft.openers and draft.skills_start_with_servers():
        draft.openers["servers"] = draft.openers.pop("skills")


def _read(draft: Draft, kind: str, reader: Callable[..., None], *arguments: Any) -> None:
    """Read a sheet if it is there. One that cannot be read does not hide the faults of the others."""
    if kind not in draft.openers or len(draft.faults) > limits.FAULTS:
        return
    # A sheet with a title such as "Scenarios" may be the user's own, and then must not stop the file from loading.
    needed = kind in _ROSTERS or (kind == "skills" and not any("skills" in row for row in draft.data["servers"]))
    before = (deepcopy(draft.data), len(draft.faults)) if kind in draft.guessed and not needed else None
    try:
        reader(draft, *arguments)
    except InputError as error:
        draft.faults.append(str(error))
    if before and len(draft.faults) > before[1]:
        log.warning("%s So the sheet was not read as %s.", draft.faults[before[1]], kind)
        draft.data, draft.faults = before[0], draft.faults[: before[1]]


def _read_classes_and_servers(draft: Draft, more_servers: list[tuple[str, Opener]]) -> None:
    _read(draft, "classes", read_rows, "classes")
    mention_unused_total(draft)
    if len(draft.data.get("classes", ())) in range(1, limits.CLASSES + 1):
        draft.rosters["class"] = Roster("class", [tidy(text_of(row.get("name", ""))) for row in draft.data["classes"]])
    _read(draft, "servers", read_rows, "servers")
    joined = False
    for where, opener in more_servers:
        if not joined and join_people(draft, opener):
            joined = True
        else:
            advice = 'People are joined to teams if each has one row, with a "Team".'
            log.warning(
                "%s: was not read, since the servers are in %s. %s", where, shown(draft.titles["servers"]), advice
            )
    if not joined:
        join_people_in_skills(draft)
    pool_by_team(draft)


def _list_names(draft: Draft) -> bool:
    """Note the names of classes and pools, and tell whether other sheets can be matched to them."""
    for kind, (side, noun, most) in _ROSTERS.items():
        if kind not in draft.data or len(draft.data[kind]) > most:
            return False
        draft.rosters[side] = Roster(noun, [tidy(text_of(entry.get("name", ""))) for entry in draft.data[kind]])
    return not too_many_pairs(len(draft.data["classes"]), len(draft.data["servers"]))


def _read_what_refers_to_names(draft: Draft) -> None:
    _read(draft, "skills", read_skills)
    _read(draft, "periods", read_periods)
    _read(draft, "shifts", read_shifts)
    _read(draft, "roster", read_roster)
    for kind in ("links", "cases", "alternatives"):
        _read(draft, kind, read_rows, kind)
    positions = {
        (folded(text_of(link.get("class"))), folded(text_of(link.get("server")))): k
        for k, link in enumerate(draft.data.get("links", ()))
    }
    if draft.speeds:
        add_to_links(draft, "speed", draft.speeds, positions)
    for kind in layout.READ_GRIDS:
        _read(draft, kind, read_link_grid, kind, positions)
