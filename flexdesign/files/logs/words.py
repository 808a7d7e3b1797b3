"""Which role a heading has, and what an outcome means."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from flexdesign.model.reading.quantities import unit_name
from flexdesign.model.reading.spelling import folded, keyword
from flexdesign.model.reading.vocabulary import OUTCOMES

NO_SERVER = frozenset({"noserver", "noagent", "nobody"})
NOBODY = NO_SERVER | frozenset({"", "none", "unassigned", "n/a", "na", "null", "nan", "#n/a"})
TOTALS = re.compile(r"(grand |sub ?)?totals?\b.*|sum|summary|all|all queues|average|gesamt|summe")

# Words that a heading may carry round its role's own: "Avg. handle time", "Agent name", "Time of arrival".
_BEFORE = re.compile(r"(average|avg|mean|total|numberof|noof|num|datetimeof|timeof|time|is|was)")
_AFTER = re.compile(
    r"(dateandtime|date/time|datetime|timestamp|time|duration|length|name|id|number|code|count|at|utc)$"
)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_HOURS = ("half", "quarter")  # "Half hour" is a heading, and not "Half" in hours
_NAMING = ("class", "server", "team", "outcome", "date")
_COUNTING = ("volume", "answered", "abandoned", "staff")
_CLOCK_UNITS = {"hh:mm": "h:mm", "h:mm": "h:mm", "mm:ss": "second", "m:ss": "second", "m": "minute"}


def split_unit(heading: str) -> tuple[str, str]:
    """A heading without its unit, and the unit: a name in SECONDS, "h:mm", "%" or nothing."""
    text = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).replace("_", " ").rstrip("?")
    inside, text = _BRACKETS.findall(text), _BRACKETS.sub("", text).strip()
    last = re.fullmatch(r"(.+?),?(?: in)? (\S+)", text)
    first = re.fullmatch(r"(seconds|minutes|hours) (.+)", text)
    options = [(text, word.removeprefix("in ")) for word in inside]
    for rest, word in [*options, (last[1], last[2]) if last else ("", ""), (first[2], first[1]) if first else ("", "")]:
        unit = _CLOCK_UNITS.get(word) or unit_name(word)
        if unit in ("h:mm", "%", "millisecond", "second", "minute") or (unit == "hour" and rest not in _HOURS):
            return rest, unit
    return text, ""


@cache
def _ranks(words: str) -> dict[str, int]:
    return {keyword(word): rank for rank, word in enumerate(words.split(", "))}


def _rank(heading: str, words: str) -> int | None:
    text, unit = split_unit(heading)
    word = keyword(text).replace("date/time", "datetime")
    forms = {word, word[start.end() :] if (start := _BEFORE.match(word)) else word}
    ranks = _ranks(words)
    found = [ranks[form] for form in forms | {_AFTER.sub("", form) for form in forms} if form in ranks]
    return min(found) if found and unit != "%" else None


def roles_of(heading: str, vocabulary: Mapping[str, str]) -> dict[str, int]:
    """The roles that a heading may have, each with its rank among that role's words."""
    found = {role: rank for role, words in vocabulary.items() if (rank := _rank(heading, words)) is not None}
    text, unit = split_unit(heading)
    word = keyword(text)
    if word.endswith(("time", "duration", "length", "timestamp", "at", "count")) or word.startswith("time") or unit:
        # "Queue time" is no queue, and "Agent time" no agent.
        found = {role: rank for role, rank in found.items() if role not in _NAMING}
        if unit and word in ("queue", "service"):
            found["wait" if word == "queue" else "handle"] = 9
    if word.endswith(("time", "duration")):
        found = {role: rank for role, rank in found.items() if role not in _COUNTING}
    return found


def assign(
    headings: Sequence[str],
    vocabulary: Mapping[str, str],
    fixed: Mapping[str, int],
    suits: Callable[[str, int], bool] = lambda *_: True,
) -> dict[str, int]:
    """The column of each role that has one. Roles choose in the vocabulary's order, and no column has two."""
    columns = dict(fixed)
    options = [roles_of(heading, vocabulary) for heading in headings]
    for role in vocabulary:
        free = [
            (own[role], k)
            for k, own in enumerate(options)
            if role in own and k not in columns.values() and suits(role, k)
        ]
        if free and role not in columns:
            columns[role] = min(free)[1]
    return columns


def is_talk(heading: str) -> bool:
    """Talk time leaves out hold and wrap-up, which handling time includes."""
    return bool(re.search("talk|interaction|gespräch|acdtime|^att", keyword(heading)))


def outcome_of(word: str) -> str:
    """A key of OUTCOMES, or nothing. A phrase goes by the words in it, and "Left without being seen" is not "seen"."""
    whole = [meaning for meaning, words in OUTCOMES.items() if keyword(word) in _ranks(words)]
    if whole:
        return whole[0]
    phrase = " ".join(re.findall(r"[^\W_]+", folded(word)))
    if re.search(r"\b(against|after|ama)\b", phrase):  # "Left against advice" had been seen; ask rather than guess
        return ""
    for meaning in ("abandoned", "ignored", "served"):
        if re.search(rf"\b({OUTCOMES[meaning].replace(', ', '|')})\b", phrase):
            return "" if meaning == "served" and re.search(r"\b(not|no|never|without)\b", phrase) else meaning
    return ""
