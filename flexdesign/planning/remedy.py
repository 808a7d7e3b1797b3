"""When the targets are out of reach: what the closest plan misses, and what would close the gap."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexdesign.model.arrays import Ints, frozen
from flexdesign.model.errors import InfeasibleError, MethodError, NoAnswerError
from flexdesign.model.payroll import Payroll
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import counted, listed
from flexdesign.planning.staff.roster import cheapest_roster
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.workers import Means
from flexdesign.verification.assessment import Assessment
from flexdesign.verification.proposal import Question

log = logging.getLogger(__name__)

_WORK = 5.0  # estimated seconds


@dataclass(frozen=True, eq=False)
class Remedy:
    """The smallest addition found with which the closest plan's skills and policy meet the targets.

    If none was found, only `advice` is set.
    """

    advice: str
    hires: Ints | None = None  # for each pool of the closest plan, beyond that plan's own people
    limits: tuple[str, ...] = ()  # those that must be raised first
    scenario: Scenario | None = None  # the plan with the addition, checked as any recommendation is


def shortfall(closest: Assessment, means: Means, budget: Budget) -> dict[str, Any]:
    """The fields of a result whose plan misses the targets."""
    missed = tuple(closest.attainment.reasons(0)) or ("a class is never served",)
    return {"meets_targets": False, "missed_targets": missed, "remedy": _remedy(closest, means, budget)}


def shortfall_lines(missed: tuple[str, ...], remedy: Remedy | None) -> list[str]:
    """The opening of such a result."""
    several = f"{len(missed)} are missed; at worst, " if len(missed) > 1 else ""
    lines = [f"No plan was found that meets the targets. In the closest, {several}{missed[0]}."]
    return [*lines, remedy.advice] if remedy else lines


def out_of_reach(reason: str, closest: Any) -> InfeasibleError:
    """The error that hands over such a result."""
    return InfeasibleError(f"{reason} {closest.remedy.advice}" if closest.remedy else reason, closest=closest)


def _remedy(closest: Assessment, means: Means, budget: Budget) -> Remedy | None:
    """None where no people can be added, as to a plant."""
    if closest.scenario.allocates:
        return None
    if budget.meter.interrupted:
        return Remedy("The run was interrupted before it could find what would close the gap.")
    log.info("Finding what would close the gap")
    scenario = _without_caps(closest)
    question, problem = Question(scenario, frozenset({"counts"})), Problem.of(scenario, (), Payroll.of(scenario))
    try:
        Capacity(problem, problem.allowed).require_attainable()
        found = cheapest_roster(question, problem, means, budget.apart(_WORK), quiet=True).winner.verified
    except (NoAnswerError, MethodError):
        found = None
    if not found or any(note.kind == "unconfirmed" for note in found.evaluation.warnings):
        hurried = " in the time that was left" if budget.end < np.inf else ""
        return Remedy(f"No addition of people that would close the gap was found{hurried}.")
    hires = np.maximum(found.proposal.people - closest.proposal.people, 0)
    limits = tuple(_limits_in_the_way(closest, found))
    return Remedy(_advice(closest, hires, limits), frozen(hires), limits, found.scenario)


def _without_caps(closest: Assessment) -> Scenario:
    """Every pool costs the same, so that the cheapest addition is the smallest."""
    scenario, pools = closest.scenario, []
    for pool in scenario.servers:
        least = pool.min_count if scenario.periods else pool.count
        pools.append(pool.model_copy(update={"cost": 1.0, "min_count": least, "max_count": None}))
    return scenario.model_copy(update={"servers": tuple(pools)})


def _limits_in_the_way(closest: Assessment, found: Assessment) -> Iterator[str]:
    if "counts" in closest.question.free:
        peaks = closest.proposal.by_team(found.proposal.people)
        for team, peak in zip(closest.question.scenario.servers, peaks, strict=True):
            if team.max_count is not None and peak > team.max_count:
                yield f"max_count = {peak} for {team.name}"


def _advice(closest: Assessment, hires: Ints, limits: tuple[str, ...]) -> str:
    (first, name), *others = [
        (int(n), name) for n, name in zip(hires, closest.scenario.server_names, strict=True) if n
    ] or [(0, "")]
    who = listed(
        [f"{counted(first, 'more person', 'more people')} in {name}", *(f"{n:,} in {own}" for n, own in others)]
    )
    text = f"{who} would meet the targets." if first else "The same people would meet the targets with other hours."
    return f"{text} That needs {listed(limits)}." if limits else text
