"""Warnings. Each has a kind, so that no code depends on its wording."""

from collections.abc import Iterable
from typing import Self

from flexdesign.model.tables import listed

# These say how a figure was made, and ask nothing of the reader.
_ON_METHOD = ("simulated", "raced", "sampled", "some-next-links")


class Note(str):
    """A warning's text, as results and JSON give it, with its kind."""

    kind: str

    def __new__(cls, kind: str, text: str) -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.kind, str(self)


def is_on_method(note: Note) -> bool:
    return note.kind in _ON_METHOD


def one_of_each_kind(notes: Iterable[tuple[str, Note]], everyone: int = 0) -> list[Note]:
    """Many runs say much the same, so each kind is said once, after the names of its sources.

    No source is named if the first has no name, or if they number `everyone`.
    """
    kinds: dict[str, tuple[dict[str, None], Note]] = {}
    for source, note in notes:
        kinds.setdefault(note.kind, ({}, note))[0][source] = None
    found = []
    for (first, *others), note in kinds.values():
        sources = f"{first} (and likewise {listed(others)})" if others else first
        found.append(Note(note.kind, f"{sources}: {note}") if first and 1 + len(others) != everyone else note)
    return found
