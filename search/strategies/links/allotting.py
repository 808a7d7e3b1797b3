"""The search for links under allocation: a MILP for listed demand, and annealing on samples for drawn demand."""

from collections.abc import Iterator

import numpy as np

from flexdesign.evaluators.allocation.evaluator import Program, confirming_draws, seconds_each
from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.demand import is_sampled
from flexdesign.model.goals import LINEAR_OBJECTIVES
from flexdesign.model.measures import half_width
from flexdesign.search.bounds.allocation_program import MOST_FLOWS, Outcome, solve_links
from flexdesign.search.bounds.relaxation import Relaxation
from flexdesign.search.problem.objectives import OwnObjective, boundable
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.strategies.links.params import ALLOTTING
from flexdesign.search.strategies.strategy import Search

_AGREEMENT = 1e-8


def start(search: Search, budget: Budget) -> None:
    """Today's design and the earlier ones, so that there is an answer whatever follows."""
    problem = search.problem
    search.relaxation = Relaxation(True, np.inf, problem.required[None][:0], _values(boundable(problem)))
    matrices = [problem.system.matrix, *(plan.matrix for plan in search.starts), _greedy_cover(problem)]
    _offer(search, [problem.repaired(matrix) for matrix in matrices], budget.unlimited())


def solve_program(search: Search, budget: Budget) -> None:
    """Listed cases go in as they are, if there is room. Else their mean does, which still gives a bound: the mean of
    a design's flows is a feasible flow under the mean demand (Jensen's inequality)."""
    problem, sampled = boundable(search.problem), is_sampled(search.problem.scenario)
    demands = np.array([case.arrival_rates for case in problem.cases])
    shares, links = np.array([case.weight for case in problem.cases]), max(int(problem.allowed.sum()), 1)
    whole = not sampled and len(demands) * links <= MOST_FLOWS
    if not whole:
        # The worst case is no better than any one case.
        demands = demands[[demands.sum(axis=1).argmin()]] if problem.worst_case else problem.mean_demand[None]
        shares = np.ones(1)
    budget = budget.for_proof(1.0) if whole else budget.share(0.1)

    def solved(budget: Budget, full: bool = False) -> Outcome:
        timed, work = budget.pace == "seconds", budget.left if budget.is_default else budget.proof_work
        nodes = 2**31 - 1 if timed else int(min(work / ALLOTTING.node_work / (links * len(demands)), 1e9))
        seconds = (
            budget.left if timed else min(ALLOTTING.backstop * max(work, 1), budget.deadline - budget.meter.seconds)
        )
        first = search.best.plan.matrix if search.best else problem.required
        found = solve_links(problem, demands, shares, first, max(nodes, 1), seconds, full)
        if found.matrix is not None:
            _offer(search, [found.matrix], budget.unlimited())
        if found.interrupted and full:
            raise KeyboardInterrupt
        return found

    if whole and problem.objective.name == "profit":
        solved(budget.share(0.7), full=True)
    found = solved(budget)
    bound = found.bound
    if sampled and problem.objective.name in LINEAR_OBJECTIVES and bound > -np.inf:
        bound = min(bound, _with_every_link(problem, search.scorer.settings.seed))
    floor = search.incumbents.floor
    if bound == -np.inf:
        search.proof = "all"
    elif not (sampled or isinstance(search.problem.objective, OwnObjective)) and _reaches(floor, bound):
        search.proof, bound = "all", floor
    search.relaxation = Relaxation(bound > -np.inf, bound, search.relaxation.matrices, search.relaxation.prices)
    if found.interrupted:
        raise KeyboardInterrupt


def _reaches(score: float, bound: float) -> bool:
    """To within the solver's tolerances."""
    return bool(np.isfinite(bound) and score >= bound - _AGREEMENT * abs(bound))


def _with_every_link(problem: Problem, seed: int) -> float:
    """The upper end of the 95% interval for what all allowed links earn, less the cost of the required ones."""
    values, draws = _values(problem), confirming_draws(problem.system, seed)
    if draws[..., 0].size * seconds_each(values.shape, int(problem.allowed.sum())) > 10:
        return np.inf
    program = Program.of(problem.system, values)
    means = np.array([program.earnings(problem.allowed.copy(), group, values).mean() for group in draws])
    return float(means.mean() + half_width(means) - (problem.objective.link_weights * problem.required).sum())


def _values(problem: Problem) -> Floats:
    return np.array(problem.objective.flow_weights(problem.mean_demand), dtype=float, order="C")


