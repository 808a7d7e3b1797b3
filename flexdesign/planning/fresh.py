"""A search fits its plan to the demand that it drew, so the plan is tried on draws that the search never saw."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import Measured
from flexdesign.evaluators.stability.verdict import stability
from flexdesign.model.demand import Demand, expected, fresh_draws, is_drawn, is_sampled
from flexdesign.model.errors import MethodError, UnstableError
from flexdesign.model.measures import Measures, stack
from flexdesign.model.notes import Note
from flexdesign.model.results.result import known
from flexdesign.model.tables import Cell, listed, show
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.scorer import Scorer, usual_customers
from flexdesign.search.scoring.workers import ExecutionOptions
from flexdesign.verification.assessment import Assessment

_GROUPS, _FEWEST_IN_GROUP, _MOST_IN_GROUP = 8, 2, 50
_WORK = 2.0  # estimated seconds
_PRECISION = 0.03  # of one draw's simulation; the draws together are far sharper


@dataclass(frozen=True)
class FreshDraws:
    """How a plan does on them. `objective` is a mean, and is None for head counts or if some draws have no figures."""

    draws: int
    objective: float | None
    half_width: float | None
    unstable: int  # draws without a steady state, or that the method does not fit
    off_target: int  # draws in which a target is missed beyond doubt
    missed_targets: tuple[str, ...]  # on average over the draws, where that is how the targets hold
    holds: bool  # whether the plan is stable in all, and no target is shown to fail in the sense that the scenario asks

    def sentence(self, measure: str, figure: Callable[[float, float | None], Cell] | None = None) -> str:
        """`figure` gives a value of the objective its unit."""
        found = []
        if self.objective is not None and figure:
            found.append(f"the {measure} averages {show(figure(self.objective, self.half_width))}")
        found += [f"{self.unstable} are unstable or cannot be evaluated"] * bool(self.unstable)
        found += [f"{self.off_target} miss a target"] * bool(self.off_target)
        found += [f"on average {reason}" for reason in self.missed_targets[:1]]
        verdict = "; ".join(found) or "none is unstable or is shown to miss a target"
        return f"On {self.draws} fresh draws of demand, which the search never saw: {verdict}."


def on_fresh_draws(
    problem: Problem, plan: Assessment, options: ExecutionOptions, budget: Budget, share: float = 1.0
) -> FreshDraws | None:
    """None unless the cases are drawn, and there is time. Under allocation the plan's own figures are fresh already."""
    if not is_drawn(problem.scenario) or is_sampled(problem.scenario):
        return None
    system, customers = plan.run.system, usual_customers(problem.system, _PRECISION)
    each = Scorer(problem, options).seconds(system, customers) / len(problem.cases) + stability(system).seconds
    if (spare := budget.spare_work(0.7)) < _GROUPS * _FEWEST_IN_GROUP * each:
        return None

    def under(part: Measures) -> Assessment:
        return replace(plan, run=Measured(system, (Demand("", 1.0, part.arrival_rates),), [part], None))

    size = int(np.clip(min(share * _WORK, spare) / _GROUPS / each, _FEWEST_IN_GROUP, _MOST_IN_GROUP))
    draws = fresh_draws(problem.scenario, _GROUPS, size, options.settings.seed)
    parts, off_target = [], 0
    for k, rates in enumerate(draws.reshape(_GROUPS * size, -1)):
        settings = replace(
            options.settings, seed=options.settings.seed + k + 1, customers=customers, affordable=2 * each
        )
        try:
            part = auto.measure(system.with_demand(rates), options.method, settings)
        except (UnstableError, MethodError):
            continue
        off_target += bool(problem.targets.needs and under(part).attainment.violation(-1.0))
        parts.append(replace(part, replications=None))
    if unstable := _GROUPS * size - len(parts):
        return FreshDraws(_GROUPS * size, None, None, unstable, off_target, (), False)
    groups = [_mean(parts[k : k + size]) for k in range(0, len(parts), size)]
    whole = under(replace(_mean(parts), replications=stack(groups)))
    missed = () if problem.worst_case else tuple(whole.attainment.reasons(-1.0))
    holds = not (off_target if problem.worst_case else missed)
    if problem.objective.name in ("links", "cost"):
        return FreshDraws(len(parts), None, None, 0, off_target, missed, holds)
    score = whole.score(problem.objective)
    value = known(problem.objective.sign * score.value)
    return FreshDraws(len(parts), value, score.half_width, 0, off_target, missed, holds)


def _mean(parts: list[Measures]) -> Measures:
    return expected(parts, [1 / len(parts)] * len(parts))


def fresh_cautions(problem: Problem, fresh: FreshDraws | None) -> Iterator[Note]:
    if not fresh and is_drawn(problem.scenario) and not is_sampled(problem.scenario):
        yield Note("no-fresh-draws", "No time was left to try this plan on draws of demand that the search never saw.")
    if fresh and not fresh.holds:
        faults = listed(
            ["stable"] * bool(fresh.unstable) + ["on target"] * bool(fresh.off_target or not fresh.unstable)
        )
        yield Note(
            "fresh-draws",
            f"This plan suits the scenario's {len(problem.cases)} draws of demand, but is not {faults} on fresh ones. "
            "Raise draws under [uncertainty], or list the cases that the plan must withstand.",
        )
