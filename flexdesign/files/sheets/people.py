"""A sheet of teams and a sheet of their people, joined by each person's team."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from flexdesign.files.formats.sheet import HEADER_ROWS, Opener, Sheet
from flexdesign.files.sheets import layout
from flexdesign.files.sheets.draft import Draft, Place
from flexdesign.files.sheets.headings import meaning
from flexdesign.files.sheets.rows import read_rows
from flexdesign.files.sheets.table import recogniser, text_of
from flexdesign.files.sheets.units import bare_number
from flexdesign.model.errors import InputError
from flexdesign.model.reading.agreement import Roster
from flexdesign.model.reading.faults import Keys
from flexdesign.model.reading.spelling import folded, shown
from flexdesign.model.tables import listed

log = logging.getLogger(__name__)

_NAMING_POOLS = ("skills", *layout.READ_GRIDS, "links", "periods", "roster", "alternatives")
_TIMES = {"service_time", "service_rate"}
_ABILITIES = ("skills", "speed", *_TIMES)  # people who differ in one of these cannot be one pool
_OF_WHOLE_TEAM = ("min_count", "max_count", "people", "max_hires")


@dataclass
class _Entry:
    """A row of either sheet, with the cell of each of its keys."""

    keys: dict[str, Any]
    places: dict[Keys, Place]

    def text(self, key: str) -> str:
        return text_of(self.keys.get(key, ""))

    def place(self, *key: str) -> str:
        """For a message: the cell of a key, or else the row."""
        sheet, row, column = self.places[key]
        return sheet.place(row, column)

    @property
    def facts(self) -> dict[str, Any]:
        return {key: value for key, value in self.keys.items() if key not in ("name", "team", "count", "members")}

    @property
    def count(self) -> float | None:
        return bare_number(self.keys.get("count"))


_Staffed = list[tuple[_Entry, list[_Entry]]]  # each team with its people


def join_people(draft: Draft, opener: Opener) -> bool:
    """Join a second sheet of servers to the first, if one has the teams of the other's rows. Tell whether it was."""
    first = _entries(draft)
    other = replace(draft, openers=draft.openers | {"servers": opener}, data=dict(draft.data), places={}, faults=[])
    other.count_heading = None
    try:
        if not first or not _is_about(opener, first):
            return False
        read_rows(other, "servers")
    except InputError as error:
        other.faults.append(str(error))
    if other.faults:
        log.warning("%s So teams and people were not joined.", other.faults[0])
        return False
    second = _entries(other)
    if _belong_to(second, first):
        _join(draft, first, second)
    elif _belong_to(first, second):
        draft.count_heading = other.count_heading
        _join(draft, second, first)
    else:
        return False
    return True


def join_people_in_skills(draft: Draft) -> None:
    """The only list of people may be a matrix of skills that has a column for their teams."""
    if "skills" not in draft.openers or "class" not in draft.rosters:
        return
    opener, teams = draft.openers["skills"], {folded(team.text("name")) for team in _entries(draft)}
    sheet = _peek(opener, [*teams, *draft.rosters["class"].names])
    for position, row in enumerate(sheet.rows[:HEADER_ROWS] if sheet else ()):
        found = {k: meaning("servers", text_of(cell)) for k, cell in row.cells.items()}
        columns = {one.path[0]: k for k, one in found.items() if one}
        has_classes = any(folded(text_of(cell)) in draft.rosters["class"].known for cell in row.cells.values())
        if sheet and has_classes and {"name", "team"} <= columns.keys():
            names, groups = (
                {folded(text_of(one.cells.get(columns[key], ""))) for one in sheet.rows[position + 1 :]}
                for key in ("name", "team")
            )
            if groups & teams and not names & teams:
                del draft.openers["skills"]
                if not join_people(draft, opener):
                    draft.openers["skills"] = opener
            return


def _entries(draft: Draft) -> list[_Entry]:
    entries = [_Entry(row, {}) for row in draft.data.get("servers", ())]
    for keys, place in draft.places.items():
        if keys[0] == "servers" and len(keys) > 1:
            entries[int(keys[1])].places[keys[2:]] = place
    return entries


def _peek(opener: Opener, names: Iterable[str]) -> Sheet | None:
    try:
        return opener(recogniser((folded, names)))
    except InputError:
        return None  # it gets its message if it is read


def _texts(sheet: Sheet | None) -> set[str]:
    """A sheet's cells, folded. "counts: North" gives the name too."""
    cells = {folded(text_of(cell)) for row in (sheet.rows if sheet else ()) for cell in row.cells.values()}
    return cells | {cell.partition(":")[2].strip() for cell in cells}


def _names(entries: list[_Entry], key: str = "name") -> set[str]:
    return {folded(entry.text(key)) for entry in entries} - {""}


def _is_about(opener: Opener, entries: list[_Entry]) -> bool:
    """Whether a sheet names the teams of these people, or these teams under a heading such as Team."""
    names, teams = _names(entries), _names(entries, "team")
    texts = _texts(opener(recogniser((folded, names | teams))))
    headed = any((found := meaning("servers", text)) and found.path == ("team",) for text in texts)
    return bool(texts & teams or (headed and texts & names))


def _belong_to(people: list[_Entry], teams: list[_Entry]) -> bool:
    """A rota, in which people come up again and again, is no list of them."""
    return bool(_names(people, "team") & _names(teams)) and len(_names(people)) == len(people)


