"""One search for head counts, shifts, training and hiring, by integer programs on measured slopes.

Each round measures the slopes at a plan, and lets a program take a bounded step. The model is then re-centred on a run
of that step and solved again, with a growing fine on the shortfall. Cezik and L'Ecuyer (2008) and Avramidis and others
(2010) use cutting planes to the same end.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexdesign.model.system import System
from flexdesign.search.problem.groups import Groups
from flexdesign.search.problem.objectives import for_slack
from flexdesign.search.problem.problem import identity
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import Scorer
from flexdesign.search.strategies.routing.races import race
from flexdesign.search.strategies.strategy import Search, Step
from flexdesign.search.strategies.workforce.judging import Judge
from flexdesign.search.strategies.workforce.offers import promising_offers
from flexdesign.search.strategies.workforce.params import (
    FINES,
    MOST_TURNS,
    ROUGH_TURNS,
    STEPS,
    TRADING_TURNS,
    TURNS_WITHOUT_HIRING,
    turn_number,
)
from flexdesign.search.strategies.workforce.slopes import Slopes, measure_slopes
from flexdesign.search.strategies.workforce.start import first_plans
from flexdesign.search.strategies.workforce.step import propose_step


def plan_people(search: Search, budget: Budget, tuning: Sequence[Step] = ()) -> None:
    """If no plan meets the targets, the closest is left as the best. `tuning` are the steps for an open policy."""
    judge, problem = Judge(search), search.problem
    starts = first_plans(judge, budget)
    if not (stable := [one for one in starts if np.isfinite(one.score)]):
        search.near = starts[-1] if starts else None
        return
    stepper = Stepper(judge, judge.best_of(stable, stable[-1].plan), tuning)
    stepper.keep_if_closest()
    search.repair = stepper.repair
    first, simulated = search.best, stepper.here.samples is not None
    one_number = problem.system.shape[1] == 1 and not (problem.system.day or problem.free.any() or problem.tunes)
    if one_number and first and first.met and judge.prices.by_cost:
        return  # trimming finds it
    search.unfinished = simulated
    if simulated and judge.rough < judge.full:
        stalled = stepper.explore(budget.share(STEPS.exploring_share))
        if stalled and search.best and not search.best.met and judge.is_far_off(search.best):
            search.unfinished = False
            return  # longer runs would only confirm it
        judge.lengthen_if_noisy(stepper.here, budget)
    stepper.settle(budget)


class Stepper:
    """`here` is the plan that the next round starts from. It need not meet the targets."""

    def __init__(self, judge: Judge, start: Candidate, tuning: Sequence[Step]) -> None:
        self.judge, self.search, self.problem, self.tuning = judge, judge.search, judge.search.problem, tuning
        self.here, self.radius = start, 1.0
        self.overshot = False  # whether the last round's first step did worse than staying
        self.slopes: Slopes | None = None
        self.tried: dict[bytes, Candidate] = {}

    def explore(self, budget: Budget) -> bool:
        """Rounds on shorter runs, which need not end on a plan that meets the targets. True if they stall."""
        judge, stalls, last_round = self.judge, 0, 0.0
        patience = 1 if self.search.budget.is_default else STEPS.stalls
        while stalls < patience and budget.left > last_round / 2:
            left = budget.left
            if stalls:
                self._raise_fine(np.inf)
            # The clock may end the search at any time, so the first round leaves a good plan that is on target.
            needs_answer = budget.deadline < np.inf and not self.slopes
            start = self.here = judge(self.here.plan, judge.rough, budget)
            if not self._measure(judge.rough, budget):
                break
            if needs_answer:
                trials = self._corrected(judge.rough, range(MOST_TURNS), budget)
                if trials and not trials[-1].met:
                    judge(trials[-1].plan, judge.full, budget)
            else:
                trials = self._corrected(judge.rough, range(TRADING_TURNS), budget, allowed_excess=STEPS.near)
            self._move_to_best(trials, start)
            gained = self._is_gain(self._gain_in_merit(start))
            stalls, last_round = 0 if gained else stalls + 1, left - budget.left
        return stalls >= patience

    def settle(self, budget: Budget) -> None:
        """Rounds on runs of full length. The first takes over any slopes, and is made whatever work is left."""
        judge, search, stalls, last_round = self.judge, self.search, 0, 0.0
        has_slopes = bool(self.slopes)
        while stalls < self._patience(budget) and not budget.late and (has_slopes or budget.left > last_round):
            work_before, ceiling = budget.meter.work, self._ceiling(stalls)
            if not has_slopes:
                self._raise_fine(ceiling)
            start = self.here = judge(self.here.plan, judge.full, budget)
            best = search.best
            if not (has_slopes or self._measure(judge.full, budget)):
                return
            turns = range(0 if self.here.samples is None else 1, MOST_TURNS if ceiling == np.inf else TRADING_TURNS)
            self._move_to_best(self._corrected(judge.full, turns, budget, ceiling), start, ceiling)
            search.unfinished &= budget.late
            gain = self._gain_in_merit(start)
            if best and search.best and search.best.met:
                gain = judge.prices.total(best) - judge.prices.total(search.best) if best.met else np.inf
            last_round = budget.meter.work - work_before if budget.is_default else 0.0
            stalls, has_slopes = 0 if self._is_gain(gain) else stalls + 1, False

    def _ceiling(self, stalls: int) -> float:
        """After a stall the cost is held below the best plan's, and the round seeks to win the targets back."""
        best, prices = self.search.best, self.judge.prices
        if not (stalls and best and best.met and prices.by_cost):
            return np.inf
        return -best.score - STEPS.least_gain * min(prices.server, prices.lesson)

    def repair(self, plan: System, budget: Budget) -> None:
        """Add the least that makes up for what this plan lacked on fresh random numbers."""
        judge, budget = self.judge, budget.unlimited()
        self.here = judge(plan, judge.full, budget)
        if self.here.attainment and (
            (self.slopes and self.slopes.groups.holds(plan)) or self._measure(judge.full, budget)
        ):
            self._corrected(judge.full, range(TRADING_TURNS, MOST_TURNS), budget)

    def keep_if_closest(self) -> None:
        best, here = self.search.best, self.here
        if not best or (not best.met and self.judge.merit(here, here.plan) <= self.judge.merit(best, here.plan)):
            self.search.incumbents.promote(here)

    def _patience(self, budget: Budget) -> float:
        """The stalls that end the search. A user's own limit is used up only where that may still lower the cost."""
        best = self.search.best
        if budget.is_default or self.here.samples is None or not (best and best.met):
            return STEPS.stalls
        return STEPS.stalls_with_a_limit

    def _measure(self, customers: int, budget: Budget) -> bool:
        """Tune any open policy, and measure the slopes. False if the budget ends first."""
        if not np.isfinite(self.here.score):
            return False
        policy_matters = self.problem.targets.needs or not self.judge.prices.by_cost
        if self.problem.tunes and policy_matters and budget.limit < np.inf:
            self.here = _tuned(self.judge, self.here, customers, budget.share(STEPS.tuning_share), self.tuning)
        groups = Groups.of(self.problem, self.here.plan, promising_offers(self.search, self.here, budget))
        whole = budget if budget.limit == np.inf else self.search.budget
        found = measure_slopes(self.search, groups, self.here, self.judge.rough, whole)
        if found:
            self.slopes = found.blended(self.slopes) if self.slopes and self.here.samples is not None else found
        return bool(found)

    def _corrected(
        self, customers: int, turns: range, budget: Budget, ceiling: float = np.inf, allowed_excess: float = 0.0
    ) -> list[Candidate]:
        """A step from `here`, and then corrections to it until no target has more than the allowed excess."""
        assert self.slopes
        judge, here, seen, radius = self.judge, self.here, {identity(self.here.plan): self.here}, self.radius
        trials: list[Candidate] = []
        for turn in turns:
            if budget.late or self.search.budget.out_of_evaluations:
                break
            if turn >= ROUGH_TURNS and (here.met or judge.excess(here).max(initial=0) <= allowed_excess):
                break
            if turn_number(turn).from_nearest:
                here = min([self.here, *trials], key=lambda one: judge.shortfall(one, self.here.plan))
            reach, most = radius * STEPS.narrower ** min(len(trials), 2), ceiling
            if turn in TURNS_WITHOUT_HIRING:
                most = min(most, self._cost_without_hiring(here))
            plan = propose_step(judge, self.slopes, here, turn, reach, most, budget)
            if not plan or identity(plan) in seen:
                if here.met:
                    break
                if plan and np.isfinite(seen[identity(plan)].score):
                    here = seen[identity(plan)]  # or else every later turn would propose it again
                continue
            found = seen[identity(plan)] = judge(plan, customers, budget)
            if np.isfinite(found.score):
                trials.append(here := found)
            else:
                radius *= STEPS.narrower
        return trials

    def _cost_without_hiring(self, here: Candidate) -> float:
        """Where the fewest hires come first, a ceiling on the cost that allows anything but one more."""
        problem = self.problem
        unpriced = ~np.isnan(problem.staff.people) & np.isnan(problem.staff.hire_costs)
        if not (problem.payroll and self.judge.prices.by_cost and unpriced.any()):
            return np.inf
        return -here.score + problem.hire_prices[unpriced].min() / 2

    def _move_to_best(self, trials: list[Candidate], start: Candidate, ceiling: float = np.inf) -> None:
        merit = self.judge.merit
        within = [one for one in (self.here, *trials) if -one.score <= ceiling] or [self.here]
        self.overshot = bool(trials) and merit(trials[0], start.plan) > merit(self.here, start.plan)
        self.tried |= {identity(one.plan): one for one in (start, self.here, *trials)}
        self.here = self.judge.best_of(within, start.plan)
        self.keep_if_closest()

    def _raise_fine(self, ceiling: float) -> None:
        """A cheap plan that stays off target must not hold the search. A larger fine may favour an earlier trial."""
        judge, best = self.judge, self.search.best
        if best and best.met and not self.here.met and judge.fine_factor < FINES.most_growth:
            judge.fine_factor *= FINES.growth_off_target
            if within := [one for one in self.tried.values() if -one.score <= min(ceiling, -best.score)]:
                self.here = judge.best_of(within, self.here.plan)

    def _gain_in_merit(self, start: Candidate) -> float:
        """Beyond what picking the luckiest of several runs would gain."""
        judge, before = self.judge, self.judge.merit(start, start.plan)
        fines = before - judge.prices.total(start)
        return before - judge.merit(self.here, start.plan) - STEPS.fine_noise * fines

    def _is_gain(self, gain: float) -> bool:
        """Whether a round has gained enough to go on. The radius follows."""
        gained = gain > STEPS.least_gain * abs(self.here.score + self.problem.hiring(self.here.plan))
        if gained and not self.overshot:
            self.radius = min(self.radius * STEPS.wider, STEPS.widest)
        else:
            self.radius *= STEPS.narrower
        return gained


def _tuned(judge: Judge, here: Candidate, customers: int, budget: Budget, steps: Sequence[Step]) -> Candidate:
    """The plan under the best policy that a side search finds, on random numbers of its own.

    A policy costs nothing, so where the objective is the cost, that search is for slack to the targets.
    """
    search, options = judge.search, judge.search.scorer.options
    options = replace(options, settings=replace(options.settings, seed=int(search.generator.integers(2**31))))
    scorer = Scorer(for_slack(search.problem) if judge.prices.by_cost else search.problem, options, typical=here.plan)
    scorer.work = search.scorer.work
    side = Search(scorer, search.budget, quiet=True, parent=search)
    race(side, [here.plan], budget)
    side.run(steps, budget)
    if not side.best or identity(side.best.plan) == identity(here.plan):
        return here
    found = judge(side.best.plan, customers, budget)
    return found if judge.merit(found, here.plan) <= judge.merit(here, here.plan) else here
