"""Records from the keys of a scenario file, with every fault found in one go.

pydantic checks each value. The walk over tables is done here because pydantic gives up on a table at its first bad
value, and the checks between tables must still run on what is left.
"""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import islice
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from flexdesign.model import limits
from flexdesign.model.reading import quantities
from flexdesign.model.reading.conversion import Units
from flexdesign.model.reading.faults import Fault, Finding, Keys, ScenarioError
from flexdesign.model.reading.spelling import key_advice, keyword, shown
from flexdesign.model.reading.values import Unreadable

R = TypeVar("R", bound="Record")

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


class Record(BaseModel):
    """The base of every table: immutable and checked. Bad keys or values raise an InputError that names them all."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)

    shorthand: ClassVar[str] = ""  # the key that a lone value stands for, in place of the whole table

    def __init__(self, /, **keys: Any) -> None:
        self.__setstate__(build(type(self), keys).__getstate__())

    @property
    def label(self) -> str:
        """How a message refers to this row. Empty if it has no name."""
        name = getattr(self, "name", "")
        return shown(name) if name else ""

    def contradictions(self) -> Iterator[Finding]:
        """Faults between keys. A value that was refused is NaN here, or its default, or empty if it has none."""
        return iter(())

    @classmethod
    def expanded(cls, data: Mapping[str, Any]) -> Mapping[str, Any]:
        """The keys, with those that other keys imply."""
        return data

    def doubts(self, units: Units) -> Iterator[str]:
        """Warnings about the way in which quantities were written, which the record itself no longer shows."""
        return iter(units.doubts.values())

    def in_order(self) -> Self:
        """The one form that equal records share."""
        return self


@dataclass(frozen=True)
class Slot:
    """One key of a table."""

    key: str
    attribute: str
    info: FieldInfo

    @cached_property
    def types(self) -> tuple[Any, ...]:
        """The annotation and all that is nested in it."""
        found = [self.info.annotation]
        for annotation in found:
            found.extend(get_args(annotation))
        return tuple(found)

    @cached_property
    def record(self) -> type[Record] | None:
        """The kind of table that this key holds, if it holds one or many."""
        return next((t for t in self.types if isinstance(t, type) and issubclass(t, Record)), None)

    @cached_property
    def holds_rows(self) -> bool:
        return self.record is not None and get_origin(self.info.annotation) is tuple

    @cached_property
    def adapter(self) -> TypeAdapter[Any]:
        parts = (self.info.annotation, *self.info.metadata)
        return TypeAdapter(Annotated[parts] if self.info.metadata else self.info.annotation)  # type: ignore[arg-type]

    @property
    def stand_in(self) -> Any:
        """What takes the place of a bad value. NaN counts as given, and no comparison with it finds a new fault."""
        if self.info.is_required():
            return () if self.holds_rows else ""
        default = self.info.get_default(call_default_factory=True)
        return math.nan if default is None and not (self.record and not self.record.shorthand) else default


@cache
def slots(kind: type[Record]) -> dict[str, Slot]:
    """A table's keys, in the order of its fields."""
    return {info.alias or name: Slot(info.alias or name, name, info) for name, info in kind.model_fields.items()}


@cache
def _spellings(kind: type[Record]) -> dict[str, Slot]:
    every = slots(kind).values()
    return {form: slot for slot in every for word in (slot.key, slot.attribute) for form in (word, keyword(word))}


def build(kind: type[R], data: Any) -> R:
    """A checked record. Raises a ScenarioError that names every fault."""
    if not isinstance(data, Mapping):
        raise ScenarioError([Fault((), f"a scenario is a table of keys, not {shown(data)}")])
    top = {keyword(key): value for key, value in data.items() if isinstance(key, str)}
    if "version" in slots(kind):
        require_known_version(top.get("version"))
    walk = _Walk(kind, Units.of(data))
    record = walk.table(kind, kind.expanded(data), ())
    if walk.findings:
        raise ScenarioError(located(record, walk.findings))
    record = record.in_order()
    for doubt in record.doubts(walk.units):
        logging.getLogger(__name__).warning("%s", doubt)
    return record


def if_sound(kind: type[R], data: Mapping[str, Any]) -> R | None:
    """The record of keys that are expanded already, or None if they have a fault. Nothing is reported."""
    walk = _Walk(kind, Units.of(data))
    record = walk.table(kind, data, ())
    return None if walk.findings else record.in_order()


def stated_units(kind: type[Record], data: Mapping[str, Any]) -> set[str]:
    """The units of time that these keys use. The empty one stands for a bare time or rate."""
    walk = _Walk(kind, Units("minute"))
    walk.table(kind, kind.expanded(data), ())
    return walk.units.stated


def require_known_version(stated: Any) -> None:
    """Refuse a newer format outright: its other keys would only give misleading faults."""
    try:
        version = quantities.number(stated, "plain", quantities.Units())
    except ValueError:
        return
    if version > limits.FORMAT_VERSION:
        text = f"format version {version:g} is newer than this flexdesign reads ({limits.FORMAT_VERSION})"
        raise ScenarioError([Fault(("version",), f"{text}. Upgrade flexdesign")])


def located(record: Record, findings: Iterable[Finding]) -> list[Fault]:
    """Findings with the table and the row that each is about."""
    faults = []
    for keys, text in findings:
        slot = slots(type(record)).get(str(keys[0])) if len(keys) > 1 else None
        if slot is None:
            faults.append(Fault(keys, text))
        elif slot.holds_rows and isinstance(position := keys[1], int):
            label = getattr(record, slot.attribute)[position].label
            faults.append(Fault(keys, text, slot.key, label or f"no. {position + 1}"))
        else:
            faults.append(Fault(keys, text, slot.key))
    return faults


