"""`resilience`: how much growth in demand, and which loss of one server, today's design survives."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from flexdesign.evaluators import auto
from flexdesign.evaluators.evaluate import checked_settings, require_real_load
from flexdesign.evaluators.stability.verdict import proven_up_to, stability, tightest_growth
from flexdesign.model.arrays import Floats
from flexdesign.model.demand import Demand, is_sampled
from flexdesign.model.notes import Note, one_of_each_kind
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.results.result import known
from flexdesign.model.results.setbacks import setbacks
from flexdesign.model.scenario import Scenario
from flexdesign.model.stability import LOAD_ROUNDING, Cut, load_limit
from flexdesign.model.system import System
from flexdesign.model.tables import counted, listed
from flexdesign.model.unused_keys import key_notes
from flexdesign.planning.resilience.absences import Absence, absence_notes, closures, single_absences
from flexdesign.planning.resilience.plant_result import PlantResilience
from flexdesign.planning.resilience.result import Limit, Resilience, Standing
from flexdesign.search.problem.objectives import with_objective
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import AFFORDABLE, GROWTH, Scorer
from flexdesign.search.scoring.workers import ExecutionOptions

WORK = 30.0  # estimated seconds in all
_GROWTH_STEPS = 12
_WIDEST_FACTOR = 4.0**5

log = logging.getLogger(__name__)


def resilience(scenario: Scenario, *, method: auto.Method = "auto", seed: int = 0, workers: int = 1) -> Resilience:
    """The growth in all demand, and the losses of one server, under which today's design stays stable in every demand
    case and meets the scenario's targets, if it has any. A design that fails today gets a factor below 1.

    Under allocation, the result also has `closures`: what is lost with each whole plant.
    """
    scenario, method = auto.settled(scenario, method)
    require_real_load(method, "resilience")
    problem = with_objective(Problem.of(scenario), "throughput")
    if scenario.allocates:
        auto.choose(problem.system, method, problem.targets.needs)
    if is_sampled(scenario):  # the scorer draws the demand around its mean
        problem = problem.with_cases((Demand("", 1.0, problem.mean_demand),))
    absences = list(single_absences(problem.system))
    study = _Study(problem, ExecutionOptions(method, checked_settings(seed, 0.01, workers)), len(absences))
    stable, capacity = study.stability_limit(), study.limit(whole_demand=True)
    today = study.standing(None, study.factors)
    targets = study.target_limit(stable.factor if stable else np.inf) if study.problem.targets.needs else None
    losses = study.losses(absences)
    result: Callable[..., Resilience] = Resilience
    if scenario.allocates:
        result = partial(PlantResilience, closures=study.losses(closures(problem.system)))
    return result(
        scenario=scenario,
        method="+".join(dict.fromkeys(name for methods in study.seen for name in methods.split("+"))) or None,
        exact=study.growth.proven and all(study.seen.values()),
        growth_factor=min((limit.factor for limit in (stable, targets) if limit), default=None),
        stability_limit=stable,
        target_limit=targets,
        capacity_limit=capacity,
        today=today,
        losses=losses,
        seed=seed,
        warnings=(*key_notes(scenario, "resilience"), *absence_notes(scenario), *one_of_each_kind(study.warnings)),
    )


class _Study:
    def __init__(self, problem: Problem, options: ExecutionOptions, losses: int) -> None:
        self.problem, self.system, self.cases, self.options = problem, problem.system, problem.cases, options
        self.budget, verdicts = Budget.of(None, None, WORK), _GROWTH_STEPS + losses
        shown = {"mean_wait", "loss_probability"} if options.method == "auto" else set()
        each = min(AFFORDABLE, 2 * WORK / (verdicts * len(self.cases)))
        self.settings = replace(options.settings, needs=problem.targets.needs | shown, affordable=each)
        scorer = Scorer(problem, options, self.settings)
        price = scorer.seconds(self.system, scorer.usual) * verdicts
        self.longest = max(GROWTH**k for k in range(3) if not k or GROWTH**k * price <= 4 * WORK)
        self.factors = np.array([self._cut(self.system, k).factor for k in range(len(self.cases))])
        self.seen: dict[str, bool] = {}  # each method met, and whether it was exact
        self.warnings: list[tuple[str, Note]] = []  # each after the loss that it concerns, if any
        self.tightest, self.growth = tightest_growth(self.problem.in_each_case(self.system))
        self.backlog_seconds = 0.0
        self.today: Evaluation | None = None
        if not self.growth.proven:
            self._warn(
                "simulated-limit",
                "Capacity alone does not settle stability here, so its limits are simulated, to about 1%.",
            )

    def stability_limit(self) -> Limit | None:
        if not self.growth.finding:
            return self.limit(whole_demand=False)
        name = self.cases[self.tightest].name
        return Limit(self.growth.factor, (f'in "{name}", ' if name else "") + self.growth.finding.rstrip("."))

    def _load_factor(self, left: System, capacity: float) -> float | None:
        """None if it is not worked out, since the limit of capacity would promise too much."""
        if self.growth.proven and all(proven_up_to(one, capacity) for one in self.problem.in_each_case(left)):
            return known(capacity)
        if self.backlog_seconds > WORK / 2:
            self._warn("some-limits", "To bound the work, the stable growth after some losses is left out.")
            return None
        growth = tightest_growth(self.problem.in_each_case(left))[1]
        self.backlog_seconds += growth.seconds
        return known(growth.factor)

    def _warn(self, kind: str, text: str) -> None:
        self.warnings.append(("", Note(kind, text)))

    def _cut(self, system: System, case: int, whole_demand: bool = False) -> Cut:
        rates = self.cases[case].arrival_rates
        return load_limit(system.with_demand(rates), rates if whole_demand else None)

    def limit(self, whole_demand: bool) -> Limit | None:
        cuts = [self._cut(self.system, k, whole_demand) for k in range(len(self.cases))]
        case, cut = min(zip(self.cases, cuts, strict=True), key=lambda pair: pair[1].factor)
        if np.isinf(cut.factor):
            return None
        classes = listed(self.system.class_names[i] for i in cut.classes)
        pools = listed(self.system.pool_names[j] for j in cut.pools)
        nobody = "no plant builds" if self.problem.scenario.allocates else "no server can serve"
        reason = f"the demand of {classes} fills {pools}" if pools else f"{nobody} {classes}"
        return Limit(float(cut.factor), reason + (f' in "{case.name}"' if case.name else ""))

    def _scored(self, system: System, growth: float = 1.0) -> Candidate:
        cases = tuple(replace(case, arrival_rates=growth * case.arrival_rates) for case in self.cases)
        scorer = Scorer(self.problem.with_cases(cases), self.options, self.settings)
        scorer.slim = False
        found = scorer.decide(system, self.budget, self.longest * scorer.usual)
        self.seen |= {found.measures.method: found.exact} if found.measures else {}
        return found

    def target_limit(self, ceiling: float) -> Limit | None:
        """Bisection for a factor at which the targets are met, with one just above it at which they are not."""
        low, high, factor, failed = 0.0, np.inf, 1.0, None
        while high > low * (1.001 if all(self.seen.values()) else 1.005):
            log.info("Trying demand times %.4g", factor)
            verdict = self._scored(self.system, factor)
            low, high, failed = (factor, high, failed) if verdict.met else (low, factor, verdict)
            if not low:
                factor = min(high / 2, ceiling * 0.9)
            else:
                factor = min(2 * low, ceiling) if np.isinf(high) and low < ceiling else np.sqrt(low * high)
            if not 1 / _WIDEST_FACTOR <= factor <= _WIDEST_FACTOR:
                break
        if failed is None:
            self._warn("no-limit", f"The targets still hold at {low:,.0f} times the demand. No more was tried.")
            return None
        return Limit(float(low), failed.reasons[0] + ", which is too close to call" * (not failed.missed))

    def losses(self, absences: Iterable[Absence]) -> tuple[Standing, ...]:
        """They are evaluated in order of the spare capacity that they leave, while the work lasts."""
        factors = {absence: self._factors_without(absence) for absence in absences}
        found, skipped = {}, 0
        for absence in sorted(factors, key=lambda one: (factors[one].min(), self.system.counts[one.pool])):
            log.info("Trying a loss in %s", absence.server)
            affordable = not self.budget.spent
            found[absence] = self.standing(absence, factors[absence], affordable)
            skipped += found[absence].stable and not affordable
        if skipped:
            self._warn(
                "some-losses",
                f"To bound the work, {counted(skipped, 'loss', 'losses')} had only the check on stability. "
                "Fewer demand cases leave room for more.",
            )
        return tuple(found[absence] for absence in factors)

    def _factors_without(self, absence: Absence) -> Floats:
        """The stability factors of the cases that can be the tightest: none falls by more than the pool does."""
        kept, found = absence.share_kept(self.system), [np.inf]
        for k in np.argsort(self.factors):
            if np.isfinite(self.factors[k]) and kept * self.factors[k] < min(found):
                found.append(self._cut(absence.system, k).factor)
        return np.array(found)

    def standing(self, absence: Absence | None, factors: Floats, evaluate: bool = True) -> Standing:
        """Today's, without an absence. That must be asked for first."""
        name, system = (absence.server, absence.system) if absence else (None, self.system)
        fits, has_targets = bool(factors.min() >= 1 - LOAD_ROUNDING), bool(self.problem.targets.needs)
        verdicts = [stability(one).stable for one in self.problem.in_each_case(system)] if fits else [False]
        stable = False if False in verdicts else all(verdicts) or None
        factor = self._load_factor(system, float(factors.min())) if absence else known(self.growth.factor)
        standing = Standing(
            name, None if has_targets else stable, bool(stable), factor, shift=absence.shift if absence else None
        )
        if stable and not evaluate:
            return standing
        found = self._scored(system)
        survives, reason = found.met or (False if found.missed else None), next(iter(found.reasons), None)
        standing = replace(standing, survives=survives, stable=bool(found.measures), reason=reason)
        if not found.measures:
            return standing
        figures = Evaluation.of(self.problem.scenario, system, found.measures)
        self.warnings += [(f"One fewer in {standing.place}" if name else "", note) for note in figures.warnings]
        if not absence:
            self.today = figures
        elif self.today and self.problem.scenario.allocates:
            standing = replace(standing, setbacks=setbacks(self.today, figures))
        return replace(
            standing,
            throughput=figures.throughput,
            mean_wait=figures.mean_wait,
            throughput_half_width=getattr(figures.half_widths, "throughput", None),
            mean_wait_half_width=getattr(figures.half_widths, "mean_wait", None),
        )
