"""Collecting a screen's rows: all of them, or only those that its options keep."""

import abc
import contextlib
import enum
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

import numpy as np

from ddpstat._runtime.limits import check_feasible, exceeds_memory
from ddpstat._runtime.types import Array, Floats, Ints, Mask
from ddpstat._runtime.warnings import CostWarning, warn
from ddpstat._screening.questions.base import Question
from ddpstat._screening.questions.pairs import PairQuestion
from ddpstat._screening.settings import NUMBERS, Settings
from ddpstat._screening.strongest import Strongest

# From p-values and the `second` of their tests.
QValues = Callable[[Floats, Ints], Floats]
# `Keeper.may_keep`
MayKeep = Callable[[Ints, Ints, Floats, Floats, Floats], Mask]

ROW_BYTES = 118
# So many tests show what share of all will be kept.
LEAST_TO_PROJECT = 50_000
# These serve the run, and are not part of a result.
NOTES = ("reason", "exact", "table", "others")


class Reason(enum.IntEnum):
    """Why a test was skipped."""

    NONE = 0
    CONSTANT = 1
    TOO_SHORT = 2
    MISSING = 3
    FEW_VALUES = 4
    EMPTY_GROUP = 5


def skipped(kind: np.dtype[Any], first: Ints, second: Any, n: Any, reason: Any) -> Array:
    rows = np.zeros(len(first), kind)
    rows["first"], rows["second"], rows["n"], rows["reason"] = first, second, n, reason
    for name in NUMBERS:
        rows[name] = np.nan
    return rows


def tests_of(rows: Array) -> Ints:
    """How many tests each row stands for."""
    return np.add(rows["others"], 1, dtype=np.int64)


def _fields(kind: np.dtype[Any]) -> list[str]:
    return [name for name in kind.names or () if name not in NOTES]


class Keeper(abc.ABC):
    """Takes rows in any order, and gives the columns of those that it keeps, in input order."""

    def __init__(self, question: Question, settings: Settings) -> None:
        self._question, self._settings, self._kind = question, settings, settings.row_type

    def may_keep(
        self, first: Ints, second: Ints, trend: Floats, least: Floats, most: Floats
    ) -> Mask:
        """False for tests that will not be kept, whatever their p-values.

        Each strength lies between `least` and `most`. Any thread may ask, but a test may have a
        `least` above minus infinity only once.
        """
        return self._has_little(trend)

    def _has_little(self, trend: Floats) -> Mask:
        limit = self._settings.max_trend
        return np.ones(len(trend), bool) if limit is None else abs(trend) <= limit

    @abc.abstractmethod
    def add(self, rows: Array) -> None: ...

    @abc.abstractmethod
    def columns(self, qvalues: QValues) -> dict[str, Array]: ...

    def _columns_of(self, parts: Iterable[Array], qvalues: QValues) -> dict[str, Array]:
        kept, limit = [np.empty(0, self._kind)], self._settings.max_qvalue or 1
        kept += [rows.compress(qvalues(rows["pvalue"], rows["second"]) <= limit) for rows in parts]
        rows = np.concatenate(kept)
        kept.clear()
        order = np.argsort(self._question.place(rows["first"], rows["second"]))
        columns = {name: rows[name][order] for name in _fields(self._kind)}
        return columns | {"qvalue": qvalues(columns["pvalue"], columns["second"])}


class AllRows(Keeper):
    def __init__(self, question: Question, settings: Settings) -> None:
        super().__init__(question, settings)
        kind = self._kind
        self._columns = {name: np.empty(question.count, kind[name]) for name in _fields(kind)}

    def add(self, rows: Array) -> None:
        places = self._question.place(rows["first"], rows["second"])
        for name, column in self._columns.items():
            column[places] = rows[name]

    def columns(self, qvalues: QValues) -> dict[str, Array]:
        return self._columns | {"qvalue": qvalues(self._columns["pvalue"], self._columns["second"])}


class Filtered(Keeper):
    """A q-value is never below its p-value, so larger p-values are dropped at once.

    Those that remain are still a share of all tests, so they wait in a file.
    """

    def __init__(self, question: Question, settings: Settings, file: IO[bytes]) -> None:
        super().__init__(question, settings)
        self._file, self._seen, self._likely, self._warned = file, 0, 0, settings.request.force

    def add(self, rows: Array) -> None:
        limit = self._settings.max_qvalue or 1
        small = rows["pvalue"] <= limit
        kept = rows.compress(small & self._has_little(rows["trend"]))
        self._file.write(kept.tobytes())
        # If a share s of the p-values is under the limit, discoveries are under s times the limit.
        tests = tests_of(rows)
        cut = limit * np.average(small, weights=tests) if limit < 1 and len(rows) else 1
        self._likely += int((kept["pvalue"] <= cut).sum())
        self._seen += int(tests.sum())
        if self._seen >= LEAST_TO_PROJECT and not self._warned:
            expected = self._likely * self._question.count // self._seen
            if exceeds_memory(memory := 2 * ROW_BYTES * expected):
                self._warned = True
                warn(
                    f"to judge by its first {self._question.noun}, this screen will keep about"
                    f" {expected:,} rows, which take {memory / 1e9:,.1f} GB: more than memory"
                    f" holds. Use {self._question.fewer_rows}",
                    CostWarning,
                )

    def columns(self, qvalues: QValues) -> dict[str, Array]:
        self._file.seek(0)
        chunks = iter(lambda: self._file.read(self._kind.itemsize << 18), b"")
        return self._columns_of((np.frombuffer(data, self._kind) for data in chunks), qvalues)


