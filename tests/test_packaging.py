import importlib.util
import json
import os
import shlex
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

from tests.support import IN_CI
from tests.test_docs import readme_command

ROOT = Path(__file__).parents[1]
INSTALLED_AS = {
    "asktell": "asktell",
    "strategies": "asktell/strategies",
    "adapters": "asktell/adapters",
}


def execute(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_of_the_checkout(source):
    """Builds happen in a copy, so that the checkout stays clean."""
    for folder in INSTALLED_AS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("*.pyc"))
    for name in ["setup.cfg", "pyproject.toml", "README.md"]:
        shutil.copy(ROOT / name, source)
    return source


def build_in_place(source, hook):
    """The wheel that pip gets from the checkout, by `build_wheel` or `build_editable`."""
    code = f"from setuptools import build_meta; print(build_meta.{hook}('dist'))"
    return source / "dist" / execute(sys.executable, "-c", code, cwd=source).splitlines()[-1]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a source distribution."""
    source = copy_of_the_checkout(tmp_path_factory.mktemp("source"))
    execute(sys.executable, "-m", "build", "--no-isolation", cwd=source)
    (path,) = source.glob("dist/*.whl")
    return path


def test_the_wheel_holds_every_source_file_under_one_top_level_name(wheel):
    sources = {
        f"{package}/{path.relative_to(ROOT / folder).as_posix()}"
        for folder, package in INSTALLED_AS.items()
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    metadata = wheel.name.partition("-py3")[0] + ".dist-info/"
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if not name.startswith(metadata)} == sources
    assert "asktell/py.typed" in sources


@pytest.mark.long
def test_the_readmes_demo_command_runs_once_installed_outside_the_checkout(wheel, tmp_path):
    site = tmp_path / "site"
    execute(sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "-t", site, wheel)
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    where = "import asktell.adapters.running.runner as module; print(module.__file__)"
    assert execute(sys.executable, "-c", where, **options).startswith(str(site))
    demo = readme_command("asktell").split("&&")[-1].replace(".venv", shlex.quote(str(site)))
    assert "Policy" in execute("sh", "-c", demo, **options)


def test_importing_loads_neither_scipy_nor_an_extra():
    code = "import sys, asktell; asktell.minimize; print(*sys.modules)"
    loaded = set(execute(sys.executable, "-c", code, cwd=ROOT).split())
    assert "asktell.adapters.running.runner" in loaded
    optional = "scipy tqdm matplotlib pandas distributed optuna gest_api simopt cma cmaes"
    assert not loaded & {*optional.split(), "nevergrad", "pymoo"}


@pytest.mark.long
def test_a_second_install_forgets_a_file_that_has_moved(tmp_path):
    source = copy_of_the_checkout(tmp_path)
    (source / "strategies/before.py").touch()
    build_in_place(source, "build_wheel")
    (source / "strategies/before.py").rename(source / "strategies/after.py")
    with zipfile.ZipFile(build_in_place(source, "build_wheel")) as archive:
        assert "asktell/strategies/after.py" in archive.namelist()
        assert "asktell/strategies/before.py" not in archive.namelist()


# Apart, because `from asktell.strategies import ...` could itself make the attribute known.
SCRIPTS = {
    "attributes.py": """\
from typing import assert_type

import asktell

model = asktell.problems.Inventory()
assert_type(model.space, asktell.Space)
assert_type(asktell.minimize(model, model.space, budget=100), asktell.Result)
assert_type(asktell.strategies.OCBA([1, 2], budget=20).result(), asktell.Result)
assert_type(asktell.errors.RowError(1, "refused").id, int)
""",
    "imports.py": """\
from typing import assert_type

from asktell import Request, Strategy, strategies
from asktell.errors import RowError
from asktell.problems import Hill
from asktell.strategies import OCBA

strategy: Strategy = OCBA([1, 2], budget=20)
assert_type(OCBA([1, 2], budget=20).ask(), list[Request])
assert_type(strategies.OCBA([1, 2], budget=20).ask(), list[Request])
assert_type(Hill().peak, list[float])
assert_type(RowError(1, "refused").id, int)
""",
}


@pytest.mark.long
@pytest.mark.skipif(not importlib.util.find_spec("pyright") and not IN_CI, reason="needs pyright")
@pytest.mark.parametrize("hook", ["build_wheel", "build_editable"])
def test_pyright_knows_the_types_outside_the_checkout_and_in_its_root(hook, tmp_path):
    source = copy_of_the_checkout(tmp_path / "checkout")
    venv.create(source / ".venv", symlinks=True)
    (site,) = source.glob(".venv/lib/*/site-packages")
    with zipfile.ZipFile(build_in_place(source, hook)) as archive:
        archive.extractall(site)
    # Only these are borrowed, since the asktell beside them could hide a fault in this one.
    for name in ["attr", "attrs", "numpy"]:
        (site / name).symlink_to(Path(importlib.util.find_spec(name).origin).parent)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    pyright = [sys.executable, "-m", "pyright", "--outputjson"]
    for folder in [tmp_path / "elsewhere", source]:
        folder.mkdir(exist_ok=True)
        for name, text in SCRIPTS.items():
            (folder / name).write_text(text)
        command = [*pyright, "--pythonpath", source / ".venv/bin/python", *SCRIPTS]
        report = json.loads(execute(*command, cwd=folder, env=environment))
        assert report["generalDiagnostics"] == []
        assert report["summary"]["filesAnalyzed"] == len(SCRIPTS)
