"""Random small design problems, and their true scores by enumeration with the exact evaluators."""

from functools import cache

import numpy as np

from flexdesign.evaluators.ctmc import evaluator as ctmc
from flexdesign.evaluators.fcfs import evaluator as fcfs
from flexdesign.evaluators.protocol import Settings, measure_many
from flexdesign.model.demand import expected
from flexdesign.model.scenario import Scenario
from flexdesign.search.bounds.screen import subsets
from flexdesign.search.problem.problem import Problem

OBJECTIVES = ("throughput", "payoff", "payoff-rate", "profit", "wait", "links")
SEEDS = range(120)


def problem(*arrays, **keys):
    return Problem.of(Scenario.from_arrays(*arrays, **keys))


def random_scenario(seed):
    """Even seeds have unlimited rooms under FCFS. Odd ones have bounded queues, and any policy of the chain."""
    generator = np.random.default_rng(seed)

    def pick(*options):
        return options[generator.integers(len(options))]

    n, m = pick((2, 2), (2, 3), (3, 2), (3, 3), (3, 3), (4, 2))
    bounded, even = seed % 2, pick(False, False, False, True)
    counts = [1 if even else pick(1, 1, 1, 2) for _ in range(m)]
    rates = np.ones(m) if even else generator.uniform(0.3, 2, m)
    demand = np.ones(n) if even else generator.uniform(0.1, 1, n) * [pick(*[1] * 15, 0) for _ in range(n)]
    demand *= generator.uniform(0.3, 1.5 if bounded else 0.9) * (rates @ counts) / max(demand.sum(), 0.1)
    classes = [{"name": f"C{i}", "arrival_rate": demand[i], "answer_within": 0.5} for i in range(n)]
    servers = [{"name": f"S{j}", "service_rate": rates[j], "count": counts[j]} for j in range(m)]
    links = [{"class": f"C{i}", "server": f"S{j}"} for i in range(n) for j in range(m)]
    data = {"classes": classes, "servers": servers, "links": links, "policy": {}}
    lowest = pick(1, -4)
    for link in [] if even else links:
        link |= {"payoff": int(generator.integers(lowest, 10)), "cost": pick(0, 1, 2.5)}
        link |= pick(*[{}] * 14, {"rule": "required", "cost": 0.5}, {"rule": "forbidden"})
    targets = [{}, {}, {"max_mean_wait": generator.uniform(0.2, 4)}]
    if bounded:
        data["policy"] = pick(
            {"name": pick("H1", "H2", "H3")},
            {"route": pick("random", "fastest", "priority"), "pick": pick("priority", "random", "longest-queue")},
        )
        for rule in ("route", "pick"):
            for link in links if data["policy"].get(rule) == "priority" and not even else []:
                link[f"{rule}_rank"] = pick(1, 2)
        capacity = pick(None, None, None, 3, 5)
        data |= {"capacity": capacity} if capacity else {}
        for row in classes:
            row["waiting_room"] = 1 if even else pick(0, 1, 2, None if capacity else 1)
            row |= {} if even else pick({}, {}, {}, {"patience": generator.uniform(0.3, 3)})
            row |= {} if even else pick(*[{}] * 6, {"balking": [0.2, 0.6]})
        targets += [{"max_loss": generator.uniform(0.05, 0.6)}] * 2
    else:
        targets += [{"min_service_level": generator.uniform(0.2, 0.9)}]
    limits = pick({}, {"max_links": n + pick(0, 1, 2)}, {"max_skills": 2}, {"budget": pick(2, 5)})
    data["design"] = {"objective": OBJECTIVES[seed // 2 % 6], "horizon": 3, **pick(*targets), **limits}
    if pick(False, False, True):
        data["cases"] = [{"name": "a", "weight": 3, "scale": 0.6}, {"name": "b", "arrival_rates": {"C0": 0.7}}]
        data["uncertainty"] = {"take": pick("expected", "worst")}
    return Scenario.from_dict(data)


def admissible(problem):
    matrices = np.tile(problem.required, (2 ** problem.free.sum(), 1, 1))
    matrices[:, problem.free] = subsets(problem.free.sum())
    return matrices[problem.admits(matrices)]


def true_scores(problem, matrices):
    """Each design's score (−inf if it is unstable), and whether it meets the targets."""
    system = problem.system.with_matrix(problem.allowed)
    evaluator = (fcfs if system.persistent_rates.any() or system.pick == "fcfs" else ctmc).EVALUATOR
    assert not evaluator.misfit(system)
    designs, settings = system.designs(matrices), Settings(needs=problem.targets.needs | {"mean_wait"})
    parts = [measure_many(evaluator, system.with_demand(c.arrival_rates), designs, settings) for c in problem.cases]
    if not problem.worst_case:
        parts = [expected(parts, [case.weight for case in problem.cases])]
    scores = np.min([problem.objective.sign * problem.objective.value(part, matrices) for part in parts], axis=0)
    meets = np.all(
        [~problem.targets.misses(problem.targets.used(part, problem.system, matrices)).any(axis=1) for part in parts],
        axis=0,
    )
    return np.where(np.isnan(scores), -np.inf, scores), meets


@cache
def enumerated(seed):
    """A random problem, all its admissible designs, their scores, and their scores with −inf for a missed target."""
    found = Problem.of(random_scenario(seed))
    matrices = admissible(found)
    if not len(matrices):
        return found, matrices, np.zeros(0), np.zeros(0)
    scores, meets = true_scores(found, matrices)
    return found, matrices, scores, np.where(meets, scores, -np.inf)
