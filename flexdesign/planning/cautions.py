"""The warnings that any recommended plan may need."""

from collections.abc import Iterator

import numpy as np

from flexdesign.model.notes import Note
from flexdesign.model.results.evaluation import Evaluation
from flexdesign.model.tables import counted, listed
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate


def search_cautions(budget: Budget, resumed: int, best: Candidate, evaluation: Evaluation) -> Iterator[Note]:
    """`resumed` is the number of plans that a study held."""
    if budget.meter.interrupted:
        yield Note("interrupted", "The search was interrupted. This is the best plan found by then.")
    if resumed:
        yield Note("resumed", f"Resumed from a study that held {counted(resumed, 'plan')}.")
    if not best.met:
        yield Note("within-noise", f"Within noise of a target: {listed(best.reasons, 3)}.")
    if not evaluation.exact and not evaluation.half_widths:
        text = f'Plans were judged by "{evaluation.method}", which may not be exact. Check this one by simulation.'
        yield Note("approximate", text)
    plan = best.plan
    if unserved := listed(np.array(plan.class_names)[(plan.arrival_rates > 0) & ~plan.links.any(axis=1)]):
        yield Note("unserved", f"This plan serves none of {unserved}. Set max_loss to rule that out.")
