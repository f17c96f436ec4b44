import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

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


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a source distribution of a copy, so that the checkout stays clean."""
    source = tmp_path_factory.mktemp("source")
    for folder in INSTALLED_AS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("*.pyc"))
    for name in ["setup.cfg", "pyproject.toml", "README.md"]:
        shutil.copy(ROOT / name, source)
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


def test_the_installed_command_runs_outside_the_checkout(wheel, tmp_path):
    site = tmp_path / "site"
    execute(sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "-t", site, wheel)
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    where = "import asktell.adapters.running.runner as module; print(module.__file__)"
    assert execute(sys.executable, "-c", where, **options).startswith(str(site))
    assert "Policy" in execute(site / "bin/asktell", "demo", **options)


def test_importing_loads_neither_scipy_nor_an_extra():
    code = "import sys, asktell; asktell.minimize; print(*sys.modules)"
    loaded = set(execute(sys.executable, "-c", code, cwd=ROOT).split())
    assert "asktell.adapters.running.runner" in loaded
    optional = "scipy tqdm matplotlib pandas distributed optuna gest_api simopt cma cmaes"
    assert not loaded & {*optional.split(), "nevergrad", "pymoo"}
