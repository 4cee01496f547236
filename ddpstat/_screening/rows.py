"""Collecting a screen's rows: all of them, or only those that can still become discoveries."""

import enum
import tempfile
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from ddpstat._runtime.types import Array, Floats, Ints
from ddpstat._screening.plans import Plan

# From p-values and the `second` of their tests.
QValues = Callable[[Floats, Ints], Floats]

NUMBERS = ("statistic", "pvalue", "pvalue_error", "strength", "trend", "pvalue_bound")
FLAGS = ("at_floor", "is_tail_estimate", "is_bound")
# These serve the run, and are not part of a result.
NOTES = ("reason", "exact", "table")


class Reason(enum.IntEnum):
    """Why a test was skipped."""

    NONE = 0
    CONSTANT = 1
    TOO_SHORT = 2
    MISSING = 3
    FEW_VALUES = 4
    SMALL_GROUP = 5


def row_type(rectangular: bool) -> np.dtype[Any]:
    counts = [(name, "<i4") for name in ("first", "second", "n", "table")]
    m_best = ("m_best", "<i4", (2,) if rectangular else ())
    flags = [(name, "?") for name in (*FLAGS, "exact")]
    return np.dtype(
        [*counts, m_best, *((name, "<f8") for name in NUMBERS), *flags, ("reason", "u1")]
    )


def skipped(kind: np.dtype[Any], first: Ints, second: Any, n: Any, reason: Any) -> Array:
    rows = np.zeros(len(first), kind)
    rows["first"], rows["second"], rows["n"], rows["reason"] = first, second, n, reason
    for name in NUMBERS:
        rows[name] = np.nan
    return rows


def _fields(kind: np.dtype[Any]) -> list[str]:
    return [name for name in kind.names or () if name not in NOTES]


class AllRows:
    def __init__(self, plan: Plan, kind: np.dtype[Any]) -> None:
        self._plan = plan
        self._columns = {name: np.empty(plan.count, kind[name]) for name in _fields(kind)}

    def add(self, rows: Array) -> None:
        places = self._plan.place(rows["first"], rows["second"])
        for name, column in self._columns.items():
            column[places] = rows[name]

    def columns(self, qvalues: QValues) -> dict[str, Array]:
        return self._columns | {"qvalue": qvalues(self._columns["pvalue"], self._columns["second"])}


class Discoveries:
    """A q-value is never below its p-value, so larger p-values are dropped at once.

    Those that remain are still a share of all tests, so they wait in a file.
    """

    def __init__(self, plan: Plan, kind: np.dtype[Any], max_qvalue: float, file: IO[bytes]):
        self._plan, self._kind, self._limit, self._file = plan, kind, max_qvalue, file

    def add(self, rows: Array) -> None:
        self._file.write(rows[rows["pvalue"] <= self._limit].tobytes())

    def columns(self, qvalues: QValues) -> dict[str, Array]:
        self._file.seek(0)
        kept = [np.empty(0, self._kind)]
        while data := self._file.read(self._kind.itemsize << 18):
            rows = np.frombuffer(data, self._kind)
            kept.append(rows[qvalues(rows["pvalue"], rows["second"]) <= self._limit])
        rows = np.concatenate(kept)
        order = np.argsort(self._plan.place(rows["first"], rows["second"]))
        columns = {name: rows[name][order] for name in _fields(self._kind)}
        return columns | {"qvalue": qvalues(columns["pvalue"], columns["second"])}


def waiting_room() -> IO[bytes]:
    return tempfile.SpooledTemporaryFile(1 << 22)
