"""A plan's changes to today's skills, in sums and in words."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import listed
from flexdesign.verification.proposal import Change, Proposal

_MOST_CLAUSES = 8


def lessons_in(changes: Iterable[Change]) -> int:
    return sum(change.people or 0 for change in changes if change.action == "add")


def team_sizes(plan: Scenario, teams: Sequence[str]) -> dict[str, int]:
    """The people in each team, with any hires. `teams` names the team of each of the plan's pools."""
    sizes: Counter[str] = Counter()
    for team, people in zip(teams, Proposal.of_whole_teams(plan).people.tolist(), strict=True):
        sizes[team] += people
    return sizes


def on_shifts(changes: Iterable[Change]) -> str:
    """Such as "2 on early and 1 on late". Empty without a roster."""
    people: Counter[str] = Counter()
    for change in changes:
        people.update({one.shift: one.people for one in change.shifts})
    return listed((f"{n:,} on {shift}" for shift, n in people.items()), len(people))


def who(changes: Iterable[Change], sizes: Mapping[str, int], most: int = 6) -> str:
    """The people concerned: "3 of the 23 in Team B", or by name where a pool is one person, and their shifts."""

    def phrase(change: Change) -> str:
        size = sizes[change.server]
        part = "all" if change.people == size else f"{change.people:,} of the"
        people = change.server if size == 1 else f"{part} {size:,} in {change.server}"
        if len(change.shifts) == 1 and change.shifts[0].people == change.people:
            return f"{people} (on {change.shifts[0].shift})"
        return f"{people} ({on_shifts([change])})" if change.shifts else people

    return listed(map(phrase, changes), most)


def who_learns_what(changes: Iterable[Change], sizes: Mapping[str, int], opening: str = "") -> str:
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
    text = opening + "; ".join(clauses)
    return f"{'A' + text[1:] if text.startswith('all ') else text}."


def training_cost(changes: Iterable[Change]) -> float:
    return float(sum(change.cost for change in changes if change.action == "add"))
