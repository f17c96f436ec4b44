"""What a replication's folder costs beside a bare command, and the memory of the largest tables."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from asktell import Study
from asktell.adapters.cli import main
from asktell.adapters.files.limits import FILE_BYTES
from asktell.strategies import Equal
from tests.benchmarks.harness import parse_options, print_table
from tests.support import ENVIRONMENT

REPLICATIONS = 300
SIMULATOR = """
command = ["cp", "input.xml", "output.xml"]
copy = ["network.xml"]
templates = { "input.xml" = "input.template" }
outputs.value = { file = "output.xml", xpath = "@design" }
"""
WAYS = {
    "Bare command": ["--", "echo", "{design}.{seed}"],
    "Folder, copy, template and XML output": ["--simulator", "simulator.toml"],
}
TABLES = {
    "A row for each replication": (
        "design,run,value\n",
        lambda i, x: f"plan {i % 7},{i},{x:.4f}\n",
    ),
    "Short rows": ("design,value\n", lambda i, x: f"{i % 7},{x:.0f}\n"),
    "A column for each design": (
        "a,b,c,😀\n",
        lambda i, x: f"{x:.2f},{x * 7 % 9:.1f},{x * 13 % 97:.0f},{x}\n",
    ),
    "JSON on one line": ("[", lambda i, x: f'{{"design":"{i % 7}","value":{x:.3f}}},'),
}


def overhead():
    Path("simulator.toml").write_text(SIMULATOR)
    Path("network.xml").write_text("<edge/>\n" * 2000)
    Path("input.template").write_text('<run design="{design}" seed="{seed}"/>')

    def milliseconds(number, words):
        Study.create(
            f"{number}.db", Equal([1, 2], budget=REPLICATIONS, n0=REPLICATIONS // 2)
        ).close()
        began = time.perf_counter()
        assert main(["run", f"{number}.db", *words]) == 0
        return (time.perf_counter() - began) / REPLICATIONS * 1e3

    pairs = [[milliseconds(f"{i}-{len(w)}", w) for w in WAYS.values()] for i in range(5)]
    times = np.median(pairs, axis=0)
    rows = [(name, f"{x:.1f}", f"{x / times[0]:.2f}") for name, x in zip(WAYS, times, strict=True)]
    print_table("Milliseconds a replication of an instant program", ["Way", "Time", "Ratio"], rows)


def tables():
    def row(name):
        header, line = TABLES[name]
        values = np.random.default_rng(0).normal(50, 5, 100_003).tolist()
        with open("table", "wb") as file:
            size, count = file.write(header.encode()), 0
            while size < FILE_BYTES - 100:
                size += file.write(line(count, values[count % len(values)]).encode())
                count += 1
            if header == "[":
                file.seek(-1, os.SEEK_END)
                file.write(b"]")
        began = time.perf_counter()
        command = [sys.executable, "-m", "asktell", "advise", "table"]
        process = subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.DEVNULL)
        _, code, usage = os.wait4(process.pid, 0)
        process.returncode = code
        assert code == 0
        return name, f"{count:,}", f"{time.perf_counter() - began:.0f}", usage.ru_maxrss // 1024

    header = ["Table", "Rows", "Seconds", "Peak MB"]
    print_table("`advise` just under the limit of 128 MiB", header, map(row, TABLES))


PARTS = {"overhead": overhead, "tables": tables}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        os.chdir(name)
        for part in parse_options(__doc__, PARTS).parts:
            PARTS[part]()
