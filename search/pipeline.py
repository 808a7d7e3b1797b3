"""The steps of each kind of search, in order. docs/search.md tells what each is for."""

from dataclasses import replace
from functools import partial

from flexdesign.search.scoring.budget import Budget
from flexdesign.search.strategies.links import allotting, annealing, descent, lines, proof, pruning
from flexdesign.search.strategies.routing import plain_policy, racing, surrogates, tuning
from flexdesign.search.strategies.strategy import Search, Step
from flexdesign.search.strategies.workforce import finishing, stepping

LINKS = (
    Step("first designs", descent.try_first_designs),
    Step("descent", descent.descend, 0.3, after_proof=True),
    Step("annealing", annealing.anneal_briefly, 0.25),
    Step("proof", proof.prove_links),
    Step("annealing", annealing.anneal_links, 0.96),
    Step("descent", descent.descend, after_proof=True),
)
LINKS_AND_RANKS = (
    *LINKS[:3],
    Step("policies", partial(descent.try_policies, designs=4), 0.25),
    Step("proof", proof.prove_priorities),
    Step("annealing", annealing.anneal_ranks, 0.85),
    Step("descent", descent.settle, after_proof=True),
    Step("proof", proof.prove_links_under_ranks),
)
ALLOCATION = (Step("first designs", allotting.start), Step("integer program", allotting.solve_program, 0.9))
SAMPLED = (Step("annealing", allotting.anneal_on_samples),)
SURROGATE = tuple(step for step in LINKS if step.name != "proof")
SIMULATED = (
    Step("screening", partial(surrogates.start_from_surrogate, steps=SURROGATE)),
    Step("first designs", racing.race_first_designs),
    Step("racing", racing.race_neighbours),
)
SETTINGS = (
    Step("settings", tuning.race_shared_settings, 0.3),
    Step("sampling", tuning.sample_settings, 0.6),
    SIMULATED[-1],
)
PLAIN_SETTINGS = (Step("plain settings", plain_policy.simplify_policy, after_proof=True),)
POLICY = (Step("policies", racing.race_policies, 0.5), *SETTINGS)
PRUNING = (Step("tolerance", pruning.prune_links, after_proof=True),)

TRIMMING = Step("trimming", finishing.trim, after_proof=True)
PEOPLE = (
    Step("people", partial(stepping.plan_people, tuning=POLICY), 0.92),
    TRIMMING,
    Step("proof", finishing.prove),
)
LINES = Step("integer program", partial(lines.start_from_program, steps=PEOPLE[:2]), 0.6)


def run_pipeline(search: Search, budget: Budget) -> None:
    """Search until the budget ends or the best plan is proven. What is found so far is always with the incumbents."""
    problem = search.problem
    if problem.scenario.allocates and not problem.payroll:
        search.run(ALLOCATION + (SAMPLED if allotting.anneals_on_samples(problem) else LINKS[1:]) + PRUNING, budget)
    elif problem.scenario.allocates:
        search.run((LINES, *PEOPLE, TRIMMING), budget)
    elif problem.payroll:
        search.run((*PEOPLE, *PLAIN_SETTINGS, TRIMMING), budget)
    else:
        _design(search, budget)


def _design(search: Search, budget: Budget) -> None:
    problem = search.problem
    ranks = problem.optimize_policy and any(policy.named_policy for policy in search.base_policies)
    # Where only first come first served has an exact model, other policies are raced against its best design.
    races = not search.base_policies or (
        problem.optimize_policy and not ranks and search.scorer.options.method == "auto"
    )
    races |= bool(problem.levers)
    if search.base_policies:
        search.run(LINKS_AND_RANKS if ranks else LINKS, budget.share(0.3) if races else budget)
    if races and search.proof != "all":
        settled, search.proof = search.proof, None
        try:
            search.run(_raced(search), budget.share(0.9))
        finally:
            search.proof = settled
    search.run(PRUNING + PLAIN_SETTINGS if problem.tunes else PRUNING, budget)


def _raced(search: Search) -> tuple[Step, ...]:
    problem = search.problem
    if problem.plans_people:
        return PEOPLE
    steps = SIMULATED[1:] if search.best else SIMULATED
    return (*steps[:-1], SETTINGS[0], replace(steps[-1], share=0.3), *SETTINGS) if problem.levers else steps
