"""What each link of a design is worth, and which link to add next."""

from dataclasses import dataclass

import numpy as np

from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.notes import Note
from flexdesign.model.results.result import known
from flexdesign.planning.design.result import LinkWorth, Need
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.routing.guided_moves import GuidedMoves
from flexdesign.search.strategies.strategy import Search

# Estimated seconds that the analysis may take: this many, or this share of the search's work if that is more.
_LEAST_WORK, _SHARE = 6.0, 0.2
_NEXT_LINKS = 24
_MOST_CELLS = 2**22  # of all the matrices that are tried
_NO_TIME = Note("not-weighed", "No time was left to weigh the links.")


@dataclass(frozen=True)
class Worths:
    measure: str
    links: tuple[LinkWorth, ...] = ()
    next_link: LinkWorth | None = None
    warnings: tuple[Note, ...] = ()


def worth_measure(problem: Problem) -> str:
    """A count or a cost says nothing of what a link does, so under those it is weighed by the wait it saves."""
    return (
        "wait"
        if problem.objective.name in ("links", "cost") and not problem.scenario.allocates
        else problem.objective.name
    )


def weigh_links(search: Search, best: Candidate) -> Worths:
    """The added links go first, then the likeliest next ones, today's links and the rest, while the work lasts."""
    problem, plan, prices = search.problem, best.plan, search.relaxation.prices
    present, absent, today = plan.matrix, problem.allowed & ~plan.matrix, problem.system.matrix
    budget = search.budget.apart(max(_LEAST_WORK, _SHARE * search.budget.meter.work))
    if budget.spare_work(1.0) < 4 * search.scorer.overhead:
        return Worths(worth_measure(problem), warnings=(_NO_TIME,))
    if search.scorer.batch_model(plan):
        others = _in_order(absent, prices)
    else:
        others = _in_order(absent, GuidedMoves(problem, best, prices).promise)[:_NEXT_LINKS]
    kinds = (
        np.flatnonzero(present & ~today),
        others[:_NEXT_LINKS],
        np.flatnonzero(present & today),
        others[_NEXT_LINKS:],
    )
    cells = np.concatenate(kinds)[: max(_MOST_CELLS // present.size, 2)]
    matrices = present ^ (np.arange(present.size) == cells[:, None]).reshape(-1, *present.shape)
    found = search.scorer.variants(plan, matrices, budget)
    if len(cells) and len(found) < 2:
        return Worths(worth_measure(problem), warnings=(_NO_TIME,))
    links: list[LinkWorth] = []
    additions: list[LinkWorth] = []
    for cell, other in zip(cells.tolist(), found[1:], strict=False):
        (links if present.flat[cell] else additions).append(_worth(problem, found[0], other, cell))
    notes = []
    if len(links) < present.sum():
        notes.append(Note("some-links", f"Only {len(links)} of the {present.sum()} links were weighed, to save time."))
    if len(additions) < absent.sum():
        text = f"The best next link is the best of the {len(additions)} likeliest, of {absent.sum()}."
        notes.append(Note("some-next-links", text))
    useful = (link for link in additions if not link.needed_for and (link.worth or 0) > 0)
    links.sort(key=lambda link: -np.inf if link.worth is None else -link.worth)
    return Worths(
        worth_measure(problem), tuple(links), max(useful, key=lambda link: link.worth or 0, default=None), tuple(notes)
    )


def _in_order(cells: Bools, merit: Floats) -> Ints:
    return np.flatnonzero(cells)[np.argsort(-merit[cells], kind="stable")]


def _worth(problem: Problem, own: Candidate, switched: Candidate, cell: int) -> LinkWorth:
    plan, in_wait = own.plan, worth_measure(problem) != problem.objective.name
    i, j = divmod(cell, plan.shape[1])
    worth, width = own.lead(switched, in_wait) if plan.matrix[i, j] else switched.lead(own, in_wait)
    worth = 0.0 if abs(worth) < 1e-9 * abs(own.wait if in_wait else own.score) else worth
    needed: Need | None = "stability" if switched.score == -np.inf else "targets" if switched.missed else None
    if needed == "stability" and not plan.persistent_rates[i] and plan.links[i].sum() == 1:
        needed = "serving the class"
    return LinkWorth(
        plan.class_names[i], plan.pool_names[j], known(worth), None if switched.samples is None else width, needed
    )