@dataclass
class _Walk:
    top: type[Record]
    units: quantities.Units
    findings: list[Finding] = field(default_factory=list)

    @property
    def room(self) -> int:
        return max(limits.FAULTS + 1 - len(self.findings), 0)

    def table(self, kind: type[R], data: Mapping[Any, Any], at: Keys, prefix: str = "") -> R:
        before = len(self.findings)
        values: dict[str, Any] = {}
        for slot, value in self._entries(kind, data, at, prefix, values):
            values[slot.attribute] = self._value(slot, value, (*at, slot.key), prefix + slot.key)
        for slot in slots(kind).values():
            if slot.attribute not in values and slot.info.is_required():
                self.findings.append(((*at, slot.key), f"{prefix}{slot.key} is missing"))
                values[slot.attribute] = slot.stand_in
        record = kind.model_construct(**values)
        # A table with a shorthand is one value, and its keys make no sense without one another.
        if not kind.shorthand or len(self.findings) == before:
            lead = f"{prefix[:-1]}: " if prefix else ""
            self.findings += [((*at, *keys), lead + text) for keys, text in islice(record.contradictions(), self.room)]
        return record

    def _entries(
        self, kind: type[Record], data: Mapping[Any, Any], at: Keys, prefix: str, values: dict[str, Any]
    ) -> Iterator[tuple[Slot, Any]]:
        """The entries whose keys are known. A misspelt key is reported, and then not as missing too."""
        known, seen = _spellings(kind), set()
        for key, value in data.items():
            slot = known.get(key) or known.get(keyword(str(key)))
            if slot and slot.key not in seen:
                seen.add(slot.key)
                yield slot, value
            elif slot:
                self.findings.append(((*at, slot.key), f"{prefix}{slot.key} is given twice"))
            elif self.room:
                home = "" if prefix else self._home_of(str(key))
                advice = home or key_advice(str(key), slots(kind)) or f" The keys here are {', '.join(slots(kind))}."
                self.findings.append(((*at, str(key)), f"{shown(f'{prefix}{key}')} is not a key here.{advice}"))
                for meant in slots(kind).values():
                    if f'"{meant.key}"' in advice:
                        values.setdefault(meant.attribute, meant.stand_in)

    def _home_of(self, key: str) -> str:
        """Where a key belongs that stands in the wrong table."""
        word = keyword(key)
        if word in _spellings(self.top):
            return " It belongs at the top of the file, above every table."
        homes = [slot.key for slot in slots(self.top).values() if slot.record and word in _spellings(slot.record)]
        return f" It belongs in {' or '.join(homes)}." if homes else ""

    def _value(self, slot: Slot, value: Any, at: Keys, label: str) -> Any:
        kind = slot.record
        if kind is None:
            return self._plain(slot, value, at, label)
        if isinstance(value, Unreadable):
            self.findings.append((at, f"{label} {value.cause}"))
            return slot.stand_in
        if slot.holds_rows:
            return self._rows(slot, kind, value, at)
        if isinstance(value, kind) or (value is None and slot.info.default is None):
            return value
        if isinstance(value, Mapping):
            return self.table(kind, value, at, f"{label}." if len(at) > 1 else "")
        if kind.shorthand:
            inner = slots(kind)[kind.shorthand]
            return kind.model_construct(**{inner.attribute: self._plain(inner, value, at, label)})
        self.findings.append((at, f"{label} must be a table of keys, not {shown(value)}"))
        return slot.stand_in

    def _rows(self, slot: Slot, kind: type[R], rows: Any, at: Keys) -> tuple[R, ...]:
        most = next(rule.max_length for rule in slot.info.metadata if hasattr(rule, "max_length"))
        if not isinstance(rows, list | tuple) or not all(isinstance(row, (dict, kind, Mapping)) for row in rows):
            problem = f"must be a list of tables: in TOML, each under its own [[{slot.key}]]"
        elif len(rows) > most:
            problem = f"has {len(rows):,} entries, and the limit is {most:,}"
        elif not rows and slot.info.is_required():
            problem = "is empty, and needs at least one entry"
        else:
            prefix = f"{slot.key}." if len(at) > 1 else ""
            read = (
                row if type(row) is kind else self.table(kind, dict(row), (*at, k), prefix)
                for k, row in enumerate(rows)
                if self.room
            )
            return tuple(read)
        self.findings.append((at, f"{slot.key} {problem}"))
        return ()

    def _plain(self, slot: Slot, value: Any, at: Keys, label: str) -> Any:
        try:
            return slot.adapter.validate_python(value, context=self.units)
        except ValidationError as error:
            for detail in error.errors(include_url=False)[: max(self.room, 1)]:
                inside = [step for step in detail["loc"] if isinstance(step, int)]
                self.findings.append(((*at, *inside), f"{label}{_item(value, inside)} {_complaint(detail)}"))
            return slot.stand_in


def _item(value: Any, inside: Sequence[int]) -> str:
    if not inside:
        return ""
    return f" of {shown(list(value)[inside[0]])}" if isinstance(value, Mapping) else f", item {inside[0] + 1},"


def _complaint(detail: Mapping[str, Any]) -> str:
    """One of pydantic's errors, in words that follow the key."""
    context, value = detail.get("ctx", {}), detail["input"]
    if "error" in context:
        return str(context["error"])
    for rule, words in _BOUNDS.items():
        if rule in context:
            percent = rule in ("le", "lt") and context[rule] <= limits.SPREAD and isinstance(value, int | float)
            advice = f'. For {value:g}%, write "{value:g}%" or {value / 100:g}' if percent and value <= 100 else ""
            return f"must be {words} {shown(context[rule])}, not {shown(value)}{advice}"
    return "is empty" if detail["type"] == "too_short" else f"is not valid: {detail['msg'].lower()}"
