"""Text as people type it: when two spellings mean the same name or key, and how a value is quoted in a message."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from functools import lru_cache
from typing import Any

from flexdesign.model.tables import printable

# Soft hyphens, zero-width spaces and direction marks come along with pasted text, and nobody can see them.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_BETWEEN_WORDS = re.compile(r"[\s_.:\-‐–]")
_YES = frozenset({"x", "yes", "y", "true", "1", "1.0", "1,0", "✓", "✔", "×"})
_NO = frozenset({"no", "n", "false", "0", "0.0", "0,0", "-", "–", "—"})


def tidy(text: str) -> str:
    """Text with its accents composed, and without invisible or stray spaces."""
    return unicodedata.normalize("NFC", " ".join(_INVISIBLE.sub("", text).split()))


@lru_cache(maxsize=1 << 15)
def folded(name: str) -> str:
    """What is left of a name when letter case, spacing and Unicode form are set aside."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


def keyword(text: str) -> str:
    """As `folded`, for the format's own words: "Arrival rate" is arrival_rate, and longest_idle is longest-idle."""
    return _BETWEEN_WORDS.sub("", folded(text))


def by_keyword(words: Iterable[str]) -> dict[str, str]:
    return {keyword(word): word for word in words}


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
    text = as_text(value)
    mark = folded(text) if isinstance(text, str) else None
    return True if mark in _YES else False if mark in _NO else None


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
