"""Haji and Ross's Gibbs sampler (section 5): a cross-check of the exact answer that needs no normalising constant."""

from dataclasses import replace

import numpy as np

from flexdesign.evaluators.jit.decorators import kernel
from flexdesign.evaluators.loss import evaluator as loss
from flexdesign.model.arrays import Bools, Floats, Ints
from flexdesign.model.errors import InputError, MethodError
from flexdesign.model.measures import Measures
from flexdesign.model.system import System

METHOD = "gibbs"
_CHAINS = 20


def gibbs_sample(system: System, sweeps: int = 2000, seed: int = 0) -> Measures:
    """Estimates from independent chains, which are the replications. A sweep is one update per server.

    Each chain starts with every server busy, and first runs a quarter as long again to forget that.
    """
    if sweeps < 1:
        raise InputError(f"sweeps must be 1 or more, not {sweeps}.")
    if reason := loss.EVALUATOR.misfit(system) or loss.exchangeable_misfit(system):
        raise MethodError(f"The Gibbs sampler does not fit: {reason}.")
    pools = np.repeat(np.arange(system.shape[1]), system.counts * system.links.any(axis=0))
    eligible = loss.eligible_chances(system, len(pools)) * loss.served_classes(system)[:, None]
    taken, rates = system.arrival_rates @ eligible, system.pool_rates[pools]
    # visits[chain, k]: each pool's idle servers, added up over the sweeps that end with k idle; last, their number.
    visits = np.zeros((_CHAINS, len(pools) + 1, system.shape[1] + 1))
    generator = np.random.default_rng(seed)
    for tally in visits:
        idle = np.zeros(len(pools), dtype=bool)
        _sweep(generator, sweeps // 4, taken, rates, pools, idle, np.zeros_like(tally))
        _sweep(generator, sweeps, taken, rates, pools, idle, tally)

    def measures(shares: Floats) -> Measures:
        per_server = system.arrival_rates[:, None] * eligible / np.maximum(np.arange(len(pools) + 1), 1)
        return loss.loss_measures(
            system, per_server @ shares[..., :-1], shares[..., -1] @ (1 - eligible.T), METHOD, False
        )

    return replace(measures(visits.mean(axis=0) / sweeps), replications=measures(visits / sweeps))


@kernel
def _sweep(
    generator: np.random.Generator, sweeps: int, taken: Floats, rates: Floats, pools: Ints, idle: Bools, tally: Floats
) -> None:
    """With r others idle, server j is busy with chance a / (a + (r + 1) μ_j), where a = taken[r + 1] = λ β_{r+1}."""
    count = 0
    for server in range(len(idle)):
        count += idle[server]
    for _ in range(sweeps):
        for server in range(len(idle)):
            count -= idle[server]
            idle[server] = generator.random() * (taken[count + 1] + (count + 1) * rates[server]) >= taken[count + 1]
            count += idle[server]
        tally[count, -1] += 1
        for server in range(len(idle)):
            tally[count, pools[server]] += idle[server]
