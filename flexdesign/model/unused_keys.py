"""Keys that a scenario states and that change nothing for the command at hand. Their author expected otherwise."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from flexdesign.model.goals import Objective
from flexdesign.model.head_counts import as_count, whole_at_work
from flexdesign.model.notes import Note
from flexdesign.model.parts import Policy, Pool
from flexdesign.model.reading.validation import Record
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import link_grid
from flexdesign.model.tables import listed
from flexdesign.model.targets import ServiceTargets

# Keys as (table, key), and why they have no effect.
Unused = tuple[str, list[tuple[str, str]]]
_TABLES = {"classes": " of a class", "servers": " of a pool", "links": " of a link", "shifts": " of a shift"}


def key_notes(scenario: Scenario, command: str, free: Collection[str] = ()) -> list[Note]:
    """`free` is what the command may change, in the words of `optimize`; "counts" if a design has a remedy."""
    notes = list(_hiring_without_people(scenario) if command == "staff" else _shrinkage_without_absence(scenario))
    for reason, keys in (*_unused_by_all(scenario), *_unused_by(scenario, command, free)):
        if names := [key + _TABLES.get(table, "") for table, key in keys if _stated(scenario, table, key)]:
            verb = "changes" if len(names) == 1 else "change"
            notes.append(Note("unused-keys", f"{listed(names, len(names))} {verb} nothing here, since {reason}."))
    if "policy" not in free and not scenario.allocates:
        notes += _ties_by_lot(scenario)
    return notes


def _shrinkage_without_absence(scenario: Scenario) -> Iterator[Note]:
    stated = (pool for pool in scenario.servers if pool.shrinkage and not pool.roster)
    if pools := listed(pool.name for pool in stated if not _allows_for_absence(scenario, pool)):
        yield Note(
            "shrinkage-unused",
            f"In {pools}, every server in count is at work: shrinkage does not make anyone absent from it, and only "
            "tells staff how many people to employ for them. To see the effect of more people being away, lower "
            "count, or give people or a roster in its place.",
        )


def _allows_for_absence(scenario: Scenario, pool: Pool) -> bool:
    """Whether the pool's counts come from its people, or never have them all at work."""
    counts = [dict(period.counts).get(pool.name, pool.count) for period in scenario.periods] or [pool.count]
    return _count_follows_people(scenario, pool) or max(counts) < (pool.people or 0)


def _count_follows_people(scenario: Scenario, pool: Pool) -> bool:
    """Whether the pool has the count that its `people` give where none is stated, in some period at least."""
    if pool.people is None or pool.roster:
        return False
    if not scenario.periods:
        return bool(pool.count == whole_at_work(pool.people, pool.shrinkage))
    in_force = any(pool.name not in dict(period.counts) for period in scenario.periods)
    return in_force and pool.count == as_count(pool.people * (1 - pool.shrinkage))


def _hiring_without_people(scenario: Scenario) -> Iterator[Note]:
    for key in ("hire_cost", "max_hires"):
        stated = (pool for pool in scenario.servers if getattr(pool, key) is not None)
        if pools := listed(pool.name for pool in stated if pool.on_payroll is None):
            text = f"{key} changes nothing in {pools}, since hires are counted from a pool's people. State them."
            yield Note("unused-keys", text)


def _stated(scenario: Scenario, table: str, key: str) -> bool:
    """Whether some row has another value than the default."""
    holder = getattr(scenario, table) if table else scenario
    rows: Sequence[Record] = holder if isinstance(holder, tuple) else [holder]
    default = type(rows[0]).model_fields[key].default if rows else None
    return any(getattr(row, key) != default for row in rows)


def _keys(table: str, *keys: str) -> list[tuple[str, str]]:
    return [(table, key) for key in keys]


