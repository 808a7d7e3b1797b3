"""Design searches along one limit, each of which starts from the designs that the others found."""

from collections.abc import Sequence

import numpy as np

from flexdesign.model.errors import InfeasibleError, NoAnswerError
from flexdesign.model.system import System
from flexdesign.planning.design.result import Design
from flexdesign.planning.design.run import best_design
from flexdesign.search.problem.problem import Problem
from flexdesign.search.problem.saving import plan_of
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.workers import ExecutionOptions


class Sweep:
    def __init__(self, options: ExecutionOptions, budget: Budget, designs: Sequence[Design] = ()) -> None:
        self.options, self.budget, self.designs = options, budget, list(designs)
        self._least_trained: list[Design] = []

    def search(self, problem: Problem, searches_left: int, keep: bool = True) -> Design:
        """The best design, on an even share of what is left. After Ctrl-C, the next search raises it again."""
        if self.budget.meter.interrupted:
            raise KeyboardInterrupt
        # Lessons are added far faster than they are taken away, so the least training is not sought from above.
        from_below = problem.by_person and not keep and problem.objective.name == "cost"
        starts = [] if from_below else [_plan(design, problem) for design in self._least_trained + self.designs]
        larger = [design for design in self.designs if design.matrix.sum() > problem.max_links]
        if larger and not problem.by_person:
            starts.append(_thinned(min(larger, key=lambda design: design.matrix.sum()), problem))
        with self.budget.portion(searches_left) as budget:
            try:
                found = best_design(problem, self.options, budget, starts, explain=False)
            except InfeasibleError:
                raise
            except NoAnswerError:  # interrupted before it had any design
                raise KeyboardInterrupt from None
        if keep:
            self.designs.append(found)
        if from_below:
            self._least_trained.append(found)
        return found


def _plan(design: Design, problem: Problem) -> System:
    return plan_of(design.scenario, design.teams, problem.scenario)


def _thinned(design: Design, problem: Problem) -> System:
    """The design within the problem's limit on links, less those that carry least of their class."""
    matrix = design.matrix.copy()
    shares = np.where(matrix & ~problem.required, np.nan_to_num(design.evaluation.served_shares), np.inf)
    matrix.flat[np.argsort(shares, axis=None, kind="stable")[: int(matrix.sum()) - problem.max_links]] = False
    return _plan(design, problem).with_matrix(matrix)
