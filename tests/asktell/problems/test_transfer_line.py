import pickle
from collections import Counter
from itertools import product

import numpy as np
import pytest

from asktell import AskTellError
from asktell.problems import TransferLine
from asktell.problems.decomposition import _Line, two_machines

OPTIMUM = [3, 3, 8, 17, 46, 44, 26, 4, 3, 3, 3, 3]


def markov_chain(p1, r1, p2, r2, capacity):
    """Throughput, starving and blocking from the stationary law of (level, up, up)."""
    states = list(product(range(capacity + 1), (0, 1), (0, 1)))
    moves = np.zeros((len(states), len(states)))
    for row, (level, first, second) in enumerate(states):
        room, stock = level < capacity, level > 0
        up1, up2 = 1 - p1 * room if first else r1, 1 - p2 * stock if second else r2
        for a, b in product((0, 1), repeat=2):
            column = states.index((level + a * room - b * stock, a, b))
            moves[row, column] += (up1 if a else 1 - up1) * (up2 if b else 1 - up2)
    balance = moves.T - np.eye(len(states))
    balance[0] = 1
    law = dict(zip(states, np.linalg.solve(balance, np.eye(len(states))[0]), strict=True))
    flow = sum(chance for (level, _, second), chance in law.items() if level and second)
    return flow, law[0, 0, 1], law[capacity, 1, 0]


@pytest.mark.parametrize("capacity", [3, 4, 25])
@pytest.mark.parametrize(
    "machines",
    [
        (0.01, 0.1, 0.04, 0.2),
        (0.3, 0.4, 0.002, 0.05),
        (0.02, 0.1, 0.02, 0.1),
        (0.02, 0.1, 0.02 + 1e-14, 0.1),
    ],
)
def test_the_two_machine_formula_solves_the_markov_chain(machines, capacity):
    expected = markov_chain(*machines, capacity)
    assert two_machines(*machines, capacity) == pytest.approx(expected, abs=1e-10)
    line = TransferLine(failure=machines[::2], repair=machines[1::2])
    assert line.throughput([capacity]) == pytest.approx(expected[0])


def test_the_papers_optimum_has_the_papers_figures():
    line = TransferLine()
    design = dict(zip(line.space.names, OPTIMUM, strict=True))
    assert round(line.throughput(design), 4) == 0.8299
    assert round(line(design), 1) == 163.6
    assert line(dict(reversed(design.items()))) == line(OPTIMUM)


def test_huge_buffers_leave_the_worst_station_and_no_penalty():
    line = TransferLine()
    assert line.throughput([10**6] * 12) == pytest.approx(0.0209 / 0.0247, abs=1e-6)
    assert line([10**6] * 12) == 12 * 10**6


@pytest.mark.parametrize("seed", range(8))
def test_leaps_end_where_plain_sweeps_do_in_either_direction(seed):
    rng = np.random.default_rng(seed)
    repair = rng.uniform(0.02, 0.3, 10)
    failure, buffers = repair * rng.uniform(0.01, 0.3, 10), rng.integers(3, 60, 9)
    plain = _Line(failure.tolist(), repair.tolist(), buffers.tolist())
    low, high = [plain.sweep() for _ in range(500)][-1]
    assert high - low < 1e-9
    for way in 1, -1:
        line = TransferLine(failure=failure[::way], repair=repair[::way])
        assert line.throughput(buffers[::way]) == pytest.approx(low, abs=1e-6)


def test_two_equal_bottlenecks_far_apart_are_solved():
    line = TransferLine(failure=[0.03, *[0.002] * 8, 0.03], repair=[0.1] * 10)
    buffers = [90, 80, 20, 10, 60, 5, 40, 15, 30]
    assert 0.76 < line.throughput(buffers) < 0.1 / 0.13 + 1e-6


def test_groups_have_the_papers_ranges():
    line = TransferLine()
    assert [(group.low, group.high) for group in line.groups(2)] == [(36, 400)] * 2
    assert [group.high for group in line.groups(10)] == [108, 181, 254, 327, 400] * 2
    assert [group.low for group in line.groups(16)] == [36, 82, 127, 173, 219, 264, 310, 355] * 2


@pytest.mark.parametrize("count", [1, 2, 7, 10, 730])
def test_pickled_samplers_draw_feasible_designs_in_their_range(count):
    line, rng = TransferLine(), np.random.default_rng(0)
    space, groups = line.space, pickle.loads(pickle.dumps(line.groups(count)))
    assert len(groups) == count
    for group in groups * (1 + 100 // count):
        assert group.low <= space.point(group(rng)).sum() <= group.high


def test_the_plain_sampler_is_uniform():
    (sampler,) = TransferLine(failure=[0.1] * 4, repair=[0.5] * 4, max_total=11).groups(1)
    rng = np.random.default_rng(0)
    seen = Counter(tuple(sampler(rng).values()) for _ in range(2_000))
    assert len(seen) == 10
    assert all(abs(count - 200) < 4 * 180**0.5 for count in seen.values())


def test_the_shaped_sampler_favours_buffers_by_unreliable_stations():
    sampler, rng = TransferLine().groups(2)[0], np.random.default_rng(0)
    mean = np.mean([list(sampler(rng).values()) for _ in range(100)], axis=0)
    assert set(mean.argsort()[-2:]) == {3, 4}
    assert mean[4] > 3 * mean[0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: TransferLine(failure=[0.1, 0.1]), "got 2 and 13"),
        (lambda: TransferLine(failure=0.1), "failure must be a list"),
        (lambda: TransferLine(failure=[0.1], repair=[0.1]), "2 or more"),
        (lambda: TransferLine(repair=[0.1, 1.5]), r"repair\[1\].*below 1"),
        (lambda: TransferLine(target=83), "target.*at most 1"),
        (lambda: TransferLine(penalty=-1), "penalty"),
        (lambda: TransferLine(max_total=35), "max_total.*at least 36"),
        (lambda: TransferLine().groups(0), "count"),
        (lambda: TransferLine().groups(731), "at most 730"),
        (lambda: TransferLine()([3] * 11), "12 values"),
        (lambda: TransferLine()([3] * 11 + [2]), "b12.*at least 3"),
        (lambda: TransferLine()({"b1": 3}), "keys b1, b2"),
    ],
)
def test_bad_input_is_refused_with_the_cause(call, cause):
    with pytest.raises(AskTellError, match=cause):
        call()


def test_stations_that_fail_often_give_a_throughput_within_the_known_bounds():
    rng = np.random.default_rng(0)
    for _ in range(50):
        failure, repair = rng.uniform(0.001, 0.99, (2, 8))
        flow = TransferLine(failure=failure, repair=repair).throughput(rng.integers(3, 40, 7))
        odds = failure / repair
        assert 1 / (1 + odds.sum()) < flow < 1 / (1 + odds.max()) + 1e-6


def test_chances_too_small_to_compute_with_are_refused():
    with pytest.raises(AskTellError, match="well inside 0 to 1"):
        TransferLine(failure=[1e-200] * 3, repair=[1e-200] * 3)([20, 20])