def _unused_by_all(scenario: Scenario) -> Iterator[Unused]:
    if not scenario.periods:
        yield "there are no periods", [("design", "targets_hold"), ("classes", "targets_hold")]
    if not any(row.spread for row in scenario.classes):
        yield "no class has a spread", _keys("uncertainty", "draws", "seed")
        if not scenario.cases:
            yield "there are no demand cases", _keys("uncertainty", "take")
    if all(row.answer_within is None for row in scenario.classes):
        yield "no class has an answer_within", _keys("", "service_level_counts")
    if not any(row.retry for row in scenario.classes):
        yield "no class has a retry", _keys("classes", "retry_after")
    if all(row.has_time for row in scenario.classes):
        yield "each class's own time goes first", _keys("servers", "service_rate", "service_time")
    if scenario.allocates:
        routing = _keys("", "policy", "capacity") + _keys("links", "route_rank", "pick_rank", "pick_weight")
        yield "nobody waits under allocation", routing + _keys("classes", "balking", "answer_within")


def _unused_by(scenario: Scenario, command: str, free: Collection[str]) -> Iterator[Unused]:
    """A command that only measures today's plan is not expected to read what a new plan may change, or costs."""
    staffs = command == "staff" or "counts" in free
    if not staffs and not any(pool.roster for pool in scenario.servers):
        yield "no pool has a roster, and only staff makes one", _keys("", "shifts")
    if command in ("check", "evaluate", "resilience"):
        return
    brief, on_links = scenario.design, _keys("design", "max_links", "max_skills", "budget", "keep_current")
    if command == "staff":
        aims = ["tolerance"] if brief.objective == "cost" else ["objective", "tolerance"]
        if ServiceTargets.of(scenario).needs:
            yield "staff seeks the least cost that meets the targets", _keys("design", *aims)
        if not free:
            yield "only --tune reads it", _keys("design", "optimize")
        if "links" not in free:
            training = _keys("design", "train") + _keys("links", "cost", "rule")
            yield "staff keeps today's skills without --redesign", on_links + training
    else:
        staffing = _keys("servers", "cost", "min_count", "max_count", "hire_cost", "max_hires")
        staffing += _keys("design", "max_people") + _keys("shifts", "premium", "max_people")
        if not staffs:
            yield "only staff chooses head counts", staffing
        give_counts = any(_count_follows_people(scenario, pool) for pool in scenario.servers)
        if not (staffs or give_counts or brief.train == "people"):
            yield "the counts are given and teams learn together", _keys("servers", "people")
        if brief.objective != "profit":
            yield 'the objective is not "profit"', _keys("design", "horizon")
        if command == "compare" and not free:
            yield "compare searches only with --optimize", on_links + _keys("design", "optimize", "tolerance")
        elif "links" not in free:
            yield 'optimize does not name "links"', on_links + _keys("design", "tolerance") + _keys("links", "rule")
    if "links" in free and not Objective.of(scenario).link_costs.any():
        yield "no new link has a cost", _keys("design", "budget", *([] if command == "staff" else ["tolerance"]))


def _ties_by_lot(scenario: Scenario) -> Iterator[Note]:
    """A phone system breaks ties by the longest wait or the longest idle, and our default is a lot."""
    policy, matrix = scenario.policy or Policy(), scenario.matrix
    if (policy.pick, policy.pick_ties) == ("priority", "random"):
        queues = matrix & np.array([[row.waiting_room != 0] for row in scenario.classes])
        ranks, advice = link_grid(scenario, "pick_rank", np.inf), 'longest wait goes first, set pick_ties = "fcfs"'
        if pools := _with_ties(scenario.server_names, ranks.T, queues.T):
            yield Note("ties-by-lot", f"At {pools}, classes of equal pick_rank are chosen by lot. If the {advice}.")
    if (policy.route, policy.route_ties) == ("priority", "random"):
        ranks = link_grid(scenario, "route_rank", np.inf)
        advice = 'longest idle goes first, set route_ties = "longest-idle"'
        if classes := _with_ties(scenario.class_names, ranks, matrix):
            yield Note("ties-by-lot", f"For {classes}, pools of equal route_rank are chosen by lot. If the {advice}.")


def _with_ties(names: Iterable[str], ranks: np.ndarray, links: np.ndarray) -> str:
    return listed(name for name, row, on in zip(names, ranks, links, strict=True) if len(set(row[on])) < on.sum())
