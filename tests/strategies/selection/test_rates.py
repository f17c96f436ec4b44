"""`pcs` where the means rest on events, or where the good designs lie close together."""

import pytest

from asktell.strategies import Equal

# One design has had no event, and ten others about as many as one rate would give.
COUNTS = [(0, 25), *[(6, 48), (6, 43), (5, 32), (5, 40), (4, 28)] * 2]


def pcs(counts, event=lambda i: 1.0, **settings):
    strategy = Equal(range(len(counts)), budget=10_000, **settings)
    for design, (hits, n) in enumerate(counts):
        strategy.observe(design, [event(i) if i < hits else 0.0 for i in range(n)])
    return strategy.result().pcs


@pytest.mark.parametrize("event", [lambda i: 1.0, lambda i: 3.1 + i], ids=["0/1", "mostly zero"])
def test_a_design_with_no_event_by_luck_is_not_taken_to_be_steady(event):
    assert 0.1 < pcs(COUNTS, event) < 0.7
    assert pcs([(20 * hits, 20 * n) for hits, n in COUNTS], event) > 0.99


def test_events_are_as_sure_in_any_units_and_either_direction():
    plain = pcs(COUNTS)
    assert pcs(COUNTS, lambda i: 0.37) == pytest.approx(plain, abs=0.01)
    assert pcs(COUNTS, lambda i: -100.0, maximize=True) == pytest.approx(plain, abs=0.01)
    assert pcs([(n - hits, n) for hits, n in COUNTS], maximize=True) == pytest.approx(
        plain, abs=0.04
    )
