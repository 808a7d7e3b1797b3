from numba import njit

from flexdesign.evaluators.jit.bits import trailing_zeros


@njit
def lowest(bits):
    return trailing_zeros(bits)


def test_the_lowest_bit_is_found_at_every_position_whatever_lies_above_it():
    for k in range(63):
        assert lowest(1 << k) == lowest(2**63 - (1 << k)) == k
