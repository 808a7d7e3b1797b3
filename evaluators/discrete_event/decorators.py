"""The simulator's kernels allocate nothing, and pass many arrays from one to another.

Without reference counts on those, which is a private option of numba's, a 5 × 5 chain runs 4.4 times as fast.
"""

from flexdesign.evaluators.jit.decorators import INNER, kernel

entry = kernel(_nrt=False)
inner = kernel(**INNER, _nrt=False)
inlined = kernel(**INNER, _nrt=False, forceinline=True)
