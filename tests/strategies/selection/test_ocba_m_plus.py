import numpy as np
import pytest

from asktell.strategies import OCBAmPlus
from asktell.strategies.selection.rules.ocba import weights_around
from asktell.strategies.selection.rules.ocba_m_plus import subset_weights
from asktell.strategies.selection.sample import Sample
from tests.support import counts, finish, normal


@pytest.mark.parametrize(("means", "reference"), [([0.0, 0.1, 2, 5], 2), ([-3.0, 0, 2, 2.1], 1)])
def test_the_reference_is_the_boundary_design_with_no_close_neighbour(means, reference):
    sample = Sample(np.array(means), np.ones(4), np.full(4, 5), np.full(4, 5))
    assert subset_weights(sample, 2) == pytest.approx(weights_around(sample, reference))


def test_the_designs_by_the_boundary_get_the_most():
    strategy = OCBAmPlus([0, 5, 6, 12], m=2, budget=200, seed=0)
    assert finish(strategy, normal()).selected == [0, 5]
    assert min(counts(strategy)[1:3]) > 3 * max(counts(strategy)[::3])
