"""When the targets are out of reach: what the closest plan misses, and what would close the gap."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexdesign.model.arrays import Ints, frozen
from flexdesign.model.errors import InfeasibleError, MethodError, NoAnswerError
from flexdesign.model.payroll import Payroll, hours_in
from flexdesign.model.scenario import Scenario
from flexdesign.model.tables import counted, listed, show
from flexdesign.planning.staff.roster import cheapest_roster
from flexdesign.search.bounds.capacity import Capacity
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.workers import ExecutionOptions
from flexdesign.verification.assessment import Assessment
from flexdesign.verification.people import TeamStaff
from flexdesign.verification.proposal import Proposal, Question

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


class _Punctual(Budget):
    """A search without an answer may otherwise pass its time limit, and the closest plan is an answer already."""

    def searching(self, answered: Callable[[], bool]) -> AbstractContextManager[None]:  # type: ignore[override]
        return super().searching(lambda: True)


def shortfall(closest: Assessment, options: ExecutionOptions, budget: Budget) -> dict[str, Any]:
    """The fields of a result whose plan misses the targets."""
    missed = tuple(closest.attainment.reasons(0)) or ("a class is never served",)
    return {"meets_targets": False, "missed_targets": missed, "remedy": _remedy(closest, options, budget)}


def with_shortfall(plan: list[str], missed: tuple[str, ...], remedy: Remedy | None) -> list[str]:
    """The opening of such a result, round the lines that state its plan."""
    several = f"{len(missed):,} are missed; at worst, " if len(missed) > 1 else ""
    lines = [f"No plan was found that meets the targets. In the closest, which follows, {several}{missed[0]}.", *plan]
    return [*lines, remedy.advice] if remedy else lines


def out_of_reach(reason: str, closest: Any) -> InfeasibleError:
    """The error that hands over such a result."""
    return InfeasibleError(f"{reason} {closest.remedy.advice}", closest=closest)


def _remedy(closest: Assessment, options: ExecutionOptions, budget: Budget) -> Remedy:
    if budget.meter.interrupted:
        return Remedy("The run was interrupted before it could find what would close the gap.")
    log.info("Finding what would close the gap")
    scenario = _without_caps(closest)
    question, problem = Question(scenario, frozenset({"counts"})), Problem.of(scenario, (), Payroll.of(scenario))
    apart = budget.apart(_WORK)
    # The check may take as long again as the search.
    side = _Punctual(apart.meter, apart.pace, apart.limit, apart.deadline, end=2 * apart.end)
    try:
        if not scenario.allocates:
            capacity = Capacity(problem, problem.allowed)
            capacity.require_attainable()
            if unserved := listed(np.array(scenario.class_names)[capacity.stranded]):
                return Remedy(f"No addition of people would close the gap, since no pool here serves {unserved}.")
        roster = cheapest_roster(question, problem, options, side, quiet=True)
    except (NoAnswerError, MethodError):
        roster = None
    except Exception as error:  # the closest plan must outlast any failure in what only adds to it
        return Remedy(f"What would close the gap could not be worked out ({str(error) or type(error).__name__}).")
    if not roster or any(note.kind == "unconfirmed" for note in roster.winner.run.evaluation.warnings):
        return Remedy(_none_found(problem, timed=budget.end < np.inf))
    found = roster.winner.verified
    as_asked = TeamStaff(closest.question, Proposal(found.scenario, closest.proposal.teams))
    limits = tuple(
        f"{one.key} = {one.needed:,}" + (f" for {one.owner}" if one.owner else "") for one in as_asked.excesses()
    )
    advice = _change(closest, found, as_asked)
    if limits:
        advice += f" That needs {listed(limits)}."
    if found.staff.hires.sum() > 1 and not roster.proven:
        advice += " That is from a short search, and the staff command may find that fewer will do."
    return Remedy(advice, frozen(found.staff.hires), limits, found.scenario)


def _none_found(problem: Problem, timed: bool) -> str:
    day, what = problem.system.day, "lines" if problem.scenario.allocates else "people"
    text = f"No addition of {what} that would close the gap was found"
    text += " in the time that was left. The staff command can search for longer." if timed else "."
    if day and day.shifts and (uncovered := listed(np.array(day.names)[~day.shifts.cover.any(axis=0)])):
        text += f" No shift is at work in {uncovered}."
    return text


def _without_caps(closest: Assessment) -> Scenario:
    """The plan with its people on the payroll and no price on a hire, so that the fewest hires come first."""
    plan, proposal = closest.scenario, closest.proposal
    people = np.maximum(proposal.people, Payroll.of(plan).needed(proposal.counts, proposal.roster))
    pools = []
    for pool, own in zip(plan.servers, people.tolist(), strict=True):
        least = pool.min_count if plan.periods else pool.count
        free = {"people": own, "min_count": least, "max_count": None, "max_hires": None, "hire_cost": None}
        pools.append(pool.model_copy(update=free))
    shifts = tuple(shift.model_copy(update={"max_people": None}) for shift in plan.shifts)
    brief = plan.design.model_copy(update={"max_people": None})
    return plan.model_copy(update={"servers": tuple(pools), "shifts": shifts, "design": brief})


def _change(closest: Assessment, found: Assessment, as_asked: TeamStaff) -> str:
    plan, hires = closest.scenario, found.staff.hires
    if not plan.periods:
        added = found.proposal.counts - closest.proposal.counts
        if not added.any():
            return "The plan is too close to call: on a longer run it met the targets with no more people."
        if (added == hires).all():
            return f"{_more(plan, hires)} would meet the targets."
        text = f"{_more(plan, added, ' at work')} would meet the targets"
        if any(pool.on_payroll is None for pool in plan.servers):
            return f"{text}."
        return f"{text}, with {counted(int(hires.sum()), 'hire') if hires.any() else 'no hires'}."
    unit = "hours" if hours_in(plan) else "units of time"
    paid = f"{show(as_asked.paid.sum())} paid {unit}, against {show(closest.staff.paid.sum())}"
    change = "other hours"
    if plan.shifts:
        change = "another roster" if closest.proposal.roster.any() else "a roster of the stated shifts"
    if hires.any():
        return f"{_more(plan, hires)} would meet the targets, with {change} ({paid})."
    return f"No more people are needed: {change} would meet the targets ({paid})."


def _more(plan: Scenario, numbers: Ints, where: str = "") -> str:
    """Such as "2 more people in Billing", or "3 more people (2 in Billing and 1 in Sales)"."""
    one, several = ("more line", "more lines") if plan.allocates else ("more person", "more people")
    total = counted(int(numbers.sum()), one, several) + where
    pools = {name: n for name, n in zip(plan.server_names, numbers.tolist(), strict=True) if n}
    if len(pools) == 1:
        return f"{total} in {listed(pools)}"
    return f"{total} ({listed(f'{n:,} in {name}' for name, n in pools.items())})"
