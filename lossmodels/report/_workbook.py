"""Tables as an Excel workbook. It holds numbers, truth values and text, and can hold no formula or link.

The few parts that this needs are written here, since a general library takes six times as long over a large table.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

from lossmodels.report._text import printable

_SHEET_ROWS, _CELL_LETTERS, _NAME_LETTERS = 50_000, 32_767, 31
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
_FONT = '<sz val="11"/><name val="Calibri"/><family val="2"/>'
#: The styles are plain, bold, and whole numbers with separators.
_BOLD, _MONEY = ' s="1"', ' s="2"'
_STYLES = (
    f'<styleSheet {_MAIN}><fonts count="2"><font>{_FONT}</font><font><b/>{_FONT}</font></fonts><fills count="2">'
    '<fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs><cellXfs count="3">'
    '<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/>'
    '<xf numFmtId="3" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_FROZEN_HEADER = (
    '<sheetViews><sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" '
    'state="frozen"/><selection pane="bottomLeft"/></sheetView></sheetViews>'
)
#: Excel reads _x0041_ as the letter A, unless the first underscore is itself written in that way.
_CODED_LETTER = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


def _letters(column: int) -> str:
    """The name of a column, counted from 0."""
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _cell(value: object, texts: dict[str, int]) -> str:
    """A cell's element after its address, or nothing for a blank. A text is given its number among ``texts``."""
    if isinstance(value, str):
        return f' t="s"><v>{texts.setdefault(value, len(texts))}</v></c>'
    if isinstance(value, bool):
        return f' t="b"><v>{value:d}</v></c>'
    if isinstance(value, int):
        return f"><v>{value}</v></c>"
    if isinstance(value, float) and math.isfinite(value):
        return f"{_MONEY * (abs(float(value)) >= 1e4)}><v>{float(value)!r}</v></c>"
    if pd.isna(value):
        return ""
    return _cell(str(value).replace("inf", "Infinity") if isinstance(value, float) else str(value), texts)


def _sheet(name: str, table: pd.DataFrame, texts: dict[str, int]) -> str:
    columns, widths = [], ""
    for place, (header, series) in enumerate(table.head(_SHEET_ROWS).items()):
        values, letters = series.tolist(), _letters(place)
        cells = [_BOLD + _cell(str(header), texts), *(_cell(value, texts) for value in values)]
        columns.append([cell and f'<c r="{letters}{row}"{cell}' for row, cell in enumerate(cells, 1)])
        width = min(60, max(14, *(len(str(value)) + 2 for value in [header, *values[:50]])))
        widths += f'<col min="{place + 1}" max="{place + 1}" width="{width + 1}" customWidth="1"/>'
    rows = ["".join(cells) for cells in zip(*columns, strict=True)]
    if len(table) > _SHEET_ROWS:
        note = _cell(f"Cut short here. {name}.csv has all {len(table):,} rows.", texts)
        rows.append(f'<c r="A{len(rows) + 1}"{_BOLD}{note}')
    extent = f'<dimension ref="A1:{_letters(max(len(columns) - 1, 0))}{max(len(rows), 1)}"/>'
    data = "".join(f'<row r="{number}">{cells}</row>' for number, cells in enumerate(rows, 1))
    head = extent + _FROZEN_HEADER + f"<cols>{widths}</cols>" * bool(widths)
    return f"<worksheet {_MAIN}>{head}<sheetData>{data}</sheetData></worksheet>"


def _shared(texts: Iterable[str]) -> str:
    safe = (
        _CODED_LETTER.sub("_x005F_", escape(printable(text)[:_CELL_LETTERS], quote=False)) for text in texts
    )
    return (
        f"<sst {_MAIN}>" + "".join(f'<si><t xml:space="preserve">{text}</t></si>' for text in safe) + "</sst>"
    )


def _relations(kinds: Mapping[str, str]) -> str:
    listed = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{path}"/>'
        for number, (path, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{listed}</Relationships>'


def _content_types(kinds: Mapping[str, str]) -> str:
    listed = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{_TYPE}officedocument.spreadsheetml.{kind}+xml"/>'
        for path, kind in kinds.items()
    )
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{listed}</Types>'
    )


def as_workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table. Equal tables give equal bytes."""
    texts: dict[str, int] = {}
    sheets = {f"worksheets/sheet{k}.xml": _sheet(*named, texts) for k, named in enumerate(tables.items(), 1)}
    kinds = dict.fromkeys(sheets, "worksheet") | {
        "styles.xml": "styles",
        "sharedStrings.xml": "sharedStrings",
    }
    tabs = "".join(
        f'<sheet name="{escape(name[:_NAME_LETTERS])}" sheetId="{k}" r:id="rId{k}"/>'
        for k, name in enumerate(tables, 1)
    )
    book = f"<bookViews><workbookView/></bookViews><sheets>{tabs}</sheets>"
    parts = {
        "[Content_Types].xml": _content_types({"workbook.xml": "sheet.main"} | kinds),
        "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
        "xl/_rels/workbook.xml.rels": _relations(kinds),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}">{book}</workbook>',
        **{f"xl/{path}": sheet for path, sheet in sheets.items()},
        "xl/styles.xml": _STYLES,
        "xl/sharedStrings.xml": _shared(texts),
    }
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for path, part in parts.items():
            content = f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{part}'
            archive.writestr(zipfile.ZipInfo(path), content, zipfile.ZIP_DEFLATED, compresslevel=2)
    return stream.getvalue()
