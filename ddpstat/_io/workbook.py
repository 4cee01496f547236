"""Rows from one sheet of an .xlsx workbook."""

import datetime
import io
import warnings
import zipfile
import zlib
from contextlib import closing
from typing import Any

from ddpstat._runtime.extras import require

from .cells import any_number, number
from .notes import listing, quote
from .table import Row

# openpyxl has no error of its own for a damaged file. XML parse errors are SyntaxErrors.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, SyntaxError, TypeError)


def read_workbook(
    data: bytes, sheet: str | None, decimal: str | None, notes: list[str]
) -> list[Row]:
    """The rows that are not empty, equally wide, with a point as the decimal mark."""
    try:
        with warnings.catch_warnings():
            # Styles and extensions that openpyxl skips do not affect the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _read(data, sheet, decimal, notes)
    except _DAMAGE:
        raise ValueError(
            "this is a damaged workbook or another kind of zip file; "
            "unpack it, or save the data as .xlsx or CSV"
        ) from None


def _read(data: bytes, sheet: str | None, decimal: str | None, notes: list[str]) -> list[Row]:
    load = require("openpyxl", "files").load_workbook
    rows = []
    formulas: dict[int, list[int]] = {}
    with closing(load(io.BytesIO(data), read_only=True)) as book:
        page = _choose_sheet(book, sheet, notes)
        for line, cells in enumerate(page.iter_rows(), start=1):
            rows.append(Row(line, [_text(cell.value, decimal) for cell in cells]))
            if positions := [i for i, cell in enumerate(cells) if cell.data_type == "f"]:
                formulas[line] = positions

    # Asking for results alone would make a formula that was never calculated look missing.
    if formulas:
        with closing(load(io.BytesIO(data), read_only=True, data_only=True)) as book:
            for line, cells in enumerate(_choose_sheet(book, page.title, []).iter_rows(), start=1):
                for cell in (cells[i] for i in formulas.get(line, ())):
                    if cell.value is None and cell.data_type == "n":
                        raise ValueError(
                            f"the formula in cell {cell.coordinate} has no saved result; "
                            "open the workbook in a spreadsheet program and save it again"
                        )
                rows[line - 1] = Row(line, [_text(cell.value, decimal) for cell in cells])

    width = max((row.width for row in rows), default=0)
    return [Row(row.line, row.padded(width)) for row in rows if row.reach]


def _choose_sheet(book: Any, name: str | None, notes: list[str]) -> Any:
    pages = {page.title: page for page in book.worksheets}
    for page in pages.values():
        page.reset_dimensions()  # Some programs record too small a size, which would cut rows.
    if name is not None:
        if name not in pages:
            raise ValueError(
                f"there is no sheet {quote(name)}; give --sheet one of {listing(list(pages))}"
            )
        return pages[name]
    used = [
        title
        for title, page in pages.items()
        if page.sheet_state == "visible"
        and any(value is not None for row in page.values for value in row)
    ]
    if len(used) > 1:
        numeric = [title for title in used if _holds_numbers(pages[title])]
        if len(numeric) != 1:
            raise ValueError(f"several sheets hold data ({listing(used)}); choose one with --sheet")
        used = numeric
        notes.append(f"read the sheet {quote(used[0])}, the only one with numbers")
    if not used:
        raise ValueError("no visible sheet holds data; name a hidden one with --sheet")
    return pages[used[0]]


def _holds_numbers(page: Any) -> bool:
    texts = (_text(value, None) for row in page.values for value in row)
    return any(text.startswith("=") or any_number(text) is not None for text in texts)


def _text(value: object, decimal: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    text = str(value).strip()
    # Only numbers stored as text follow the user's decimal mark.
    if decimal == "," and number(text, ",") is not None and any(map(str.isdigit, text)):
        return text.replace(".", "").replace(",", ".")
    return text
