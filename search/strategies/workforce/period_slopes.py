"""How a day's targets answer to one server more or fewer in any period and pool, and the counts that this favours."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.attainment import excess_of
from flexdesign.model.day import Day
from flexdesign.model.system import System
from flexdesign.model.targets import OCCUPANCY, OVERALL
from flexdesign.search.problem.problem import Problem
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import Scorer

WORST = 4.0  # the excess that stands for a class which is never served
_WIDEST, _LARGE = 8, 4
_MOVE_SECONDS, _CELL_SECONDS = 6e-5, 1e-8


def day_of(plan: System) -> Day:
    assert plan.day
    return plan.day


def whole_counts(plan: System) -> Ints:
    return np.ceil(day_of(plan).counts).astype(np.int64)


def excess_in(problem: Problem, found: Candidate, margins: float) -> Floats:
    """Laid out as `ServiceTargets.grid`; each in its worst demand case, and 0 if unseen."""
    targets = problem.targets
    excess = np.full(len(targets.kinds), WORST)
    if seen := found.attainment:
        excess = np.where(np.isnan(seen.used), 0.0, seen.excess(margins)).max(axis=0).clip(max=WORST)
    return excess[targets.grid]


def _by_period(problem: Problem, found: Candidate) -> Floats:
    """The excess of each period, even if only the day's is judged."""
    judged = excess_in(problem, found, 0.0) + np.zeros((len(day_of(found.plan).names), 1))
    if not (problem.targets.daily.any() and found.measures):
        return judged
    each = problem.targets.in_each(day_of(found.plan).names)
    excess = excess_of(each, np.nan_to_num(each.used(found.measures, found.plan), posinf=np.inf))
    return np.where(problem.targets.daily, excess.clip(max=WORST)[each.grid], judged)


def _weights(problem: Problem, plan: System) -> Floats:
    """Periods × targets: each period's share in a measure of the whole day."""
    day, targets = day_of(plan), problem.targets
    volumes = day.profile * plan.arrival_rates * day.durations[:, None]
    tables = {OVERALL: volumes.sum(axis=1, keepdims=True), OCCUPANCY: day.server_time}
    sizes = np.array([tables.get(targets.kinds[t], volumes)[:, targets.owners[t]] for t in targets.grid[0]]).T
    return ratio(sizes + 0.0, sizes.sum(axis=0), 1 / len(sizes))


def reach(plan: System) -> int:
    """How many periods one period's staff bear on: its own, the one before, and those that its queue spills into."""
    day = day_of(plan)
    times = np.where(plan.matrix, 1 / plan.rates, 0).max(axis=1)
    memory = 2 * np.average(times, weights=plan.arrival_rates + 1e-300) / day.durations.mean()
    return min(2 + max(math.ceil(memory), 1), _WIDEST, len(day.names))


