import math

import numpy as np
import pytest

from asktell import Choice, Integer, Real, Space
from asktell.errors import SettingError
from asktell.strategies import MOCBA, NestedPartitions
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.geometry.partitions import Partitions
from tests.chance import usually
from tests.support import drive, finish, noise, sphere


def tree_at(space, point, depth, parts=2):
    tree = Partitions(Frame(space), parts)
    tree.focus, tree.depth = np.array(point, dtype=float), depth
    return tree


def test_a_log_variable_is_cut_on_its_own_scale():
    region = tree_at(Space({"x": Real(1, 100, log=True)}), [3], 1).path()[-1]
    assert [*region.low, *region.high] == pytest.approx([1, 10])


@usually(runs=5)
def test_each_subregion_and_the_surrounding_region_get_an_equal_share(seed):
    points = tree_at(Space([(0, 8)]), [1], 1).sample(np.random.default_rng(seed), 9)
    assert np.histogram(points, [0, 2, 4, 8])[0].tolist() == [3, 3, 3]


def test_a_winner_inside_descends_and_one_outside_backtracks():
    tree = tree_at(Space([(0, 8)]), [1.5], 2)
    tree.move(np.array([1.6]))
    assert (tree.depth, tree.backtracks) == (3, 0)
    tree.move(np.array([4.5]))
    assert (tree.depth, tree.backtracks) == (1, 1)
    assert tree.path()[-1].low == 4


def test_an_empty_region_gives_up_its_share():
    space = Space([(0, 1)], feasible=lambda x: x[0] < 0.4)
    points = tree_at(space, [0.1], 0).sample(np.random.default_rng(0), 8)
    assert len(set(points[:, 0])) == 8 and space.admits(points).all()


def test_a_discrete_search_ends_on_the_best_singleton():
    space = Space({"a": Integer(0, 8), "rule": Choice(["x", "y", "z"])})
    search = NestedPartitions(space, budget=500, seed=0)
    result = finish(search, lambda d, s: abs(d["a"] - 7) + (d["rule"] != "y") + 0.1 * noise(s))
    assert result.best == {"a": 7, "rule": "y"}
    assert result.details["depth"] == 3


def test_the_regions_follow_an_optimum_far_beyond_the_start():
    search = NestedPartitions([(-math.inf, math.inf)], start=[0], budget=1500, seed=0, population=8)
    assert finish(search, sphere(optimum=8.0)).best[0] == pytest.approx(8, abs=0.5)


def test_sizing_by_the_spreads_draws_fewer_designs_in_more_noise():
    def designs(sd):
        search = NestedPartitions([(-5, 5)] * 2, budget=1500, sizing="spreads", seed=0)
        drive(search, sphere(sd), until=300)
        return len(search.result().designs)

    assert designs(0.001) > 1.5 * designs(1000)


def test_an_allocator_for_several_objectives_is_refused():
    with pytest.raises(SettingError, match="2 objective"):
        NestedPartitions([(0, 1)], budget=500, allocator=MOCBA.template(budget=50))
