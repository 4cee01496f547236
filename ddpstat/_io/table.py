"""Finding the header and the body among a file's rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from .cells import any_number
from .notes import count, quote


class Row:
    """The cells of one line, packed into one string: a list takes eight times the memory."""

    __slots__ = ("_packed", "line", "reach", "width")

    def __init__(self, line: int, cells: Sequence[str]) -> None:
        self._packed = "\0".join(cells)
        self.line = line
        self.width = len(cells)
        filled = self._packed.rstrip("\0")
        #: The number of cells up to the last one that is not empty.
        self.reach = filled.count("\0") + 1 if filled else 0

    def __contains__(self, text: str) -> bool:
        return text in self._packed

    @property
    def cells(self) -> list[str]:
        return self._packed.split("\0")

    def cell(self, position: int) -> str:
        return self._packed.split("\0", position + 1)[position]

    def padded(self, width: int) -> list[str]:
        cells = self.cells
        return cells + [""] * (width - len(cells))


@dataclass(frozen=True)
class Table:
    """A header, and rows that each have a cell for every name in it."""

    header: list[str]
    header_line: int
    rows: list[Row]
    unit: str  # What messages call a row: "line" in a text file, "row" in a workbook.


def find_table(rows: list[Row], unit: str, notes: list[str]) -> Table:
    """Drop titles, footnotes and empty margins, and check that the rest is rectangular."""
    if not rows:
        raise ValueError("the file is empty; it needs a header and rows of numbers")
    # The later of two equally common widths wins, since titles and headers come first.
    width = Counter(row.width for row in reversed(rows)).most_common(1)[0][0]
    reach = max(row.reach for row in rows if row.width == width)

    start, stop = 0, len(rows)
    while start + 1 < stop and _is_title(rows[start], rows[start + 1], reach):
        start += 1
    while stop - 1 > start and _is_footnote(rows[stop - 1], reach):
        stop -= 1
    for skipped, where in ((rows[:start], "above the header"), (rows[stop:], "below the data")):
        if skipped:
            text = next(filter(None, skipped[0].cells))
            notes.append(f"skipped {count(len(skipped), unit)} {where}, from {quote(text)}")

    top, body = rows[start], rows[start + 1 : stop]
    if not body:
        raise ValueError(f"there is no data below the header in {unit} {top.line}; add the rows")
    header = top.cells
    if _lacks_corner(top, body):
        header.insert(0, "")
    header = header[: max(top.reach + len(header) - top.width, *(row.reach for row in body))]
    for row in body:
        if row.reach > len(header) or row.width < len(header):
            fix = "quote any cell that holds the delimiter"
            if row.width < len(header):
                fix = "complete it (NA marks a missing value) or remove it"
            raise ValueError(
                f"{unit} {row.line} has {count(row.width, 'cell')} but the header in {unit} "
                f"{top.line} has {len(header)}; {fix}"
            )
    return Table(header, top.line, body, unit)


def _is_title(row: Row, below: Row, reach: int) -> bool:
    filled = [cell for cell in row.cells if cell]
    if reach == 1:
        return False
    if len(filled) == 1 and reach > 2:
        return True
    data_below = any(any_number(cell) is not None for cell in below.cells)
    if row.reach >= reach:
        return filled[0].startswith(("# ", "##")) and not data_below
    if row.reach == reach - 1:
        # R's header is this short too, but data or a row of group labels follows it at once.
        marked = len(filled) == 1 or filled[0].startswith("#") or below.line > row.line + 1
        return marked and not data_below
    return 2 * len(filled) <= reach or not data_below


def _is_footnote(row: Row, reach: int) -> bool:
    first = row.cell(0)
    if row.reach >= reach:
        return False
    # A full row of empty cells after a name is an observation with nothing measured.
    alone = row.reach == 1 and row.width < reach and any_number(first) is None
    return alone or first.startswith("# ")


def _lacks_corner(top: Row, body: list[Row]) -> bool:
    """Whether the header is R's, with no name over the row names."""
    longer = [row for row in body if row.width == top.width + 1]
    if 2 * len(longer) <= len(body) or all(row.reach <= top.width for row in longer):
        return False
    # Row names are distinct, and are words or whole numbers. Anything else is a measurement,
    # and then there is no telling which name is lost.
    names = [row.cell(0) for row in body]
    measured = sum(not name.isdigit() and any_number(name) is not None for name in names)
    return len(set(names)) == len(names) and 2 * measured < len(names)