def _join(draft: Draft, teams: list[_Entry], people: list[_Entry]) -> None:
    members: dict[str, list[_Entry]] = {name: [] for name in _names(teams)}
    strays: list[_Entry] = []
    for person in people:
        members.get(folded(person.text("team")), strays).append(person)
    staffed = [(team, members.get(folded(team.text("name")), [])) for team in teams]
    by_person, where = _goes_by_person(draft, staffed, people), people[0].places[()][0].where
    for team, own in _miscounted(staffed):
        read = "its people were read" if by_person else "this count was read"
        text = "%s: %s has %g here, and %g in the list of people. Only %s."
        log.warning(text, team.place("count"), shown(team.text("name")), team.count, _heads(own), read)
    if by_person:
        pools = _pool_for_each_person(draft, staffed, strays)
        read = "each person is a pool, is always at work, and takes from the team what their own row leaves out"
        draft.count_heading = None
    else:
        pools = [_pool_of_team(team, own, "skills" in draft.openers) for team, own in staffed]
        read = "each team is a pool, with its people as members"
        for person in strays:
            log.warning("%s: %s is in none of the teams, and was left out.", person.place(), shown(person.text("name")))
        if all("count" not in team.keys for team in teams):
            draft.count_heading = "List of people", where  # a list of people is the payroll
    log.warning("%s: was joined to the teams: %s.", where, read)
    draft.data["servers"] = [pool.keys for pool in pools]
    draft.places = {keys: at for keys, at in draft.places.items() if keys[0] != "servers" or len(keys) == 1}
    draft.places |= {("servers", k, *keys): at for k, pool in enumerate(pools) for keys, at in pool.places.items()}


def _goes_by_person(draft: Draft, staffed: _Staffed, people: list[_Entry]) -> bool:
    """Whether the people are the pools: as the other sheets name them, or else if the people of a team differ."""
    teams, named = _names([team for team, _ in staffed]), set[str]()
    for kind in draft.openers.keys() & _NAMING_POOLS:
        named |= _texts(_peek(draft.openers[kind], teams | _names(people)))
    if named & (_names(people) - teams):
        return True
    if named & teams or _miscounted(staffed):
        return False
    return any(not _agree(own, key) for _, own in staffed for key in _ABILITIES)


def _miscounted(staffed: _Staffed) -> _Staffed:
    return [(team, own) for team, own in staffed if own and team.count not in (None, _heads(own))]


def _heads(people: list[_Entry]) -> float:
    return sum(1 if person.count is None else person.count for person in people)


def _combined(team: _Entry, person: _Entry, own: dict[str, Any]) -> _Entry:
    """The team's facts with these of a person's, which go first. Skills that the team lacks are added to its own."""
    shared = {key: value for key, value in team.facts.items() if not (key in _TIMES and _TIMES & own.keys())}
    keys = shared | own
    ours, theirs = shared.get("skills"), own.get("skills")
    if isinstance(ours, list) and isinstance(theirs, list) and set(map(folded, ours)).isdisjoint(map(folded, theirs)):
        keys["skills"] = ours + theirs
    places = {path: at for path, at in person.places.items() if path[:1] and path[0] in own}
    return _Entry(keys, team.places | places)


def _pool_of_team(team: _Entry, people: list[_Entry], has_grid: bool) -> _Entry:
    """The team's own facts stand, and those on which its people agree fill the gaps."""
    if not people:
        return _without_people(team)
    stated, given = dict.fromkeys(key for person in people for key in person.facts), team.keys.keys() - {"skills"}
    given |= {"skills"} if has_grid else set()
    given |= _TIMES if given & _TIMES else set()
    alike = {key: people[0].keys[key] for key in stated if key not in given and _agree(people, key)}
    if unread := [key for key in stated if key not in alike]:
        text = "%s: %s is one pool, so what its people have for %s was not read."
        log.warning(text, people[0].places[()][0].where, shown(team.text("name")), listed(unread))
    pool = _combined(team, people[0], alike)
    pool.keys |= {"count": _heads(people), "members": [person.keys["name"] for person in people]}
    pool.keys |= {key: team.keys[key] for key in ("name", "team", "count") if key in team.keys}
    return pool


def _agree(people: list[_Entry], key: str) -> bool:
    return all(person.keys.get(key) == people[0].keys.get(key) for person in people)


def _without_people(team: _Entry) -> _Entry:
    if "count" in team.keys:
        return team
    log.warning("%s: %s has no people and no count, so it has no servers.", team.place(), shown(team.text("name")))
    return _Entry(team.keys | {"count": 0}, team.places)


def _pool_for_each_person(draft: Draft, staffed: _Staffed, strays: list[_Entry]) -> list[_Entry]:
    pools = []
    for team, people in staffed:
        for key in _OF_WHOLE_TEAM if people else ():
            if team.keys.pop(key, None) is not None:
                log.warning("%s: %s was not read, since each person is a pool.", team.place(key), key)
        pools += [_combined(team, person, person.keys) for person in people] or [_without_people(team)]
    roster = Roster("team", [team.text("name") for team, _ in staffed])
    for person in strays:
        if person.text("team"):
            draft.fault(person.places["team",], roster.unknown(person.text("team")))
    return pools + strays
