"""Design searches along one limit, each of which starts from the designs that the others found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexdesign.model.errors import InfeasibleError, NoAnswerError
from flexdesign.model.system import System
from flexdesign.planning.design.result import Design
from flexdesign.planning.design.run import best_design
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.workers import Means


class Sweep:
    def __init__(self, means: Means, budget: Budget, designs: Sequence[Design] = ()) -> None:
        self.means, self.budget, self.designs = means, budget, list(designs)

    def search(self, problem: Problem, searches_left: int, keep: bool = True) -> Design:
        """The best design, on an even share of what is left. After Ctrl-C, the next search raises it again."""
        if self.budget.meter.interrupted:
            raise KeyboardInterrupt
        starts = [_plan(design, problem) for design in self.designs]
        if larger := [design for design in self.designs if design.matrix.sum() > problem.max_links]:
            starts.append(_thinned(min(larger, key=lambda design: design.matrix.sum()), problem))
        with self.budget.portion(searches_left) as budget:
            try:
                found = best_design(problem, self.means, budget, starts, explain=False)
            except InfeasibleError:
                raise
            except NoAnswerError:  # interrupted before it had any design
                raise KeyboardInterrupt from None
        self.designs += [found] * keep
        return found


def _plan(design: Design, problem: Problem) -> System:
    return replace(System.of(design.scenario), source=problem.scenario)


def _thinned(design: Design, problem: Problem) -> System:
    """The design within the problem's limit on links, less those that carry least of their class."""
    matrix = design.matrix.copy()
    shares = np.where(matrix & ~problem.required, np.nan_to_num(design.evaluation.served_shares), np.inf)
    matrix.flat[np.argsort(shares, axis=None, kind="stable")[: int(matrix.sum()) - problem.max_links]] = False
    return _plan(design, problem).with_matrix(matrix)
