import os
import shlex
import shutil
import subprocess
import sys

import pytest

from asktell import Study
from asktell.adapters.external import Program
from tests.adapters.programs import not_on_windows
from tests.support import ENVIRONMENT, IN_CI, ROOT, thinned


@pytest.mark.long
@not_on_windows("these examples are shell scripts")
@pytest.mark.parametrize("way", thinned(["run", "serve", "csv"], 3))
def test_the_c_queue_is_optimized(way, tmp_path):
    for tool in ["cc", "node"] if way == "serve" else ["cc"]:
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")
    launcher = tmp_path / "asktell"
    launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m asktell "$@"\n')
    launcher.chmod(0o755)
    done = subprocess.run(
        ["sh", ROOT / f"docs/examples/external/{way}.sh"],
        cwd=tmp_path,
        env={**ENVIRONMENT, "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    with Study(tmp_path / f"{way}.study") as study:
        result = study.result()
        assert study.done and not result.failures
    # Erlang's C formula gives 8.58, 6.06, 6.30 and 7.08 for 4 to 7 servers.
    assert result.best == {"servers": 5} and "servers" in done.stdout
    assert abs(result.estimate.mean - 6.06) < 4 * result.estimate.stderr


@pytest.mark.long
def test_a_junction_in_sumo_is_tuned_alike_on_one_worker_and_four(cli):
    places = os.pathsep.join([os.environ["PATH"], os.path.dirname(sys.executable)])
    if not shutil.which("sumo", path=places) and not IN_CI:
        pytest.skip("SUMO is not installed")
    example = ROOT / "docs/examples/sumo"
    cli("new", "four", example / "study.toml")
    cli("run", "four", "--simulator", example / "simulator.toml", "--workers", 4)
    with Study("four") as study:
        rows, result = study.rows(), study.result()
    assert {row.state for row in rows} == {"told"} and not os.path.exists("asktell-runs")
    assert result.best["main_green"] > result.best["side_green"] and result.gain.ci()[0] > 0
    alone = Program(example / "simulator.toml")
    for row in rows if IN_CI else rows[::4]:
        values = alone(row.design, row.seed)
        assert (values["delay"], values["longest_wait"]) == (
            *row.values,
            row.values.more["longest_wait"],
        )
