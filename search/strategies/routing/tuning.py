"""Delays, reserves and weights under noise (Chan, Koole and L'Ecuyer, 2014), where `optimize` names them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexdesign.model.arrays import Bools, Floats
from flexdesign.model.system import System
from flexdesign.search.problem.routers import (
    SETTINGS,
    compares_waits,
    delay_scales,
    setting_groups,
    shared_settings,
    with_setting,
)
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.optuna_logs import quiet_optuna
from flexdesign.search.scoring.scorer import GROWTH
from flexdesign.search.strategies.routing.plain_policy import simplify_policy
from flexdesign.search.strategies.routing.races import TOP, leader_of, race
from flexdesign.search.strategies.strategy import Search

_POPULATION, _MOST_GENERATIONS, _PATIENCE = 12, 60, 12
_TRIAL_SECONDS = 0.0007  # for each knob
_REACH = 0.4  # of a dial, either way from where the leader has it
_LONGEST_DELAY, _WIDEST_WEIGHT = 4.0, 10.0  # the first in units of the class's scale


@dataclass(frozen=True, eq=False)
class Knob:
    """One setting of some links, on a dial from 0 to 1."""

    lever: str
    where: Bools
    top: float

    def turned(self, plan: System, dial: float) -> System:
        if self.lever == "weights":
            return with_setting(plan, self.lever, self.where, self.top ** (2 * dial - 1))
        # Off takes up a part of the dial, or a sampler would never land on it.
        return with_setting(plan, self.lever, self.where, self.top * max((dial - 0.2) / 0.8, 0) ** 1.5)

    def dial(self, plan: System) -> float:
        value = float(getattr(plan, SETTINGS[self.lever][0])[self.where].mean())
        if self.lever == "weights":
            return float(np.clip((np.log(value) / np.log(self.top) + 1) / 2, 0, 1))
        return min(0.2 + 0.8 * (value / self.top) ** (1 / 1.5), 1.0) if value else 0.1


def knobs_of(search: Search, leader: Candidate) -> list[Knob]:
    problem, plan = search.problem, leader.plan
    scales, links = _scales(search, leader), plan.links
    knobs = []
    for where in setting_groups(problem, plan):
        pools, i = where.any(axis=0), int(where.any(axis=1).argmax())
        rivals = bool(links[:, pools].sum(axis=0).max() > 1)  # without any, holding a pool back gains nothing
        tops = {
            "delays": _LONGEST_DELAY * scales[i] * (rivals or links[i].sum() > 1) * (plan.rooms[i] > 0),
            "reserves": min(plan.counts[pools].max() - 1, 2 + np.sqrt(plan.counts[pools].max())) * rivals,
            "weights": _WIDEST_WEIGHT * rivals * compares_waits(plan),
        }
        knobs += [Knob(lever, where, float(top)) for lever, top in tops.items() if top and lever in problem.levers]
    return knobs


def _scales(search: Search, leader: Candidate) -> Floats:
    return delay_scales(search.problem, leader.measures.mean_wait if leader.measures else None)


def race_shared_settings(search: Search, budget: Budget) -> None:
    """One value on a whole set of links does most of what separate ones can. A second lever may add to the first."""
    for _ in search.problem.levers:
        if not (leader := leader_of(search)) or search.satisfied:
            return
        if not race(
            search,
            list(shared_settings(search.problem, leader.plan, search.problem.levers, _scales(search, leader))),
            budget,
        ):
            return


def sampler_for(seed: int) -> Any:
    """CMA-ES does no better (benchmarks/simulated.py), and would need a package more."""
    import optuna

    return optuna.samplers.TPESampler(seed=seed, multivariate=True)


def sample_settings(search: Search, budget: Budget) -> None:
    """Optuna proposes. Each generation runs beside the leader on random numbers of its own, and its best third again
    at length: the rest are pruned. The best of the last generations then race the leader."""
    if not ((leader := leader_of(search)) and search.problem.levers and (knobs := knobs_of(search, leader))):
        return
    import optuna

    space: dict[str, Any] = {str(k): optuna.distributions.FloatDistribution(-_REACH, _REACH) for k in range(len(knobs))}
    start, sampling = np.array([knob.dial(leader.plan) for knob in knobs]), budget.share(0.85)
    found: list[tuple[float, System]] = []
    with quiet_optuna():
        study = optuna.create_study(direction="maximize", sampler=sampler_for(int(search.generator.integers(2**31))))
        while not sampling.spent and len(found) < _MOST_GENERATIONS and not _stalled(found, budget):
            trials = [study.ask(space) for _ in range(_POPULATION)]
            plans = [
                _turned(leader.plan, knobs, start + list(map(trial.params.__getitem__, space))) for trial in trials
            ]
            if (leads := _leads(search, leader.plan, plans, sampling)) is None:
                break
            for trial, lead in zip(trials, leads.tolist(), strict=True):
                study.tell(trial, lead)
            sampling.charge(0, len(trials) * len(knobs) * _TRIAL_SECONDS)
            found.append((leads.max(), plans[int(leads.argmax())]))
    race(search, [plan for _, plan in sorted(found[-_PATIENCE:], key=lambda pair: -pair[0])[:8]], budget)


def _stalled(found: list[tuple[float, System]], budget: Budget) -> bool:
    leads = [lead for lead, _ in found]
    return budget.is_default and len(leads) > _PATIENCE and max(leads[-_PATIENCE:]) <= max(leads[:-_PATIENCE])


def _turned(plan: System, knobs: list[Knob], dials: Floats) -> System:
    for knob, dial in zip(knobs, dials.clip(0, 1).tolist(), strict=True):
        plan = knob.turned(plan, dial)
    return plan


def _leads(search: Search, leader: System, plans: list[System], budget: Budget) -> Floats | None:
    """Each plan's lead over the leader, as a share of its score, less what it misses of the targets."""
    scorer, stream = search.scorer, int(search.generator.integers(2, 2**31))
    leads, field = np.zeros(len(plans)), np.arange(len(plans))
    for level in range(TOP):
        runs = scorer.score(
            [leader, *(plans[k] for k in field)], search.race_length * GROWTH**level, budget, True, stream
        )
        if len(runs) <= len(field):
            return None
        size = max(abs(runs[0].score), 1e-300) if search.problem.objective.name != "slack" else 1.0
        merits = np.nan_to_num([one.score / size - one.with_margins(0.5**level).miss for one in runs], neginf=-1e6)
        leads[field] = merits[1:] - merits[0]
        leads = np.minimum(leads, np.where(np.isin(np.arange(len(plans)), field), np.inf, leads[field].min()))
        field = np.argsort(-leads, kind="stable")[: len(plans) // 3]
    search.report()
    return leads


def setting_neighbours(search: Search, leader: Candidate) -> Iterator[System]:
    """The leader with one knob turned a little, or off."""
    for knob in knobs_of(search, leader) if search.problem.levers else ():
        step = 0.8 * (1 / knob.top) ** (1 / 1.5) if knob.lever == "reserves" else 0.1
        dial = max(knob.dial(leader.plan), 0.2 * (knob.lever != "weights"))
        yield from (
            knob.turned(leader.plan, turn) for turn in (dial + step, dial - step, 0.5 * (knob.lever == "weights"))
        )


drop_idle_settings = simplify_policy
