import numpy as np

from asktell import Choice, Integer, Linear, Real, Space
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.geometry.variation import crossover, mutate
from tests.contract.cases import MIXED

TOTAL = Space(
    {name: Integer(0, 9) for name in "abcde"},
    constraints=[Linear(dict.fromkeys("abcde", 1), low=20, high=20)],
)


def test_children_and_mutants_are_feasible_and_new():
    rng = np.random.default_rng(0)
    for space in MIXED, TOTAL:
        frame = Frame(space)
        mothers, fathers = frame.uniform(rng, 60), frame.uniform(rng, 60)
        children = crossover(frame, mothers, fathers, rng)
        mutants = mutate(frame, children, 0.1 * frame.width, rng)
        assert space.admits(children).all() and space.admits(mutants).all()
        assert ((children != mothers).any(1) & (children != fathers).any(1)).mean() > 0.4
        assert (mutants != children).any(axis=1).mean() > 0.95


def test_the_least_mutation_under_a_total_moves_one_unit_between_two_variables():
    points = np.full((40, 5), 4.0)
    mutants = mutate(Frame(TOTAL), points, np.zeros(5), np.random.default_rng(0), rate=0)
    assert (np.sort(mutants - points) == [-1, 0, 0, 0, 1]).all()


def test_a_child_has_one_of_its_parents_options():
    frame = Frame(Space({"rule": Choice(["a", "b", "c", "d", "e"]), "x": Real(0, 1)}))
    mothers, fathers = np.tile([0, 0.2], (50, 1)), np.tile([4, 0.8], (50, 1))
    assert set(crossover(frame, mothers, fathers, np.random.default_rng(0))[:, 0]) == {0, 4}
