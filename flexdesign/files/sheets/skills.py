"""Today's skills: from a grid, from a list of person and skill, or from columns on the sheet of servers."""

import logging
import re
from typing import Any

from flexdesign.files.formats.sheet import Row, Sheet
from flexdesign.files.sheets.draft import Draft
from flexdesign.files.sheets.extras import drop_footnotes
from flexdesign.files.sheets.grids import grid_on, names_in
from flexdesign.files.sheets.headings import meaning
from flexdesign.files.sheets.layout import CORNER
from flexdesign.files.sheets.marks import is_mark, read_marks
from flexdesign.files.sheets.table import SheetTable, is_dash, text_of
from flexdesign.files.sheets.units import is_percentage
from flexdesign.model.reading import quantities, vocabulary
from flexdesign.model.reading.conversion import Units
from flexdesign.model.reading.spelling import folded, keyword, shown
from flexdesign.model.reading.vocabulary import words
from flexdesign.model.tables import listed

log = logging.getLogger(__name__)

HIGHEST_FACTOR = 10  # a greater efficiency is in per cent
_LEVEL_HEADINGS = list(map(keyword, words(vocabulary.LEVEL_HEADINGS)))

Skills = dict[str, list[str]]  # by the folded name of the pool


def read_skills(draft: Draft) -> None:
    sheet = draft.open("skills", names_in(draft))
    skills = _from_list(draft, sheet)
    skills = _from_grid(draft, sheet) if skills is None else skills
    for k, (entry, name) in enumerate(zip(draft.data["servers"], draft.rosters["server"].names, strict=True)):
        if "skills" in entry:
            draft.fault(draft.places["servers", k, "skills"], "skills are given both here and as a grid. Keep one.")
        entry["skills"] = skills.get(folded(name), [])


def split_skills(draft: Draft, cell: Any) -> Any:
    """The classes that a cell names, however they are set apart. A cell that names others is left as it is."""
    roster, text = draft.rosters.get("class"), text_of(cell)
    if roster is None or folded(text) in roster.known:
        return [text] if roster else cell
    if folded(text) in words(vocabulary.EVERY_SKILL):
        return list(roster.names)
    for marks in ("[;\n]", "[;,\n]", r"[;,\n/|+&]|\band\b"):
        parts = [part.strip() for part in re.split(marks, text) if part.strip()]
        if all(folded(part) in roster.known for part in parts):
            return parts
    return [part.strip() for part in re.split("[;,\n]", cell) if part.strip()] if isinstance(cell, str) else cell


def _from_grid(draft: Draft, sheet: Sheet) -> Skills:
    grid = grid_on(draft, sheet)
    for side, roster in draft.rosters.items():
        present = grid.names(side)
        absent = [shown(name) for name in roster.names if name and folded(name) not in present]
        if absent and not any(fault.startswith(sheet.where) for fault in draft.faults):
            line = "row" if side == grid.down else "column"
            draft.fault((sheet, None, None), f"has no {line} for {listed(absent)}. Add one, even if it stays empty.")
    cells, skills = list(grid.cells()), Skills()
    marks = read_marks(draft, [cell[1:] for cell in cells], len(grid.rows) * len(grid.columns))
    for ((customer, pool), _, _), marked in zip(cells, marks, strict=True):
        skills.setdefault(pool, []).extend([customer] * marked)
    if not cells:
        log.warning("%s: has no marks, so today no pool serves any class. Colours are not read: type x.", sheet.where)
    return skills


