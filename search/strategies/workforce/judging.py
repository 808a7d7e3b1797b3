"""Runs that judge a plan, and the rule by which one becomes the best."""

from collections.abc import Sequence

import numpy as np

from flexdesign.model.arrays import Floats
from flexdesign.model.system import System
from flexdesign.search.problem.problem import identity
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH, Scorer
from flexdesign.search.strategies.strategy import Search
from flexdesign.search.strategies.workforce.excess import excess_by_target
from flexdesign.search.strategies.workforce.params import FINES, RUNS
from flexdesign.search.strategies.workforce.prices import Prices


def verdict_length(scorer: Scorer) -> int:
    """The customers of the longest run that judges a plan."""
    if not scorer.problem.system.day:
        return scorer.long
    length_factor = (0.01 / scorer.settings.precision) ** 2
    affordable = scorer.customers_in(scorer.typical, length_factor * RUNS.full_share * scorer.work)
    return max(min(affordable, 64 * scorer.usual), scorer.short)


class Judge:
    def __init__(self, search: Search) -> None:
        from scipy.special import ndtri

        self.search, scorer = search, search.scorer
        self.full = verdict_length(scorer)
        self.rough = max(
            min(self.full // GROWTH, scorer.customers_in(scorer.typical, RUNS.rough_share * scorer.work)),
            min(scorer.short, self.full),
        )
        self.quick = min(max(scorer.usual, self.rough // GROWTH), self.rough)
        self.prices, self.fine_factor = Prices(search.problem, search.problem.system), 1.0
        self._lucky: Candidate | None = None  # a best plan that met the targets in a short run, and not in a long one
        if not self.prices.by_cost:  # scores are compared only between runs of one length
            self.quick = self.full = self.rough
        if search.problem.system.day and (targets := len(search.problem.targets.kinds)):
            # Of hundreds of targets, some pass by luck. They would fail afresh, so the margin grows with their number.
            scorer.caution = max(scorer.caution, float(ndtri(1 - RUNS.false_passes / targets) / ndtri(0.975)))

    def __call__(self, plan: System, customers: int, budget: Budget) -> Candidate:
        """One run, whatever the budget has left. A plan that meets the targets and does best so far takes the lead."""
        search = self.search
        if customers == self.full and self.prices.by_cost and len(search.problem.targets.kinds) <= RUNS.few_targets:
            found = search.scorer.decide(plan, budget, customers, self.rough)
        else:
            (found,) = search.scorer.score([plan], customers, budget.unlimited())
        if np.isfinite(found.score) and not self.prices.score:
            self.prices = Prices(search.problem, found.plan, found.score)
        if found.met and self.improves(found):
            search.incumbents.promote(found)
        elif not found.met and customers == self.full and search.best and identity(search.best.plan) == identity(plan):
            self._lucky = search.best
        search.report()
        return found

    def improves(self, found: Candidate) -> bool:
        """Noise alone must not add to the changes that the user is asked to make."""
        if not (best := self.search.best) or not best.met or best is self._lucky:
            return True
        lead, problem = self.prices.total(best) - self.prices.total(found), self.search.problem
        if not self.prices.by_cost and problem.changes(found.plan) > problem.changes(best.plan):
            lead -= found.lead(best)[1] / 2
        return lead > 0 or (lead == 0 and found.excess.max(initial=-1) < best.excess.max(initial=-1))

    def margins(self, found: Candidate) -> float:
        """The margin that a run of full length will need, in this run's half-widths."""
        if found.samples is None or not found.measures:
            return 0.0
        return self.search.scorer.caution * min(1.0, float(np.sqrt(found.measures.customers / self.full)))

    def lengthen_if_noisy(self, found: Candidate, budget: Budget) -> None:
        """A margin for noise costs people. If a day's would be wide, the work that is left buys longer runs."""
        if not (found.plan.day and self.prices.by_cost and self.search.problem.targets.needs):
            return
        excess = self.excess(found)
        margins = (excess - excess_by_target(self.search.problem, found, 0.0))[excess > -RUNS.binding]
        if len(margins):
            wanted = self.full * (np.median(margins) / RUNS.wide_margin) ** 2
            affordable = self.search.scorer.customers_in(found.plan, RUNS.longest_share * budget.work_left)
            self.full = int(max(min(wanted, affordable), self.full))

    def excess(self, found: Candidate) -> Floats:
        return excess_by_target(self.search.problem, found, self.margins(found))

    def is_far_off(self, found: Candidate) -> bool:
        excess = self.excess(found)
        return bool(np.maximum(excess, 0).sum() > FINES.far * excess.size)

    def shortfall(self, found: Candidate, fined_as: System) -> float:
        return self.prices.shortfall(found, self.margins(found), fined_as)

    def merit(self, found: Candidate, fined_as: System) -> float:
        """Lower is better."""
        return self.prices.total(found) + self.fine_factor * self.shortfall(found, fined_as)

    def best_of(self, plans: Sequence[Candidate], fined_as: System) -> Candidate:
        """By merit. The fine grows for as long as it favours a plan that is far off target over one that is nearer."""
        shortfalls = [self.shortfall(one, fined_as) for one in plans]
        while True:
            best = int(np.argmin([self.merit(one, fined_as) for one in plans]))
            has_nearer = min(shortfalls) < FINES.nearer * shortfalls[best]
            if not (has_nearer and self.is_far_off(plans[best])) or self.fine_factor >= FINES.most_growth:
                return plans[best]
            self.fine_factor *= FINES.growth
