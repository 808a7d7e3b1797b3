"""The known exports of phone systems, which exports.toml describes."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from flexdesign.model.reading.spelling import keyword


@dataclass(frozen=True)
class Export:
    """The keys are explained in exports.toml. With no name, it stands for a file of no known system."""

    name: str = ""
    kind: str = ""
    signature: list[str] = field(default_factory=list)
    fields: list[str] = field(default_factory=list)
    patterns: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str | list[str]] = field(default_factory=dict)
    extract: dict[str, str] = field(default_factory=dict)
    keep: dict[str, list[str]] = field(default_factory=dict)
    outcomes: dict[str, str] = field(default_factory=dict)
    events: dict[str, list[str]] = field(default_factory=dict)
    unit: str | None = None
    hold_in_talk: bool = False
    served_needs_server: bool = False

    def places(self, headings: Sequence[str]) -> dict[str, int]:
        """The column of each role whose heading is there."""
        spelt, found = list(map(keyword, headings)), {}
        for role, names in self.columns.items():
            there = [name for name in map(keyword, [names] if isinstance(names, str) else names) if name in spelt]
            if there:
                found[role] = spelt.index(there[0])
        return found

    def writes(self, row: Sequence[Any]) -> bool:
        """Whether this could be a row of its file without headings."""
        cells = dict(zip(self.fields, row, strict=False))
        return bool(self.patterns) and all(
            re.fullmatch(pattern, str(cells.get(name, "")).strip()) for name, pattern in self.patterns.items()
        )


@cache
def known_exports() -> list[Export]:
    text = files(__package__).joinpath("exports.toml").read_text(encoding="utf-8")
    return [Export(**entry) for entry in tomllib.loads(text)["export"]]


def export_with(headings: Sequence[str]) -> Export:
    spelt = set(map(keyword, headings))
    return next((one for one in known_exports() if spelt.issuperset(map(keyword, one.signature))), Export())


def export_without_headings(rows: Sequence[Sequence[Any]]) -> Export | None:
    """The export that wrote the first row and most others."""
    for export in known_exports():
        if export.writes(rows[0]) and 2 * sum(map(export.writes, rows)) > len(rows):
            return export
    return None
