"""How large an input may be. Each limit is far above real use, and keeps memory under 1 GB."""

import re

from asktell.errors import AskTellError

FILE_BYTES = 128 * 2**20
CONFIGURATION_BYTES = 4 * 2**20
LINE_CHARACTERS = 2**20
NESTING = 32
TEMPLATE_BYTES = 16 * 2**20
OUTPUT_BYTES = 64 * 2**20
UNPACKED_BYTES = 128 * 2**20
WORKBOOK_CELLS = 3_000_000
# These are held in memory one by one, unlike the rows of a table.
DESIGNS = 200_000
DESIGN_CELLS = 2_000_000
EARLIER_RESULTS = 300_000

# The closing quotes are optional so that an unclosed string is passed once, not once a quote.
_STRING_OR_COMMENT = re.compile(
    r'"""(?>(?:[^"\\]++|\\.|"(?!""))*)(?:"{3,5})?'
    r"|'''(?>(?:[^']++|'(?!''))*)(?:'{3,5})?"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]++){{{NESTING}}}")


class InputError(AskTellError, ValueError):
    """A user's file cannot be taken."""


def check_count(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{name} has more than the limit of {limit:,} {what}")


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{name} is larger than the limit of {limit // 2**20} MiB")


def check_nesting(name: str, text: str) -> None:
    """Refuse TOML or JSON whose brackets or dotted keys go too deep."""
    bare = _STRING_OR_COMMENT.sub("s", text)
    depth = 0
    for bracket in re.finditer(r"[][{}]", bare):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > NESTING:
            break
    if depth > NESTING or _LONG_KEY.search(bare):
        raise InputError(f"{name}: nested deeper than the limit of {NESTING} levels")


def line_at(text: str, position: int) -> int:
    before = text[:position]
    return 1 + before.count("\n") + before.count("\r") - before.count("\r\n")