def _from_list(draft: Draft, sheet: Sheet) -> Skills | None:
    """The skills in a column of pools beside columns of classes, and perhaps one of levels. None if it is no list."""
    pools, classes = draft.rosters["server"].known, draft.rosters["class"].known
    if sheet.rows and sheet.rows[0].cells.get(0) == CORNER:
        return None

    def names_classes(cell: Any) -> bool:
        if (name := folded(text_of(cell))) in pools and name not in classes:
            return False  # a pool such as "All skills", in a grid's header
        parts = split_skills(draft, cell)
        return not is_mark(cell) and isinstance(parts, list) and any(folded(part) in classes for part in parts)

    def pool_in(row: Row) -> int | None:
        return next((k for k, cell in row.cells.items() if folded(text_of(cell)) in pools), None)

    def is_pair(row: Row) -> bool:
        return (at := pool_in(row)) is not None and any(names_classes(c) for k, c in row.cells.items() if k != at)

    pairs = [row for row in sheet.rows if is_pair(row)]
    named = [row for row in sheet.rows if pool_in(row) is not None]
    # Where classes and pools share names, a grid's header looks like a pair.
    if 2 * len(pairs) <= len(named) or (pools & classes and len(pairs) < 2):
        return None
    start, at = sheet.rows.index(named[0]), pool_in(pairs[0])
    table = SheetTable(sheet, sheet.rows[start - 1] if start else Row(-1, {}), sheet.rows[start:])
    drop_footnotes(table, lambda text: folded(text) in pools | classes, name_suffices=False)
    columns = {k for row in pairs for k, cell in row.cells.items() if k != at and names_classes(cell)}
    others = [k for k in table.filled_columns() if k != at and k not in columns]
    titles = {k: text_of(table.header.cells.get(k, "")) for k in others}
    level = _level_column(table, titles)
    speeds = [k for k, title in titles.items() if (found := meaning("servers", title)) and found.path == ("speed",)]
    speed_by_row = _speeds(draft, table, speeds[0]) if speeds else {}
    table.mention_unread({k: title for k, title in titles.items() if k != level and k not in speeds[:1]})
    rated = [row for row in table.body if level in row.cells]
    marks = read_marks(draft, [(row.cells[level or 0], (sheet, row.number, level)) for row in rated], len(table.body))
    qualified = {row.number for row, marked in zip(rated, marks, strict=True) if marked}
    skills, pool = Skills(), ""
    for row in table.body:
        pool = text_of(row.cells[at]) if at in row.cells else pool  # a name may stand once, over its skills
        if draft.is_name("server", pool, (sheet, row.number, at)) and (level is None or row.number in qualified):
            own = skills.setdefault(folded(pool), [])
            for k in sorted(columns & row.cells.keys()):
                parts = split_skills(draft, row.cells[k])
                for name in parts if isinstance(parts, list) else [text_of(parts)]:
                    if draft.is_name("class", name, (sheet, row.number, k)) and folded(name) not in own:
                        own.append(folded(name))
                        if row.number in speed_by_row:
                            place = (sheet, row.number, speeds[0])
                            draft.speeds.append(((folded(name), folded(pool)), speed_by_row[row.number], place))
    if absent := [shown(name) for name in draft.rosters["server"].names if not skills.get(folded(name))]:
        log.warning("%s: gives no skill to %s.", sheet.where, listed(absent))
    return skills


def _speeds(draft: Draft, table: SheetTable, k: int) -> dict[int, float]:
    """Each row's efficiency at its skill, by the row's number. 70 and 70% are both a speed of 0.7."""
    place, title = table.sheet.place(None, k), shown(text_of(table.header.cells[k]))
    cells = {row.number: row.cells[k] for row in table.body if k in row.cells and not is_dash(row.cells[k])}
    try:
        speeds = {number: quantities.number(cell, "ratio", Units()) for number, cell in cells.items()}
    except ValueError:
        speeds = {}
    if "speeds" in draft.openers or min(speeds.values(), default=0) <= 0:
        cause = "speeds have a sheet of their own" if "speeds" in draft.openers else "not all its cells are above 0"
        log.warning("%s: %s was not read, since %s. So it sets no speed.", place, title, cause)
        return {}
    if max(speeds.values()) > HIGHEST_FACTOR:
        speeds = {number: speed if is_percentage(cells[number]) else speed / 100 for number, speed in speeds.items()}
    span = " to ".join(dict.fromkeys(f"{end(speeds.values()):.0%}" for end in (min, max)))
    advice = "A skill that is still to be learned has 100%. If the times allow for it, start the heading with #."
    log.warning("%s: %s was read as each pair's speed (%s), which divides its time. %s", place, title, span, advice)
    return speeds


def _level_column(table: SheetTable, titles: dict[int, str]) -> int | None:
    """The column with the plainest heading for levels. A "Status" or a "Grade" without marks is none."""
    ranks = {}
    for k, title in titles.items():
        word = keyword(title.partition("(")[0].strip(" %"))
        has_marks = any(is_mark(row.cells[k]) for row in table.body if k in row.cells)
        if word in _LEVEL_HEADINGS and (has_marks or word not in ("status", "grade")):
            ranks[k] = _LEVEL_HEADINGS.index(word)
    return min(ranks, key=ranks.__getitem__, default=None)
