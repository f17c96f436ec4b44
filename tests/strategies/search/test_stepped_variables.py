"""Searches over steps, integers on a log scale, and ordered choices."""

import math

import pytest

import asktell
from asktell import Choice, Integer, Real, Space, strategies
from asktell.adapters.files.domains import Domains
from asktell.errors import SettingError, SpaceError
from asktell.strategies import EvolutionStrategy, ResponseSurface, grid_groups
from tests.contract.foreign import foreign_search

SIZES = ["xs", "s", "m", "l", "xl"]
SPACE = Space(
    {
        "price": Real(0.05, 1.05, step=0.1),
        "stock": Integer(1, 10_000, log=True),
        "size": Choice(SIZES, ordered=True),
    }
)


def cost(design, rng):
    gaps = 5 * (design["price"] - 0.35), 2 * math.log(design["stock"] / 3)
    return (
        sum(gap**2 for gap in gaps) + (SIZES.index(design["size"]) - 3) ** 2 + rng.normal(0, 0.02)
    )


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [
        "AutoSearch",
        "CrossEntropy",
        "EvolutionStrategy",
        "GeneticAlgorithm",
        "LocalSearch",
        "NeighborhoodSearch",
        "NestedPartitions",
        "ResponseSurface",
        "PyCMA",
    ],
)
def test_a_search_finds_the_optimum(name):
    kind = getattr(strategies, name, None) or foreign_search(name)
    if kind is None:
        pytest.skip("needs its package")
    result = asktell.run(kind(SPACE, budget=800, seed=1), cost)
    assert result.best == {"price": 0.35, "stock": 3, "size": "l"}


@pytest.mark.parametrize("sigma", [0.2, [0.2], {"x": 0.2}])
def test_sigma_is_in_the_variables_own_units(sigma):
    search = EvolutionStrategy({"x": Real(-5, 5, step=0.01)}, sigma=sigma, budget=400, seed=0)
    assert search.sigma == pytest.approx([0.2])
    assert all(abs(request.design["x"]) < 1 for request in search.ask(20))


def test_a_response_surface_reports_in_the_variables_own_units():
    search = ResponseSurface([Real(1.05, 9.05, step=0.1)], width=1, budget=200, seed=0)
    assert {request.design[0] for request in search.ask(200)} == {4.55, 5.05, 5.55}
    search = ResponseSurface([Real(1.05, 9.05, step=0.1)], budget=200, seed=0)
    details = asktell.run(search, lambda x, rng: (x[0] - 3.02) ** 2).details
    assert details["canonical"]["stationary"] == pytest.approx([3.02])
    half = details["model"]["half_widths"]["x0"]
    assert details["model"]["coefficients"]["x0^2"] == pytest.approx(half**2)


def test_within_may_have_another_grid():
    space = [Real(0, 10, step=0.1)]
    search = ResponseSurface(space, procedure="thesis", within=[(4, 7)], budget=200, seed=0)
    assert asktell.run(search, lambda x, rng: rng.normal(x[0], 0.01)).details["path"][-1][0] == 4


def test_within_keeps_an_ordered_choice_whole():
    space, part = ({"size": Choice(sizes, ordered=True)} for sizes in (SIZES, SIZES[1:]))
    with pytest.raises(SettingError, match="within must keep"):
        ResponseSurface(space, procedure="thesis", within=part, budget=200)


@pytest.mark.parametrize(
    ("variable", "slices"),
    [
        (Real(0.1, 0.6, step=0.1), [Real(a, b, step=0.1) for a, b in [(0.1, 0.3), (0.4, 0.6)]]),
        (Integer(1, 16, step=5), [Integer(1, 6, step=5), Integer(11, 16, step=5)]),
        (Integer(1, 1000, log=True), [Integer(1, 22, log=True), Integer(23, 1000, log=True)]),
        (Integer(1, 4, log=True), [Integer(k, k, log=True) for k in (1, 2, 3, 4)]),
        (Choice(SIZES, ordered=True), [Choice(x, ordered=True) for x in (SIZES[:2], SIZES[2:])]),
    ],
)
def test_a_grids_cells_share_out_the_values(variable, slices):
    assert [cell.variables[0] for cell in grid_groups({"x": variable}, len(slices))] == slices


def test_a_configurations_groups_inherit_the_new_settings():
    domains = Domains("", None)
    declared = {
        "price": {"type": "real", "low": 0.05, "high": 1.05, "step": 0.1},
        "stock": {"type": "integer", "low": 1, "high": 10_000, "log": True},
        "size": {"type": "choice", "options": SIZES, "ordered": True},
    }
    assert domains.space(declared, []) == SPACE
    changes = {"price": {"low": 0.35}, "stock": {"high": 9}, "size": {"options": ["s", "m"]}}
    assert domains.groups([changes], SPACE)[0].variables == (
        Real(0.35, 1.05, step=0.1),
        Integer(1, 9, log=True),
        Choice(["s", "m"], ordered=True),
    )
    with pytest.raises((SettingError, SpaceError), match=r"low must be 0\.05 plus a multiple"):
        domains.groups([{"price": {"low": 0.3, "high": 0.5}}], SPACE)
