"""Collecting a screen's rows: all of them, or only those that can still become discoveries."""

import tempfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from ddpstat._runtime.types import Array, Floats
from ddpstat._screening.tiles import Source

QValues = Callable[[Floats], Floats]


def row_type(rectangular: bool) -> np.dtype[Any]:
    counts = [("first", "i4"), ("second", "i4"), ("n", "i4")]
    numbers = [("statistic", "f8"), ("pvalue", "f8"), ("pvalue_error", "f8")]
    flags = [("at_floor", "?"), ("is_tail_estimate", "?")]
    return np.dtype([*counts, ("m_best", "i4", (2,) * rectangular), *numbers, *flags])


class AllRows:
    def __init__(self, source: Source, kind: np.dtype[Any]) -> None:
        self._source = source
        self._columns = {name: np.empty(source.count, kind[name]) for name in kind.names or ()}

    def add(self, rows: Array) -> None:
        places = self._source.place(rows["first"], rows["second"])
        for name, column in self._columns.items():
            column[places] = rows[name]

    def columns(self, qvalues: QValues) -> dict[str, Array]:
        return self._columns | {"qvalue": qvalues(self._columns["pvalue"])}


class Discoveries:
    """A q-value is never below its p-value, so larger p-values are dropped at once.

    Those that remain are still a share of all tests, so they wait in a file.
    """

    def __init__(self, source: Source, kind: np.dtype[Any], max_qvalue: float, file: IO[bytes]):
        self._source, self._kind, self._limit, self._file = source, kind, max_qvalue, file

    def add(self, rows: Array) -> None:
        self._file.write(rows[rows["pvalue"] <= self._limit].tobytes())

    def columns(self, qvalues: QValues) -> dict[str, Array]:
        self._file.seek(0)
        kept = [np.empty(0, self._kind)]
        while data := self._file.read(self._kind.itemsize << 18):
            rows = np.frombuffer(data, self._kind)
            kept.append(rows[qvalues(rows["pvalue"]) <= self._limit])
        rows = np.concatenate(kept)
        order = np.argsort(self._source.place(rows["first"], rows["second"]))
        columns = {name: rows[name][order] for name in self._kind.names or ()}
        return columns | {"qvalue": qvalues(columns["pvalue"])}


def waiting_room() -> IO[bytes]:
    return tempfile.SpooledTemporaryFile(1 << 22)
