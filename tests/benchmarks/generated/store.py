"""Files of scores and of optima: a line of JSON for each run, so that a killed run loses little."""

import json
import zlib
from functools import cache
from pathlib import Path

import numpy as np

STORED = Path(__file__).with_name("scores")
OPTIMA = "optima"


def path_of(name, folder=STORED):
    """A stored file by its name, or any other by its path."""
    return Path(name) if str(name).endswith(".jsonl") else folder / f"{name}.jsonl"


def read(path):
    """The records by the name of their run. A later line replaces an earlier one."""
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    whole = (line for line in lines if line.endswith("}"))
    try:
        return {record["run"]: record for record in map(json.loads, whole)}
    except (KeyError, ValueError):
        raise SystemExit(f"{path} is not a file of scores") from None


def append(path, record, digits=4):
    def rounded(value):
        return float(f"{value:.{digits}g}") if isinstance(value, float) and digits else value

    line = json.dumps({name: rounded(value) for name, value in record.items()}, separators=",:")
    with path.open("ab+") as file:
        file.seek(max(file.tell() - 1, 0))
        cut_short = file.read(1) not in (b"", b"\n")
        file.write(b"\n" * cut_short + line.encode() + b"\n")


@cache
def stored_optima():
    return read(path_of(OPTIMA))


def fingerprint(*arrays):
    """Changes with the generator, so that stale scores are noticed, but not with rounding."""
    figures = " ".join(f"{value:.5g}" for value in np.concatenate([np.ravel(x) for x in arrays]))
    return zlib.crc32(figures.encode()) % 10**6
