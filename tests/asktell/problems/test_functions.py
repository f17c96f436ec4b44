import numpy as np
import pytest

from asktell.problems import Griewank, Rosenbrock


@pytest.mark.parametrize(
    ("problem", "optimum", "at_2_1"), [(Griewank(), [0, 0], 1.44137), (Rosenbrock(), [1, 1], 901)]
)
def test_values_and_noise_are_the_chapters(problem, optimum, at_2_1):
    assert problem.mean(optimum) == 0
    assert problem.mean([2, 1]) == pytest.approx(at_2_1, abs=1e-5)
    here, there = ([problem(x, seed) for seed in range(1500)] for x in (optimum, [2, 1]))
    assert np.std(here) == pytest.approx(problem.noise, rel=0.1)
    assert abs(np.corrcoef(here, there)[0, 1]) < 0.15
    assert problem(optimum, 7) == here[7]
