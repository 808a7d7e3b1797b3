"""Training by the person. The first few who learn a skill give most of what the whole team would."""

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.system import System
from flexdesign.search.problem.people import retrained, teams_of, trained, with_people
from flexdesign.search.problem.slack import Slack
from flexdesign.search.problem.swaps import may_give_up, may_learn, towards_even_cover, within_skill_limit
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.routing.guided_moves import GuidedMoves
from flexdesign.search.strategies.routing.races import leader_of, race
from flexdesign.search.strategies.strategy import Search
from flexdesign.search.strategies.workforce.relief import relieving_lessons

_FIELD = 32
_BULKS, _FEW = 8, 2  # sets of lessons in a race, and the size up to which single ones do better
_SHARES = (0.1, 0.3, 1.0)  # of a team, that learns each link of a first design
_GIVING_UP = 0.15  # the share of moves that take a skill of today away, where that is allowed


def race_first_people(search: Search, budget: Budget) -> None:
    """Nobody trained, or a part of each team on the links of the first designs.

    Where training is to be saved, those are tried only for as long as none is stable.
    """
    problem, thrifty = search.problem, isinstance(search.problem.objective, Slack)
    untrained = within_skill_limit(problem, _todays(search))
    race(search, [*search.starts[-3:], untrained], budget)
    if may_give_up(problem, untrained).any() and not (thrifty and leader_of(search)):
        race(search, list(towards_even_cover(problem, untrained))[::-1][:_FIELD], budget)
    for shares in [(share,) for share in _SHARES] if thrifty else [_SHARES]:
        if not (thrifty and leader_of(search)):
            race(search, [plan for share in shares for plan in _first_people(search, share)], budget)


def train_greedily(search: Search, budget: Budget) -> None:
    """Add the lessons that gain most for their cost: many at once while targets are far off, and then a few."""
    problem = search.problem

    def gain_for_cost(one: Candidate, leader: Candidate) -> tuple[float, float]:
        price = problem.cost(one.plan) - problem.cost(leader.plan) + 1e-9
        return (one.miss - leader.miss) / price, (leader.score - one.score) / price

    while (leader := leader_of(search)) and not (budget.spent or search.satisfied):
        plan, cells = leader.plan, _learnable(search, leader.plan)
        goal = search.goal if search.goal < np.inf else 0.0
        bulks = [relieving_lessons(problem, leader, cells, goal, search.generator) for _ in range(_BULKS)]
        relieved = [_switched(search, plan, lessons, 1) for lessons in bulks if lessons]
        # Where few lessons are possible and few are needed, each can be tried.
        if (max(map(len, bulks)) > _FEW or cells.sum() > _FIELD) and race(search, relieved, budget, gain_for_cost):
            continue
        sizes = dict.fromkeys([max(1, problem.changes(plan)[0] // 8), 1])
        if not any(race(search, _additions(search, leader, one, _FIELD), budget, gain_for_cost) for one in sizes):
            return


def train_generously(search: Search, budget: Budget) -> None:
    """A last resort, to save from: ever more of each team learn the first designs' links."""
    for share in _SHARES:
        if not search.satisfied:
            race(search, _first_people(search, share), budget)


def _todays(search: Search) -> System:
    """Today's plan within the limits on whole teams."""
    today = search.problem.system
    return today.with_matrix(search.problem.repaired(today.matrix))


def _first_people(search: Search, share: float) -> list[System]:
    problem, untrained = search.problem, _todays(search)
    if not problem.by_person:
        return list(map(untrained.with_matrix, search.first_matrices))
    people = np.ceil(share * untrained.counts).astype(np.int64)
    new_links = search.first_matrices & problem.free & ~problem.system.matrix
    return [within_skill_limit(problem, with_people(untrained, new * people)) for new in new_links]


def training_neighbours(search: Search, leader: Candidate, count: int) -> list[System]:
    """The leader with a few lessons more, fewer, or given to others; or with a few of today's skills given up."""
    problem, plan, generator = search.problem, leader.plan, search.generator
    odds, most = _odds(search, leader), max(1, int(trained(plan, problem.system.matrix).sum()) // 8)
    droppable = may_give_up(problem, plan) & (plan.counts > 0)
    found: list[System] = []
    for _ in range(count):
        size, kind = int(np.exp(generator.uniform(0, np.log(most + 1)))), generator.random()
        add, drop = odds[generator.integers(len(odds))]
        if droppable.any() and generator.random() < _GIVING_UP:
            found.append(_drawn(search, plan, droppable, drop, size, generator))
            continue
        fewer = _drawn(search, plan, _learned(search, plan), drop, size * (kind > 0.2), generator)
        found.append(_drawn(search, fewer, _learnable(search, fewer), add, size * (kind < 0.9), generator))
    return found


def one_lesson_fewer(search: Search, plan: System, people: int) -> list[System]:
    return [_switched(search, plan, [cell], people) for cell in np.argwhere(_learned(search, plan)).tolist()]


def _additions(search: Search, leader: Candidate, size: int, count: int) -> list[System]:
    plan, generator = leader.plan, search.generator
    cells = _learnable(search, plan)
    if cells.sum() <= count:
        return [_switched(search, plan, [cell], size) for cell in np.argwhere(cells).tolist()]
    odds = _odds(search, leader)
    return [_drawn(search, plan, cells, odds[k % len(odds)][0], size, generator) for k in range(count)]


def _learned(search: Search, plan: System) -> Bools:
    problem = search.problem
    kept = problem.required | problem.system.matrix if problem.by_person else problem.required
    return plan.matrix & ~kept[:, teams_of(plan)] & (plan.counts > 0)


def _learnable(search: Search, plan: System) -> Bools:
    """Each class and pool, but of a team's pools only the one with the fewest skills that could learn the class."""
    teams, cells = teams_of(plan), may_learn(search.problem, plan)
    running = cells.cumsum(axis=1)
    return cells & (running - (running - cells)[:, np.searchsorted(teams, teams)] == 1)


def _odds(search: Search, leader: Candidate) -> list[tuple[Floats, Floats]]:
    """Ways to weigh the lessons to add and to drop, each classes × teams."""
    return GuidedMoves(search.problem, leader, np.zeros(search.problem.allowed.shape)).lines


def _drawn(
    search: Search, plan: System, cells: Bools, odds: Floats, size: int, generator: np.random.Generator
) -> System:
    """The plan with this many of the cells switched, each for one person."""
    if not (size and cells.any()):
        return plan
    chances = odds[:, teams_of(plan)][cells]
    chances = chances + 1e-6 * chances.max() + 1e-300
    chosen = generator.choice(np.argwhere(cells), size, p=chances / chances.sum())
    return _switched(search, plan, chosen.tolist(), 1)


def _switched(search: Search, plan: System, cells: list[list[int]], people: int) -> System:
    """For so many people, or where teams learn together, for all."""
    if search.problem.by_person:
        return within_skill_limit(search.problem, retrained(plan, [(i, j, people) for i, j in cells]))
    matrix = plan.matrix.copy()
    matrix[*np.transpose(cells)] ^= True
    return plan.with_matrix(matrix)
