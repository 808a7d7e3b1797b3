"""Which sheets and columns a scenario has in a workbook or a folder: what readers and writers agree on."""

from functools import cache

from flexdesign.model.distributions import Distribution
from flexdesign.model.parts import Targets
from flexdesign.model.reading import vocabulary
from flexdesign.model.reading.spelling import keyword, terms
from flexdesign.model.reading.validation import Record, slots
from flexdesign.model.scenario import Scenario

KeyPath = tuple[str, ...]  # of keys: ("service_time", "scv"), or ("design", "budget")

# The grids that hold one key of [[links]] each.
LINK_GRIDS = {
    "payoffs": "payoff",
    "costs": "cost",
    "rules": "rule",
    "service_rates": "service_rate",
    "route_ranks": "route_rank",
    "pick_ranks": "pick_rank",
    "speeds": "speed",
    "delays": "delay",
    "reserves": "reserve",
    "pick_weights": "pick_weight",
}
READ_GRIDS = LINK_GRIDS | {"service_times": "service_time"}  # a pair's time is saved in links, with its shape
SHEETS = ("settings", "classes", "servers", "skills", *READ_GRIDS, "links", "cases", "periods", "alternatives", "lists")
SHIFT_SHEETS = tuple(vocabulary.SHIFT_SHEETS)  # known by what they hold, as well as by their titles
CORNER = "class \\ server"
ROSTER_CORNER = "server \\ shift"
CLASS_PREFIX = "class: "  # tells a class's column from a key's, where a class is called "weight", say
LIST_KEYS = ("balking", "eligibility", "values")
SIDES = {
    "class": "class",
    "classes": "class",
    "server": "server",
    "servers": "server",
    "pool": "server",
    "pools": "server",
}

_OTHER_HEADINGS = {
    "classes": {"class": "name"},
    "servers": {"server": "name", "pool": "name"},
    "links": {"pool": "server"},
    "shifts": {},
    "cases": {"case": "name"},
    "alternatives": {"alternative": "name", "pool": "server"},
}
BY_CLASS = {"cases": "arrival_rates", "alternatives": "skills"}  # the key that is spread over a column for each class
_SHEET_COLUMNS = {"alternatives": ("server",), "shifts": ("end", "days")}  # which are no keys of a file
_OTHER_TITLES = {
    "class": "classes",
    "pool": "servers",
    "pools": "servers",
    "demand cases": "cases",
    "link costs": "costs",
}
TITLES = {keyword(title): kind for kind in SHEETS for title in (kind, kind.removesuffix("s"))} | {
    keyword(title): kind for title, kind in _OTHER_TITLES.items()
}
_REMARKS = frozenset(vocabulary.words(vocabulary.REMARKS))
_PLANNERS_TITLES = {
    form: (rank, kind)
    for kind, text in vocabulary.SHEETS.items()
    for rank, title in enumerate(vocabulary.words(text), 1)
    for form in (keyword(title), keyword(title).removesuffix("s"))
} | {title: (0, kind) for title, kind in TITLES.items()}
_SHIFT_TITLES = {
    keyword(title).removesuffix("s"): kind
    for kind, text in vocabulary.SHIFT_SHEETS.items()
    for title in vocabulary.words(text)
}
# Settings that only sheets have: the level that counts as a skill, and keys for every row that has none of its own.
SHEET_SETTINGS = {
    "qualifying_level": "skills",
    **dict.fromkeys(("answer_within", "patience", "service_time", "wrap_up"), "classes"),
    **dict.fromkeys(("shrinkage", "hire_cost"), "servers"),
}


def sheet_kind(title: str) -> str:
    """Which of SHEETS a title stands for, or nothing."""
    return TITLES.get(keyword(title), "")


def likely_kind(title: str) -> tuple[int, str] | None:
    """How far down the list of words a planner's title comes, and which of SHEETS it may stand for."""
    said = [word for word in terms(title.partition("(")[0]) if not word.isdigit() and word not in ("list", "data")]
    return None if is_remark(title) else _PLANNERS_TITLES.get(keyword(title)) or _PLANNERS_TITLES.get("".join(said))


def shift_kind(title: str) -> str:
    """Which of SHIFT_SHEETS a title may stand for, or nothing."""
    return "" if is_remark(title) else _SHIFT_TITLES.get(keyword(title).removesuffix("s"), "")


def is_remark(title: str) -> bool:
    """Whether a sheet or a column is marked as the user's own, and is not to be read."""
    return keyword(title).removesuffix("s") in _REMARKS or title.lstrip().startswith("#")


@cache
def _columns(kind: type[Record]) -> dict[str, KeyPath]:
    """A table's headings, the name first. A distribution has a column for each key, and its own name for the mean."""
    found: dict[str, KeyPath] = {}
    for key, slot in sorted(slots(kind).items(), key=lambda item: (item[0] != "name", item[0] in slots(Targets))):
        found[key] = (key, "mean") if slot.record is Distribution else (key,)
        if slot.record is Distribution:
            found |= {f"{key}_{part}": (key, part) for part in slots(Distribution) if part != "mean"}
    return found


def headings(kind: str) -> dict[str, KeyPath]:
    """The keys that a sheet of rows may have as columns."""
    record = slots(Scenario)[kind].record
    assert record
    own = {heading: path for heading, path in _columns(record).items() if heading not in (BY_CLASS.get(kind), "roster")}
    return own | {heading: (heading,) for heading in _SHEET_COLUMNS.get(kind, ())}


def spellings(kind: str) -> dict[str, KeyPath]:
    """As `headings`, by keyword, with the other words that are accepted."""
    if kind == "settings":
        paths = settings() | {key: (table, key) for key, table in SHEET_SETTINGS.items()}
        return {keyword(word): path for key, path in paths.items() for word in (key, ".".join(path))}
    keys = headings(kind)
    others = {keyword(word): keys[key] for word, key in _OTHER_HEADINGS[kind].items()}
    return {keyword(word): path for key, path in keys.items() for word in (key, "_".join(path))} | others


@cache
def settings() -> dict[str, KeyPath]:
    """The keys of the settings sheet: those of the top level, [policy], [design] and [uncertainty]."""
    found: dict[str, KeyPath] = {}
    for table, slot in slots(Scenario).items():
        if slot.record is None:
            found[table] = (table,)
        elif not slot.holds_rows:
            found |= {table if key == "name" else key: (table, key) for key in _columns(slot.record)}
    return found
