"""The numbers in a table, and the words that lie among them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .cells import any_number, decimal_mark, has_two_readings, numbers, resembles_number
from .notes import quote
from .table import Table


class Grid:
    """The chosen cells of a table as numbers. Positions are always those of the table.

    Cells outside the chosen rows and columns are NaN, and so are words.
    """

    def __init__(self, table: Table, rows: Sequence[int], columns: Sequence[int]) -> None:
        self.table = table
        self.rows = list(rows)
        self.columns = list(columns)
        self.values = np.full((len(table.rows), len(table.header)), np.nan)
        self.words: dict[tuple[int, int], str] = {}

    def _cells(self, row: int) -> list[str]:
        cells = self.table.rows[row].cells
        return [cells[column] for column in self.columns]

    def find_decimal(self, delimiter: str) -> str:
        """The decimal mark of a text file, or an error if it could be either."""
        rows = self.table.rows
        # Semicolons come from places where 1.234 can be a whole number.
        doubtful = ".," if delimiter == ";" else ","
        if not any(mark in rows[row] for row in self.rows for mark in doubtful):
            return "."
        mark = decimal_mark(cell for row in self.rows for cell in self._cells(row))
        if mark is None:
            for row in self.rows:
                for column, cell in zip(self.columns, self._cells(row), strict=True):
                    if has_two_readings(cell) and cell[-4] in doubtful:
                        raise ValueError(f"{self._place(row, column)}: {_two_readings(cell)}")
        return mark or "."

    def parse(self, decimal: str, *, stated: bool) -> None:
        """Fill `values` and `words`."""
        columns = np.array(self.columns, dtype=np.intp)
        for row in self.rows:
            self.values[row, columns], words = numbers(self._cells(row), decimal, stated=stated)
            self.words.update(((row, self.columns[i]), word) for i, word in words.items())

    def text(self, axis: int) -> list[int]:
        """The rows (axis 0) or columns (axis 1) that hold text rather than measurements.

        Sample names may include a few numbers, while a measurement may repeat one word such
        as "low" many times. So distinct words must outnumber the numbers.
        """
        amounts = np.count_nonzero(~np.isnan(self.values), axis=1 - axis)
        distinct = defaultdict(set)
        for place, word in self.words.items():
            if resembles_number(word):
                amounts[place[axis]] += 1
            else:
                distinct[place[axis]].add(word)
        return sorted(index for index, words in distinct.items() if len(words) > amounts[index])

    def empty(self, axis: int) -> list[int]:
        """The rows (axis 0) or columns (axis 1) with neither numbers nor words."""
        blank = np.isnan(self.values).all(axis=1 - axis)
        blank[[place[axis] for place in self.words]] = False
        return [index for index in (self.rows, self.columns)[axis] if blank[index]]

    def drop(self, axis: int, indices: Sequence[int]) -> None:
        """Leave out some rows (axis 0) or columns (axis 1)."""
        gone = set(indices)
        chosen = (self.rows, self.columns)[axis]
        chosen[:] = [index for index in chosen if index not in gone]
        self.values.swapaxes(0, axis)[list(gone)] = np.nan
        self.words = {place: word for place, word in self.words.items() if place[axis] not in gone}

    def reject_words(self, axis: int, names: Sequence[str]) -> None:
        """Stop at the first word. The variables lie along `axis` and have these `names`."""
        if not self.words:
            return
        (row, column), word = next(iter(self.words.items()))
        name = names[(row, column)[axis]]
        if word == self.table.header[column]:
            problem = f"{quote(word)} repeats the header; remove that {self.table.unit}"
        elif has_two_readings(word):
            problem = _two_readings(word)
        elif any_number(word) is not None:
            mark = "," if word.rfind(",") > word.rfind(".") else "."
            problem = (
                f"{quote(word)} has another decimal mark than expected; "
                f"use one mark throughout, or give --decimal '{mark}'"
            )
        else:
            problem = f"{quote(word)} is not a number; correct it, or write NA if it is missing"
            if name:
                problem += f", or give --exclude {name!r}"
            # With variables in rows, the word may belong to an annotation such as the chromosome.
            if (title := self.table.header[column]) and title != name:
                problem += f"; if that column is not a sample, give --exclude {title!r} instead"
        total = f" ({len(self.words)} such cells in all)" if len(self.words) > 1 else ""
        raise ValueError(f"{self._place(row, column)}: {problem}{total}")

    def _place(self, row: int, column: int) -> str:
        name = self.table.header[column]
        place = f"{self.table.unit} {self.table.rows[row].line}, column {column + 1}"
        return f"{place} ({quote(name)})" if name else place


def _two_readings(cell: str) -> str:
    return (
        f"{quote(cell)} could be {cell.replace(',', '.')} or {cell[:-4]}{cell[-3:]}; "
        "give the decimal mark with --decimal '.' or --decimal ','"
    )
