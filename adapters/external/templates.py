"""A simulator's input file with placeholders. Whatever else it holds is kept byte for byte."""

import codecs
import json
import os
import re
import stat
from collections.abc import Collection

import attrs

from asktell.adapters.external.placeholders import Fields, Pattern, Seeds
from asktell.adapters.files.limits import TEMPLATE_BYTES, InputError
from asktell.adapters.files.text import read_bytes, unmarked_utf16
from asktell.checks import shown
from asktell.errors import SettingError

_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
# In an attribute, an XML parser would turn a line end or a tab into a space.
_IN_XML = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&apos;"}
    | {each: f"&#{ord(each)};" for each in "\n\r\t"}
)
_NOT_IN_XML = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_JSON_OPENING = re.compile(r'[\s\ufeff]*+(?:\[\s*+)*+\{\s*+"[^"\n]*+"\s*+:')


@attrs.frozen
class Source:
    """A template as it was read. It becomes the file `target` of a replication's folder."""

    target: str
    name: str
    text: str
    encoding: str
    executable: bool

    @classmethod
    def read(cls, target: str, path: str) -> "Source":
        data = read_bytes(path, TEMPLATE_BYTES)
        encoding = _MARKS.get(data[:2]) or unmarked_utf16(data) or "utf-8"
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            # Any code page passes through this one unchanged.
            encoding, text = "cp1252", data.decode("cp1252", "surrogateescape")
        if "\0" in text:
            raise InputError(f"the template {path} is not text; list it under `copy`")
        executable = bool(os.stat(path).st_mode & stat.S_IXUSR)
        return cls(target, os.path.basename(path), text, encoding, executable)

    @property
    def kind(self) -> str:
        """One of "xml", "json" and "text", by either name, or else by how it begins."""
        endings = {*self.target.lower().split(".")[1:], *self.name.lower().split(".")[1:]}
        if "xml" in endings or re.match(r"[\s\ufeff]*+<[?!\w]", self.text):
            return "xml"
        listed = endings & {"json", "jsonl", "geojson"}
        return "json" if listed or _JSON_OPENING.match(self.text) else "text"


@attrs.frozen
class FileTemplate:
    """`settings` says where each slot stands: in "text", "xml", "cdata", "json" or "string"."""

    target: str
    pattern: Pattern
    settings: tuple[str, ...]
    encoding: str
    executable: bool

    @classmethod
    def of(cls, source: Source, names: Collection[str]) -> "FileTemplate":
        pattern = Pattern.of(source.text, names, f"the template {source.name}")
        settings, setting = [], source.kind
        for text in pattern.texts[:-1]:
            if setting in ("json", "string") and re.sub(r"\\.", "", text).count('"') % 2:
                setting = "json" if setting == "string" else "string"
            elif setting in ("xml", "cdata") and ("<![CDATA[" in text or "]]>" in text):
                setting = "cdata" if text.rfind("<![CDATA[") > text.rfind("]]>") else "xml"
            settings.append(setting)
        return cls(source.target, pattern, tuple(settings), source.encoding, source.executable)

    def content(self, fields: Fields) -> bytes:
        return self.pattern.fill(
            fields, lambda slot, text: self.escaped(slot, text, fields)
        ).encode(self.encoding, "surrogateescape")

    def escaped(self, slot: int, text: str, fields: Fields) -> str:
        """`text` as it must be written at `slot` to stay text.

        Raises:
            SettingError: The file has no way to hold it.
        """
        setting, value = self.settings[slot], fields[self.pattern.slots[slot].name]
        if setting == "string" or (setting == "json" and isinstance(value, str)):
            return json.dumps(text)[1:-1] if setting == "string" else json.dumps(text)
        if setting in ("xml", "cdata") and not isinstance(value, Seeds):
            if _NOT_IN_XML.search(text):
                raise SettingError(f"{shown(text)} holds a character that XML cannot")
            plain = text.translate(_IN_XML).encode("ascii", "xmlcharrefreplace").decode()
            special = plain != text or "]" in text
            return f"]]>{plain}<![CDATA[" if setting == "cdata" and special else plain
        try:
            text.encode(self.encoding)
        except UnicodeEncodeError:
            raise SettingError(
                f"{shown(text)} does not fit the encoding of {self.target}; save its template as "
                f"UTF-8"
            ) from None
        return text
