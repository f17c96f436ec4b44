"""The public names are those in the reference, and each folder imports only what it may."""

import ast
import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SECTIONS = re.findall(
    r"^## `([\w.]+)`\n(.*?)(?=^## |\Z)",
    (ROOT / "docs/reference.md").read_text(encoding="utf-8"),
    re.MULTILINE | re.DOTALL,
)
LISTED = {module: re.findall(r"`([\w.]+)`", text) for module, text in SECTIONS}
FRAMEWORKS = "asktell.adapters.frameworks"


def declared(path):
    """A module's `__all__`, read without importing its framework."""
    found = re.search(r"^__all__ = (\[.*?\])", path.read_text(encoding="utf-8"), re.M | re.S)
    return ast.literal_eval(found[1]) if found else []


@pytest.mark.parametrize("name", sorted(LISTED.keys() - {FRAMEWORKS}))
def test_a_module_exports_what_the_reference_lists(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(LISTED[name])
    assert all(hasattr(module, each) for each in LISTED[name])


def test_the_adapters_export_what_the_reference_lists():
    paths = (ROOT / "adapters/frameworks").glob("*.py")
    names = [f"{path.stem}.{name}" for path in paths for name in declared(path)]
    assert sorted(names) == sorted(LISTED[FRAMEWORKS])


@pytest.mark.parametrize(
    ("folder", "above"), [("asktell", "strategies|adapters"), ("strategies", "adapters")]
)
def test_no_folder_imports_upward(folder, above):
    doors = {ROOT / "asktell/__init__.py", ROOT / "asktell/__main__.py"}
    upward = re.compile(rf"^\s*(from|import) asktell\.({above})\b", re.MULTILINE)
    paths = set((ROOT / folder).rglob("*.py")) - doors
    assert [path for path in paths if upward.search(path.read_text(encoding="utf-8"))] == []
