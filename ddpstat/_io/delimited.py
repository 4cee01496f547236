"""Rows from the bytes of a CSV or TSV file: the encoding, then the delimiter."""

import codecs
import csv
import re
from itertools import islice

from .cells import any_number
from .notes import quote
from .table import Row

# The UTF-32 marks come first because one of them starts with a UTF-16 mark.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = "the file is damaged or is not a text table; save the data as CSV or .xlsx"
_LINE = re.compile(r"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n")


def read_delimited(data: bytes, encoding: str | None, notes: list[str]) -> tuple[list[Row], str]:
    """The rows that are not empty, and the delimiter."""
    # DOS programs end a file with Ctrl-Z.
    lines = _LINE.findall(_decode(data, encoding, notes).lstrip("\ufeff").rstrip("\x1a"))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
    if declared:
        lines[0] = "\n"
    delimiter = declared[1] if declared else _find_delimiter(lines)
    if delimiter == " ":
        lines = [line.strip() + "\n" for line in lines]

    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    line = 1
    try:
        for record in reader:
            cells = list(map(str.strip, record))
            if any(cells):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"line {line} has a quotation mark that is not closed at the end of its cell; "
            "close it or remove it"
        ) from None
    return rows, delimiter


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    marked = next((name for bom, name in _BYTE_ORDER_MARKS.items() if data.startswith(bom)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise ValueError(
            f"--encoding {known} is not an encoding; try utf-8, utf-16 or cp1252"
        ) from None
    except UnicodeDecodeError as error:
        # Text in a code page is seldom valid UTF-8, so mostly valid means damaged UTF-8.
        if known or _mostly_utf8(data):
            known = known or "utf-8"
            line = data[: error.start].decode(known, "replace").count("\n") + 1
            fix = "correct it" if marked else "correct it, or name the encoding with --encoding"
            raise ValueError(f"line {line} is not in the encoding {known}; {fix}") from None
        text = _decode_code_page(data, notes)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} holds a NUL byte, so {_NOT_TEXT}")
    return text


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters in UTF-16 leave every other byte zero."""
    start = data[:4096]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name
    return None


def _decode_code_page(data: bytes, notes: list[str]) -> str:
    """Take the commonest code page and say so: a wrong one changes names but no digits."""
    if b"\0" in data:
        raise ValueError(_NOT_TEXT)
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line} is neither UTF-8 nor Windows-1252; name the encoding with --encoding "
            "(such as cp1250, cp932 or mac_roman)"
        ) from None
    first = re.search(r"[^\0-\x7f]", text)
    assert first is not None
    nearby = re.split(r'[,;"\t\r\n]', text[max(first.start() - 20, 0) : first.end() + 20])
    example = next(piece for piece in nearby if not piece.isascii())
    notes.append(
        f"the file is not UTF-8 and is read as Windows-1252; if {quote(example)} looks wrong, "
        "give --encoding"
    )
    return text


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that leaves the most text in cells that are numbers.

    Counting delimiters fails on decimal commas and on descriptions full of punctuation, and
    the suffix says little: many a .csv holds tabs or semicolons.
    """
    sample = [line[:1000].strip("\r\n") for line in islice(filter(str.strip, lines), 150)]

    def score(delimiter: str) -> tuple[int, int]:
        splits = [next(csv.reader([line], delimiter=delimiter)) for line in sample]
        cells = [cell.strip() for split in splits if len(split) > 1 for cell in split]
        return sum(len(cell) for cell in cells if any_number(cell) is not None), len(cells)

    best = max("\t;,|", key=score)
    # Spaces also pad other delimiters, so they must win clearly.
    return " " if score(" ")[0] > 2 * score(best)[0] else best
