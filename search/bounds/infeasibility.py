"""Why no design can work, in a planner's words."""

from dataclasses import replace

import numpy as np

from flexdesign.model.arrays import Bools
from flexdesign.model.stability import load_limit
from flexdesign.model.stability_remedies import describe_overload
from flexdesign.model.tables import counted, listed, show
from flexdesign.model.targets import TARGETS
from flexdesign.search.bounds.flow_program import MOST_PAIRS, FlowProgram
from flexdesign.search.bounds.screen import Screen
from flexdesign.search.problem.problem import BUDGET_ROUNDING, Problem

_NODES = 200


def why_infeasible(problem: Problem) -> str:
    """The plainest cause that can be proven, or else the limits and targets that are in the way together."""
    causes = [_rules_clash, _overload]
    if problem.allowed.size <= MOST_PAIRS:
        causes += [_target_out_of_reach, _limit_too_tight]
    return next(filter(None, (cause(problem) for cause in causes)), None) or _no_single_cause(problem)


def _rules_clash(problem: Problem) -> str | None:
    required = problem.required
    kept = "The links that are required or kept"
    if required.sum() > problem.max_links:
        return f"{kept} number {required.sum()}, and max_links is {problem.max_links}."
    if (skills := required.sum(axis=0)).max() > problem.max_skills:
        pool = problem.system.pool_names[skills.argmax()]
        return f"{kept} give {pool} {counted(int(skills.max()), 'skill')}, and max_skills is {problem.max_skills}."
    if (cost := (required * problem.objective.link_costs).sum()) > problem.budget:
        return f"{kept} cost {show(cost)}, and the budget is {show(problem.budget)}."
    return None


def _overload(problem: Problem) -> str | None:
    widest = problem.system.with_matrix(problem.allowed).without_reserves()
    for case in problem.cases:
        system = widest.with_demand(case.arrival_rates)
        if (cut := load_limit(system)).overloaded:
            where = f' in demand case "{case.name}"' if case.name else ""
            advice = "Add servers." if problem.allowed[cut.classes].all() else "Add servers, or allow more links."
            found = describe_overload(system, cut)
            return f"Even with every allowed link, the system is unstable{where}: {found} {advice}"
    return None


def _target_out_of_reach(problem: Problem) -> str | None:
    """Classes that miss a target even with every link: one alone, else those within one class's pools, else all."""
    queues, (n, m) = Screen(problem).queues, problem.system.shape
    live = queues.live
    if problem.objective.name == "wait" and (unserved := queues.present & (live.sum(axis=1) == 0)).any():
        return f"No pool may serve {_names(problem, unserved)}, so the mean wait has no finite value. Allow a link."
    within = (live[None] <= live[:, None]).all(axis=2)
    sets = np.vstack([np.eye(n, dtype=bool), within, np.ones((1, n), dtype=bool)]) & queues.present
    missed = queues.misses(sets, np.ones((1, m), dtype=bool))[..., 0]
    for k, kind in np.argwhere(missed.T)[:1]:
        keys = [TARGETS[kind]] if kind < 2 else list(TARGETS[1:])
        stated = ~np.isnan(problem.targets.limits[[TARGETS.index(key) for key in keys]]) & sets[k]
        wanted = listed(key for key, own in zip(keys, stated, strict=True) if own.any())
        classes = stated.any(axis=0)
        pools = listed(np.array(problem.system.pool_names)[live[classes].any(axis=0)])
        alone = f"even if {pools} served nobody else" if pools else "since no pool may serve it"
        verb = "cannot meet" if classes.sum() == 1 else "cannot all meet"
        return f"{_names(problem, classes)} {verb} {wanted}, {alone}. Add servers, or relax the target."
    return None


def _limits(problem: Problem) -> dict[str, Problem]:
    """Each limit that the problem sets, in words, and the problem without it."""
    lifted = {}
    if problem.max_links < problem.allowed.sum():
        lifted[f"max_links = {problem.max_links}"] = replace(problem, max_links=problem.allowed.size)
    if problem.max_skills < problem.allowed.sum(axis=0).max():
        lifted[f"max_skills = {problem.max_skills}"] = replace(problem, max_skills=len(problem.allowed))
    if problem.budget < (problem.allowed * problem.objective.link_costs).sum():
        lifted[f"budget = {problem.budget / (1 + BUDGET_ROUNDING):g}"] = replace(problem, budget=np.inf)
    return lifted


def _limit_too_tight(problem: Problem) -> str | None:
    lifted = _limits(problem)
    if not lifted or _may_carry(problem):
        return None
    culprits = [words for words, looser in lifted.items() if _may_carry(looser)]
    keys = [words.partition(" =")[0] for words in culprits or lifted]
    limits = listed(keys, last="or" if culprits else "and")
    needed = int(Screen(problem).queues.fewest_links().sum())
    detail = f": the classes need at least {counted(needed, 'link')}" if needed > problem.max_links else ""
    goal = "carry the demand" + (
        " that the targets ask for" if {"min_service_level", "max_loss"} & {*problem.targets.keys} else ""
    )
    return f"No design within {listed(lifted)} can {goal}{detail}. Raise {limits}, or add servers."


def _may_carry(problem: Problem) -> bool:
    program = FlowProgram(problem, Screen(problem), 0, _NODES, np.inf)
    small = problem.free.sum() <= _NODES
    return program.solve(whole=problem.allowed if small else None, rough=True).bound > -np.inf


def _no_single_cause(problem: Problem) -> str:
    targets = problem.targets.keys
    limits = list(_limits(problem))
    goal = f"meet {listed(targets)}" if targets else "be stable"
    remedies = {"relax a target": targets, "raise a limit": limits, "add servers": True}
    steps = [remedy for remedy, applies in remedies.items() if applies]
    within = f" within {listed(limits)}" if limits else ""
    advice = listed(steps, last="or").capitalize()
    return f"No design was found that can {goal}{within}, and no one class or limit is provably the cause. {advice}."


def _names(problem: Problem, classes: Bools) -> str:
    return listed(problem.system.class_names[i] for i in np.flatnonzero(classes))
