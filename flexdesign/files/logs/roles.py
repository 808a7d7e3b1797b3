"""Which column has which role: as the user says, as a known export has it, or by its heading."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from flexdesign.files.logs import words
from flexdesign.files.logs.columns import kind_of, labels_of
from flexdesign.files.logs.records import Records
from flexdesign.files.logs.table import DURATIONS, STAMPS, Reading
from flexdesign.files.logs.vocabulary import ANY_DURATION, INBOUND, INTERVAL_HEADINGS, LOG_HEADINGS, OUTBOUND
from flexdesign.model.errors import InputError, require_choice
from flexdesign.model.reading.spelling import shown

# "Answered" may head a yes or a time, and "Wrap-up" a duration or a code: the cells tell which.
_BARRED = {
    "timestamps": ("outcome", "class", "server", *DURATIONS),
    "times": ("outcome", "class", "server"),
    "names": ("start", "end", *DURATIONS),
}


def kinds_of(records: Records) -> list[str]:
    return [kind_of(records.cells(k)) for k in range(len(records.headings))]


def places_of(
    records: Records, vocabulary: Mapping[str, str], columns: Mapping[str, str], suits: Callable[[str, int], bool]
) -> dict[str, int]:
    """`columns` has the heading of a role, or "" for none."""
    for role in columns:
        require_choice("column role", role, vocabulary)
    named = {role: records.place(heading) if heading else -1 for role, heading in columns.items()}
    exported = records.export.places(records.headings).items()
    fixed = {role: k for role, k in exported if role in vocabulary and k not in named.values()}
    found = words.assign(records.headings, vocabulary, fixed | named, suits)
    return {role: found[role] for role in vocabulary if found.get(role, -1) >= 0}


def column_flag(role: str, heading: str) -> str:
    """The flag that gives this column the role, as a user would type it."""
    return f"--column {shown(f'{role}={heading}')}"


def columns_as_taken(records: Records, places: Mapping[str, int]) -> str:
    """For the end of a refusal."""
    lines = ["The columns were taken as follows."]
    for k, (heading, kind) in enumerate(zip(records.headings[:60], kinds_of(records), strict=False)):
        roles = " and ".join(role for role, place in places.items() if place == k)
        example = next((f", such as {shown(cell)}" for cell in records.cells(k) if cell != ""), "")
        if heading or example:
            lines.append(f"  {shown(heading)}: {roles or 'not used'} ({kind}{example})")
    return "\n".join(lines)


def reading_by_headings(records: Records, kinds: list[str], columns: Mapping[str, str], given: Reading) -> Reading:
    places = places_of(records, LOG_HEADINGS, columns, lambda role, k: role not in _BARRED.get(kinds[k], ()))
    if "date" in places and "arrival" not in {*places, *columns}:
        times_elsewhere = places.keys() & {"start", "end"} or "times" in kinds
        if kinds[places["date"]] == "timestamps" or not times_elsewhere:
            places["arrival"] = places.pop("date")
    if "direction" not in columns:
        _find_direction(records, kinds, places, columns)
    return without_counted_parts(records, replace(given, places=places))


def _find_direction(records: Records, kinds: list[str], places: dict[str, int], columns: Mapping[str, str]) -> None:
    """Under any heading, "Inbound" and "Outbound" tell a column of directions. --where takes its place."""
    free = [k for k, kind in enumerate(kinds) if kind == "names" and k != places.get("outcome")]
    marked = [k for k in free if _has_word(records, k, f"{INBOUND}, {OUTBOUND}") or _is_in_or_out(records, k)]
    if marked and "direction" not in places:
        places["direction"] = column = marked[0]
        if places.get("class") == column and "class" not in columns and _has_word(records, column, INBOUND):
            del places["class"]  # as under "Call type"
            places |= words.assign(records.headings, {"class": LOG_HEADINGS["class"]}, {}, lambda _, k: k != column)
    if places.get("direction") in records.chosen_by:
        del places["direction"]


def _is_in_or_out(records: Records, column: int) -> bool:
    return {name.casefold() for name in labels_of(records.cells(column))[1]} == {"in", "out"}


def _has_word(records: Records, column: int, known: str) -> bool:
    names = labels_of(records.cells(column))[1]
    return len(names) <= 200 and any(words.is_among(name, known) for name in names)


def without_counted_parts(records: Records, reading: Reading) -> Reading:
    """Hold and wrap-up are added to a talk time. A call's duration has its holds already, and a handling time both."""
    heading = records.headings[reading.places["handle"]] if "handle" in reading.places else ""
    if {"hold", "wrap_up"} & reading.named or (words.is_talk(heading) and not records.export.hold_in_talk):
        return reading
    if not heading or words.is_talk(heading) or words.rank_of(heading, ANY_DURATION) is not None:
        return reading.with_roles(hold=None)
    return reading.with_roles(hold=None, wrap_up=None)


def require_a_log(records: Records, reading: Reading) -> None:
    report = places_of(records, INTERVAL_HEADINGS, {}, lambda *_: True)
    by_interval = "interval" in report and ("volume" in report or records.export.kind == "report")
    if by_interval and not reading.named and not {"outcome", "server"} <= reading.places.keys():
        volumes = shown(records.headings[report.get("volume", report.get("answered", 0))])
        raise InputError(
            f"{records.where}: has a row per interval, with volumes under {volumes}, and fit takes a row per "
            "customer. Give this file to evaluate or staff as it is."
        )


def require_roles(records: Records, reading: Reading) -> None:
    roles = reading.places.keys()
    if "arrival" not in roles and not (roles & set(STAMPS) and "wait" in roles):
        raise InputError(f"{records.where}: no column is known as the arrival. Name it with --column arrival=HEADING.")
    if "handle" not in roles and not (roles & {"end", "total"} and roles & {"start", "wait"}):
        advice = "Name it with --column handle=HEADING, or the start and end of service with start= and end="
        raise InputError(f"{records.where}: no column is known as the handling time. {advice}.")
