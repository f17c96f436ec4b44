"""Which designs each proposer picks, on posteriors that are given."""

import numpy as np
import pytest

from asktell import Integer, Linear, Space
from asktell.strategies.search.bayesian.acquisition import Acquisition
from asktell.strategies.search.bayesian.belief import Belief
from asktell.strategies.search.bayesian.explorer import Explorer
from asktell.strategies.search.bayesian.probes import Probes
from tests.chance import usually
from tests.strategies.search.known import Known

SQUARE, CENTRE = [(0, 1), (0, 1)], np.array([0.5, 0.5])


def level(x, y):
    return 0.0


def nowhere(points):
    return np.zeros(len(points), dtype=bool)


def acquired(posterior, count, seed, pending=(), barred=nowhere, prices=(1.0,), centre=CENTRE):
    acquisition = Acquisition(centre, np.array(prices), 0.2, barred)
    return acquisition.propose(posterior.context(seed, pending=pending), count)


def spreads(groups):
    return np.abs(np.vstack(groups) - CENTRE).mean(axis=0)


@pytest.mark.parametrize("count", [2, 7, 40])
def test_a_step_has_its_count_of_designs_in_the_space_and_begins_with_the_centre(count):
    space = Space({"x": (0, 1), "y": (0, 1)}, constraints=[Linear({"x": 1, "y": 1}, high=1.1)])
    points = np.vstack(acquired(Known(space, level, slopes=1), count, seed=count))
    assert len(points) == count and space.admits(points).all()
    assert points[0].tolist() == CENTRE.tolist()


@usually
def test_designs_spread_along_the_variable_whose_slope_is_in_doubt(seed):
    along, across = spreads(acquired(Known(SQUARE, level, slopes=[1, 0.01]), 20, seed))
    assert along > 1.4 * across


@usually
def test_what_pending_designs_will_show_is_not_asked_for_again(seed):
    pending = [[0, 0.5], [1, 0.5]] * 40
    known, unknown = spreads(acquired(Known(SQUARE, level, slopes=[3, 1]), 12, seed, pending))
    assert unknown > 1.3 * known


def test_barred_designs_are_never_chosen():
    posterior = Known(SQUARE, level, slopes=1)
    assert np.vstack(acquired(posterior, 30, 1, barred=lambda x: x[:, 0] <= 0.5))[:, 0].min() > 0.5
    assert acquired(posterior, 30, 1, barred=lambda x: ~nowhere(x)) == []


def test_with_no_noise_no_design_is_chosen_twice_or_while_it_is_pending():
    posterior = Known([Integer(0, 2)] * 2, level, slopes=1, pivot=1, noise=0)
    points = np.vstack(acquired(posterior, 30, 1, [[0, 0]], centre=np.ones(2))).tolist()
    assert [0, 0] not in points and 5 <= len(points) == len(np.unique(points, axis=0))


@usually
def test_designs_keep_away_from_where_replications_fail(seed):
    posterior = Known(SQUARE, level, lambda x, y: 0.9 * (x > 0.55), slopes=1, hazards=1)
    points = np.vstack(acquired(posterior, 30, seed, prices=(1.0, 0.0)))
    assert (points[:, 0] > 0.55).mean() < 0.1


@usually
def test_a_narrow_radius_grows_where_the_model_holds_far_out(seed):
    acquisition = Acquisition(CENTRE, np.ones(1), 0.01, nowhere)
    acquisition.propose(Known(SQUARE, level, slopes=1, noise=1e-3).context(seed), 60)
    assert acquisition.radius > 0.03


def test_a_belief_is_the_normal_posterior_given_what_is_pending_and_planned():
    posterior, points = Known(SQUARE, level, slopes=2), np.array([[0.0, 0], [1, 0.5], [0.2, 1]])
    belief = Belief(posterior.context(0, pending=[[1, 1]]), np.ones(1), points, hopeful=False)
    belief.expect(1)
    run = np.array([[1, 1], points[1]]) - 0.5
    slopes = np.linalg.inv(np.eye(2) / 4 + run.T @ run)
    assert belief.covariance == pytest.approx((points - 0.5) @ slopes @ (points - 0.5).T)


def explored(posterior, seed, count=20, limits=(), pending=(), barred=nowhere):
    explorer = Explorer(CENTRE, np.ones(len(posterior.outputs)), barred)
    found = explorer.propose(posterior.context(seed, limits, pending), count)
    return np.reshape(found, (-1, 2))


def bowl(x, y):
    return (x - 0.5) ** 2 + (y - 0.5) ** 2


def test_nothing_is_explored_where_the_evidence_leaves_no_room():
    assert not len(explored(Known(SQUARE, bowl, slopes=1e-3, noise=1e-8), 0))


@usually
def test_designs_go_far_out_along_the_variable_that_is_in_doubt(seed):
    found = explored(Known(SQUARE, bowl, slopes=[2, 0]), seed)
    along, across = np.abs(found - CENTRE).mean(axis=0)
    assert 8 < len(found) < 20 and along > 0.35 > 0.15 > across


@usually
def test_what_is_pending_leaves_nothing_to_explore(seed):
    posterior = Known(SQUARE, bowl, slopes=[2, 0], noise=1e-6)
    assert len(explored(posterior, seed)) and not len(explored(posterior, seed, pending=[[1, 0.5]]))


@usually
def test_exploring_keeps_to_designs_that_may_be_feasible_and_are_not_barred(seed):
    posterior = Known(SQUARE, bowl, lambda x, y: 100 * x, slopes=2)
    x, y = explored(posterior, seed, limits=[55], barred=lambda points: points[:, 1] > 0.7).T
    assert len(x) > 5 and x.max() < 0.58 and y.max() <= 0.7


def staffing(noise=1.0):
    """One fewer of the first adds least to the wait, and one fewer of the second most."""
    return Known(
        [Integer(1, 9)] * 3,
        lambda a, b, c: a + b + c,
        lambda a, b, c: 1 / a + 9 / b + 4 / c,
        level=0.3,
        noise=noise,
    )


def probed(posterior, point, count=9, coarse=(True,) * 3, tries_left=lambda x: 1 + 0 * x[:, 0]):
    probes = Probes(np.array(point, dtype=float), np.array(coarse), tries_left)
    return [group.tolist() for group in probes.propose(posterior.context(0, [4]), count)]


def test_probes_are_the_cheaper_neighbours_beside_their_origin_the_surest_first():
    assert probed(staffing(), [4, 4, 4]) == [[[4, 4, 4], [3, 4, 4], [4, 4, 3], [4, 3, 4]]]
    assert probed(staffing(), [4, 4, 4], count=1) == [[[4, 4, 4], [3, 4, 4]]]


def test_with_no_noise_the_origin_of_probes_is_not_run_again():
    assert probed(staffing(noise=0), [4, 4, 4], count=1) == [[[3, 4, 4]]]


def test_probes_leave_out_fine_steps_spent_designs_and_those_beyond_the_space():
    posterior = staffing(noise=0)
    assert probed(posterior, [1, 4, 4], coarse=(True, True, False)) == [[[1, 3, 4]]]
    assert probed(posterior, [4, 4, 4], tries_left=lambda x: 1 * (x[:, 1] < 4)) == [[[4, 3, 4]]]
    assert probed(posterior, [4, 4, 4], coarse=(False,) * 3) == []
