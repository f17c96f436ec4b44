import pytest

import asktell
from asktell.adapters.files.configuration import _ALLOCATORS, _STRATEGIES, read_configuration
from asktell.adapters.files.text import Reading
from asktell.strategies import BAQM, GeneticAlgorithm, OCBAsb, RisingConfidence, grid_groups

DESIGNS = 'designs = ["a", "b", "c"]\n'
SPACE = """
space.x = { type = "integer", low = 0, high = 9 }
space.y = { type = "real", low = 0, high = 9 }
"""
NEEDS = {
    "KN": "options.indifference = 1",
    "ConstrainedOCBA": "limits = [5]",
    "BAQM": "groups.grid = 2",
    "ParetoEvolution": "objectives = 2",
    "ParetoNestedPartitions": "objectives = 2",
}


@pytest.fixture
def build(tmp_path):
    def read(text):
        (tmp_path / "some.csv").write_text("x;y\n1;0,5\n2;1,5\n3;2\n")
        (tmp_path / "c.toml").write_text(f"budget = 200\nseed = 1\n{text}", encoding="utf-16")
        return read_configuration(str(tmp_path / "c.toml"), Reading())[0]

    return read


@pytest.mark.parametrize("name", _STRATEGIES)
def test_every_strategy_can_be_configured_and_stored(build, tmp_path, name):
    domain = DESIGNS if name in _ALLOCATORS else SPACE
    strategy = build(f'strategy = "{name}"\n{domain}{NEEDS.get(name, "")}')
    assert type(strategy).__name__ == name
    with asktell.Study.create(tmp_path / "s", strategy) as study:
        assert study.ask_rows()


@pytest.mark.parametrize(
    ("text", "name", "outputs"),
    [
        (DESIGNS, "AutoSelect", 1),
        ('designs = "some.csv"\nobjectives = 2\nmaximize = [true, false]', "AutoSelect", 2),
        (DESIGNS + "limits = [1, 2]", "AutoSelect", 3),
        (DESIGNS + "objectives = 2\nlimits = [1]", "AutoSelect", 3),
        (DESIGNS + 'objectives = 2\noptions = { variance = "pooled" }', "MOCBA", 2),
        (DESIGNS + 'limits = [1, 2]\noptions = { variance = "own" }', "ConstrainedOCBA", 3),
        (SPACE + "start = { x = 1, y = 2 }\nobjectives = 1", "AutoSearch", 1),
        (SPACE + "objectives = 3", "AutoSearch", 3),
        (SPACE + "limits = [4]", "AutoSearch", 2),
        (SPACE + "objectives = 3\noptions = { mutation = 0.2 }", "ParetoEvolution", 3),
        (SPACE + "limits = [4]\noptions = { offspring = 9 }", "EvolutionStrategy", 2),
        ("groups = [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]", "BAQM", 1),
    ],
)
def test_the_default_strategy_fits_the_problem(build, text, name, outputs):
    strategy = build(text)
    assert (type(strategy).__name__, strategy.outputs) == (name, outputs)


def test_a_nested_configuration_runs_as_the_same_python_does(build):
    configured = build(f"""strategy = "GeneticAlgorithm"
maximize = true
crn = true
constraints = [{{ coefficients = {{ x = 1, y = 1 }}, high = 12 }}]
{SPACE}
[options]
population = 12
[options.allocator]
strategy = "OCBAsb"
budget = 40
confidence = {{ start = 0.7 }}
[options.initializer]
strategy = "BAQM"
budget = 20
groups = {{ grid = {{ x = 2 }} }}
""")
    variables = {"x": asktell.Integer(0, 9), "y": asktell.Real(0, 9)}
    space = asktell.Space(variables, [asktell.Linear({"x": 1, "y": 1}, high=12)])
    written = GeneticAlgorithm(
        space,
        population=12,
        allocator=OCBAsb.template(budget=40, confidence=RisingConfidence(0.7)),
        initializer=BAQM(grid_groups(space, {"x": 2}), budget=20),
        **{"budget": 200, "seed": 1, "maximize": True, "crn": True},
    )

    def simulate(design, rng):
        return design["x"] * design["y"] + rng.normal()

    assert asktell.run(configured, simulate) == asktell.run(written, simulate)


def test_groups_may_be_sub_spaces_files_and_lists(build):
    groups = 'groups = [{ x = { low = 8 } }, "some.csv", [{ x = 5, y = 1 }, { x = 5, y = 2 }]]'
    xs = sorted(request.design["x"] for request in build(SPACE + groups).ask())
    assert xs[:5] == [1, 2, 3, 5, 5] and len(xs) == 8 and xs[5] >= 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DESIGNS + "maximise = true", "did you mean 'maximize'"),
        (DESIGNS + 'strategy = "ocba-sb"', "did you mean 'OCBAsb'"),
        (DESIGNS + "options.confidense = 0.9", "did you mean 'confidence'"),
        (DESIGNS + "options.confidence.strat = 0.9", "did you mean 'start'"),
        (DESIGNS + "m = 2", r"under \[options\]"),
        (DESIGNS + 'strategy = "KN"', "indifference is missing"),
        (DESIGNS + 'strategy = "PBIL"', "needs `space`"),
        (DESIGNS + 'outputs = ["a", "b"]', "takes 1 output"),
        (DESIGNS + SPACE, "leave out `space`"),
        (DESIGNS + "options.indifference = 0,5", "line 4.*decimal point"),
        (SPACE.replace("integer", "int"), "space.x.*did you mean 'integer'"),
        (SPACE.replace("high", "hihg"), "did you mean 'high'"),
        (SPACE.replace(".x", ".Seed"), "'Seed' would be confused"),
        (SPACE + 'options.allocator.strategy = "OCBB"', "allocator.*did you mean 'OCBA'"),
        (SPACE + "constraints = [{ coefficients = { xx = 1 }, low = 1 }]", "did you mean 'x'"),
        ("designs = [{ a = 1 }, { b = 1 }]", "same variables"),
        ("designs = [2024-01-01]", "put it in quotes"),
        ('designs = "none.csv"', "cannot read"),
        ("", "give `designs`"),
    ],
)
def test_a_mistake_is_named_with_its_fix(build, text, message):
    with pytest.raises(asktell.AskTellError, match=message):
        build(text)
