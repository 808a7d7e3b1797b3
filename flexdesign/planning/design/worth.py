"""What each link of a design is worth, and which link to add next."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.demand import expected
from flexdesign.model.results.result import known
from flexdesign.model.system import System
from flexdesign.search.pipeline import Search
from flexdesign.search.problem.moves import flips
from flexdesign.search.problem.objectives import with_objective
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.candidate import MISS, REJECTED, SCORE, WAIT
from flexdesign.search.strategies.guided_moves import Hints
from flexdesign.search.trials import TOP, Trials

# Estimated seconds that the analysis may take: this many, or this share of the search's work if that is more.
_LEAST_WORK, _SHARE = 3.0, 0.1
_NEXT_LINKS = 24

Need = Literal["stability", "targets", "serving the class"]


@dataclass(frozen=True)
class LinkWorth:
    """How much better the design is with this link than without it, all else equal."""

    customer_class: str
    server: str
    worth: float | None  # None if the design is unstable without the link, or the link was not weighed
    half_width: float | None
    needed_for: Need | None


@dataclass(frozen=True)
class Worths:
    measure: str
    links: tuple[LinkWorth, ...] = ()
    next_link: LinkWorth | None = None
    warnings: tuple[str, ...] = ()


# From the cells to switch, to each switched design's verdict, its gain over the design itself, and that gain's width.
Weigh = Callable[[Bools], tuple[Floats, Floats, Floats]]


def worth_measure(problem: Problem) -> str:
    """A link count says nothing of a link, so under that objective links are weighed by the wait that they save."""
    return "wait" if problem.objective.name == "links" else problem.objective.name


def weigh_links(search: Search, system: System) -> Worths:
    problem = search.problem
    measure = worth_measure(problem)
    present, absent = system.matrix, problem.allowed & ~system.matrix
    work = max(_LEAST_WORK, _SHARE * search.budget.meter.work)
    priced = search.judge.priced(system)
    if priced:
        room, weigh = int(work / priced.seconds), _exactly(search, system)
        chosen = _most(absent, search.relaxation.prices, max(_NEXT_LINKS, room - present.sum()))
    else:
        trials = Trials(with_objective(problem, "wait") if measure == "wait" else problem, search.crew, search.seed)
        wanted = present.sum() + min(absent.sum(), _NEXT_LINKS)
        level = max([0, *(level for level in range(TOP + 1) if wanted * trials.seconds(level) <= work)])
        room = int(2 * work / trials.seconds(level))
        weigh, chosen = _by_simulation(search, system, trials, level)
    weighed = _most(present, (present & ~problem.system.matrix).astype(float), max(room - chosen.sum(), _NEXT_LINKS))
    warnings = []
    if weighed.sum() < present.sum():
        warnings.append(f"Only {weighed.sum()} of the {present.sum()} links were weighed, to save time.")
    if chosen.sum() < absent.sum():
        warnings.append(f"The best next link is the best of the {chosen.sum()} likeliest, of {absent.sum()}.")
    links = _worths(system, weighed, weigh, -1)
    additions = [link for link in _worths(system, chosen, weigh, 1) if not link.needed_for and (link.worth or 0) > 0]
    return Worths(measure, tuple(links), replace(additions[0], needed_for=None) if additions else None, tuple(warnings))


def _most(cells: Bools, merit: Floats, count: int) -> Bools:
    order = np.argsort(np.where(cells, -merit, np.inf), axis=None, kind="stable")
    chosen = np.zeros(cells.shape, dtype=bool)
    chosen.flat[order[:count]] = True
    return chosen & cells


def _worths(system: System, cells: Bools, weigh: Weigh, sign: int) -> list[LinkWorth]:
    """The most valuable first."""
    if not cells.any():
        return []
    found, gains, widths = weigh(cells)
    worths = []
    for (i, j), verdict, gain, width in zip(np.argwhere(cells), found, gains, widths, strict=True):
        needed: Need | None = None
        if verdict[MISS] > 0:
            needed = "stability" if verdict[SCORE] == -np.inf else "targets"
        if needed == "stability" and not system.persistent_rates[i] and system.links[i].sum() == 1:
            needed = "serving the class"
        worth = known(sign * gain + 0.0)
        worths.append(LinkWorth(system.class_names[i], system.pool_names[j], worth, known(width), needed))
    return sorted(worths, key=lambda link: -np.inf if link.worth is None else -link.worth)


def _exactly(search: Search, system: System) -> Weigh:
    by_wait = search.problem.objective.name == "links"
    own = search.judge.recall(system, system.designs(system.matrix[None]))[0]

    def weigh(cells: Bools) -> tuple[Floats, Floats, Floats]:
        found = search.judge.recall(system, system.designs(flips(system.matrix, cells)))
        with np.errstate(invalid="ignore"):  # two designs that both leave a class unserved have no difference in wait
            gains = own[WAIT] - found[:, WAIT] if by_wait else found[:, SCORE] - own[SCORE]
        noise = 1e-9 * abs(own[WAIT if by_wait else SCORE])
        return found, np.where(np.abs(gains) < noise, 0.0, gains), np.full(len(found), np.nan)

    return weigh


def _by_simulation(search: Search, system: System, trials: Trials, level: int) -> tuple[Weigh, Bools]:
    problem = trials.problem
    (own,) = trials.run([system], level)

    def weigh(cells: Bools) -> tuple[Floats, Floats, Floats]:
        matrices = flips(system.matrix, cells)
        found, leads = np.tile(REJECTED, (len(matrices), 1)), np.full((len(matrices), 2), np.nan)
        stable = np.flatnonzero(search.judge.screen.stable(matrices))
        for k, trial in zip(stable, trials.run([system.with_matrix(matrices[k]) for k in stable], level), strict=True):
            if trial.parts:
                # A link is said to be needed only if the miss without it is beyond noise.
                found[k, :2] = trial.candidate.score, trials.with_margins(trial, -1.0).miss
                leads[k] = trials.lead(trial, own)
        return found, leads[:, 0], leads[:, 1]

    if not own.parts:
        return weigh, np.zeros(system.shape, dtype=bool)
    measures = expected(own.parts, [case.weight for case in problem.cases])
    return weigh, Hints(problem, system, measures, search.relaxation.prices).best_additions(_NEXT_LINKS)
