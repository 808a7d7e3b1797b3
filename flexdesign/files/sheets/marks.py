"""Which cells of a grid of skills mean yes. A cross, a ring or a level can be told only from the grid as a whole."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

from flexdesign.files.sheets.draft import Draft, Place
from flexdesign.model.reading import quantities, vocabulary
from flexdesign.model.reading.conversion import Units
from flexdesign.model.reading.spelling import mark_of, shown, truth
from flexdesign.model.reading.units import Hinted
from flexdesign.model.reading.values import Unreadable
from flexdesign.model.reading.vocabulary import words

log = logging.getLogger(__name__)

_LETTERS, _CROSSES, _RINGS, _SKILLED = (
    frozenset(words(text))
    for text in (vocabulary.LETTER_CROSSES, vocabulary.CROSSES, vocabulary.RINGS, vocabulary.SKILLED)
)
_LEVELS = {word: float(level) for level, text in vocabulary.LEVELS.items() for word in words(text)}
_HIGHEST_LEVEL = 10  # a greater number is a percentage


def level_of(cell: Any) -> float | None:
    """The level in a cell: 3, "L3", 75% or "expert"."""
    mark = mark_of(cell)
    try:
        text = mark.removeprefix("level").removeprefix("l").strip()
        level = _LEVELS.get(mark) or quantities.number(text, "ratio", Units())
    except ValueError:
        return None
    return level if level >= 0 else None


def is_mark(cell: Any) -> bool:
    return truth(cell) is not None or mark_of(cell) in _RINGS | _SKILLED or level_of(cell) is not None


def read_marks(draft: Draft, cells: Sequence[tuple[Any, Place]], pairs: int) -> list[bool]:
    """Whether each filled cell is a skill, in a grid with room for `pairs`."""
    if not cells:
        return []
    where, distinct = cells[0][1][0].where, {mark_of(cell): cell for cell, _ in cells}
    answers = _symbols(where, set(distinct), has_blanks=len(cells) < pairs)
    levels = {mark: level for mark, cell in distinct.items() if (level := level_of(cell)) is not None}
    qualifies = _qualifying(draft, where, levels, distinct)
    answers |= {mark: qualifies(level) for mark, level in levels.items()}
    for cell, place in cells:
        if answers[mark_of(cell)] is None:
            cause = f"the cell {cell.cause}" if isinstance(cell, Unreadable) else f"{shown(cell)} is neither yes nor no"
            draft.fault(place, f"{cause}. Mark a skill with x, yes, ✓ or a level, and leave the other cells empty.")
    return [bool(answers[mark_of(cell)]) for cell, _ in cells]


def _symbols(where: str, marks: set[str], has_blanks: bool) -> dict[str, bool | None]:
    answers = {mark: True if mark in _SKILLED else truth(mark) for mark in marks}
    ticks = sorted(mark for mark in marks - _LETTERS if answers[mark])
    other_noes = has_blanks or any(answers[mark] is False for mark in marks - _CROSSES)
    rings_are_ticks = not ticks and bool(marks & _RINGS)
    answers |= dict.fromkeys(marks & _RINGS, rings_are_ticks)
    ticks += sorted(marks & _RINGS) * rings_are_ticks
    for cross in sorted(marks & (_LETTERS | _CROSSES)):
        if ticks:
            # Where empty cells already say no, x is as likely to be a second person's way of saying yes.
            answers[cross] = cross == "x" and other_noes
            doubtful = cross in _LETTERS and (has_blanks or not other_noes)
        else:
            answers[cross] = cross in _LETTERS or (other_noes and not marks & _LETTERS)
            doubtful = cross in _CROSSES and cross != "☒"
        if doubtful:
            beside = f" beside {shown(ticks[0])}" if ticks else ""
            meant = "a skill" if answers[cross] else "no skill"
            text = "%s: %s%s was read as %s. To leave no doubt, use one mark for skills and leave the rest empty."
            log.warning(text, where, shown(cross), beside, meant)
    return answers


def _qualifying(draft: Draft, where: str, levels: dict[str, float], cells: dict[str, Any]) -> Callable[[float], bool]:
    least = draft.qualifying_level
    if least is None or not levels:
        if len(found := sorted({level for level in levels.values() if level})) > 1 or found not in ([], [1], [100]):
            shares = any("%" in mark or isinstance(cells[mark], Hinted) for mark in levels)
            ends = (f"{level:.0%}" if shares else shown(level) for level in (found[0], found[-1]))
            span = " to ".join(dict.fromkeys(ends))
            text = "%s: has levels (%s), and all above 0 count as a full skill. To ask for more, set qualifying_level."
            log.warning(text, where, span)
        return lambda level: level > 0
    top = max(levels.values())
    least *= 100 if least < 1 and top > _HIGHEST_LEVEL else 0.01 if least > _HIGHEST_LEVEL and top <= 1 else 1
    if least > top:
        log.warning("%s: no level reaches the qualifying_level of %s.", where, shown(least))
    return lambda level: level > 0 and level >= least - 1e-9
