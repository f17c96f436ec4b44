import pytest

from asktell import AskTellError, Real, Space, maximize, minimize, select

SPACE = Space({"x": Real(-5, 5), "y": Real(-5, 5)})


def bowl(design, rng):
    return (design["x"] - 1) ** 2 + (design["y"] + 2) ** 2 + rng.normal()


def test_minimize_finds_the_bottom_of_a_noisy_bowl():
    result = minimize(bowl, SPACE, budget=1_000, seed=1)
    assert result.best == pytest.approx({"x": 1, "y": -2}, abs=0.3)
    assert result.spent <= 1_000


def test_maximize_mirrors_minimize():
    settings = {"budget": 200, "seed": 1, "start": {"x": 4.0, "y": 4.0}}
    low = minimize(bowl, SPACE, **settings)
    high = maximize(lambda design, rng: -bowl(design, rng), SPACE, **settings)
    assert (high.best, high.estimate.mean) == (low.best, -low.estimate.mean)


def test_select_picks_the_top_m():
    result = select(
        lambda design, rng: design + rng.normal(), range(6), m=2, maximize=True, budget=100, seed=1
    )
    assert list(result.selected) == [5, 4]


@pytest.mark.parametrize(("crn", "shared"), [(None, True), (False, False)])
def test_a_seeded_simulator_gets_common_random_numbers_unless_declined(crn, shared):
    seeds = {"a": set(), "b": set()}

    def simulate(design, seed):
        seeds[design].add(seed)
        return seed % 10

    select(simulate, list(seeds), budget=30, seed=1, crn=crn)
    assert bool(seeds["a"] & seeds["b"]) == shared


def test_keywords_reach_run():
    with pytest.raises(AskTellError, match="workers"):
        minimize(bowl, SPACE, budget=200, workers=0)


def test_select_stops_at_a_confidence_and_refuses_what_it_cannot_use():
    def simulate(design, rng):
        return rng.normal(design, 0.1) + 0.1 * rng.normal(size=design).sum()

    result = select(simulate, [1, 2, 3], budget=500, confidence=0.9, seed=0)
    assert (result.best, result.stop_reason) == (1, "confidence")
    with pytest.raises(AskTellError, match=r"select takes no keyword n0; .*confidence.*workers"):
        select(simulate, [1, 2, 3], budget=30, n0=1)
    with pytest.raises(AskTellError, match=r"got a Result$"):
        select(simulate, [1, 2, 3], budget=result)
