"""The `run.sh` of a prepared folder.

It starts the folder's own program if that is among the copies or templates. For one beside the
simulator file it starts the original, or on another machine the folder's copy. It cannot know of a
signal to the program alone, nor of SIGINT if a script started it with `&`.
"""

import shlex
from collections.abc import Sequence
from typing import NamedTuple

from asktell.adapters.external import records
from asktell.adapters.external.records import HIDDEN, MANIFEST, ORIGINALS, SPARES, STARTED

_TEXT = """\
#!/bin/sh
# Runs one launch of the simulator in its folder, and records how it ended, for `asktell tell`.
# A queue may run a copy of this script, and start it anywhere.
for folder in "$(dirname "$0")" . "${{SLURM_SUBMIT_DIR-.}}" "${{PBS_O_WORKDIR-.}}" \\
    "${{SGE_O_WORKDIR-.}}" "${{LS_SUBCWD-.}}" {home} ""; do
    [ -n "$folder" ] || {{ echo "cannot find the folder {name}; start in it" >&2; exit 1; }}
    grep -qsF '"{name}"' -- "$folder/{manifest}" "$folder/{spare}" && break
done
CDPATH= cd -- "$folder" && mkdir -p {hidden} || exit
# A program may answer these by ending in good order, with the result of half a run.
trap 'rm -f {ended}; exit 130' INT QUIT
rm -f {ended} {overlapped}
{before}
attempt="$(date) on $(uname -n), process $$"
echo "$attempt" > {started} && : > {stdout} && : > {stderr} || exit
{wait}# A file that is held open can be put back if the program tidies it away.
exec 3< {stdout} 4< {stderr}
"$program" {arguments} < /dev/null > {stdout} 2> {stderr} 3<&- 4<&-
code=$?
[ ! -f {started} ] || [ "$(cat {started})" = "$attempt" ] || {{ touch {overlapped}; exit 1; }}
[ -f {stdout} ] || cat <&3 > {stdout}
[ -f {stderr} ] || cat <&4 > {stderr}
[ -f {manifest} ] || printf '%s' {manifest_text} > {manifest}
{after}{{
    echo "{name} ended with $code"
    find . \\( -type f -perm -u=r -o -type l -exec test -f {{}} \\; \\) -exec cksum {{}} + ||
        [ $code != 0 ] && echo end
}} > {ended}
exit $code
"""
# From here on, whatever is written is newer than the start, however coarse the disk's clock.
_WAIT = f"""\
for pause in 0 0 0 0 0 0 1 1; do
    touch {HIDDEN}/now
    [ -z "$(find {HIDDEN}/now -newer {STARTED})" ] || break
    sleep $pause
done
"""


class Job(NamedTuple):
    """What a folder's script is to do.

    The folder has that `name`, and was prepared as `home`. The first of `programs` that the machine
    has is run. An earlier attempt's `outputs`, which may hold a *, are removed first. Those that
    were `copied` in come back from `ORIGINALS`, and count only if the program writes them.
    """

    name: str
    home: str
    manifest: str
    programs: Sequence[str]
    arguments: Sequence[str]
    outputs: Sequence[str]
    copied: Sequence[str]


def script_text(job: Job) -> str:
    before, after = [f"program={shlex.quote(job.programs[0])}"], ""
    for each in job.programs[1:]:
        before.append(f'command -v "$program" > /dev/null || program={shlex.quote(each)}')
    before.append('case $program in ./*) [ -x "$program" ] || chmod +x "$program" ;; esac')
    if job.outputs:
        patterns = ("*".join(map(shlex.quote, f"./{each}".split("*"))) for each in job.outputs)
        spared = [*(f"./{name}" for name in records.VISIBLE), shlex.quote(job.programs[-1])]
        before += [
            f"for file in {' '.join(patterns)}; do",
            f'    case $file in {"|".join(spared)}|./{HIDDEN}/*|"$program") ;;',
            '    *) [ -d "$file" ] || rm -f "$file" ;; esac',
            "done",
        ]
    for number, each in enumerate(shlex.quote(f"./{path}") for path in job.copied):
        before.append(f"cp {ORIGINALS}/{number} {each} && sum{number}=$(cksum < {each}) || exit")
        after += (
            f'[ ! -f {each} ] || [ "$(cksum < {each})" != "$sum{number}" ] ||\n'
            f'    [ -n "$(find {each} -newer {STARTED} 2> /dev/null)" ] || rm -f {each}\n'
        )
    return _TEXT.format(
        name=job.name,
        home=shlex.quote(job.home),
        before="\n".join(before),
        wait=_WAIT if job.copied else "",
        after=after,
        arguments=shlex.join(job.arguments),
        manifest=MANIFEST,
        manifest_text=shlex.quote(job.manifest),
        spare=SPARES[MANIFEST],
        hidden=HIDDEN,
        started=STARTED,
        ended=records.ENDED,
        overlapped=records.OVERLAPPED,
        stdout=records.STDOUT,
        stderr=records.STDERR,
    )