def _greedy_cover(problem: Problem) -> Bools:
    """Each class without a link gets the pool with the most capacity left, the largest class first."""
    system, matrix = problem.system, problem.required.copy()
    spare = system.counts - (matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1) / system.rates).T @ (
        problem.mean_demand
    )
    for i in np.argsort(-problem.mean_demand, kind="stable"):
        if not matrix[i].any() and (open_ := problem.allowed[i] & (matrix.sum(axis=0) < problem.max_skills)).any():
            j = np.where(open_, spare * system.rates[i], -np.inf).argmax()
            matrix[i, j] = True
            spare[j] -= problem.mean_demand[i] / system.rates[i, j]
    return matrix


def _offer(search: Search, matrices: list[Bools], budget: Budget) -> None:
    if admitted := [matrix for matrix in matrices if search.problem.admits(matrix)]:
        search.try_matrices(search.problem.system, np.array(admitted), budget)


def anneals_on_samples(problem: Problem) -> bool:
    """A move can be judged on a few draws only if the score is a mean over them, and nothing else counts."""
    return is_sampled(problem.scenario) and problem.objective.name in LINEAR_OBJECTIVES and not problem.targets.needs


def anneal_on_samples(search: Search, budget: Budget) -> None:
    """Rounds of annealing, each on its own part of the search's draws. Their best designs are scored on all of them."""
    problem, rounds, stalled = search.problem, 0, 0
    draws = search.scorer.model(problem.system).demands
    assert draws is not None
    while search.best and problem.free.any() and not budget.spent and not (budget.is_default and stalled >= 6):
        before, size = search.best.score, min(ALLOTTING.looks[-1], len(draws))
        sample = draws[size * (rounds % (len(draws) // size)) :][:size]
        records = list(_round(search, sample, ALLOTTING.heats[rounds % len(ALLOTTING.heats)], budget))
        _offer(search, records[-ALLOTTING.offered :], budget.unlimited())
        rounds, stalled = rounds + 1, 0 if search.best.score > before else stalled + 1


def _round(search: Search, sample: Floats, heat: float, budget: Budget) -> Iterator[Bools]:
    """Each design that is the best so far on this sample, once the walk has left its start."""
    assert search.best
    problem, generator, matrix = search.problem, search.generator, search.best.plan.matrix.copy()
    program, values, charges = Program.of(problem.system), _values(problem), problem.objective.link_weights
    own = program.earnings(matrix, sample, values) - (charges * matrix).sum()
    heat *= abs(own.mean()) / max(matrix.sum(), 1)
    moves, best, end = ALLOTTING.moves_per_link * int(problem.free.sum()), -np.inf, budget.left
    price = seconds_each(matrix.shape)
    for move in range(moves):
        if budget.spent:
            return
        done = max(move / moves, 1 - budget.left / end)
        needed = heat * (1 - done) ** 2 * np.log(1 - generator.random())
        other = _neighbour(problem, matrix, generator)
        budget.charge(0, ALLOTTING.move_work)
        if not problem.admits(other) or (other == matrix).all():
            continue
        theirs, charge = np.empty(0), (charges * other).sum()
        for look in ALLOTTING.looks:
            more = program.earnings(other, sample[len(theirs) : look], values) - charge
            theirs = np.concatenate([theirs, more])
            lead = theirs - own[: len(theirs)]
            mean = lead.sum() / len(lead)
            error = np.sqrt(max(lead @ lead / len(lead) - mean**2, 0.0) / len(lead)) * (len(lead) < len(sample))
            if not (hopeful := mean + ALLOTTING.doubt * error >= needed):
                break
        budget.charge(1, len(theirs) * price)
        # A link that changes nothing is not worth having.
        if hopeful and (other.sum() <= matrix.sum() or mean > 1e-12 * abs(own[0])):
            matrix, own = other, theirs
            if done > 0.3 and own.mean() > best:
                best = own.mean()
                yield matrix
        search.report()


def _neighbour(problem: Problem, matrix: Bools, generator: np.random.Generator) -> Bools:
    """A link is added, dropped, or moved to another pool, class or pair; or two links exchange their pools."""
    other, (n, m) = matrix.copy(), matrix.shape
    present = np.flatnonzero(matrix & problem.free)
    kind, first, second, row, column = generator.random(5)
    i, j = int(row * n), int(column * m)
    if not len(present) or (kind < 0.3 and len(present) + problem.required.sum() < problem.max_links):
        other[i, j] = True
        return other
    (a, b), (c, d) = (divmod(int(present[int(pick * len(present))]), m) for pick in (first, second))
    other[a, b] = False
    if kind < 0.3:
        other[i, j] = True
    elif kind < 0.55:
        other[a, j] = True
    elif kind < 0.7:
        other[i, b] = True
    elif kind < 0.97:
        other[c, d], other[a, d], other[c, b] = False, True, True
    return other
