"""A plan's changes to today's skills, in sums and in words."""

from collections.abc import Iterable, Mapping

from flexdesign.model.tables import listed
from flexdesign.verification.proposal import Change

_MOST_CLAUSES = 8


def lessons_in(changes: Iterable[Change]) -> int:
    return sum(change.people or 0 for change in changes if change.action == "add")


def who(changes: Iterable[Change], sizes: Mapping[str, int], most: int = 6) -> str:
    """The people concerned: "3 of the 23 in Team B", or by name where a pool is one person."""

    def phrase(change: Change) -> str:
        size = sizes[change.server]
        part = "all" if change.people == size else f"{change.people:,} of the"
        return change.server if size == 1 else f"{part} {size:,} in {change.server}"

    return listed(map(phrase, changes), most)


def who_learns_what(changes: Iterable[Change], sizes: Mapping[str, int]) -> str:
    """A clause for each class that people learn or give up, in the order of the changes."""
    by_class: dict[tuple[str, str], list[Change]] = {}
    for change in changes:
        if change.people:
            by_class.setdefault((change.action, change.customer_class), []).append(change)
    clauses = []
    for (action, name), own in by_class.items():
        ending = "s" if sum(change.people or 0 for change in own) == 1 else ""
        verb = f"learn{ending}" if action == "add" else f"give{ending} up"
        clauses.append(f"{who(own, sizes)} {verb} {name}")
    if (rest := len(clauses) - _MOST_CLAUSES) > 0:
        clauses[_MOST_CLAUSES:] = [f"the table has the other {rest:,}"]
    text = "; ".join(clauses)
    return f"{'A' + text[1:] if text.startswith('all ') else text}."


def training_cost(changes: Iterable[Change]) -> float:
    return float(sum(change.cost for change in changes if change.action == "add"))
