"""Taking things out of a plan for as long as it still holds: links, servers, ranks or settings."""

from collections.abc import Callable, Iterable

from flexdesign.model.system import System
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate

# Plans that have strictly less of something than the given one, in the order in which to try them.
Reduction = Callable[[System], Iterable[System]]
# Given such a plan and the one that it would replace: its score if it will do, and else None.
Acceptance = Callable[[System, Candidate], Candidate | None]


def reduce_while_it_holds(
    kept: Candidate, reductions: Iterable[Reduction], accept: Acceptance, budget: Budget
) -> Candidate:
    """Apply each reduction in turn, again and again, until none of its plans is accepted or the budget ends."""
    for reduction in reductions:
        while not budget.spent:
            verdicts = (accept(plan, kept) for plan in reduction(kept.plan) if not budget.spent)
            if not (reduced := next(filter(None, verdicts), None)):
                break
            kept = reduced
    return kept
