"""Which new groups are worth measuring."""

import numpy as np

from flexdesign.model.arrays import ratio
from flexdesign.search.problem.groups import Offer, skill_changes
from flexdesign.search.problem.people import counts_of, teams_of
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.strategies.strategy import Search
from flexdesign.search.strategies.workforce.excess import excess_by_target
from flexdesign.search.strategies.workforce.params import SLOPES


def promising_offers(search: Search, here: Candidate, budget: Budget) -> list[Offer]:
    """New groups to measure. Where there are too many, those that undo a change go first, and then by lot those that
    teach a class which fares badly to a pool that has time, and is quick and cheap at it."""
    problem, plan, measures = search.problem, here.plan, here.measures
    offers = list(skill_changes(problem, plan))
    most = min(SLOPES.most_offers, budget.left / 4) if budget.pace == "evaluations" else SLOPES.most_offers
    if len(offers) <= most or not measures:
        return offers
    teams, targets = teams_of(plan), problem.targets
    need = np.nan_to_num(measures.delay_probability + measures.loss_probability, nan=1.0)
    if targets.needs:
        excess = excess_by_target(problem, here, 0.0).max(axis=0)
        bearing = targets.bearing(problem.by_teams(plan).matrix)
        need = need + np.where(bearing, excess[:, None].clip(-1, 1), -1).max(axis=0)
    at_work = counts_of(plan).mean(axis=0)
    idle = ratio(at_work - (np.nan_to_num(measures.flows) / plan.rates).sum(axis=0), np.sqrt(at_work), 0.0)
    costs = problem.objective.link_costs[:, teams]
    speeds = plan.rates / np.where(problem.allowed[:, teams], plan.rates, 1e-300).max(axis=1, keepdims=True)
    promise = 3 * (need[:, None] + idle + np.log(speeds)) - np.log(costs + 0.05 * costs.mean() + 1e-9)
    today, odds = problem.system.matrix[:, teams], []
    for j, skills in offers:
        undoes = (skills != today[:, j]).sum() < (plan.matrix[:, j] != today[:, j]).sum()
        learns = promise[skills & ~plan.matrix[:, j], j]
        odds.append(promise.max() + 2 if undoes else learns.max() if len(learns) else promise.mean())
    order = np.argsort(-(np.array(odds) + search.generator.gumbel(size=len(offers))))
    return [offers[k] for k in order[: int(most)]]
