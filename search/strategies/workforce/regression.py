"""The slopes of many teams in a simulated steady state, from runs in which all of them move."""

from collections.abc import Callable

import numpy as np

from flexdesign.model.arrays import Floats, Ints, ratio
from flexdesign.model.system import System
from flexdesign.search.problem.groups import Groups
from flexdesign.search.problem.people import by_team, with_pools
from flexdesign.search.scoring.budget import Budget
from flexdesign.search.scoring.candidate import Candidate
from flexdesign.search.scoring.scorer import GROWTH
from flexdesign.search.strategies.strategy import Search

_OWN = 1e-4  # the variance of what is a pool's own, beside 1 for what it shares with pools that serve the same mix
_SIGNALS = 10.0 ** np.arange(-1, 7.1, 0.5)  # ratios of signal to noise, of which the likeliest is taken


def slopes_of_all_teams(
    search: Search, groups: Groups, read: Callable[[Candidate], Floats], work: float, longest: int, budget: Budget
) -> Floats | None:
    """Teams × the figures that `read` gives, from about `work` estimated seconds. None if the budget ends first.

    The teams move in the orthogonal pattern of a Hadamard matrix (Plackett and Burman, 1946). Each slope then rests on
    every run, where moving one team at a time would give it one.
    """
    from scipy.linalg import hadamard

    scorer, generator, leads = search.scorer, search.generator, with_pools(groups.system, groups.leads)
    teams, sizes = len(leads.counts), np.maximum(np.sqrt(leads.counts) // 3, 1).astype(np.int64)
    unknowns = min(teams, 2 * np.unique(leads.matrix, axis=1).shape[1])
    runs, order = (2 << int(np.log2(1.5 * count)) for count in (unknowns, teams))
    customers = int(np.clip(scorer.customers_in(leads, work / runs), scorer.usual // GROWTH**2, longest))
    stream = int(generator.integers(2, 2**31))

    def scored(moves: Ints) -> list[Candidate]:
        counts = groups.system.counts + moves @ (groups.membership.T & groups.is_lead)
        return scorer.score([groups.with_counts(row[None]) for row in counts], customers, budget, True, stream)

    signs = hadamard(order)[generator.permutation(order)[:runs]][:, 1 + generator.permutation(order - 1)[:teams]]
    moves = np.maximum(signs * generator.choice([-1, 1], teams) * sizes, -(leads.counts // 2))
    found = scored(moves)
    if sum(not one.measures for one in found) > runs / 4:  # fewer servers are unstable, so more must do
        singly = np.vstack([0 * sizes, np.diag(sizes)])
        moves, found = np.vstack([moves, singly]), found + scored(singly)
    if len(found) < len(moves) or not (stable := [k for k, one in enumerate(found) if one.measures]):
        return None
    figures = np.array([read(found[k]) for k in stable])
    # A run that did not see a class says nothing of it.
    seen = np.isfinite(figures)
    figures = np.where(seen, figures - np.where(seen, figures, 0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1), 0)
    flows = np.nansum([by_team(one.plan, one.measures.flows) for one in found if one.measures], axis=0)
    return _regressed(moves[stable] - moves[stable].mean(axis=0), figures, _likeness(leads, flows)).T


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
