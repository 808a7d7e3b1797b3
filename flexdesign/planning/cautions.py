"""The warnings that any recommended plan may need."""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.errors import MethodError
from flexdesign.model.handling import Handling
from flexdesign.model.notes import Note
from flexdesign.model.scenario import Scenario
from flexdesign.model.system import link_grid
from flexdesign.model.tables import counted, listed, show_time
from flexdesign.search.confirmation import Confirmed
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.verification.assessment import Assessment

# Times that differ by this factor are more likely those of different work than of faster servers.
_MUCH = 1.5


def search_cautions(budget: Budget, resumed: int, winner: Confirmed, meets_targets: bool) -> Iterator[Note]:
    """`resumed` is the number of plans that a study held."""
    best, evaluation, plan = winner.candidate, winner.run.evaluation, winner.run.system
    if budget.meter.interrupted:
        yield Note("interrupted", "The search was interrupted. This is the best plan found by then.")
    if budget.overdue:
        yield Note(
            "overdue", "This machine could not find and check a first plan in time, so the run passed its limit."
        )
    out_of_time = budget.late or (budget.pace == "seconds" and budget.spent)  # one of several searches has a share
    if out_of_time and not (budget.meter.evaluations or budget.meter.interrupted):
        yield Note("no-search", "The time limit passed before the search evaluated any plan. Allow more time.")
    if resumed:
        yield Note("resumed", f"Resumed from a study that held {counted(resumed, 'plan')}.")
    if not best.met and (meets_targets or not best.missed):
        yield Note("within-noise", f"Within noise of a target: {listed(best.reasons, 3)}.")
    if not evaluation.exact and not evaluation.half_widths:
        text = f'Plans were judged by "{evaluation.method}", which may not be exact. Check this one by simulation.'
        yield Note("approximate", text)
    if unserved := listed(np.array(plan.class_names)[(plan.arrival_rates > 0) & ~plan.links.any(axis=1)]):
        yield Note("unserved", f"This plan serves none of {unserved}. Set max_loss to rule that out.")
    if not plan.source.allocates:  # a plant's rate is its capacity, whatever it builds
        yield from _borrowed_times(winner.verified)


def untimed_caution(scenario: Scenario) -> Iterator[Note]:
    """For results that choose among links."""
    untimed = ~Handling.of(scenario).timed & (link_grid(scenario, "rule", None) != "forbidden")
    if pairs := listed(f"{scenario.class_names[i]} at {scenario.server_names[j]}" for i, j in np.argwhere(untimed)):
        yield Note("untimed", f"These pairs have no handling time, so no design links them: {pairs}.")


def _borrowed_times(best: Assessment) -> Iterator[Note]:
    """New links at which a class would take its new pool's time, though it takes a very different one today."""
    today, plan = best.question.scenario, best.run.system
    handling = Handling.of(today)
    stated = np.array([pool.law.mean for pool in today.servers])
    from_pool, phrases = handling.from_pool & (link_grid(today, "speed", 1.0) == 1), []
    matrix, rates = today.matrix, handling.rates
    used = best.proposal.by_team(plan.links) > 0
    for i, j in np.argwhere(used & ~matrix & from_pool):
        if not matrix[i].any():
            continue
        usual = np.where(from_pool[i], stated, 1 / rates[i])[matrix[i]]
        if np.abs(np.log(usual / stated[j])).min() >= np.log(_MUCH):
            now, unit = (1 / rates[i, matrix[i]]).mean(), plan.time_unit
            pair = f"{plan.class_names[i]} would take {show_time(1 / rates[i, j], unit)} at {today.server_names[j]}"
            phrases.append(f"{pair} ({show_time(now, unit)} today)")
    if phrases:
        yield Note(
            "pool-time",
            f"A new link takes its pool's handling time: {listed(phrases, 3)}. If the time belongs to the kind of "
            "customer, give the class a service_time and run again.",
        )


def require_trainable(problem: Problem, method: object) -> None:
    """Parts of teams and a router's settings are searched by simulation."""
    asked = ['train = "people"'] * problem.by_person + [f'"{lever}" in optimize' for lever in sorted(problem.levers)]
    if asked and method not in ("auto", "simulation"):
        raise MethodError(f'A search with {listed(asked)} needs the method "auto" or "simulation".')
