"""Text as people type it: when two spellings mean the same name or key, and how a value is quoted in a message."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from difflib import SequenceMatcher, get_close_matches
from functools import lru_cache
from typing import Any

from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.vocabulary import words
from flexdesign.model.tables import printable

# Soft hyphens, zero-width spaces and direction marks come along with pasted text, and nobody can see them.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_BETWEEN_WORDS = re.compile(r"[\s_.:\-‐–]")
_YES = frozenset({*words(f"{vocabulary.TICKS},{vocabulary.LETTER_CROSSES}"), "1,0"})
_NO = frozenset({*words(f"{vocabulary.NOES},{vocabulary.CROSSES},{vocabulary.NOTHING}"), "0,0"})


def tidy(text: str) -> str:
    """Text with its accents composed, and without invisible or stray spaces."""
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))


@lru_cache(maxsize=1 << 15)
def folded(name: str) -> str:
    """What is left of a name when letter case, spacing and Unicode form are set aside."""
    # Folding can itself bring out a space, as from "´", or a letter and an accent that compose.
    return tidy(unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", tidy(name)).casefold()))


def keyword(text: str) -> str:
    """As `folded`, for the format's own words: "Arrival rate" is arrival_rate, and longest_idle is longest-idle."""
    return _BETWEEN_WORDS.sub("", folded(text))


def by_keyword(known: Iterable[str]) -> dict[str, str]:
    return {keyword(word): word for word in known}


def terms(text: str) -> list[str]:
    """The words of a heading or a key."""
    return re.findall(r"[^\W_]+", folded(text[:200]))


def misspelling(word: str, known: Iterable[str]) -> str:
    """As `suggestion`, but only for a slip of the hand: service_times is like service_rates, and means another."""

    def alike(one: str, other: str) -> bool:
        near = SequenceMatcher(None, one, other).ratio() >= 0.75 and abs(len(one) - len(other)) <= 2
        return near or sorted(one) == sorted(other)

    spelt = by_keyword(known)
    for near in get_close_matches(keyword(word[:200]), spelt):
        ours, theirs = terms(spelt[near]), terms(word)
        if all(map(alike, ours, theirs)) if len(ours) == len(theirs) else alike(near, keyword(word)):
            return f' Did you mean "{spelt[near]}"?'
    return ""


def not_modelled(word: str) -> str:
    """A sentence with a leading space, if this word asks for something that no method here describes."""
    key = keyword(re.sub(r"[(\[].*", "", word))
    return next((f" {text}" for text, asks in vocabulary.NOT_MODELLED.items() if key in by_keyword(words(asks))), "")


def key_advice(word: str, keys: Iterable[str]) -> str:
    """What to say of an unknown key: that it is not modelled, or which key it stands for. Empty if neither is known."""
    known = list(keys)
    others = ((key, text) for table in vocabulary.HEADINGS.values() for key, text in table.items() if key in known)
    meant = next((key for key, text in others if keyword(word) in by_keyword(words(text))), "")
    return not_modelled(word) or (f' Did you mean "{meant}"?' if meant else misspelling(word, known))


def as_text(value: Any) -> Any:
    """A name that was stored as a number, a date or a truth value, as it was typed. Anything else is unchanged."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and abs(value) < 1e15:
        return str(int(value) if value == int(value) else value)
    if isinstance(value, datetime | time):
        return str(value).removesuffix(":00")
    return value.isoformat() if isinstance(value, date) else value


def truth(value: Any) -> bool | None:
    """Whether a mark such as x, yes, TRUE, 1, no or 0 means yes. None if it is no such mark."""
    mark = mark_of(value)
    return True if mark in _YES else False if mark in _NO else None


def mark_of(value: Any) -> str:
    """A cell as the vocabulary spells marks: without the code that makes a symbol an emoji."""
    text = as_text(value)
    return folded(text).strip("\ufe0e\ufe0f") if isinstance(text, str) else ""


def shown(value: Any) -> str:
    """A value for a message: short, on one line, and unable to steer a terminal."""
    if isinstance(value, str):
        text = value if len(value) <= 80 else value[:77] + "..."
        return f'"{printable(text.encode(errors="backslashreplace").decode())}"'
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return f"{value:,}" if abs(value) < 10**30 else "a number of over 30 digits"
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return "a list"
    return "empty" if value is None else printable(str(value)[:80])
