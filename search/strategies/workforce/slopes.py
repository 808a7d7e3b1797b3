"""How each target answers to one more server in each pool."""

import numpy as np

from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.system import System
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH
from flexdesign.search.strategies.strategy import Search

_OWN = 1e-4  # the variance of what is a pool's own, beside 1 for what it shares with pools that serve the same mix
_SIGNALS = 10.0 ** np.arange(-1, 7.1, 0.5)  # ratios of signal to noise, of which the likeliest is taken


def measured_slopes(search: Search, here: Candidate, work: float, budget: Budget) -> Floats:
    """The change in each target's excess: targets × pools. Simulations take about `work` estimated seconds.

    Under noise all pools move in every run, in the orthogonal pattern of a Hadamard matrix (Plackett and Burman, 1946).
    Each slope then rests on every run, where moving one pool at a time would give it one.
    """
    from scipy.linalg import hadamard

    plan, scorer, generator = here.plan, search.scorer, search.generator
    pools, sizes = len(plan.counts), np.maximum(np.sqrt(plan.counts) // 3, 1).astype(np.int64)
    unknowns, noisy = min(pools, 2 * np.unique(plan.matrix, axis=1).shape[1]), here.samples is not None
    runs, order = (2 << int(np.log2(1.5 * count)) for count in (unknowns, pools))
    customers = int(np.clip(scorer.customers_in(plan, work / runs), scorer.usual / GROWTH**2, scorer.usual))
    stream = int(generator.integers(2, 2**31)) if noisy else 0

    def scored(moves: Ints) -> list[Candidate]:
        plans = [plan.with_counts(plan.counts + row) for row in moves]
        return scorer.score(plans, customers if noisy else scorer.usual, budget.unlimited(), noisy, stream)

    singly = np.vstack([0 * sizes, np.diag(sizes)])
    signs = hadamard(order)[generator.permutation(order)[:runs]][:, 1 + generator.permutation(order - 1)[:pools]]
    moves = np.maximum(signs * generator.choice([-1, 1], pools) * sizes, -(plan.counts // 2)) if noisy else singly
    found = scored(moves)
    if noisy and np.mean([not one.measures for one in found]) > 0.25:  # fewer servers are unstable, so more must do
        moves, found = np.vstack([moves, singly]), found + scored(singly)
    if not (stable := [k for k, one in enumerate(found) if one.measures]):
        return np.zeros((len(here.excess), pools))
    excess = np.array([found[k].with_margins(0).excess for k in stable])
    # A run that did not see a class says nothing of it.
    seen = np.isfinite(excess)
    excess = np.where(seen, excess - np.where(seen, excess, 0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1), 0)
    centred = moves[stable] - moves[stable].mean(axis=0)
    if not noisy:
        return np.linalg.lstsq(centred, excess)[0].T
    flows = np.nansum([one.measures.flows for one in found if one.measures], axis=0)
    return _regressed(centred, excess, _likeness(plan, flows))


def _likeness(plan: System, flows: Floats) -> Floats:
    """The covariance of the pools' slopes, before any is measured.

    One more server works on its pool's mix of classes, at its pool's speed. So pools with like mixes have slopes in
    proportion to their speeds, which the flows show far more sharply than any run could.
    """
    busy = flows / plan.rates
    work = flows * ratio(busy.sum(axis=1), flows.sum(axis=1), 0.0)[:, None]  # at each class's average time
    speeds, mixes = ratio(work.sum(axis=0), busy.sum(axis=0), 1.0), np.sqrt(ratio(work, work.sum(axis=0), 0.0))
    unused = ~mixes.any(axis=0)
    return np.outer(speeds * ~unused, speeds * ~unused) * (1 + mixes.T @ mixes) + np.diag(_OWN + unused)


def _regressed(moves: Floats, excess: Floats, prior: Floats) -> Floats:
    """Bayesian regression. A rare class's slopes are mostly noise, which a program would exploit, so each target is
    shrunk by its own likeliest ratio of signal to noise (Rasmussen and Williams, 2006, chapter 5)."""
    sizes, axes = np.linalg.eigh(moves @ prior @ moves.T)
    sizes, along = np.maximum(sizes, 0), axes.T @ excess
    signals = _SIGNALS / max(sizes.mean(), 1e-300)
    variances = 1 + signals[:, None] * sizes
    surprise = (len(sizes) - 1) * np.log((1 / variances) @ along**2 + 1e-300) + np.log(variances).sum(axis=1)[:, None]
    best = surprise.argmin(axis=0)
    return np.asarray((prior @ moves.T @ axes @ (along * signals[best] / variances[best].T)).T)
