"""The tests that Optuna ships for samplers. Ours is told its space, so each test gets its own."""

import pytest

from asktell.errors import SettingError

optuna = pytest.importorskip("optuna")

from optuna.distributions import (  # noqa: E402
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.testing import pytest_samplers as suites  # noqa: E402

from asktell.adapters.frameworks.optuna import Sampler  # noqa: E402

UNIT, BOTH_SIGNS = FloatDistribution(0, 1), FloatDistribution(-1, 1)
SPACES = {
    "test_nan_objective_value": {"x": FloatDistribution(0.1, 0.2)},
    "test_partial_fixed_sampling": {"x": BOTH_SIGNS, "y": IntDistribution(-1, 1), "z": BOTH_SIGNS},
    "test_conditional_parameter_objective": {
        "x": CategoricalDistribution([True, False]),
        "y": UNIT,
        "z": UNIT,
    },
    "test_dynamic_range_objective": {"x": FloatDistribution(0, 10), "y": IntDistribution(0, 10)},
}


class Declared:
    @pytest.fixture
    def sampler(self, request):
        given = getattr(getattr(request.node, "callspec", None), "params", {})
        trial = optuna.create_study(sampler=optuna.samplers.RandomSampler()).ask()
        for name, suggest in given.items():
            if name.startswith("suggest_method"):
                suggest(trial)
        space = SPACES.get(request.node.originalname) or trial.distributions
        if given.get("second_high", 10) < 10 or given.get("second_low", 0) > 0:
            reason = "a range that lacks the chosen value is refused, as documented"
            # The best values are low, so a search may never choose one above a lowered end.
            strict = given["second_low"] > 0
            request.applymarker(
                pytest.mark.xfail(reason=reason, raises=SettingError, strict=strict)
            )
        return lambda: Sampler(space or {"x": given.get("distribution", UNIT)}, budget=1000, seed=1)


class TestBasic(Declared, suites.BasicSamplerTestCase):
    pass


class TestMultiObjective(Declared, suites.MultiObjectiveSamplerTestCase):
    pass
