"""How the targets and the score answer to one server more or fewer in each cell, a period and a group.

A lead group's cell moves with a server added to its team. Any other moves with a server who comes from the lead group,
so that its slope is that of the lesson alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.goals import LINEAR_OBJECTIVES
from flexdesign.model.system import System
from flexdesign.search.problem.groups import Groups
from flexdesign.search.problem.people import counts_of, teams_of
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH
from flexdesign.search.strategies.strategy import Search
from flexdesign.search.strategies.workforce.excess import excess_by_period
from flexdesign.search.strategies.workforce.params import SLOPES
from flexdesign.search.strategies.workforce.regression import slopes_of_all_teams


@dataclass(frozen=True, eq=False)
class Slopes:
    """Each table has a column for each cell. Period by period, it has a row for the excess of each judged case and
    limit, and then one for what the score loses."""

    groups: Groups
    up: Any
    down: Any

    def blended(self, earlier: "Slopes") -> "Slopes":
        """Averaged with earlier slopes against noise, in the cells that have stayed large or have not changed."""
        ours, theirs = self.groups, earlier.groups
        places = {(key, theirs.keys[theirs.leads[key[0]]]): k for k, key in enumerate(theirs.keys)}
        same = np.array([places.get((key, ours.keys[ours.leads[key[0]]]), -1) for key in ours.keys])
        now, before = ours.cells(ours.numbers), theirs.cells(theirs.numbers)[:, same]
        alike = (same >= 0) & ((np.minimum(now, before) >= SLOPES.large_pool) | np.isclose(now, before))
        columns = (np.arange(len(now))[:, None] * len(theirs.keys) + np.maximum(same, 0)).ravel()
        weights = sparse.diags_array(SLOPES.memory * alike.ravel())
        up, down = (
            new + (old[:, columns] - new) @ weights for new, old in ((self.up, earlier.up), (self.down, earlier.down))
        )
        return Slopes(ours, up, down)

    def at(self, cells: Floats) -> tuple[Any, Any]:
        """`up` and `down` from other counts. Going back undoes what coming did, and returns never grow."""
        beyond = (cells - self.groups.cells(self.groups.numbers)).ravel()
        below, above = sparse.diags_array(1.0 * (beyond < -1e-9)), sparse.diags_array(1.0 * (beyond > 1e-9))
        bend = self.up + self.down
        up, down = self.up - bend @ below, self.down - bend @ above
        concave = (up + down).minimum(0) / 2
        return up - concave, down - concave


def measure_slopes(search: Search, groups: Groups, here: Candidate, longest: int, budget: Budget) -> Slopes | None:
    """By differences on common random numbers, or None if the budget ends first.

    Periods that lie far apart are changed in the same run, as Curtis, Powell and Reid (1974) do for a banded Jacobian.
    So the runs grow in number with the groups, and not with the periods.
    """
    problem, scorer, counts = search.problem, search.scorer, counts_of(groups.system)
    noisy, offsets = here.samples is not None, _window(here)
    width = len(offsets)
    together = bool(problem.payroll) and noisy and not here.plan.day and len(groups.leads) >= SLOPES.many_teams
    moves = [move for move in _moves(groups, width) if not (together and groups.is_lead[move[1]])]
    work = SLOPES.work_share * scorer.work * (0.01 / scorer.settings.precision) ** 2
    customers = int(
        np.clip(scorer.customers_in(here.plan, work / (len(moves) + 1)), scorer.usual // GROWTH**2, longest)
    )
    stream = int(search.generator.integers(2, 2**31))
    plans = [here.plan, *(_moved(groups, group, servers) for _, group, servers, _ in moves)]
    if len(runs := scorer.score(plans, customers, budget, paired=noisy, stream=stream)) < len(plans):
        return None
    base = _by_period(problem, runs[0], runs[0])
    windows = (np.arange(len(counts))[:, None] + offsets) % len(counts)
    slopes, measured = np.zeros((2, *counts.shape, width, base.shape[1])), np.zeros((2, *counts.shape), dtype=bool)
    for (side, group, servers, whole_day), run in zip(moves, runs[1:], strict=True):
        change, at = np.nan_to_num(_by_period(problem, run, runs[0]) - base), np.flatnonzero(servers)
        in_window = change[windows[at]]
        if whole_day:  # each period is credited with its own change, and with its share of that in periods left alone
            in_window = (change[at] + (change.sum(axis=0) - change[at].sum(axis=0)) / len(at))[:, None]
            in_window = in_window * (offsets == 0)[:, None]
        slopes[side, at, group] = in_window / np.abs(servers[at, None, None])
        measured[side, at, group] = True
    if together:
        found = slopes_of_all_teams(search, groups, lambda run: _by_period(problem, run, run)[0], work, longest, budget)
        if found is None:
            return None
        slopes[0, 0, groups.leads, 0], measured[0, 0, groups.leads] = found, True
    slopes = np.where(measured[..., None, None], slopes, -slopes[::-1])
    if noisy and here.plan.day:
        slopes = _smoothed(groups, slopes, measured.all(axis=0))
    if noisy and problem.targets.needs:
        slopes = _with_less_indirect_gain(groups, slopes, customers)
    return Slopes(groups, *(_as_table(side, windows) for side in slopes))


def _window(here: Candidate) -> Ints:
    """The periods that one period's staff bear on, from it: those that its queue spills into, and the one before if
    many who came then are still waiting."""
    plan = here.plan
    if not (plan.day and here.measures):
        return np.zeros(1, dtype=np.int64)
    duration, times = plan.day.durations.mean(), np.where(plan.matrix, 1 / plan.rates, 0).max(axis=1)
    after = math.ceil(2 * np.average(times, weights=plan.arrival_rates + 1e-300) / duration)
    wait = np.fmax(plan.answer_within, here.measures.mean_wait).max(where=plan.arrival_rates > 0, initial=0.0)
    first = -1 if wait > SLOPES.brief_wait * duration and len(plan.day.names) > 1 else 0
    return np.arange(first, after + 1)[: min(SLOPES.widest_window, len(plan.day.names))]


def _moves(groups: Groups, width: int) -> list[tuple[int, int, Floats, bool]]:
    """For each run: up (0) or down (1), the group, its change in each period, and whether it moves all day at once."""
    problem, counts = groups.problem, counts_of(groups.system)
    turns = np.concatenate([np.arange(len(block)) for block in np.array_split(counts, len(counts) // width)])
    team_counts, found = counts @ groups.membership, []
    for group, team in enumerate(groups.teams.tolist()):
        own, lead = counts[:, group], counts[:, groups.leads[team]]
        step = np.maximum(np.sqrt(own) // 3, 1)
        if not groups.is_lead[group]:
            sides = (np.minimum(step, lead), np.minimum(step, own)) if problem.by_person else (lead, 0 * own)
        elif problem.payroll and groups.system.matrix[:, group].any():
            has_room = team_counts[:, team] < problem.payroll.most[team]
            sides = step * has_room, np.minimum(step, own) * (team_counts[:, team] > problem.payroll.least[team])
        else:
            continue
        whole_day = len(groups.cover) == 1 or not (groups.is_lead[group] or groups.own_shifts[group])
        for side, servers in enumerate((sides[0], -sides[1])):
            parts = [servers] if whole_day else [servers * (turns == turn) for turn in range(turns.max() + 1)]
            found += [(side, group, part, whole_day) for part in parts if part.any()]
    return found


def _moved(groups: Groups, group: int, servers: Floats) -> System:
    counts = counts_of(groups.system).copy()
    counts[:, group] += servers
    if not groups.is_lead[group]:
        counts[:, groups.leads[groups.teams[group]]] -= servers
    return groups.with_counts(counts)


def _by_period(problem: Problem, found: Candidate, base: Candidate) -> Floats:
    """Periods × (each case's limits, and last what the score loses)."""
    return np.column_stack([*excess_by_period(problem, found), _losses(problem, found, base)])


def _losses(problem: Problem, found: Candidate, base: Candidate) -> Floats:
    """Each period's part in the negated score, without the cost of people and lessons."""
    objective, plan, periods = problem.objective, found.plan, len(counts_of(found.plan))
    if objective.name in ("cost", "links"):
        return np.zeros(periods)
    if not (found.measures and np.isfinite(found.score)):
        return _losses(problem, base, base) + abs(base.score) / periods if found is not base else np.zeros(periods)
    each = found.measures.periods
    if each and plan.day and objective.name in LINEAR_OBJECTIVES:
        earned = objective.flow_weights(problem.mean_demand)[:, teams_of(plan)] * np.nan_to_num(each.flows)
        return -earned.sum(axis=(1, 2)) * plan.day.durations / plan.day.length
    if each and plan.day and objective.name == "wait":
        volumes = each.arrival_rates * plan.day.durations[:, None]
        return (volumes * np.nan_to_num(each.mean_wait)).sum(axis=1) / volumes.sum()
    return np.full(periods, -(found.score + problem.training(plan) * (objective.name == "profit")) / periods)


def _smoothed(groups: Groups, slopes: Floats, two_sided: Any) -> Floats:
    """The program would seize on noise. So large pools, whose slopes change slowly, share theirs with the periods next
    to them. In a small team, a server more is taken to do no harm."""
    large = ((counts_of(groups.system) >= SLOPES.large_pool) & two_sided)[..., None, None]

    def shared(values: Floats, weights: Sequence[int]) -> Floats:
        shifts = list(enumerate(weights, -(len(weights) // 2)))
        total = sum(weight * np.roll(large * values, k, axis=0) for k, weight in shifts)
        return ratio(total, sum(weight * np.roll(large, k, axis=0) for k, weight in shifts), 0.0)

    (up, down), lead = slopes, groups.is_lead[:, None, None]
    central, bend = shared((up - down) / 2, (1, 2, 1)), shared((up + down) / 2, (1, 1, 1, 1, 1))
    up, down = np.where(large, bend + central, up), np.where(large, bend - central, down)
    return np.array([np.where(lead, np.minimum(up, 0), up), np.where(lead, np.maximum(down, 0), down)])


def _with_less_indirect_gain(groups: Groups, slopes: Floats, customers: int) -> Floats:
    """A lesson helps the class that is learned, and undoing it helps the team's others. In short runs, any further gain
    is mostly noise, on which the program would seize. So it counts for less the fewer the customers."""
    targets, skills = groups.problem.targets, groups.system.matrix
    leads = skills[:, groups.leads[groups.teams]]
    bearing = targets.bearing(skills[:, groups.leads])[targets.grid[0]]
    helped = np.array([(bearing @ (skills & ~leads)).T, (bearing @ leads).T]) | groups.is_lead[:, None]
    cases = (slopes.shape[-1] - 1) // len(bearing)
    helped = np.concatenate([*[helped] * cases, np.ones((2, len(groups.teams), 1), dtype=bool)], axis=2)
    trusted = customers / (customers + SLOPES.indirect_customers * len(skills))
    return np.where(helped[:, None, :, None] | (slopes > 0), slopes, trusted * slopes)


def _as_table(slopes: Floats, windows: Ints) -> Any:
    """From periods × groups × window × the columns of `_by_period`."""
    periods, size, _, columns = slopes.shape
    rows = np.broadcast_to((windows[..., None] * columns + np.arange(columns))[:, None], slopes.shape)
    cells = np.broadcast_to(np.arange(periods * size).reshape(periods, size, 1, 1), slopes.shape)
    return sparse.csr_array((slopes.ravel(), (rows.ravel(), cells.ravel())), shape=(periods * columns, periods * size))
