"""Chains whose residual cannot vouch for the answer: it is too small to reach, or the iteration does not reach it.

Iterative refinement solves for the error itself, so the size of the last correction tells how far off the answer is.
"""

from collections.abc import Callable

import numpy as np

from flexdesign.evaluators.ctmc.arrays import OUTFLOW, SOLUTION, Chain
from flexdesign.evaluators.ctmc.kernels import stationary
from flexdesign.model.arrays import Floats
from flexdesign.model.errors import MethodError

REFINEMENTS = 12
# As shares of the flow through the chain: the residual that rounding the probabilities can leave, and the target
# below which even a correction cannot see the slowest rates.
ROUNDING = 1e-14
HOPELESS = 1e-25
# A sparse factorisation goes first when it is quick, and else last. See Workspace.elimination_work.
QUICK_WORK = 5e8
MOST_WORK = 2e10
MAX_EDGE_VISITS = 1e12

# Corrects the solution in place, and tells whether it solved for the correction in full.
Correction = Callable[[Floats], bool]


def finish(chain: Chain, size: int, work: float, target: float) -> None:
    """Finish what stationary.solve began, or raise a MethodError. `work` is what factorising would take."""
    ways = [_direct] if work <= QUICK_WORK else [_iterative, _direct] if work <= MOST_WORK else [_iterative]
    if not any(_refine(chain, size, target, way(chain, size)) for way in ways):
        raise MethodError(
            f"The Markov chain of {size:,} states did not converge: its residual is "
            f"{stationary.residual(chain, size):.1e}, and {target:.1e} is needed. Bring the rates closer together, "
            'shorten the waiting rooms, or use the method "simulation".'
        )


def _refine(chain: Chain, size: int, target: float, correct: Correction) -> bool:
    chances = chain.vectors[SOLUTION, :size]
    if not np.abs(chances).sum() < 2:
        chances[:] = 1 / size
    for _ in range(REFINEMENTS):
        before = chances.copy()
        settled = correct(chances) and np.abs(chances - before).sum() <= stationary.TOLERANCE
        residual, flow = stationary.residual(chain, size), chances @ chain.vectors[OUTFLOW, :size]
        if target >= HOPELESS * flow and (residual <= target or (settled and residual <= ROUNDING * flow)):
            return True
    return False


def _direct(chain: Chain, size: int) -> Correction:
    """Corrections by the sparse LU factors of −Qᵀ, shifted just off its singularity."""
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.linalg import splu

    above, below, up, down = chain.edges(size)
    inflows = coo_array((np.r_[up, down], (np.r_[above, below], np.r_[below, above])), shape=(size, size))
    matrix = (diags_array(chain.vectors[OUTFLOW, :size] * (1 + ROUNDING)) - inflows).tocsc()
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    def correct(chances: Floats) -> bool:
        flows = up * chances[below] - down * chances[above]
        chances += factors.solve(np.bincount(above, flows, size) - np.bincount(below, flows, size))
        chances /= chances.sum()
        return True

    return correct


def _iterative(chain: Chain, size: int) -> Correction:
    """Corrections by long runs of the kernels' own iteration."""
    iterations = int(min(2000, MAX_EDGE_VISITS / REFINEMENTS / 4 / chain.starts[size]))
    return lambda _: stationary.bicgstab(chain, size, 1e-6 * stationary.residual(chain, size), iterations)
