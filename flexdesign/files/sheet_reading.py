"""The keys of a scenario, from the sheets of a workbook or a folder."""

import logging
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import Any

from flexdesign.files import layout
from flexdesign.files.sheet import Opener
from flexdesign.files.sheet_draft import Draft
from flexdesign.files.sheet_grids import read_link_grid, read_skills
from flexdesign.files.sheet_periods import read_periods
from flexdesign.files.sheet_rows import read_rows
from flexdesign.files.sheet_settings import read_lists, read_settings
from flexdesign.files.sheet_table import text_of
from flexdesign.model import limits
from flexdesign.model.errors import InputError
from flexdesign.model.reading import validation
from flexdesign.model.reading.agreement import Roster, too_many_pairs
from flexdesign.model.reading.faults import ScenarioError, report
from flexdesign.model.reading.spelling import folded, keyword, shown, tidy
from flexdesign.model.scenario import Scenario

log = logging.getLogger(__name__)

Listing = Iterable[tuple[str, str, Opener | None]]  # title, place for messages, opener

_ROSTERS = {"classes": ("class", "class", limits.CLASSES), "servers": ("server", "pool", limits.POOLS)}


def read_sheets(file: str, listing: Listing, complete: Callable[[dict[str, Any]], None] | None = None) -> Scenario:
    """Raises an InputError with the faults of the layout and those of the values together.

    `complete` adds to the keys that were read, and can stand in for the sheets of classes and servers.
    """
    draft = Draft(file)
    _choose_sheets(draft, listing)
    if not complete:
        draft.faults += [f'{file}: the sheet "{kind}" is missing.' for kind in _ROSTERS if kind not in draft.openers]
    _read(draft, "settings", read_settings)
    try:
        validation.require_known_version(draft.data.get("version"))
    except ScenarioError as error:
        raise InputError(report(map(draft.describe, error.faults))) from None
    for kind in _ROSTERS:
        _read(draft, kind, read_rows, kind)
    if named := _list_names(draft):
        _read_what_refers_to_names(draft)
    if complete:
        complete(draft.data)
        if not named and _list_names(draft):
            _read_what_refers_to_names(draft)
    _read(draft, "lists", read_lists)
    try:
        scenario = validation.build(Scenario, draft.data)
    except ScenarioError as error:
        # A table that is missing here has had its fault already, in words that fit a sheet.
        fresh = (fault for fault in error.faults if not fault.keys or fault.keys[0] in draft.data)
        raise InputError(report([*draft.faults, *map(draft.describe, fresh)])) from None
    if draft.faults:
        raise InputError(report(draft.faults))
    if not scenario.matrix.any() and "skills" not in draft.openers:
        log.warning("%s: has no grid of skills, so today no pool serves any class.", file)
    return scenario


def _choose_sheets(draft: Draft, listing: Listing) -> None:
    others = []
    for title, where, opener in listing:
        kind = layout.sheet_kind(title)
        if kind in draft.openers:
            draft.faults.append(f"{where}: is a second sheet of {kind}. Keep one.")
        elif kind and opener:
            draft.openers[kind] = opener
        elif not layout.is_remark(title):
            others.append((title, where))
    absent = [kind for kind in layout.SHEETS if kind not in draft.openers]
    words = {word: kind for word, kind in layout.TITLES.items() if kind in absent}
    for title, where in others:
        if near := get_close_matches(keyword(title), words, n=1, cutoff=0.75):
            advice = f'Did you mean "{words[near[0]]}"? If it is your own, start its name with #.'
            draft.faults.append(f"{where}: is not a sheet of a scenario. {advice}")
        else:
            log.warning("%s: was not read, since a scenario has no sheet called %s.", where, shown(title))


def _read(draft: Draft, kind: str, reader: Callable[..., None], *arguments: Any) -> None:
    """Read a sheet if it is there. One that cannot be read does not hide the faults of the others."""
    if kind in draft.openers and len(draft.faults) <= limits.FAULTS:
        try:
            reader(draft, *arguments)
        except InputError as error:
            draft.faults.append(str(error))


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
    for kind in ("links", "cases", "alternatives"):
        _read(draft, kind, read_rows, kind)
    positions = {
        (folded(text_of(link.get("class"))), folded(text_of(link.get("server")))): k
        for k, link in enumerate(draft.data.get("links", ()))
    }
    for kind in layout.LINK_GRIDS:
        _read(draft, kind, read_link_grid, kind, positions)
