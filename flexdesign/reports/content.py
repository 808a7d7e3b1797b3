"""What reports and exports say beyond a result's own summary and tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from flexdesign import __version__
from flexdesign.model.errors import InputError
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.plant_words import in_own_words
from flexdesign.model.results.result import Result
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import System
from flexdesign.model.tables import Cell, Table
from flexdesign.planning.check.result import Check
from flexdesign.planning.compare.result import Comparison
from flexdesign.planning.design.result import Design
from flexdesign.planning.fit.result import Fit
from flexdesign.planning.policy import DesignPolicy
from flexdesign.planning.resilience.result import Resilience
from flexdesign.planning.rosters import roster_table
from flexdesign.planning.staff.result import Staffing
from flexdesign.planning.tradeoff.result import Tradeoff

TODAY, RECOMMENDED = ", today", ", recommended"
_METHODS = {
    "ctmc": "a Markov chain of the queues and servers, solved numerically",
    "fcfs": "formulas for service in order of arrival",
    "ordered": "formulas for servers that are tried in a fixed order",
    "loss": "formulas for a system in which nobody waits",
    "heavy-traffic": "the limit as demand just fills the servers",
    "caldentey-kaplan": "an estimate of the limit as demand just fills the servers",
    "light-traffic": "the limit as demand falls to nothing",
    "fluid": "the limit of a very large system",
    "allocation": "demand allotted to capacity by the flow that earns most, with no queue",
    "simulation": "customers played through the system one by one",
}


def stated_scenario(result: Result) -> Scenario:
    """The scenario that a result rests on: for a design or a staffing plan, today's."""
    if not isinstance(result, Result):
        raise InputError(f"Give a result, such as that of design or evaluate, not a {type(result).__name__}.")
    return result.today if isinstance(result, Design | Staffing) else result.scenario  # type: ignore[attr-defined]


def method_rows(result: Result) -> list[tuple[str, str]]:
    """How the figures were made."""
    evaluations = list(_evaluations(result))
    bases = {evaluation.basis: evaluation.method for evaluation in evaluations}
    rows = [("Method", basis + _gloss(method)) for basis, method in bases.items()]
    if isinstance(result, Design) and result.current and result.current.basis not in bases:
        evaluations.append(result.current)
        rows.append(("Method for today", result.current.basis + _gloss(result.current.method)))
    if isinstance(result, Resilience) and result.method:
        rows.append(("Method", f"{result.method}, {'exact' if result.exact else 'not exact'}{_gloss(result.method)}"))
    if isinstance(result, Fit):
        rows.append(("Method", f"Kaplan-Meier for patience; for the back-test, simulation{_gloss(result.method)}"))
    if isinstance(result, Check):
        rows.append(("Method", "maximum flow for stability, linear programs for the bounds"))
    if any(evaluation.half_widths for evaluation in evaluations):
        rows.append(("Intervals", "A figure after ± is half the width of the 95% interval of an estimate."))
    if isinstance(result, Design):
        stages = ", ".join(dict.fromkeys(stage.name for stage in result.stages if stage.evaluations))
        rows.append(("Search", f"{result.evaluations:,} evaluations" + (f" ({stages})" if stages else "")))
    if (seed := getattr(result, "seed", None)) is not None:
        rows.append(("Seed", str(seed)))
    return [*rows, ("Made by", f"flexdesign {__version__}")]


def _gloss(method: str) -> str:
    meanings = [_METHODS[name] for name in method.split("+") if name in _METHODS]
    return f" ({'; '.join(meanings)})" if meanings else ""


def _evaluations(result: Result) -> Iterator[Evaluation]:
    holders: tuple[object, ...] = (result,)
    if isinstance(result, Evaluation):
        yield result
    elif isinstance(result, Comparison):
        holders = result.designs
    elif isinstance(result, Tradeoff):
        holders = tuple(point.design for point in result.points)
    yield from filter(None, (getattr(holder, "evaluation", None) for holder in holders))


def plan_tables(result: Result) -> dict[str, Table]:
    """A result's tables, with the router's settings where it has one plan. Those of a design gain head counts, and
    today's figures for each class and pool."""
    tables = result.tables()
    if isinstance(result, Evaluation | Staffing):
        tables.setdefault("router", DesignPolicy.of(System.of(result.scenario)).tables(result.scenario)["router"])
    if isinstance(result, Evaluation):
        tables |= roster_table(result.scenario)
    if not isinstance(result, Design):
        return in_own_words(stated_scenario(result), tables)
    before = result.current.tables() if result.current else {}
    if before and len(result.teams) > len(result.today.servers):
        before["servers"], tables["servers"] = _by_team(before["servers"], tables["servers"], result.teams)
    for name, labels in (("classes", 1), ("servers", 2), ("cases", 2)):
        if name in tables:
            tables[name] = _side_by_side(before.get(name), tables[name], labels)
    first = {name: tables.pop(name) for name in ("training", "drops", "priorities", "router")}
    return in_own_words(result.scenario, {**first, "head_counts": _head_counts(result), **tables})


def _by_team(before: Table, after: Table, teams: tuple[str, ...]) -> tuple[Table, Table]:
    """Both with the same rows: a team that is split has one for today, and then one for each of its parts."""

    def blank(row: Sequence[Cell], table: Table) -> tuple[Cell, ...]:
        return (*row[:2], *[None] * (len(table.columns) - 2))

    pairs = []
    for whole in before.rows:
        parts = [row for row, team in zip(after.rows, teams, strict=True) if team == whole[0]]
        if len(parts) == 1:
            pairs.append((whole, parts[0]))
        else:
            pairs += [(whole, blank(whole, after)), *((blank(part, before), part) for part in parts)]
    old, new = zip(*pairs, strict=True)
    return replace(before, rows=old), replace(after, rows=new)


def _side_by_side(before: Table | None, after: Table, labels: int) -> Table:
    """Each measure of both tables in a pair of columns, after the first `labels` columns, which they share."""
    sides = {TODAY: before, RECOMMENDED: after}
    cells = {
        (name, side): [row[k] for row in table.rows]
        for side, table in sides.items()
        if table
        for k, name in enumerate(table.columns)
    }
    measures = dict.fromkeys(name for table in (after, before) if table for name in table.columns[labels:])
    pairs = [(name, side) for name in measures for side in sides if (name, side) in cells]
    rows = ([*row[:labels], *(cells[pair][r] for pair in pairs)] for r, row in enumerate(after.rows))
    shares = (name + side for side, table in sides.items() if table for name in table.shares)
    columns = [*after.columns[:labels], *map("".join, pairs)]
    return Table.of(after.title, columns, rows, [*after.shares, *shares])


def _head_counts(design: Design) -> Table:
    teams = map({pool.name: pool for pool in design.today.servers}.__getitem__, design.teams)
    pools = zip(teams, design.scenario.servers, System.of(design.scenario).counts.tolist(), strict=True)
    rows: list[list[Cell]] = [
        [new.name, count, "; ".join(old.skills) or None, "; ".join(new.skills) or None, new.on_payroll]
        for old, new, count in pools
    ]
    columns = ["Pool", "Servers", f"Skills{TODAY}", f"Skills{RECOMMENDED}", "People"]
    if all(pool.on_payroll is None for pool in design.scenario.servers):
        columns, rows = columns[:-1], [row[:-1] for row in rows]
    return Table.of("Head counts and skills", columns, rows)
