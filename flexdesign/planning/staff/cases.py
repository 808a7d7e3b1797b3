"""The figures of one set of head counts, and the set that each demand case would need on its own."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from flexdesign.model.arrays import Ints, frozen
from flexdesign.model.demand import Demand
from flexdesign.model.errors import NoAnswerError
from flexdesign.model.payroll import Payroll
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.scenario import Scenario
from flexdesign.planning.staff.result import CaseStaffing
from flexdesign.planning.staff.roster import Roster, cheapest_roster
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.workers import ExecutionOptions
from flexdesign.verification.assessment import Assessment
from flexdesign.verification.proposal import Question

log = logging.getLogger(__name__)


def head_counts(roster: Roster, evaluation: Evaluation) -> dict[str, Any]:
    """The fields of a `HeadCounts`."""
    plan = roster.winner.verified
    proposal, staff, counts = plan.proposal, plan.staff, plan.proposal.counts
    could_spare = np.flatnonzero((staff.counts > staff.payroll.least)[..., proposal.teams] & (counts > 0))
    checked = set(could_spare.tolist()) <= roster.one_fewer.keys()
    return {
        "counts": frozen(counts),
        "unrounded_head_counts": frozen(Payroll.of(plan.scenario).unrounded(counts)),
        "head_counts": frozen(_heads(plan)),
        "hires": frozen(proposal.beside_first_pools(staff.hires)),
        "roster": frozen(proposal.roster) if plan.scenario.shifts else None,
        "cost": staff.cost,
        "proven_optimal": roster.proven,
        "minimal": checked and not (plan.scenario.periods or plan.question.shares_out),
        "evaluation": evaluation,
    }


def _heads(plan: Assessment) -> Ints:
    """In a steady state a team's heads are rounded once. Its first pool has those whom the others leave."""
    proposal = plan.proposal
    heads = Payroll.of(plan.scenario).heads(proposal.counts)
    if plan.scenario.periods:
        return heads
    left = plan.staff.needed
    for k in reversed(range(len(heads))):
        team = proposal.teams[k]
        is_first = k == 0 or proposal.teams[k - 1] != team
        heads[k] = left[team] if is_first else min(heads[k], proposal.people[k], left[team])
        left[team] -= heads[k]
    return heads


def each_case(
    best: Assessment, cases: tuple[Demand, ...], options: ExecutionOptions, budget: Budget
) -> Iterator[CaseStaffing]:
    """The counts of each case that can be staffed. One can fail where the targets hold only on average."""
    if not cases:
        return
    scenario = _with_learners_capped(best)
    problem = Problem.of(scenario, (), Payroll.of(scenario))
    solved: dict[bytes, Roster] = {}
    for done, case in enumerate(cases):
        if budget.meter.interrupted or budget.meter.seconds > budget.end:
            return
        log.info("Staffing demand case %d of %d: %s", done + 1, len(cases), case.name)
        if (key := case.arrival_rates.tobytes()) not in solved:
            alone, share = Demand("", 1.0, case.arrival_rates), budget.whole_share(1 / (len(cases) - done))
            question = Question(scenario, frozenset({"counts"}), case=alone)
            try:
                solved[key] = cheapest_roster(question, problem.with_cases((alone,)), options, share, quiet=True)
            except NoAnswerError:
                continue
        roster = solved[key]
        yield CaseStaffing(**head_counts(roster, roster.winner.run.evaluation), name=case.name, weight=case.weight)


def _with_learners_capped(best: Assessment) -> Scenario:
    """Where people learn one by one, no demand case can call on more of them than have learned."""
    if not best.question.by_person:
        return best.scenario
    pools = []
    for pool, learns, people in zip(best.scenario.servers, best.learning, best.proposal.people.tolist(), strict=True):
        cap = {"max_count": people} if pool.on_payroll is None else {"max_hires": 0}
        pools.append(pool.model_copy(update=cap) if learns else pool)
    return best.scenario.model_copy(update={"servers": tuple(pools)})
