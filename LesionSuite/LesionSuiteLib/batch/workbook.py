"""A cohort's workbook, in which text stays text. Spreadsheets would strip zeros from a CSV file's ids.

Its few parts are written directly, since libraries take ten seconds for the lesions of a thousand cases.
"""

import itertools
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from LesionSuiteLib.core.result import Row
from LesionSuiteLib.io.atomic import replacing

_SHEET_ROWS, _LONGEST_TEXT = 1_000_000, 32_767
# XML cannot hold these.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _LINKS = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# Style 1 has the colour of the report's warnings.
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="3"><fill><patternFill patternType="none"/></fill><fill><patternFill'
    ' patternType="gray125"/>'
    '</fill><fill><patternFill patternType="solid"><fgColor rgb="00FFF5E3"/></patternFill></fill></fills>'
    '<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>'
    '<cellXfs count="2"><xf xfId="0"/><xf xfId="0" fillId="2" applyFill="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_FROZEN = (
    '<sheetViews><sheetView workbookViewId="0"><pane xSplit="1" ySplit="1" topLeftCell="B2"'
    ' activePane="bottomRight" state="frozen"/></sheetView></sheetViews>'
)


def write_workbook(path: Path, sheets: Mapping[str, tuple[Iterable[Row], Sequence[str]]]) -> None:
    """Rows that do not fit on one sheet go on in another."""
    titles: list[str] = []
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for title, (rows, columns) in sheets.items():
            rest, first = iter(rows), list[Row]()
            for part in itertools.count():
                titles.append(f"{title}{part or ''}")
                with book.open(f"xl/worksheets/sheet{len(titles)}.xml", "w") as sheet:
                    for text in _sheet(itertools.islice(itertools.chain(first, rest), _SHEET_ROWS), columns):
                        sheet.write(text.encode())
                if not (first := list(itertools.islice(rest, 1))):
                    break
        for name, text in _index(titles).items():
            book.writestr(name, _XML + text)


def _sheet(rows: Iterable[Row], columns: Sequence[str]) -> Iterator[str]:
    letters = [_letters(number) for number in range(len(columns))]
    yield f'{_XML}<worksheet xmlns="{_MAIN}">{_FROZEN}<sheetData>'
    for number, row in enumerate(itertools.chain([dict(zip(columns, columns, strict=True))], rows), 1):
        style = ' s="1"' * (row.get("needs_review") is True)
        cells = (
            _cell(f"{letter}{number}", row.get(key), style)
            for letter, key in zip(letters, columns, strict=True)
        )
        yield f'<row r="{number}">{"".join(cells)}</row>'
    yield "</sheetData></worksheet>"


def _cell(place: str, value: Any, style: str) -> str:
    if value is None or value == "" or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, str):
        text = escape(_UNPRINTABLE.sub("\ufffd", value[:_LONGEST_TEXT]))
        return f'<c r="{place}" t="inlineStr"{style}><is><t xml:space="preserve">{text}</t></is></c>'
    return (
        f'<c r="{place}" t="b"><v>{value:d}</v></c>'
        if isinstance(value, bool)
        else f'<c r="{place}"><v>{value}</v></c>'
    )


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _index(titles: Sequence[str]) -> dict[str, str]:
    """The parts that tie the sheets together (ECMA-376)."""
    parts = {f"worksheets/sheet{number}.xml": "worksheet" for number in range(1, len(titles) + 1)}
    parts["styles.xml"] = "styles"

    def links(targets: Mapping[str, str]) -> str:
        each = (
            f'<Relationship Id="rId{number}" Type="{_LINKS}/{kind}" Target="{target}"/>'
            for number, (target, kind) in enumerate(targets.items(), 1)
        )
        return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(each)}</Relationships>'

    sheets = (f'<sheet name="{title}" sheetId="{n}" r:id="rId{n}"/>' for n, title in enumerate(titles, 1))
    types = (
        f'<Override PartName="/xl/{part}" ContentType="{_TYPE}.{kind}+xml"/>'
        for part, kind in {"workbook.xml": "sheet.main", **parts}.items()
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{"".join(types)}</Types>',
        "_rels/.rels": links({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{''.join(sheets)}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": links(parts),
        "xl/styles.xml": _STYLES,
    }
