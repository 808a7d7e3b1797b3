"""Chains whose residual cannot vouch for the answer: it is too small to reach, or the iteration does not reach it.

Iterative refinement solves for the error itself, so the size of the last correction tells how far off the answer is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from flexdesign.evaluators import ctmc_kernels as kernels
from flexdesign.evaluators.ctmc_arrays import OUTFLOW, SOLUTION, Chain
from flexdesign.model.arrays import Floats
from flexdesign.model.errors import MethodError

REFINEMENTS = 12
# Of the flow through the chain: what rounding the probabilities leaves in a residual, with some room.
ROUNDING = 1e-14
# A sparse factorisation is affordable up to this many states times the squared widest slice of the chain.
DIRECT_WORK = 2e10
MAX_EDGE_VISITS = 4e11


def solve(chain: Chain, size: int, longest_digit: int, target: float) -> None:
    """Finish the solution in place, or raise a MethodError."""
    chances = chain.vectors[SOLUTION, :size]
    if not np.isfinite(chances).all():
        chances[:] = 1 / size
    slice_width = size / (longest_digit + 1)
    direct = size * slice_width**2 <= DIRECT_WORK
    correct = _direct(chain, size) if direct else _iterative(chain, size)
    for _ in range(REFINEMENTS):
        before = chances.copy()
        correct(chances)
        residual = kernels.improve(chain, size, 0.0, 0, 0)
        settled = np.abs(chances - before).sum() <= kernels.TOLERANCE
        if residual <= target or (settled and residual <= ROUNDING * (chances @ chain.vectors[OUTFLOW, :size])):
            return
    raise MethodError(
        f"The Markov chain of {size:,} states did not converge: its residual is {residual:.1e}. "
        'Use the method "simulation", or smaller waiting rooms.'
    )


def edge_ends(chain: Chain, size: int) -> tuple[Any, Any]:
    """The upper and the lower state of every edge."""
    return np.repeat(np.arange(size), np.diff(chain.starts[: size + 1])), chain.below[: chain.starts[size]]


def _direct(chain: Chain, size: int) -> Callable[[Floats], None]:
    """Corrections by the sparse LU factors of −Qᵀ, shifted just off its singularity."""
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.linalg import splu

    upper, lower = edge_ends(chain, size)
    up, down = chain.up[: len(upper)], chain.down[: len(upper)]
    inflows = coo_array((np.r_[up, down], (np.r_[upper, lower], np.r_[lower, upper])), shape=(size, size))
    matrix = (diags_array(chain.vectors[OUTFLOW, :size] * (1 + ROUNDING)) - inflows).tocsc()
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    def correct(chances: Floats) -> None:
        flows = up * chances[lower] - down * chances[upper]
        chances += factors.solve(np.bincount(upper, flows, size) - np.bincount(lower, flows, size))
        chances /= chances.sum()

    return correct


def _iterative(chain: Chain, size: int) -> Callable[[Floats], None]:
    """Corrections by long runs of the kernels' own iteration."""
    iterations = int(min(5000, MAX_EDGE_VISITS / REFINEMENTS / 4 / chain.starts[size]))

    def correct(_: Floats) -> None:
        kernels.improve(chain, size, 1e-6 * kernels.improve(chain, size, 0.0, 0, 0), iterations, 1)

    return correct
