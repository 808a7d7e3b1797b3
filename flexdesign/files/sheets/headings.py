"""Which key a heading stands for, and in which unit: "Avg. handle time (sec)", "# Agents", "Calls per half hour"."""

from collections.abc import Mapping
from functools import cache, lru_cache
from typing import NamedTuple

from flexdesign.files.sheets import layout
from flexdesign.files.sheets.layout import KeyPath
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.heading_units import split_unit, unit_in
from flexdesign.model.reading.spelling import keyword, terms
from flexdesign.model.reading.units import ERLANG, PER, is_unit
from flexdesign.model.reading.vocabulary import words

_FILLERS = frozenset(words(vocabulary.FILLERS))
_CUSTOMERS = {form for word in words(vocabulary.CUSTOMERS) for form in (word, word + "s")}
_SERVERS = {form for word in words(vocabulary.SERVERS) for form in (word, word + "s")}
_TARGETS = ("min_service_level", "overall_service_level", "max_mean_wait", "max_loss", "max_occupancy", "answer_within")
_UNTIMED = ("cost", "hire_cost", "payoff", "budget", "count", "min_count", "max_count", "name", "team", "skills")
_BY_NOUN = 100  # ranks after every listed word


class Meaning(NamedTuple):
    path: KeyPath
    unit: str = ""
    rank: int = 0  # 0 for the format's own word. Of two headings for one key, the lower rank is read


@cache
def _known(kind: str) -> Mapping[str, Meaning]:
    own = layout.spellings(kind)
    others = {
        keyword(word): Meaning(own[keyword(key)], rank=rank)
        for key, text in vocabulary.HEADINGS.get(kind, {}).items()
        for rank, word in enumerate(words(text), 2)
    }
    return others | {word: Meaning(path) for word, path in own.items()}


@lru_cache(maxsize=4096)
def meaning(kind: str, title: str) -> Meaning | None:
    """What this heading stands for on this kind of sheet."""
    known = _known(kind)
    if found := known.get(keyword(title)):
        return found
    if kind == "classes" and names_shares(title):
        return Meaning(("arrival_rate",), rank=3 * _BY_NOUN)
    text, unit = split_unit(title)
    if ERLANG in (unit, unit_in(title)):  # "Offered load (erlangs)"
        is_load = kind == "classes" and not {"carried", "lost", "blocked"} & set(terms(title))
        return Meaning(("arrival_rate",), ERLANG, 2 * _BY_NOUN) if is_load else None
    found = known.get(keyword(text)) or _reworded(kind, terms(text), unit)
    if not found and (whole := unit_in(title)) and is_unit(whole):  # "Minutes per call", "Per hour"
        key = "arrivalrate" if PER.fullmatch(whole) else "servicetime" if _CUSTOMERS & set(terms(title)) else ""
        found, unit = known[key]._replace(rank=_BY_NOUN) if key in known else None, whole
    if not found or (unit == "$" and found.path[-1] not in _UNTIMED):
        return None
    if found.path[-1] == "count" and unit.endswith("s") and is_unit(unit) and not PER.fullmatch(unit):
        return None  # "Staff hours" are no staff
    if title.lstrip().startswith("#"):  # "number of", unless the column is commented out
        counts = found.path[-1] in ("count", "arrival_rate", "waiting_room") and found.rank
        found = found._replace(rank=found.rank + 2 * _BY_NOUN) if counts else None
    return found and found._replace(unit="" if found.path[-1] in _UNTIMED else unit)


def names_shares(title: str) -> bool:
    """Whether a heading is that of each class's share of all demand."""
    said, shares = set(terms(title)), set(words(vocabulary.SHARES))
    rest = said - shares - _CUSTOMERS - set(words(vocabulary.SHARED_OUT)) - (_FILLERS - {"target", "goal"})
    return ("%" in title or bool(said & shares)) and not rest and not layout.is_remark(title)


def _reworded(kind: str, said: list[str], unit: str) -> Meaning | None:
    """The key that is left when words such as "average", "number of", "calls" and "name" are set aside."""
    known, aims = _known(kind), bool({"target", "goal"} & set(said))
    core = [word for word in said if word not in _FILLERS]
    forms = [
        said[1:] if said and said[0] in _FILLERS else said,
        core,
        [word for word in core if word not in ("name", "names", "id")],
        [word for word in core if word not in {*_CUSTOMERS, *_SERVERS, "per", "each"}],
        ["target", *core] * aims,
    ]
    for found in filter(None, (known.get("".join(form)) for form in forms)):
        key = found.path[-1]
        measured = key in _TARGETS and not aims and {"current", "today", "average", "avg"} & set(said)
        if not measured and (key in _TARGETS or not aims) and not (key == "cost" and "total" in said):
            return Meaning(found.path, rank=found.rank + 1 + _BY_NOUN * ("id" in said))
    nouns = set(core) - {"per", "handled", "served"}
    if aims or not nouns:
        return None
    if kind == "classes" and nouns <= _CUSTOMERS:
        return Meaning(("arrival_rate",), rank=_BY_NOUN)
    if kind == "servers" and nouns & _CUSTOMERS and nouns <= _CUSTOMERS | _SERVERS and PER.fullmatch(unit):
        return Meaning(("service_rate",), rank=_BY_NOUN)
    if kind == "servers" and nouns <= _SERVERS:
        return Meaning(("count",), rank=_BY_NOUN + bool(nouns & {"fte", "ftes"}))
    return None
