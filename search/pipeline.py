"""The steps of each kind of search, in order. docs/search.md tells what each is for."""

from functools import partial

from flexdesign.search.scoring.budget import Budget
from flexdesign.search.strategies import annealing, counts, descent, proof, racing, relinking, surrogates, thrift
from flexdesign.search.strategies.strategy import Search, Step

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
SURROGATE = tuple(step for step in LINKS if step.name != "proof")
SIMULATED = (
    Step("screening", partial(surrogates.start_from_surrogate, steps=SURROGATE)),
    Step("first designs", racing.race_first_designs),
    Step("racing", racing.race_neighbours),
)
THRIFT = (Step("tolerance", thrift.drop_trifling_links, after_proof=True),)

REPAIR = (Step("first counts", counts.first_counts), Step("trimming", counts.trim, after_proof=True))
QUICK_COUNTS = (REPAIR[0], Step("trading", counts.trade_pools, 0.5), REPAIR[1])
NEIGHBOURS = (Step("neighbours", counts.try_cheaper_neighbours, 0.8),)
COUNTS = (*QUICK_COUNTS, Step("proof", counts.prove_counts, 0.8), *NEIGHBOURS, REPAIR[1])
LINKS_AND_COUNTS = (
    Step("layouts", partial(relinking.staff_layouts, steps=QUICK_COUNTS + NEIGHBOURS), 0.5),
    Step("links", partial(relinking.move_links, steps=QUICK_COUNTS + NEIGHBOURS), 0.5),
    Step("proof", relinking.prove_links_and_counts),
    Step("tidying", relinking.tidy_links, after_proof=True),
)


def run_pipeline(search: Search, budget: Budget) -> None:
    """Search until the budget ends or the best plan is proven. What is found so far is always with the incumbents."""
    problem = search.problem
    if problem.payroll:
        search.run(LINKS_AND_COUNTS if problem.free.any() else COUNTS, budget)
        return
    ranks = problem.optimize_policy and any(policy.named_policy for policy in search.base_policies)
    # Where only first come first served has an exact model, other policies are raced against its best design.
    races = not search.base_policies or (problem.optimize_policy and not ranks and search.scorer.means.method == "auto")
    if search.base_policies:
        search.run(LINKS_AND_RANKS if ranks else LINKS, budget.share(0.3) if races else budget)
    if races and search.proof != "all":
        settled, search.proof = search.proof, None
        try:
            search.run(SIMULATED[bool(search.best) :], budget.share(0.8))
        finally:
            search.proof = settled
    search.run(THRIFT, budget)
