import networkx as nx
import numpy as np
import pytest

from flexdesign.model.errors import InputError
from flexdesign.model.families import chain, dedicated, pooled

SIZES = [(1, 1), (1, 4), (4, 1), (5, 5), (7, 3), (3, 7), (16, 8), (60, 40)]


def parts(matrix):
    graph = nx.Graph([(i, ("pool", j)) for i, j in np.argwhere(matrix).tolist()])
    return sorted(len(part) for part in nx.connected_components(graph))


def test_square_families_are_the_textbook_ones():
    assert np.array_equal(dedicated(3), np.eye(3))
    assert chain(3).tolist() == [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
    assert np.array_equal(chain(4, order=4), pooled(4))
    assert np.array_equal(chain(4, order=9), pooled(4))


@pytest.mark.parametrize(("classes", "pools"), SIZES)
def test_every_order_covers_both_sides_and_holds_the_one_before(classes, pools):
    before = dedicated(classes, pools)
    assert before.shape == (classes, pools)
    assert before.any(axis=0).all()
    assert before.any(axis=1).all()
    for order in range(1, min(classes, pools) + 1):
        matrix = chain(classes, pools, order)
        assert matrix.sum() == order * max(classes, pools)
        assert (matrix >= before).all()
        before = matrix
    assert parts(chain(classes, pools)) == [classes + pools]


def test_short_chains_have_the_long_chains_links_in_separate_rings():
    assert parts(chain(6, length=2)) == [4, 4, 4]
    assert parts(chain(7, length=3)) == [6, 8]
    assert (chain(7, length=3).sum(axis=0) == 2).all()


@pytest.mark.parametrize("arguments", [(0,), (3, -1), (3, 3, 0), (2.5,), (True,)])
def test_sizes_must_be_counts(arguments):
    with pytest.raises(InputError, match="whole number"):
        chain(*arguments)
