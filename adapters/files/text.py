"""From a file's bytes to text, however it was saved."""

import codecs
import re
import sys

import attrs

from asktell.adapters.files.limits import FILE_BYTES, InputError, check_lines, line_at
from asktell.checks import shown

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western words have an accent here and there; other scripts give whole runs of them.
_NOT_WESTERN = re.compile(r"\ufffd|[^\x00-\x7f]{4}|[¤¦¨¬¯¸]")
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"SQLite format 3\0": "a study or another database; `asktell export` writes a study as CSV",
    b"{\\rtf": "rich text; save it as plain text",
}


@attrs.frozen
class Reading:
    """What the user has said about their files, and the assumptions to tell them of afterwards."""

    encoding: str | None = None
    decimal: str | None = None
    notes: list[str] = attrs.Factory(list)


def name_of(path: str) -> str:
    return "stdin" if path == "-" else path


def read_text(path: str, reading: Reading, limit: int = FILE_BYTES, names: bool = True) -> str:
    """The text of a file, or of stdin for "-", with its line ends as they are.

    Without `names`, only numbers will be taken from it, so an unknown code page does no harm.
    """
    name = name_of(path)
    try:
        if path == "-":
            data = sys.stdin.buffer.read(limit + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{name} is larger than the limit of {limit // 2**20} MiB")
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{name} is {what}")
    # Files that were joined have a mark at each seam, and DOS tools end a file with Ctrl-Z.
    text = _decode(name, data, reading, names)
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n").rstrip("\x1a")
    if "\0" in text:
        line = line_at(text, text.index("\0"))
        raise InputError(f"{name}, line {line}: a NUL byte; the file is damaged or is not text")
    check_lines(name, text)
    if fence := re.match(r"```\w*(?=[\r\n])", text):  # Pasted from Markdown.
        text = text[fence.end() :].rstrip().removesuffix("```")
    return text


def _decode(name: str, data: bytes, reading: Reading, names: bool) -> str:
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    if encoding := marked or reading.encoding or _unmarked_utf16(data):
        try:
            return data.decode(encoding)
        except LookupError:
            raise InputError(
                f"unknown encoding {shown(encoding)}; try one such as cp1252, cp1251 or shift_jis"
            ) from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{name}, line {line}: not valid {encoding} text") from None
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        first = error.start
    text = data.decode("cp1252", errors="replace")
    if not names:
        return text
    place = f"{name}, line {line_at(text, first)}"
    if _NOT_WESTERN.search(text) or not data.decode(errors="ignore").isascii():
        raise InputError(
            f"{place}: the text is neither all UTF-8 nor Windows-1252; save it as UTF-8, or name "
            "its code page, as in --encoding cp1250"
        )
    word = re.split(r"[\s,;\"]", text[max(first - 20, 0) : first])[-1]
    word += re.split(r"[\r\n\t ,;\"]", text[first : first + 20])[0]
    reading.notes.append(
        f"{place}: not UTF-8, so read as Windows-1252, which gives {word!r}; if that is wrong, "
        "name the code page, as in --encoding cp1250"
    )
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave every other byte of UTF-16 zero."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
