"""Which role a heading has, and what an outcome means."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from flexdesign.files.logs.vocabulary import ALSO_INBOUND, ALSO_OUTBOUND, INBOUND, OUTBOUND, OUTCOMES, TALK
from flexdesign.model.reading.heading_units import split_time_unit
from flexdesign.model.reading.spelling import folded, keyword, terms

NO_SERVER = frozenset({"noserver", "noagent", "nobody"})
NOBODY = NO_SERVER | frozenset({"", "none", "[none]", "(none)", "unassigned", "n/a", "na", "null", "nan", "#n/a"})
TOTALS = re.compile(r"(grand |sub ?)?totals?\b.*|sum|summary|all|all queues|average|gesamt|summe")

# Words that a heading may carry round its role's own: "Avg. handle time", "Agent name", "Time of arrival".
_BEFORE = re.compile(
    r"(average|avg|mean|total|sumof|numberof|noof|num|datetimeof|timeof|timespent(in)?|timein|time|is|was"
    r"|(tiempo|tempo|temps|duree|hora|heure)(medio|moyen(ne)?|totale?)?(de|di|d'|d’)?)"
)
_AFTER = re.compile(
    r"(dateandtime|date/time|datetime|timestamp|time|duration|length|username|name|id|number|code|count|at|utc|total)$"
)
_COUNTED = re.compile(r"\b(calls|contacts|interactions|conversations|chats|emails|tickets|customers|patients)\b")
_NAMING = ("class", "server", "team", "outcome", "date", "call", "first_call", "direction")
_COUNTING = ("volume", "answered", "abandoned", "staff")


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFD", keyword(text))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@cache
def _ranks(words: str) -> dict[str, int]:
    ranks: dict[str, int] = {}
    for rank, word in enumerate(filter(None, words.split(", "))):
        ranks.setdefault(_plain(word), rank)
    return ranks


def is_among(word: str, words: str) -> bool:
    return _plain(word) in _ranks(words)


@cache
def _forms(heading: str) -> set[str]:
    text, unit = split_time_unit(heading)
    word = _plain(text).replace("date/time", "datetime")
    forms = {word}
    for _ in range(2):  # "Avg time on hold"
        forms |= {form[start.end() :] for form in forms if (start := _BEFORE.match(form))}
    return forms | {_AFTER.sub("", form) for form in forms} if unit != "%" else set()


def rank_of(heading: str, words: str) -> int | None:
    """The place of a heading among these words. None if it is none of them."""
    ranks = _ranks(words)
    return min((ranks[form] for form in _forms(heading) if form in ranks), default=None)


def roles_of(heading: str, vocabulary: Mapping[str, str]) -> dict[str, int]:
    """The roles that a heading may have, each with its rank among that role's words."""
    found = {role: rank for role, words in vocabulary.items() if (rank := rank_of(heading, words)) is not None}
    text, unit = split_time_unit(heading)
    word = keyword(text)
    if not found and not unit:  # "Chats received" and "Abandoned interactions" count, whatever it is that they count
        counts = {role: rank_of(_COUNTED.sub("", text), vocabulary[role]) for role in _COUNTING if role in vocabulary}
        found = {role: rank for role, rank in counts.items() if rank is not None}
    if word.endswith(("time", "duration", "length", "timestamp", "at", "count")) or word.startswith("time") or unit:
        # "Queue time" is no queue, and "Agent time" no agent.
        found = {role: rank for role, rank in found.items() if role not in _NAMING or is_among(word, vocabulary[role])}
        if unit and word in ("queue", "service"):
            found = {"wait" if word == "queue" else "handle": 9}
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
            (own[role], not says_mean(headings[k]), k)
            for k, own in enumerate(options)
            if role in own and k not in columns.values() and suits(role, k)
        ]
        if free and role not in columns:
            columns[role] = min(free)[-1]
    return columns


def is_talk(heading: str) -> bool:
    """Talk time leaves out hold and wrap-up, which handling time includes."""
    return rank_of(heading, TALK) is not None or bool(re.search("talk|interaction|gespräch", keyword(heading)))


def says_mean(heading: str) -> bool:
    return bool(re.search(r"avg|average|mean|medio|moyen|mittl|schnitt|ø|\b(aht|att|asa|tmo|dmt)\b", folded(heading)))


def says_total(heading: str) -> bool:
    return not says_mean(heading) and bool(re.search(r"total|\bsum\b|gesamt|summe|cumul", folded(heading)))


def says_duration(heading: str) -> bool:
    text, unit = split_time_unit(heading)
    return unit != "%" and bool(unit or re.search(r"time\b|duration|zeit|dauer|tiempo|temps|tempo|durée|tijd", text))


def direction_of(word: str) -> str:
    """In a column of directions: "in", "out" or nothing. "Outbound (manual)" goes by its first word."""
    for direction, plain, also in (("in", INBOUND, ALSO_INBOUND), ("out", OUTBOUND, ALSO_OUTBOUND)):
        if is_among(word, f"{plain}, {also}") or any(is_among(first, plain) for first in terms(word)[:1]):
            return direction
    return ""


def outcome_of(word: str) -> str:
    """A key of OUTCOMES, or nothing. A phrase goes by the words in it, and "Left without being seen" is not "seen"."""
    whole = [meaning for meaning, words in OUTCOMES.items() if is_among(word, words)]
    if whole:
        return whole[0]
    phrase = " ".join(re.findall(r"[^\W_]+", folded(word)))
    if re.search(r"\b(against|after|ama)\b", phrase):  # "Left against advice" had been seen
        return ""
    if re.search(r"\b(ivr|menu)\b", phrase):  # "Abandoned in IVR" never reached a queue
        return "ignored"
    for meaning in ("abandoned", "ignored", "served"):
        if re.search(rf"\b({OUTCOMES[meaning].replace(', ', '|')})\b", phrase):
            negated = re.search(r"\b(not|no|never|without|nicht|non|não|niet)\b", phrase)
            return "" if meaning == "served" and negated else meaning
    return ""
