"""The `run.sh` of a prepared folder, and the record that it leaves of how the program ended.

The record lists the POSIX `cksum` of each file, so a folder that was copied back in part is known.
"""

import re
import shlex
import zlib
from collections.abc import Collection, Sequence
from typing import NamedTuple

SCRIPT, STARTED, ENDED = "run.sh", "asktell-started.txt", "asktell-ended.txt"
STDOUT, STDERR = "asktell-stdout.txt", "asktell-stderr.txt"
OVERLAPPED, ORIGINALS = "asktell-overlapped.txt", "asktell-originals"
_CHUNK_BYTES = 2**20
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

_TEXT = """\
#!/bin/sh
# Runs one launch of the simulator in this folder, and records how it ended, for `asktell tell`.
cd "$(dirname "$0")" || exit
rm -f {ended} {overlapped}
{before}
attempt="$(date) on $(uname -n), process $$"
echo "$attempt" > {started} && touch -t 200201010000 {started} || exit
"$program" {arguments} < /dev/null > {stdout} 2> {stderr}
code=$?
[ "$(cat {started})" = "$attempt" ] || {{ touch {overlapped}; exit 1; }}
{after}{{
    echo "{name} ended with $code"
    find . \\( -type f -perm -u=r -o -type l -exec test -f {{}} \\; \\) -exec cksum {{}} + ||
        [ $code != 0 ] && echo end
}} > {ended}
exit $code
"""


def script_text(
    name: str,
    programs: Sequence[str],
    arguments: Sequence[str],
    outputs: Collection[str],
    copied: Sequence[str],
) -> str:
    """The first of `programs` that the machine has is run. `outputs` may hold a *.

    An earlier attempt's outputs are removed. Those that were `copied` in come back from
    `ORIGINALS`, dated before the start, and are removed at the end if they were not written.
    """
    before, after = [f"program={shlex.quote(programs[0])}"], ""
    for each in programs[1:]:
        before.append(f'command -v "$program" > /dev/null || program={shlex.quote(each)}')
    before.append('case $program in ./*) [ -x "$program" ] || chmod +x "$program" ;; esac')
    if outputs:
        patterns = ("*".join(map(shlex.quote, f"./{each}".split("*"))) for each in outputs)
        before += [
            f"for file in {' '.join(patterns)}; do",
            f'    case $file in ./{SCRIPT}|./asktell-*|"$program") ;;',
            '    *) [ -d "$file" ] || rm -f "$file" ;; esac',
            "done",
        ]
    for number, each in enumerate(shlex.quote(f"./{path}") for path in copied):
        before.append(f"cp {ORIGINALS}/{number} {each} && touch -t 200101010000 {each} || exit")
        after += f"find {each} -prune ! -newer {STARTED} -exec rm -f {{}} +\n"
    return _TEXT.format(
        name=name,
        before="\n".join(before),
        after=after,
        arguments=shlex.join(arguments),
        started=STARTED,
        ended=ENDED,
        overlapped=OVERLAPPED,
        stdout=STDOUT,
        stderr=STDERR,
    )


class Ending(NamedTuple):
    """The folder's `name`, the exit code, and by path the checksum and size of each file."""

    name: str
    code: int
    files: dict[str, tuple[int, int]]


def ending_in(text: str) -> Ending | None:
    """None unless the record is whole."""
    first, *lines = text.replace("\r\n", "\n").rstrip().split("\n")
    if not (found := re.fullmatch(r"(\S+) ended with (\d{1,3})", first)) or lines[-1:] != ["end"]:
        return None
    entries = (re.fullmatch(r"(\d{1,10})\s+(\d{1,20})\s+\./(.+)", line) for line in lines)
    return Ending(found[1], int(found[2]), {x[3]: (int(x[1]), int(x[2])) for x in entries if x})


def cksum(path: str) -> tuple[int, int]:
    """As POSIX defines it: zlib's CRC with every bit mirrored, of the content and its length."""
    crc, size = 0xFFFFFFFF, 0
    with open(path, "rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            crc, size = zlib.crc32(chunk.translate(_MIRRORED), crc), size + len(chunk)
    length = size.to_bytes((size.bit_length() + 7) // 8, "little")
    return int(f"{zlib.crc32(length.translate(_MIRRORED), crc):032b}"[::-1], 2), size
