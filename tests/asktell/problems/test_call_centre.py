import pytest

from asktell.errors import SettingError
from asktell.problems import CallCentre

CENTRE = CallCentre()


def plan(agents):
    return dict.fromkeys(CENTRE.space.names, agents)


def test_service_rises_with_the_agents_from_none_to_all():
    days = [CENTRE(plan(agents), seed=3) for agents in (0, 4, 7, 60)]
    assert days[0] == {"cost": 0, "on_time": 0, "abandoned": 1}
    assert days[-1] == {"cost": 60 * 450, "on_time": 1, "abandoned": 0}
    assert 0 < days[1]["on_time"] < days[2]["on_time"] < 1


def test_callers_without_patience_are_lost_as_in_erlangs_formula():
    centre, only_early = CallCentre(patience=1e-9, calls=30, handling=2), plan(0) | {"early": 1}
    # One agent serves 1 / (1 + load) of the calls, and only in the first six of twelve hours.
    expected = sum(load / (1 + load) for load in (0.6, 1, 1.4, 1.5, 1.2, 1)) / 12
    served = sum(centre(only_early, seed)["on_time"] for seed in range(100)) / 100
    assert served == pytest.approx(expected, abs=0.01)


def test_a_plan_needs_every_shift():
    with pytest.raises(SettingError, match="with the keys"):
        CENTRE({"early": 3})
