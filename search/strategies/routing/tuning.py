"""Delays, reserves and weights under noise (Chan, Koole and L'Ecuyer, 2014), where `optimize` names them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.system import System
from flexdesign.search.problem.problem import Problem
from flexdesign.search.problem.routers import (
    SETTINGS,
    compares_waits,
    delay_scales,
    round_values,
    setting_groups,
    shared_settings,
    with_setting,
)
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.optuna_logs import quiet_optuna
from flexdesign.search.strategies.routing.params import TUNING
from flexdesign.search.strategies.routing.races import leader_of, race
from flexdesign.search.strategies.strategy import Search


@dataclass(frozen=True, eq=False)
class Setting:
    """The delay, reserve or weight of some links, and the values that it may take, in rising order."""

    lever: str
    where: Bools
    values: Floats

    def moved(self, plan: System, steps: int) -> System:
        present = getattr(plan, SETTINGS[self.lever][0])[self.where].mean()
        place = np.clip(np.abs(self.values - present).argmin() + steps, 0, len(self.values) - 1)
        return with_setting(plan, self.lever, self.where, self.values[place])


def settings_of(problem: Problem, leader: Candidate) -> Iterator[Setting]:
    """Those that may be set, and can make a difference."""
    plan, links, scales = leader.plan, leader.plan.links, delay_scales(problem, leader.measures)
    for where in setting_groups(problem, plan) if problem.levers else ():
        pools, i = where.any(axis=0), int(where.any(axis=1).argmax())
        has_rivals, servers = links[:, pools].sum(axis=0).max() > 1, plan.counts[pools].max()
        if "delays" in problem.levers and plan.rooms[i] > 0 and (has_rivals or links[i].sum() > 1):
            delays = round_values(plan, "delays", *(scales[i] * share for share in TUNING.delays))
            yield Setting("delays", where, np.append(0, delays))
        if "reserves" in problem.levers and has_rivals and servers > 1:
            yield Setting("reserves", where, np.arange(min(servers, 3 + np.sqrt(servers)), dtype=float))
        if "weights" in problem.levers and has_rivals and compares_waits(plan):
            weights = round_values(plan, "weights", 1 / TUNING.widest_weight, TUNING.widest_weight)
            yield Setting("weights", where, weights)


def setting_neighbours(problem: Problem, leader: Candidate) -> Iterator[System]:
    """The leader with one setting a step higher, a step lower, or off."""
    for setting in settings_of(problem, leader):
        yield from (setting.moved(leader.plan, step) for step in (1, -1))
        yield with_setting(leader.plan, setting.lever, setting.where, SETTINGS[setting.lever][1])


def race_shared_settings(search: Search, budget: Budget) -> None:
    """One value on a whole set of links does most of what separate ones can. A second lever may add to the first."""
    problem = search.problem
    for _ in problem.levers:
        if not (leader := leader_of(search)):
            return
        plans = shared_settings(problem, leader.plan, problem.levers, delay_scales(problem, leader.measures))
        if not race(search, list(plans), budget):
            return


def sample_settings(search: Search, budget: Budget) -> None:
    """Optuna moves all settings of the leader at once. Each generation is a race, and its first runs teach Optuna."""
    if not ((start := leader_of(search)) and (settings := list(settings_of(search.problem, start)))):
        return
    import optuna

    steps = optuna.distributions.IntDistribution(-TUNING.reach, TUNING.reach)
    space: dict[str, Any] = dict.fromkeys(map(str, range(len(settings))), steps)
    unit, stalled = 1.0 if search.problem.objective.name == "slack" else abs(start.score) or 1.0, 0
    with quiet_optuna():
        # CMA-ES did no better, and would need a package more.
        sampler = optuna.samplers.TPESampler(seed=int(search.generator.integers(2**31)), multivariate=True)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        for _ in range(TUNING.generations):
            if budget.spent or (stalled >= TUNING.patience and search.stops_at_a_stall):
                return
            trials, plans = [study.ask(space) for _ in range(TUNING.trials)], [start.plan] * TUNING.trials
            for name, setting in zip(space, settings, strict=True):
                plans = [setting.moved(plan, trial.params[name]) for plan, trial in zip(plans, trials, strict=True)]
            runs = search.scorer.score(plans, search.race_length, budget, paired=True)
            for trial, run in zip(trials, runs, strict=False):
                study.tell(trial, max(run.score / unit - run.violation, -1e6))
            budget.charge(0, len(trials) * len(settings) * TUNING.trial_work)
            stalled = 0 if race(search, plans, budget) else stalled + 1
