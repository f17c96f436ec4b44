"""Folders that are prepared for a batch queue, each of which can be run without asktell."""

import json
import os
import re
import shutil
import sys
import uuid
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from asktell.adapters.external.batch_script import batch_scripts
from asktell.adapters.external.command import Command
from asktell.adapters.external.folders import Folder
from asktell.adapters.external.placeholders import Launch
from asktell.adapters.external.records import (
    BATCH_SCRIPT,
    ENDED,
    HIDDEN,
    MANIFEST,
    ORIGINALS,
    RENAMED,
    SCRIPT,
    SPARES,
    STARTED,
    STDERR,
    STDOUT,
    has,
)
from asktell.adapters.external.script import Job, script_text
from asktell.adapters.files.fields import design_fields
from asktell.adapters.files.limits import CONFIGURATION_BYTES, InputError
from asktell.adapters.files.text import read_bytes
from asktell.adapters.studies.views import Replication
from asktell.designs import identity
from asktell.errors import SettingError

_VERSION = 1
_SCRIPTS = (SCRIPT, BATCH_SCRIPT) if sys.platform == "win32" else (SCRIPT,)


class Manifest(NamedTuple):
    """What a folder was prepared for. `name` is the one that it had then."""

    name: str
    study: str
    ids: list[int]
    seeds: list[int]
    design: dict[str, Any]

    def fits(self, rows: Sequence[Replication | None]) -> bool:
        """Whether `rows`, a study's for its `ids`, are what it was prepared for."""
        return all(
            row and row.seed == seed and design_fields(row.design) == self.design
            for row, seed in zip(rows, self.seeds, strict=True)
        )


def manifests_in(parent: str) -> Iterator[tuple[str, Manifest | None]]:
    """Each folder under `parent` that was prepared, or `parent` if it is one. None is damaged."""
    names = [""] if has(parent, MANIFEST) or has(parent, SPARES[MANIFEST]) else os.listdir(parent)
    for name in sorted(names, key=lambda each: (len(each), each)):
        path = os.path.join(parent, name)
        marked = any(has(path, each) for each in (MANIFEST, ENDED, STARTED))
        named = re.fullmatch(r"\d+-[0-9a-f]{8}", name) and has(path, SCRIPT)
        if named or (marked and not name.startswith(".")):
            # The program may have removed it. Then it is put back only when the run ends.
            tidied = has(path, STARTED) and not (has(path, MANIFEST) or has(path, ENDED))
            source = os.path.join(path, SPARES[MANIFEST] if tidied else MANIFEST)
            yield os.path.normpath(path), _manifest(source)


def restore_scripts(folder: str) -> None:
    """Put back the scripts that the program has removed, so that the folder can be run again."""
    for name in SCRIPT, BATCH_SCRIPT:
        if has(folder, SPARES[name]) and not has(folder, name):
            shutil.copy(os.path.join(folder, SPARES[name]), os.path.join(folder, name))


def _manifest(path: str) -> Manifest | None:
    with suppress(InputError, OSError, ValueError, TypeError, KeyError, RecursionError):
        record = json.loads(read_bytes(path, CONFIGURATION_BYTES))
        found = Manifest(*(record[name] for name in Manifest._fields))
        numbers = all(type(each) is int for each in [*found.ids, *found.seeds])
        if record["version"] == _VERSION and numbers and 0 < len(found.ids) == len(found.seeds):
            return found
    return None


def check_names(command: Command) -> None:
    """Raise `SettingError` if a file of the simulator has the name of one of a folder's own."""
    recipe = command.recipe
    theirs = {*recipe.copies, *(x.target for x in command.templates)}
    theirs |= {os.path.normpath(each.file) for each in recipe.outputs if each.file}
    for name in sorted(theirs & {*_SCRIPTS, MANIFEST, HIDDEN, ENDED, STDOUT, STDERR}):
        raise SettingError(f"each folder gets a {name} of its own; give yours another name")


def prepare(command: Command, parent: str, study: str, rows: Iterable[Replication]) -> list[str]:
    """A folder for each launch of `rows`, under `parent`. Each appears whole or not at all."""
    groups: dict[Hashable, list[Replication]] = {}
    batch, paths = command.recipe.batch, []
    for row in rows:
        groups.setdefault(identity(row.design) if batch > 1 else row.id, []).append(row)
    for group in groups.values():
        for start in range(0, len(group), batch):
            paths.append(_prepared(command, parent, study, group[start : start + batch]))
    return paths


def _prepared(command: Command, parent: str, study: str, rows: list[Replication]) -> str:
    ids, seeds, design = [x.id for x in rows], [x.seed for x in rows], rows[0].design
    name, launch = f"{ids[0]}-{study[:8]}", Launch.of(design, seeds, ids)
    if os.path.lexists(path := os.path.join(parent, name)):
        raise SettingError(f"{path} is in the way, and is never overwritten; remove it")
    os.mkdir(draft := os.path.join(parent, f".asktell-{uuid.uuid4().hex}"))
    folder = Folder(draft)
    try:
        outputs = command.reader.files(launch)
        folder.fill(command.recipe.copies, command.templates, launch.fields, outputs)
        copied = list(dict.fromkeys(x for each in outputs for x in folder.matches(each)))
        program, *arguments = command.words_for(launch.fields)
        programs = _programs(command, program, draft)
        os.mkdir(os.path.join(draft, HIDDEN))
        for number, each in enumerate(copied):
            os.makedirs(originals := os.path.join(draft, ORIGINALS), exist_ok=True)
            shutil.copy(each, os.path.join(originals, str(number)))
        kept = [os.path.relpath(each, draft).replace(os.sep, "/") for each in copied]
        manifest = Manifest(name, study, ids, seeds, design_fields(design))
        text = json.dumps({"version": _VERSION, **manifest._asdict()}) + "\n"
        patterns = [each.replace(os.sep, "/") for each in outputs]
        job = Job(name, os.path.abspath(path), text, programs, arguments, patterns, kept)
        files = {SCRIPT: script_text(job).encode(errors="surrogateescape"), MANIFEST: text.encode()}
        if BATCH_SCRIPT in _SCRIPTS:
            files |= batch_scripts(job, command.refusal(programs[-1], launch.fields))
        _write(draft, files)
        os.rename(draft, path)
    except BaseException:
        folder.remove()
        raise
    return path


def _write(folder: str, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        for target in {name, SPARES.get(name, name)}:
            with open(path := os.path.join(folder, target), "wb") as file:
                file.write(content)
            if name == SCRIPT:
                os.chmod(path, 0o755)


def _programs(command: Command, program: str, folder: str) -> list[str]:
    """What to start, and what instead on a machine that lacks that.

    A program beside the simulator file runs from there, near its own files, and has a copy here.
    """
    if command.is_in_the_folder(program):
        return ["./" + os.path.normpath(program).replace(os.sep, "/")]
    found, home = command.found(program), os.path.join(command.recipe.home or "", "")
    if found is None or os.path.isabs(program):
        return [program]
    if not (os.path.dirname(program) or os.path.join(os.path.dirname(found), "") == home):
        return [program, found]
    if (name := os.path.basename(found)) in _SCRIPTS or os.path.lexists(os.path.join(folder, name)):
        name = RENAMED + name
    # Not a link, through which a folder that is copied back would overwrite the program.
    shutil.copy(found, os.path.join(folder, name))
    return [found, f"./{name}"]
