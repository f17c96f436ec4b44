"""What a column of results is, judged by its name and its first cells."""

import re
from collections import Counter
from itertools import groupby, pairwise

from asktell.adapters.files.numbers import TRUTH, is_failure, readings
from asktell.adapters.files.tables import Table, column_key

_NUMBER = "(?:no|nr|num|number|id|index|idx)"
_INDEX = re.compile(rf"{_NUMBER}|unnamed0|(?:row|record){_NUMBER}?")
_SEED = re.compile(rf"(?:random|rng)?seed{_NUMBER}?")
_COUNTER = re.compile(rf"(?:run|rep|repl|replica|replicate|replication|repetition){_NUMBER}?")
# These may also be the name of a design or of a variable.
_PERHAPS_COUNTER = re.compile(rf"(?:trial|iter|iteration|sample|obs|observation){_NUMBER}?")
_REMARKS = re.compile(
    r"(?:remark|comment|note)s?|date(?:time)?|timestamp|checked|status|state|reason|host(?:name)?"
)
_BOOKKEEPING = re.compile(r"(?:run|wall|cpu)time|elapsed|seconds|duration|worker|node|job(?:id)?")
_DESIGN = re.compile(r"(?:scenario|alternative|configuration|system|policy)(?:name|id|no|number)?")
_WITHIN_A_RUN = re.compile(
    r"step|ticks?|(?:sim)?time|(?:measure|metric|kpi|output|response|statistic)(?:name|type)?"
    r"|dataitem|variable"
)
_OUTPUT = re.compile(
    r"(?:total|mean|avg|average)?(?:cost|wait|result|output|objective|response|loss|profit|score"
    r"|throughput|delay|makespan)(?:s|time|ingtime)?"
)
# So many rows that count up by one do not do so by chance.
_SURELY_COUNTING = 5
_FEW_LEVELS = 8


def names_a_seed(name: str) -> bool:
    return bool(_SEED.fullmatch(re.sub(r"\W", "", column_key(name))))


class Column:
    def __init__(self, table: Table, position: int) -> None:
        self.position, self.name = position, table.header[position]
        self.cells = [row.cells[position] for row in table.head]
        self.filled = [cell for cell in self.cells if cell.strip()]
        self._word = re.sub(r"\W", "", column_key(self.name))
        found = [readings(cell) for cell in self.filled]
        self.numbers = [each.get(".", each.get(",", 0.0)) for each in found if each]
        self.whole = all(number.is_integer() for number in self.numbers)

    # By name.

    @property
    def is_index(self) -> bool:
        """Whether it numbers the rows of the file."""
        unnamed = not self.name and self.position == 0
        return unnamed or self.name.strip() == "#" or bool(_INDEX.fullmatch(self._word))

    @property
    def is_seed(self) -> bool:
        return names_a_seed(self.name)

    @property
    def is_named_counter(self) -> bool:
        return self.is_index or self.is_seed or bool(_COUNTER.fullmatch(self._word))

    @property
    def may_be_counter(self) -> bool:
        return bool(_PERHAPS_COUNTER.fullmatch(self._word)) and self.whole

    @property
    def is_named_remarks(self) -> bool:
        return bool(_REMARKS.fullmatch(self._word))

    @property
    def is_bookkeeping(self) -> bool:
        """Whether it is named like something that is noted beside a result."""
        return (
            self.is_named_remarks
            or self.is_named_counter
            or bool(_BOOKKEEPING.fullmatch(self._word))
        )

    @property
    def is_named_design(self) -> bool:
        return bool(_DESIGN.fullmatch(self._word))

    @property
    def splits_a_run(self) -> bool:
        """Whether it is named like the step, or the measure, that a row reports."""
        return bool(_WITHIN_A_RUN.fullmatch(self._word)) and len(set(self.filled)) > 1

    @property
    def is_named_output(self) -> bool:
        return bool(_OUTPUT.fullmatch(self._word))

    # By value.

    @property
    def is_words(self) -> bool:
        """Whether it holds text, and nothing like a number with a unit."""
        words = [cell for cell in self.filled if not is_failure(cell)]
        units = any(re.fullmatch(r"\W?[\d.,]+ ?\D{0,9}", cell) for cell in words)
        return bool(words) and not (self.numbers or units)

    @property
    def is_truth(self) -> bool:
        return all(cell.lower() in TRUTH or is_failure(cell) for cell in self.filled)

    @property
    def counts(self) -> bool:
        """Whether it holds consecutive whole numbers: in order, or from 0 or 1 in any order."""
        numbers = self.numbers
        if len(numbers) < 2 or not self.whole or 2 * len(numbers) < len(self.filled):
            return False
        if min(numbers) in (0, 1) and (len(numbers) >= _SURELY_COUNTING or numbers[0] <= 1):
            numbers = sorted(numbers) if len(numbers) >= _SURELY_COUNTING else numbers
        elif len(numbers) < 3:
            return False
        return all(b - a == 1 for a, b in pairwise(numbers))

    @property
    def surely_counts(self) -> bool:
        return self.counts and len(self.numbers) >= _SURELY_COUNTING

    @property
    def rises(self) -> bool:
        """Whether it could be a counter from which rows have been deleted."""
        steps = [b - a for a, b in pairwise(self.numbers)]
        return (
            self.whole and len(steps) >= 3 and min(steps) > 0 and 2 * steps.count(1) >= len(steps)
        )

    @property
    def restarts(self) -> bool:
        """Whether it counts from 0 or 1 again and again, or once for every so many rows."""
        numbers = [number for number, _ in groupby(self.numbers)]
        if len(numbers) < 2 or not self.whole or numbers[0] not in (0, 1):
            return False
        return all(b in (a + 1, numbers[0]) for a, b in pairwise(numbers))

    @property
    def is_measured(self) -> bool:
        """Whether it holds numbers that seldom repeat."""
        return len(self.numbers) > 1 and len(set(self.numbers)) > 0.75 * len(self.numbers)

    def is_setting_beside(self, other: "Column") -> bool:
        """Whether it holds a few levels of a variable, as `other` holds a simulated output."""
        numbers, levels = self.numbers, Counter(self.numbers)
        if not other.is_measured or not 1 < len(levels) <= len(numbers) / 2 + 0.5:
            return False
        values, blocks = zip(*((x, len(list(run))) for x, run in groupby(numbers)), strict=True)
        # Each level in one block, or all of them in turn again and again.
        in_turn = len(set(blocks[:-1])) == 1 and values[len(levels) :] == values[: -len(levels)]
        planned = min(blocks) > 1 if len(blocks) == len(levels) else in_turn
        apart = max(numbers) < min(other.numbers) or min(numbers) > max(other.numbers)
        return (apart and len(levels) <= _FEW_LEVELS) or (planned and len(numbers) > 3)
