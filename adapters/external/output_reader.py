"""Collecting the outputs of a launch that has ended, from its files or its stdout."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from asktell.adapters.external.folders import Folder
from asktell.adapters.external.outputs import DeclaredOutput
from asktell.adapters.external.placeholders import Launch, Pattern
from asktell.adapters.external.printed import Expected, Printed, read_printed
from asktell.adapters.external.process import Ended
from asktell.adapters.external.recipe import inside
from asktell.adapters.external.wanted import Wanted
from asktell.adapters.files.limits import OUTPUT_BYTES, InputError, check_size
from asktell.errors import SettingError
from asktell.observations import Failed


class OutputReader:
    """With nothing `wanted`, outputs stay as they were read.

    Raises:
        SettingError: `outputs` lacks one that is wanted, or a placeholder is not among `names`.
    """

    def __init__(
        self,
        outputs: Sequence[DeclaredOutput],
        names: Collection[str],
        wanted: Wanted | None,
        suffixes: str | None,
    ) -> None:
        self._outputs, self._wanted, self._suffixes = outputs, wanted, suffixes
        self._files = {
            each.file: Pattern.of(each.file, names, f"the file of outputs.{each.name}")
            for each in outputs
            if each.file
        }
        declared = [each.name for each in outputs]
        try:
            self._needed = wanted.sources(declared) if wanted and outputs else declared
        except InputError as error:
            raise SettingError(f"in the simulator file's [outputs], {error}") from None

    def is_by_seed(self, output: DeclaredOutput) -> bool:
        """Whether each seed of a launch has a file of its own."""
        slots = self._files[output.file].slots if output.file else ()
        return any(slot.name in ("seed", "id") for slot in slots)

    def files(self, launch: Launch) -> list[str]:
        return [name for output in self._outputs for name in self._names(output, launch)]

    def read(self, ended: Ended, folder: Folder | None, launch: Launch) -> list[Printed]:
        """What each seed gave. Raises `InputError` if something that is needed is missing."""
        if not (folder and self._outputs):
            return self._printed(ended, launch.seeds)
        rows: list[dict[str, Any]] = [{} for _ in launch.seeds]
        for output in self._outputs:
            try:
                values = list(self._values(output, ended, folder, launch))
            except InputError as error:
                if output.name in self._needed:
                    raise InputError(f"the output {output.name!r}: {error}") from None
                values = [Failed(str(error))] * len(rows)  # It would only have been recorded.
            for row, value in zip(rows, values, strict=True):
                row[output.name] = value
        return list(rows)

    def outcome(self, printed: Printed) -> Any:
        return self._wanted.outcome(printed) if self._wanted else printed

    def _names(self, output: DeclaredOutput, launch: Launch) -> list[str]:
        if output.file is None:
            return []
        pairs = list(zip(launch.seeds, launch.ids, strict=True))
        fields = ({**launch.fields, "seed": seed, "id": number} for seed, number in pairs)
        names = list(map(self._files[output.file].fill, fields))
        return [inside("the file", x) for x in (names if self.is_by_seed(output) else names[:1])]

    def _values(
        self, output: DeclaredOutput, ended: Ended, folder: Folder, launch: Launch
    ) -> Iterator[Any]:
        gaps = output.name in self._needed and len(self._needed) > 1
        if not (names := self._names(output, launch)):
            check_size("stdout", OUTPUT_BYTES + ended.cut, OUTPUT_BYTES)
            yield from output.read("stdout", ended.stdout, len(launch.seeds), gaps)
        for name in names:
            yield from output.read(name, folder.output(name), len(launch.seeds) // len(names), gaps)

    def _printed(self, ended: Ended, seeds: tuple[int, ...]) -> list[Printed]:
        stdout = ended.stdout
        if ended.cut:
            if not (end := re.search(rb"[\r\n]", stdout)):
                raise InputError(f"the command's last line has {len(stdout)} bytes or more")
            stdout = stdout[end.end() :]
        expected = self._wanted.expected if self._wanted else Expected()
        text = stdout.decode(errors="replace").replace("\ufeff", "")
        printed = read_printed(text, expected._replace(suffixes=self._suffixes), len(seeds))
        # Results that say which seed they are of may come in any order.
        said = [each.pop("seed", None) if isinstance(each, dict) else None for each in printed]
        if all(seed in said for seed in seeds):
            return [printed[said.index(seed)] for seed in seeds]
        return printed
