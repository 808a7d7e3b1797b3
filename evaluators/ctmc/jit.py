"""What the Markov chain's kernels ask of the compiler, beyond what jit gives every kernel."""

from typing import Any

from numba import types
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic


def _compact(_: Any) -> Any:
    """Have LLVM leave the calling kernel's loops as written. Each runs a few times, so unrolling only slows it."""

    def mark(context: Any, builder: Any, *_: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), mark


compact: Any = intrinsic(_compact)
trailing_zeros: Any = numbers.trailing_zeros
