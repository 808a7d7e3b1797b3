"""Whether delays or reserves that the search was not asked to set would clearly help."""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.notes import Note
from flexdesign.model.tables import show
from flexdesign.planning.design.result import measure_name
from flexdesign.search.problem.routers import delay_scales, shared_settings
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH
from flexdesign.search.strategies.strategy import Search

_CLEAR_GAIN = 0.02
_LEAST_WORK, _SHARE = 1.0, 0.15  # in estimated seconds, and of the search's work


def unnamed_settings(search: Search, best: Candidate) -> Iterator[Note]:
    """One value on a whole set of links is tried. The best of those runs again beside the design, on other numbers."""
    problem, scorer = search.problem, search.scorer
    if best.samples is None or not best.measures or problem.objective.name in ("links", "cost"):
        return
    budget, short = search.budget.for_extra(_LEAST_WORK, _SHARE), search.race_length
    if budget.spare_work(1.0) < scorer.seconds(best.plan, 2 * GROWTH**2 * short, paired=True):
        return
    options = {
        plan: lever
        for lever in ("delays", "reserves")
        if lever not in problem.levers
        for plan in shared_settings(problem, best.plan, frozenset([lever]), delay_scales(problem, best.measures))
    }
    tried = scorer.score(list(options), short, budget.share(0.6), paired=True)
    if not (rival := min(tried, key=lambda one: one.with_margins(0).standing(problem), default=None)):
        return
    runs = scorer.compare(rival.plan, best.plan, short, budget)
    if runs and runs[0].with_margins(0).met and np.isfinite(runs[1].score):
        lead, width = runs[0].lead(runs[1])
        if lead > max(width, _CLEAR_GAIN * abs(runs[1].score)) and runs[1].score:
            lever, gain = options[rival.plan], show(lead / abs(runs[1].score), share=True)
            text = f"In a quick trial, {lever} made the {measure_name(problem.objective.name)} {gain} better."
            yield Note("unnamed-settings", f'{text} Add "{lever}" to optimize under [design] to have them set.')
