"""What a workbook's parts say that openpyxl's quick reader does not."""

import html
import io
import re
import zipfile
from typing import NamedTuple

# Strict Open XML differs from the usual kind in its namespaces, as far as cells go.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_CELL = re.compile(r"(?<![\w.])\$?([A-Z]{1,3})\$?\d+(?![\w(])")


class Totals(NamedTuple):
    """A table with a total row: its range, and the name of its first column."""

    reference: str
    heading: str


class Parts(NamedTuple):
    """`uncomputed` says that the writer stored 0 for formulas. `cells` are the largest sheet's."""

    formulas: bool
    uncomputed: bool
    cells: int
    totals: list[Totals]

    @classmethod
    def of(cls, archive: zipfile.ZipFile) -> "Parts":
        formulas, cells, totals = False, 0, []
        for name in archive.namelist():
            if "worksheets/" in name:
                sheet = archive.read(name)
                formulas |= bool(re.search(rb"f[ >/](?<=[<:]f.)", sheet))
                cells = max(cells, sum(map(sheet.count, (b"<c ", b"<c>", b":c ", b":c>"))))
            elif "tables/" in name and re.search(
                rb'totalsRowCount="[1-9]', x := archive.read(name)
            ):
                text = x.decode(errors="replace")
                reference = re.search(r'\sref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"', text)
                if reference and (first := re.search(r'tableColumn [^>]*?name="([^"]*)"', text)):
                    totals.append(Totals(reference[1], html.unescape(first[1])))
        # The second is XlsxWriter's, when calculation is set to manual.
        marks = rb'fullCalcOnLoad="(?:1|true)"|calcId="124519" calcMode="manual" calcOnSave="0"'
        return cls(formulas, bool(re.search(marks, archive.read("xl/workbook.xml"))), cells, totals)


def in_usual_namespaces(archive: zipfile.ZipFile, data: bytes) -> bytes:
    """The workbook `data`, converted if it is Strict Open XML."""
    if not _STRICT.search(archive.read("xl/workbook.xml")):
        return data
    with zipfile.ZipFile(content := io.BytesIO(), "w") as converted:
        for name in dict.fromkeys(archive.namelist()):
            part = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            converted.writestr(name, part)
    return content.getvalue()


def sums_up(formula: object, column: str) -> bool:
    """Whether a cell of the `column` with that letter is a summary of others in it."""
    if not isinstance(formula, str) or "!" in formula or formula.endswith("+1"):  # That counts.
        return False
    columns = _CELL.findall(formula)
    own = len(columns) > 1 and set(columns) == {column}
    return own or bool(re.match(r"=SUBTOTAL\(\d+, ?[^,()]*\[", formula))