class Top(Keeper):
    """`max_trend` applies first, then `top`, then `max_qvalue`."""

    def __init__(self, question: PairQuestion, settings: Settings, top: int) -> None:
        super().__init__(question, settings)
        self._strongest = Strongest(question, self._kind, top)

    def may_keep(
        self, first: Ints, second: Ints, trend: Floats, least: Floats, most: Floats
    ) -> Mask:
        if self._settings.max_trend is not None:
            flat = self._has_little(trend)
            least, most = np.where(flat, least, np.nan), np.where(flat, most, np.nan)
        self._strongest.note(first, second, least)
        return self._strongest.may_keep(first, second, most)

    def add(self, rows: Array) -> None:
        rows = rows.compress(~np.isnan(rows["strength"]))
        strong = self._strongest.may_keep(rows["first"], rows["second"], rows["strength"])
        self._strongest.add(rows.compress(strong & self._has_little(rows["trend"])))

    def columns(self, qvalues: QValues) -> dict[str, Array]:
        return self._columns_of([self._strongest.rows()], qvalues)


@contextlib.contextmanager
def keeper(question: Question, settings: Settings) -> Iterator[Keeper]:
    top, force = settings.top, settings.request.force
    if top and isinstance(question, PairQuestion):
        rows = min(question.count, top * sum(matrix.count for matrix in question.matrices))
        work = f"keeping up to {rows:,} rows"
        check_feasible(work, 0, 4 * ROW_BYTES * rows, "a smaller top (--top)", force)
        yield Top(question, settings, top)
    elif settings.pooled or (settings.kept_qvalue is None and settings.max_trend is None):
        # A pooled q-value can be below its p-value, so no row can be dropped before the end.
        work = f"keeping {question.count:,} rows"
        check_feasible(work, 0, ROW_BYTES * question.count, question.fewer_rows, force)
        yield AllRows(question, settings)
    else:
        with tempfile.SpooledTemporaryFile(1 << 22) as file:
            yield Filtered(question, settings, file)


class Candidates:
    """Holds back the candidates, since most are beaten before their true values are needed."""

    def __init__(
        self, keeper: Keeper, most: int, complete: Callable[[list[Array]], Iterable[Array]]
    ) -> None:
        self._keeper, self._most, self._complete = keeper, most, complete
        self._parts: list[Array] = []

    def sift(self, rows: Array) -> Array:
        """Returns the other rows."""
        if not (waiting := rows["others"] < 0).any():
            return rows
        self._parts.append(rows.compress(waiting))
        if sum(map(len, self._parts)) > 2 * self._most:
            self.settle(self._most)
        return rows.compress(~waiting)

    def settle(self, held: int = 0) -> None:
        """Drop those that are beaten. If over `held` remain, the keeper gets their whole rows."""
        if not self._parts:
            return
        rows = np.concatenate(self._parts)
        names, unknown = (rows["first"], rows["second"]), np.full(len(rows), -np.inf)
        rows = rows.compress(
            self._keeper.may_keep(*names, rows["trend"], unknown, rows["strength"])
        )
        self._parts = [rows] if len(rows) <= held else []
        if not self._parts:
            for whole in self._complete(np.array_split(rows, len(rows) // 8192 + 1)):
                self._keeper.add(whole)


class AtFloor:
    """The rows at the floor. If they may go deeper, they are held back from the keeper.

    If not, only the closing remarks need them, and one row stands for all that are like it.
    """

    def __init__(self, question: Question, kind: np.dtype[Any], hold: bool) -> None:
        self._question, self._hold, self._held = question, hold, [np.empty(0, kind)]
        self._examples: dict[tuple[int, int], Array] = {}
        self._times = Counter[tuple[int, int]]()

    def sift(self, rows: Array) -> Array:
        """Returns the rows that are final."""
        floored = rows["at_floor"]
        if not floored.any():
            return rows
        if self._hold:
            self._held.append(rows.compress(floored))
            return rows.compress(~floored)
        # A stored table has one floor, so in one family its rows there have one q-value.
        places = np.flatnonzero(floored)
        tables, families = rows["table"][places], self._question.families(rows["second"][places])
        keys, tests = tables.astype(np.int64) << 32 | families, tests_of(rows)
        for key in keys[:1].tolist() if (keys == keys[0]).all() else np.unique(keys).tolist():
            alike, name = places[keys == key], divmod(key, 1 << 32)
            self._examples.setdefault(name, rows[alike[:1]])
            self._times[name] += int(tests[alike].sum())
        return rows

    def held(self) -> Array:
        """In input order."""
        rows, self._held = np.concatenate(self._held), self._held[:1]
        return rows[np.argsort(self._question.place(rows["first"], rows["second"]))]

    def remaining(self, settled: Array) -> tuple[Array, Ints]:
        """The rows that end at the floor, and how many each stands for, the most first."""
        settled, common = settled[settled["at_floor"]], self._times.most_common()
        rows = np.concatenate([*(self._examples[name] for name, _ in common), settled])
        return rows, np.array([times for _, times in common] + [1] * len(settled), int)
