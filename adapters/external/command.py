"""A program as a simulator: the design goes into its arguments, and its last line is the value."""

import os
import re
import shutil
import signal
import uuid
from collections.abc import Collection, Mapping, Sequence

import attrs

from asktell.adapters.external.process import TAIL_BYTES, Ended, run_program
from asktell.adapters.running.simulator import Unusable
from asktell.checks import shown
from asktell.errors import ObservationError, SettingError
from asktell.observations import Failed, Row, parse_row

_REASON_CHARACTERS = 2000
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([ed][+-]?\d++)?", re.ASCII | re.IGNORECASE)
# The commands that have been stopped, by name: a Dask worker has only copies of a command.
_STOPPED: set[str] = set()


def _placeholders(names: Collection[str]) -> re.Pattern[str]:
    """Matches `{{name}}` as group 1 and `{name}` as group 2, for `names` and any other word."""
    name = "|".join([*map(re.escape, names), r"[^\W\d]\w*"])
    return re.compile(rf"\{{\{{({name})\}}\}}|\{{({name})\}}")


def fill(template: Sequence[str], fields: Mapping[str, str]) -> list[str]:
    """Replace each `{name}` in one pass, so that what is put in is never read as a placeholder.

    Raises:
        SettingError: A placeholder is not among `fields`.
    """

    def replace(match: re.Match[str]) -> str:
        if match[1] is not None:
            return f"{{{match[1]}}}"
        if match[2] not in fields:
            known = ", ".join(f"{{{name}}}" for name in fields)
            raise SettingError(
                f"the command has the unknown placeholder {match[0]}; use {known}, "
                f"or write {{{match[0]}}} to pass it on as it is"
            )
        return fields[match[2]]

    pattern = _placeholders(fields)
    return [pattern.sub(replace, argument) for argument in template]


def read_value(stdout: bytes, outputs: int) -> Row | Failed:
    """The numbers on the last line that is not empty."""
    if not (lines := stdout.rstrip().splitlines()):
        return Failed("the command printed nothing")
    if len(lines[-1]) >= TAIL_BYTES:
        return Failed(f"the command's last line has {TAIL_BYTES} bytes or more")
    line = lines[-1].decode("utf-8-sig", errors="replace").strip()
    bare = line[1:-1].strip() if line.startswith("[") and line.endswith("]") else line
    words = re.split(r"\s*+[,;]\s*+|\s++", bare)
    if len(words) != outputs or not all(map(_NUMBER.fullmatch, words)):
        wanted = "one number" if outputs == 1 else f"{outputs} numbers"
        return Failed(f"the command's last line is {shown(line)}, not {wanted}")
    try:
        return parse_row([float(word.lower().replace("d", "e")) for word in words], outputs)
    except ObservationError as error:
        return Failed(str(error))


@attrs.frozen
class Command:
    """Runs `template` without a shell, in `folder` on any machine that has that folder."""

    template: tuple[str, ...]
    outputs: int = 1
    timeout: float | None = None
    folder: str = attrs.Factory(os.getcwd)
    name: str = attrs.Factory(lambda: uuid.uuid4().hex)

    def check(self, programs: Collection[str]) -> None:
        """Raise `SettingError` unless this machine can start each of `programs`."""
        if os.name != "posix":
            raise SettingError("`asktell run` needs Linux, macOS or WSL; use `asktell serve` here")
        for program in programs:
            local = os.path.join(self._folder() or "", program)
            if shutil.which(local if os.sep in program else program):
                continue
            if not os.path.isfile(local):
                advice = "was not found; give a path or a name on PATH, apart from its arguments"
            elif os.access(local, os.X_OK):
                advice = f"is not on PATH; write ./{program}"
            else:
                advice = "is not executable; use chmod +x, or put its interpreter first"
            raise SettingError(f"the program {shown(program)} {advice}")

    def __call__(self, fields: Mapping[str, str]) -> Row | Failed | Unusable:
        """One replication. `Unusable` ends the run, as no design is to blame for it."""
        arguments = fill(self.template, fields)
        if any("\0" in argument for argument in arguments):
            return Failed("the design holds a NUL character, which an argument cannot")
        if self._stopped():
            return Failed("the run was stopped")
        try:
            ended = run_program(arguments, self._folder(), self.timeout, self._stopped)
        except OSError as error:
            return Unusable(f"the program {shown(arguments[0])} cannot be started: {error}")
        outcome = read_value(ended.stdout, self.outputs) if ended.code == 0 else self._why(ended)
        if isinstance(outcome, Failed) and ended.stderr:
            tail = ended.stderr.decode(errors="replace")[-_REASON_CHARACTERS:]
            return Failed(f"{outcome.reason}; stderr:\n{tail}")
        return outcome

    def stop(self) -> None:
        """Have this process kill the command's running programs, and start no more."""
        _STOPPED.add(self.name)

    def _stopped(self) -> bool:
        return self.name in _STOPPED

    def _folder(self) -> str | None:
        return self.folder if os.path.isdir(self.folder) else None

    def _why(self, ended: Ended) -> Failed:
        if ended.code is None:
            if self._stopped():
                return Failed("the run was stopped")
            return Failed(f"the command timed out after {self.timeout:g} s")
        if ended.code < 0:
            meaning = signal.strsignal(-ended.code)
            return Failed(f"the command was ended by signal {-ended.code} ({meaning})")
        return Failed(f"the command exited with code {ended.code}")
