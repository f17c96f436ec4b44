"""How large an input may be. Each limit is far above real use, and is checked before parsing."""

import re

from asktell.errors import AskTellError

FILE_BYTES = 128 * 2**20
CONFIGURATION_BYTES = 4 * 2**20
LINE_CHARACTERS = 2**20
NESTING = 32

# The closing quotes are optional so that an unclosed string is passed once, not once a quote.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+(?:"{3,5})?'
    r"|'''(?:[^']++|'(?!''))*+(?:'{3,5})?"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]++){{{NESTING}}}")


class InputError(AskTellError, ValueError):
    """A user's file cannot be taken."""


def check_lines(name: str, text: str) -> None:
    start = 0
    while len(text) - start > LINE_CHARACTERS:
        stop = start + LINE_CHARACTERS + 1
        end = max(text.rfind("\n", start, stop), text.rfind("\r", start, stop))
        if end < 0:
            raise InputError(
                f"{name}, line {line_at(text, start)}: longer than the limit of "
                f"{LINE_CHARACTERS:,} characters"
            )
        start = end + 1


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
