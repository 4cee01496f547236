"""From a file to named variables and group labels."""

import gzip
import os
import zlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .delimited import read_delimited
from .grid import Grid
from .names import check_header, distinct_names, group_labels, is_unnamed, not_found, positions
from .notes import count, listing, quote
from .table import Table, find_table
from .workbook import read_workbook

_ROWS, _COLUMNS = 0, 1
_KINDS = ("row", "column")
_SUMMARIES = frozenset({"total", "totals", "grand total", "sum", "mean", "average", "median"})
_SUMMARY_ROWS = 8
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as .xlsx or CSV",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"BZh91AY": "compressed with bzip2; unpack it first",
}


@dataclass(frozen=True)
class Dataset:
    """The variables in a file.

    Attributes
    ----------
    names : list of str
        A distinct name for each variable.
    values : ndarray of float64, shape (observations, variables)
        NaN marks a missing value.
    groups : ndarray of object, or None
        Each observation's label, None where it is missing. None if no groups were asked for.
    notes : list of str
        One line for each thing that was set aside, renamed or assumed.
    """

    names: list[str]
    values: NDArray[np.float64]
    groups: NDArray[np.object_] | None
    notes: list[str]


def read_dataset(
    path: str | os.PathLike[str],
    *,
    groups: str | None = None,
    variables_in_rows: bool = False,
    exclude: Iterable[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Dataset:
    """Read a CSV, TSV or .xlsx file, which may be gzipped.

    Parameters
    ----------
    path : str or path-like
        The contents decide the format, whatever the suffix.
    groups : str, optional
        The column of group labels.
    variables_in_rows : bool
        The first column names the variables and the header names the samples. Then `groups`
        names a row, and `exclude` names rows or columns.
    exclude : iterable of str
        Columns to leave out.
    sheet, encoding, decimal : str, optional
        The sheet, the text encoding and the decimal mark, where the file does not settle them.

    Raises
    ------
    ValueError, OSError
        With one line that names the cause and the fix.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal must be '.' or ',', not {decimal!r}")
    exclude = [exclude] if isinstance(exclude, str) else list(exclude)
    axis = _ROWS if variables_in_rows else _COLUMNS
    notes: list[str] = []
    try:
        table, delimiter = _read_table(path, sheet, encoding, decimal, notes)
        names = [row.cell(0) for row in table.rows] if variables_in_rows else table.header
        grid, labels = _select(table, names, axis, groups, exclude, notes)
        # A workbook's rows always come with decimal points.
        mark = "." if delimiter is None else decimal or grid.find_decimal(delimiter)
        grid.parse(mark, stated=decimal is not None)
        _set_aside(grid, names, axis, notes)
        grid.reject_words(axis, names)
        return _assemble(grid, names, axis, labels, notes)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _read_table(
    path: str | os.PathLike[str],
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    notes: list[str],
) -> tuple[Table, str | None]:
    """The table and its delimiter, which is None for a workbook."""
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError as error:
        fix = "its permissions" if isinstance(error, PermissionError) else "the file's name"
        raise type(error)(f"cannot read {os.fspath(path)}: {error.strerror}; check {fix}") from None
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (EOFError, OSError, zlib.error):
            raise ValueError("the gzip data is cut short or damaged; copy it again") from None
    for signature, problem in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"the file is {problem}")
    if data.startswith(b"PK\x03\x04"):
        return find_table(read_workbook(data, sheet, decimal, notes), "row", notes), None
    if sheet is not None:
        raise ValueError("only an .xlsx workbook has sheets; leave out --sheet")
    rows, delimiter = read_delimited(data, encoding, notes)
    return find_table(rows, "line", notes), delimiter


def _select(
    table: Table,
    names: list[str],
    axis: int,
    groups: str | None,
    exclude: list[str],
    notes: list[str],
) -> tuple[Grid, list[str] | None]:
    """The cells that may hold measurements, and the cells that hold group labels."""
    header, kind = table.header, _KINDS[axis]
    dropped: tuple[set[int], set[int]] = (set(), {0} if axis == _ROWS else set())
    labels = None
    if groups is not None:
        found = positions(groups, names) or positions(groups, names, any_case=True)
        if len(found) > 1:
            raise ValueError(
                f"--groups: {len(found)} {kind}s are named {quote(groups)}; rename all but one"
            )
        if found:
            dropped[axis].add(found[0])
            if axis == _ROWS:
                labels = table.rows[found[0]].cells
            else:
                labels = [row.cell(found[0]) for row in table.rows]
        elif axis == _ROWS and positions(groups, header[:1]):
            labels = header
        else:
            hint = _orientation_hint(groups, table, axis)
            raise not_found("--groups", groups, names, kind, hint)
    if labels is not header:
        check_header(table, notes)

    for name in exclude:
        if found := positions(name, names):
            dropped[axis].update(found)
        elif found := positions(name, header):
            # Annotations such as gene length sit beside the samples and look like one.
            dropped[_COLUMNS].update(found)
        else:
            known = names if axis == _COLUMNS else names + header
            raise not_found("--exclude", name, known, kind, _orientation_hint(name, table, axis))

    if axis == _COLUMNS:
        _reject_summary(table)
    rows = [i for i in range(len(table.rows)) if i not in dropped[_ROWS]]
    columns = [i for i in range(len(header)) if i not in dropped[_COLUMNS]]
    return Grid(table, rows, columns), labels


def _reject_summary(table: Table) -> None:
    names = [row.cell(0) for row in table.rows]
    # Rows such as SD and n may follow it. The word is an ordinary label if other rows have it too.
    for name, row in zip(names[-_SUMMARY_ROWS:], table.rows[-_SUMMARY_ROWS:], strict=True):
        if name.lower().rstrip(":") in _SUMMARIES and names.count(name) == 1:
            raise ValueError(
                f"{table.unit} {row.line} ({quote(name)}) looks like a summary of the rows above; "
                "remove every summary, or rename it if it is an observation"
            )


def _orientation_hint(name: str, table: Table, axis: int) -> str:
    if axis == _COLUMNS and positions(name, [row.cell(0) for row in table.rows]):
        return "a row has that name, so try --variables-in-rows"
    if axis == _ROWS and positions(name, table.header):
        return "a column has that name, so try without --variables-in-rows"
    return ""


def _set_aside(grid: Grid, names: list[str], axis: int, notes: list[str]) -> None:
    """Drop empty margins, the index, text and blanks, none of which are measurements."""
    header = grid.table.header
    grid.drop(_COLUMNS, [i for i in grid.empty(_COLUMNS) if not header[i]])
    if axis == _COLUMNS:
        first_named = next((i for i, name in enumerate(header) if not is_unnamed(name)), 0)
        if index := [i for i in grid.columns if i < first_named]:
            grid.drop(_COLUMNS, index)
            notes.append(f"set aside unnamed column {index[0] + 1} as row names or numbers")
    else:
        grid.drop(_ROWS, [i for i in grid.empty(_ROWS) if not names[i]])

    parts = []
    for side in (_COLUMNS, _ROWS) if axis == _ROWS else (_COLUMNS,):
        if text := grid.text(side):
            grid.drop(side, text)
            titles = header if side == _COLUMNS else names
            shown = [titles[i] or _position(grid.table, side, i) for i in text]
            parts.append(f"{count(len(text), 'text ' + _KINDS[side])}: {listing(shown)}")
    if parts:
        notes.append("set aside " + "; and ".join(parts))

    # A row of units or a spacer is no observation, and would put a gap in every variable.
    if blank := grid.empty(1 - axis):
        grid.drop(1 - axis, blank)
        shown = [_position(grid.table, 1 - axis, i) for i in blank]
        notes.append(
            f"set aside {count(len(blank), 'observation')} with no values: {listing(shown)}"
        )
    if unused := [names[i] for i in grid.empty(axis)]:
        notes.append(f"found {count(len(unused), 'variable')} with no values: {listing(unused)}")


def _position(table: Table, axis: int, index: int) -> str:
    return f"column {index + 1}" if axis == _COLUMNS else f"{table.unit} {table.rows[index].line}"


def _assemble(
    grid: Grid, names: list[str], axis: int, labels: list[str] | None, notes: list[str]
) -> Dataset:
    values = grid.values[np.ix_(grid.rows, grid.columns)]
    if np.isnan(values).all():
        raise ValueError(
            f"no {_KINDS[axis]} of numbers is left to test; the file needs one header "
            f"{grid.table.unit} with numbers below it"
        )
    variables, observations = grid.columns, grid.rows
    if axis == _ROWS:
        variables, observations, values = observations, variables, values.T
    if unnamed := [_position(grid.table, axis, i) for i in variables if not names[i]]:
        notes.append(f"variables without a name are called {listing(unnamed)}")
    kept = distinct_names([names[i] or _position(grid.table, axis, i) for i in variables], notes)
    groups = None if labels is None else group_labels([labels[i] for i in observations], notes)
    return Dataset(kept, np.ascontiguousarray(values), groups, notes)
