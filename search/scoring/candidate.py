"""From measures to what a search compares: a score, a violation of the targets, and a wait that breaks ties."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexdesign.evaluators.stability.verdict import Stability
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.attainment import Attainment, judged_measures, total_violation
from flexdesign.model.goals import overall_wait
from flexdesign.model.measures import Measures, half_width
from flexdesign.model.system import System
from flexdesign.model.targets import Miss
from flexdesign.search.problem.people import folded, targets_for
from flexdesign.search.problem.problem import Problem
from flexdesign.search.problem.slack import Slack, slack_of

# The columns of a batch's scores. An unstable plan has a score of -inf and a violation of inf.
SCORE, VIOLATION, WAIT = range(3)
REJECTED = np.array([-np.inf, np.inf, np.inf])
_DIGITS = 10
_NUDGE = 0.01


@dataclass(frozen=True, eq=False)
class Candidate:
    """A scored plan. One from a batch has only the first four fields."""

    plan: System
    score: float
    violation: float  # 0 if the targets are met with `margins` half-widths to spare
    wait: float
    margins: float = 0.0
    attainment: Attainment | None = None
    measures: Measures | None = None  # expected over the demand cases
    samples: Floats | None = None  # the score and the wait in each replication of a simulation
    instability: Stability | None = None
    unstable_case: str = ""

    @classmethod
    def of(cls, problem: Problem, plan: System, parts: Sequence[Measures], margins: float = 1.0) -> "Candidate":
        views = judged_measures(problem.cases, problem.worst_case, parts)
        attainment = Attainment.of(targets_for(plan, problem.targets), problem.cases, views, plan)
        matrix, teams = problem.by_teams(plan).matrix, [folded(plan, view) for view in views]
        each = np.array([_score_and_wait(problem, view, matrix) for view in teams])
        runs = teams[int(each[:, 0].argmin())].replications
        samples = np.array(_score_and_wait(problem, runs, matrix)) if runs else None
        (mean,) = judged_measures(problem.cases, False, parts) if len(views) > 1 else views
        score = float(each[:, 0].min()) - problem.charges(plan)
        score, violation = (score, attainment.violation(margins)) if np.isfinite(score) else (-np.inf, np.inf)
        found = cls(plan, score, violation, float(each[:, 1].max()), margins, attainment, mean, samples)
        return _by_slack(found, problem, views) if isinstance(problem.objective, Slack) else found

    @classmethod
    def unstable(cls, plan: System, verdict: Stability, case: str) -> "Candidate":
        return cls(plan, -np.inf, np.inf, np.inf, instability=verdict, unstable_case=case)

    @property
    def met(self) -> bool:
        return self.violation == 0

    @property
    def missed(self) -> bool:
        """Whether it fails beyond doubt. A plan that is neither `met` nor `missed` is too close to call."""
        if self.instability:
            return self.instability.stable is False
        return self.with_margins(-1.0).violation > 0

    @property
    def exact(self) -> bool:
        return self.instability.proven if self.instability else bool(self.measures and self.measures.exact)

    @property
    def half_width(self) -> float:
        """Of the score's 95% interval: 0 without noise."""
        return 0.0 if self.samples is None else float(np.nan_to_num(half_width(self.samples[0])))

    @property
    def excess(self) -> Floats:
        """`Attainment.excess` as one row. A single infinite figure for an unstable plan."""
        return self.attainment.excess(self.margins).ravel() if self.attainment else np.full(1, np.inf)

    @property
    def reasons(self) -> list[Miss]:
        """Why it is not `met`, the worst first."""
        if self.instability:
            verdict = "is unstable" if self.instability.stable is False else "may be unstable"
            where = f' in "{self.unstable_case}"' if self.unstable_case else ""
            return [Miss("stability", f"the system {verdict}{where}: {self.instability.reason.rstrip('.')}")]
        return self.attainment.reasons(self.margins) if self.attainment else []

    def with_margins(self, margins: float) -> "Candidate":
        if not self.attainment or np.isinf(self.score):
            return self
        return replace(self, violation=self.attainment.violation(margins), margins=margins)

    def standing(self, problem: Problem) -> tuple[Any, ...]:
        """Lower is better: targets first, then the score. Ties in cost go to fewer changes, others to less waiting."""
        wait, changes = _rounded(self.wait), problem.changes(self.plan)
        ties = (changes, wait) if problem.objective.name == "cost" else (wait, changes)
        return self.violation, -_rounded(self.score), *ties

    def lead(self, other: "Candidate", in_wait: bool = False) -> tuple[float, float]:
        """By how much it beats a plan of the same run, and the 95% half-width of that paired difference."""
        with np.errstate(invalid="ignore"):
            lead = np.subtract(other.wait, self.wait) if in_wait else np.subtract(self.score, other.score)
            if self.samples is None or other.samples is None:
                return float(lead), 0.0
            return float(lead), float(np.nan_to_num(half_width((self.samples - other.samples)[int(in_wait)])))


def _by_slack(found: Candidate, problem: Problem, views: Sequence[Measures]) -> Candidate:
    plan, targets = found.plan, targets_for(found.plan, problem.goals)
    used, view = min(((targets.used(view, plan), view) for view in views), key=lambda one: slack_of(targets, one[0]))
    score, samples = float(slack_of(targets, used)), found.samples
    if samples is not None and view.replications:
        # To first order, because one replication strays much further from the targets than their mean does.
        with np.errstate(invalid="ignore"):
            strays = np.nan_to_num(targets.used(view.replications, plan) - used, posinf=0.0, neginf=0.0)
        samples = np.array([score + (slack_of(targets, used + _NUDGE * strays) - score) / _NUDGE, samples[1]])
    return replace(found, score=score, samples=samples)


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _score_and_wait(problem: Problem, measures: Measures, matrices: Bools) -> tuple[Floats, Floats]:
    objective, wait = problem.objective, overall_wait(measures)
    score = -wait if objective.name == "wait" else objective.sign * objective.value(measures, matrices)
    return score, np.fmin(wait, np.inf)


def batch_scores(problem: Problem, system: System, parts: Sequence[Measures], matrices: Bools) -> Floats:
    """A row for each matrix, from the noiseless measures of every demand case."""
    views, found = judged_measures(problem.cases, problem.worst_case, parts), np.zeros((len(matrices), 3))
    found[:, SCORE] = np.inf
    for view in views:
        score, wait = _score_and_wait(problem, view, matrices)
        found[:, SCORE], found[:, WAIT] = np.minimum(found[:, SCORE], score), np.maximum(found[:, WAIT], wait)
        if problem.targets.needs:
            used = problem.targets.used(view, system, matrices)
            found[:, VIOLATION] += total_violation(problem.targets, used) / len(views)
    found[~np.isfinite(found[:, SCORE])] = REJECTED
    return found
