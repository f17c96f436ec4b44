import numpy as np
import pytest

from asktell.errors import SettingError
from asktell.strategies.statistics.spreads import Spreads


def test_spreads_are_unknown_until_there_is_evidence():
    spreads = Spreads()
    spreads.update([1, 1, 0], [0, 4, 99], [0, 0, 0])
    assert spreads.design_sd is None and spreads.noise_sd is None
    spreads.update([3], [7], [4])
    assert (spreads.design_sd, spreads.noise_sd) == (2, 2)


def test_uneven_batches_from_different_regions_recover_both_spreads():
    rng, spreads = np.random.default_rng(0), Spreads()
    for centre in 0, 1e9:
        runs = [rng.normal(rng.normal(centre, 2), 3, rng.integers(2, 6)) for _ in range(1000)]
        spreads.update(*zip(*[(len(x), x.mean(), x.var(ddof=1)) for x in runs], strict=True))
    # Four standard errors each.
    assert spreads.noise_sd == pytest.approx(3, abs=0.12)
    assert spreads.design_sd == pytest.approx(2, abs=0.22)


def test_differences_that_noise_explains_are_no_spread():
    spreads = Spreads()
    spreads.update([2, 2], [0, 0.1], [1, 1])
    assert spreads.design_sd == 0


def test_mismatched_shapes_are_refused():
    with pytest.raises(SettingError, match="shapes"):
        Spreads().update([2, 2], [0], [1, 1])