@dataclass(frozen=True, eq=False)
class PeriodSlopes:
    """Each period's excess is taken to be linear in the counts of the periods near it, on either side of `base`."""

    problem: Problem
    base: Ints  # periods × pools
    steps: Ints  # one for each period: the servers by which the slopes were measured
    windows: Ints  # periods × reach: the periods that each bears on
    up: Floats  # periods × pools × reach × targets: the change for a server more
    down: Floats

    @classmethod
    def around(cls, scorer: Scorer, plan: System, customers: int, stream: int, budget: Budget) -> "PeriodSlopes | None":
        """By differences on common random numbers, or None if the budget ends first.

        Periods that lie `reach` apart are changed in the same run, as Curtis, Powell and Reid (1974) do for a banded
        Jacobian. That takes about 2 × reach × pools runs, however many periods there are.
        """
        problem, base, width = scorer.problem, whole_counts(plan), reach(plan)
        assert problem.payroll
        periods, pools = base.shape
        turns = np.concatenate([np.arange(len(block)) for block in np.array_split(base, periods // width)])
        windows = (np.arange(periods)[:, None] + np.arange(width) - 1) % periods
        steps = np.maximum(np.sqrt(base.sum(axis=1)) / 5, 1).round().astype(np.int64)
        more = np.minimum(steps[:, None], problem.payroll.most - base) * plan.matrix.any(axis=0)
        fewer = np.minimum(np.minimum(steps[:, None], (base + 2) // 3), base - problem.payroll.least)
        moves = [
            (side, j, move)
            for side, sizes in enumerate((more, -fewer))
            for j in range(pools)
            for turn in range(turns.max() + 1)
            if (move := sizes * np.outer(turns == turn, np.arange(pools) == j)).any()
        ]
        plans = [plan, *(plan.with_counts(base + move) for _, _, move in moves)]
        if len(runs := scorer.score(plans, customers, budget, paired=True, stream=stream)) < len(plans):
            return None
        here = _by_period(problem, runs[0])
        up, down = slopes = np.zeros((2, periods, pools, width, here.shape[1]))
        for (side, j, move), run in zip(moves, runs[1:], strict=True):
            at = np.flatnonzero(move[:, j])
            slopes[side, at, j] = (_by_period(problem, run) - here)[windows[at]] / np.abs(move[at, j, None, None])
        # The choice of counts would seize on noise. So large pools, whose slopes change slowly, share theirs between
        # both sides and with the periods next to them. In a small pool, a server is taken to do no harm.
        large = ((base >= _LARGE) & (more > 0) & (fewer > 0))[..., None, None]
        central = (up - down) / 2
        beside = sum(np.roll(large * central, k, axis=0) for k in (-1, 1))
        central = (2 * central + beside) / (2 + sum(np.roll(large, k, axis=0) for k in (-1, 1)))
        up, down = np.where(large, central, np.minimum(up, 0)), np.where(large, -central, np.maximum(down, 0))
        return cls(problem, base, steps, windows, up, down)

    def blended(self, earlier: "PeriodSlopes") -> "PeriodSlopes":
        """Averaged with earlier slopes, where a pool has stayed large or has not changed."""
        alike = ((np.minimum(self.base, earlier.base) >= _LARGE) | (self.base == earlier.base))[..., None, None] / 2
        return replace(
            self, up=self.up + alike * (earlier.up - self.up), down=self.down + alike * (earlier.down - self.down)
        )

    def cheapest(self, here: Candidate, least: Ints, most: Ints, budget: Budget, afresh: bool) -> Ints:
        """Counts within these bounds at which the model, set to agree with `here`, meets the targets at least cost.

        Period by period, a server is added, dropped or moved to another pool while that lowers the cost plus a penalty
        on the misses. `afresh` starts with a mild penalty and raises it, so that servers go and the most useful return.
        """
        problem, counts = self.problem, whole_counts(here.plan).copy()
        assert problem.payroll and problem.payroll.hours is not None
        costs = np.outer(problem.payroll.hours, problem.payroll.rates + 1e-6 * (problem.payroll.rates.max() or 1))
        costs, day = costs / costs.mean(), day_of(here.plan)
        # Those who go off duty finish their services unpaid. Counts that zigzag would live off that, so it is charged.
        services = ratio((here.plan.matrix / here.plan.rates).sum(axis=0), here.plan.matrix.sum(axis=0), 0.0)
        overruns = costs.mean(axis=0) * np.minimum(services / day.durations.mean(), 1) / 2
        levels, daily = excess_in(problem, here, here.margins), problem.targets.daily
        slopes = (self.down - self.up) / 2
        if daily.any():
            # exp(excess) is linear in the measure, so the periods' parts add up to the day's.
            parts = _weights(problem, here.plan) * np.exp(_by_period(problem, here))
            levels = levels + np.where(daily, np.log(parts / parts.sum(axis=0) + 1e-300), 0.0)
            slopes = slopes * np.where(daily, np.exp(levels), 1.0)[self.windows][:, None]
        slope = max(float(slopes.sum(axis=2).max(axis=(1, 2)).mean()), 1e-6)
        mildest = (2 / len(counts) if daily.all() else 0.25) / slope**2
        # A move is a pool that gains and one that loses, where the last stands for none.
        pools, none = counts.shape[1], np.zeros((1, *self.up.shape[2:]))

        def improve(p: int, price: float) -> bool:
            budget.charge(0, _MOVE_SECONDS + _CELL_SECONDS * pools * self.up[p].size)
            window, beyond = self.windows[p], (counts[p] - self.base[p])[:, None, None]
            add = np.concatenate([np.where(beyond >= 0, self.up[p], -self.down[p]), none])
            drop = np.concatenate([np.where(beyond <= 0, self.down[p], -self.up[p]), none])
            after = levels[window] + add[:, None] + drop
            miss = np.where(daily, 0.0, np.maximum(after, 0))
            if daily.any():  # a miss over the day counts once, in the window's first place
                rest = np.exp(np.delete(levels[:, daily], window, axis=0)).sum(axis=0)
                miss[:, :, 0, daily] = np.maximum(np.log(rest + np.exp(after[..., daily]).sum(axis=2)), 0)
            beside = counts[[q % len(counts) for q in (p - 1, p + 1) if day.repeat or 0 <= q < len(counts)]]
            hire, fire = (
                np.append(k * costs[p] + overruns * (abs(counts[p] + k - beside) - abs(counts[p] - beside)).sum(0), 0)
                for k in (1, -1)
            )
            value = hire[:, None] + fire + price * (miss * (miss + slope / 10)).sum(axis=(2, 3))
            value[:pools][counts[p] >= most[p]] = value[:, :pools][:, counts[p] <= least[p]] = np.inf
            value[range(pools), range(pools)] = np.inf
            gains, loses = divmod(int(value.argmin()), pools + 1)
            if value[gains, loses] >= value[-1, -1] - 1e-7 * max(value[-1, -1], 1):
                return False
            levels[window] = after[gains, loses]
            counts[p] += (np.arange(pools) == gains).astype(np.int64) - (np.arange(pools) == loses)
            return True

        for price in mildest * np.append(3.0 ** np.arange(0 if afresh else 5, 8), 1e6):
            while sum(improve(p, price) for p in range(len(counts))) and not budget.late:
                pass
        return counts
