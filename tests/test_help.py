"""`help()` on an exported class is enough to call it."""

import doctest
import importlib
import inspect
import re
import sys

import pytest

from asktell.errors import MissingExtraError
from tests.support import IN_CI, thinned
from tests.test_public_names import FRAMEWORKS, LISTED

# Classes are the capitalized names. Errors are caught rather than called.
NAMES = [f"{module}.{name}" for module, names in LISTED.items() for name in names]
ERRORS = [name for name in NAMES if name.endswith("Error")]
CLASSES = [
    name for name in NAMES if re.search(r"\.[A-Z][A-Za-z0-9]*$", name) and name not in ERRORS
]
# The user chooses these keywords: the names of their callables, or any strategy's settings.
OPEN_ENDED = {"Study": ["callables"], "StrategySolver": ["options"]}


def exported(name):
    module, _, attribute = name.rpartition(".")
    try:
        return getattr(importlib.import_module(module), attribute)
    except MissingExtraError as error:
        skip_without_the_framework(error)


def skip_without_the_framework(error):
    """CI installs every framework, so there none may be missing."""
    if IN_CI:
        raise error
    pytest.skip(str(error))


def own_docstring(cls):
    return inspect.cleandoc(vars(cls).get("__doc__") or "")


def short(name):
    return name.rpartition(".")[2]


@pytest.mark.parametrize("name", ERRORS, ids=short)
def test_an_error_says_what_it_means(name):
    assert own_docstring(exported(name))


@pytest.mark.parametrize("name", CLASSES, ids=short)
def test_the_signature_names_every_keyword(name):
    parameters = inspect.signature(exported(name)).parameters.values()
    hidden = [each.name for each in parameters if each.kind is each.VAR_KEYWORD]
    assert hidden == OPEN_ENDED.get(short(name), [])


@pytest.mark.parametrize("name", CLASSES, ids=short)
def test_the_docstring_describes_every_parameter(name):
    cls = exported(name)
    labels = re.findall(r"^ +(\w+(?:, \w+)*): \S", own_docstring(cls), re.MULTILINE)
    described = {each for label in labels for each in label.split(", ")}
    assert [each for each in inspect.signature(cls).parameters if each not in described] == []


@pytest.mark.parametrize("name", thinned(CLASSES, 3), ids=short)
def test_the_example_runs_as_pasted(name, tmp_path, monkeypatch):
    """It starts with no names, so it has to import what it uses."""
    # SimOpt puts its output in the folder where it was first imported.
    monkeypatch.chdir(tmp_path)
    if single := sys.modules.get("simopt.experiment.single"):
        monkeypatch.setattr(single, "EXPERIMENT_DIR", tmp_path)
    text = own_docstring(exported(name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert example.examples, f"{name} has no example"
    try:
        doctest.DebugRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example)
    except doctest.DocTestFailure as failure:
        step = failure.example
        pytest.fail(f"{step.source}should give {step.want!r}, got {failure.got!r}", pytrace=False)
    except doctest.UnexpectedException as failure:
        error = failure.exc_info[1]
        if name.startswith(FRAMEWORKS) and isinstance(error, ImportError):
            skip_without_the_framework(error)
        raise error from None
