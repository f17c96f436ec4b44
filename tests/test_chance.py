"""The means by which the statistical tests pass on any seeds do what they say."""

import os
import subprocess
import sys

import numpy as np
import pytest

from tests import shifts
from tests.chance import PATIENCE, usually
from tests.support import ENVIRONMENT, ROOT


def outcome(passes, **settings):
    """Whether a test passes whose runs do as `passes(seed)` says, and how many it takes."""
    seeds = []

    @usually(**settings)
    def test(seed):
        seeds.append(seed)
        assert passes(seed)

    try:
        test()
    except AssertionError:
        return False, len(seeds)
    return True, len(seeds)


def test_each_failed_run_has_to_be_made_up_for():
    assert outcome(lambda seed: True) == (True, 2)
    assert outcome(lambda seed: seed > 0) == (True, 4)
    assert outcome(lambda seed: seed > 0, share=0.8, runs=5) == (True, 10)
    assert outcome(lambda seed: False) == (False, PATIENCE)
    assert not outcome(lambda seed: seed % 4 > 0, share=0.8, runs=5)[0]


@pytest.mark.parametrize("chance", [0.1, 0.3, 2 / 3])
def test_a_test_passes_as_often_as_the_gamblers_ruin_says(chance):
    rng, odds, trials = np.random.default_rng(0), (1 - chance) / chance, 500
    expected = (1 - odds**PATIENCE) / (1 - odds ** (PATIENCE + 2))
    passed = sum(outcome(lambda seed: rng.random() < chance)[0] for _ in range(trials))
    assert abs(passed - trials * expected) < 2 + 5 * (trials * expected * (1 - expected)) ** 0.5


def test_an_error_is_not_put_down_to_chance():
    with pytest.raises(ZeroDivisionError):
        outcome(lambda seed: 1 / seed)


def test_a_shift_moves_written_seeds_in_a_subprocess_too_and_leaves_drawn_ones():
    def draws(shift):
        code = """if True:
            import random, numpy as np, asktell
            print(random.Random(1).random(), np.random.default_rng([1, 2]).random())
            print(asktell.strategies.Equal([0], budget=2, seed=1).ask()[0].seeds[0])
            print(random.Random(2**30).random(), np.random.default_rng(2**30).random())"""
        environment = {**ENVIRONMENT, "PYTHONPATH": shifts.__path__[0], shifts.VARIABLE: str(shift)}
        environment["PYTHONPATH"] += os.pathsep + str(ROOT)
        return subprocess.check_output([sys.executable, "-c", code], env=environment).split()

    same = [a == b for a, b in zip(draws(0), draws(1), strict=True)]
    assert same == [False, False, False, True, True]


def test_the_option_has_reached_this_process_and_its_subprocesses(pytestconfig):
    shift = pytestconfig.getoption("shift")
    assert np.random.default_rng(7).bit_generator.seed_seq.entropy == 7 + shift * shifts.WRITTEN
    assert ENVIRONMENT.get(shifts.VARIABLE, "0") == str(shift)
    assert (shifts.__path__[0] in ENVIRONMENT["PYTHONPATH"]) == bool(shift)
