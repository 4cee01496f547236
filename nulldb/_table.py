"""The public face of a table."""

import dataclasses
import functools
import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nulldb._curves import COMBINATIONS, Curves, Floats
from nulldb._key import TableKey
from nulldb._names import plain_resolution
from nulldb._search import Leeway
from nulldb._tabulate import tabulate


@dataclasses.dataclass(frozen=True, eq=False)
class Combined:
    """The result of `NullTable.combine`, with one entry for each row of statistics.

    Attributes
    ----------
    statistic : array
        The least p-value over sizes, or for Fisher minus the sum of their logs. With one size it
        is that size's own statistic.
    pvalue : array
        The p-value of `statistic`, which allows for the choice among sizes.
    pvalue_error : array
        The standard error of `pvalue`; 0 from an enumerated table.
    at_floor : array of bool
        The p-value is the smallest that the table can give, and is not 1.
    is_tail_estimate : array of bool
        The p-value comes from rare-event sampling.
    pvalues : array
        The p-value of each size.
    best : array of int
        The column with the strongest evidence.

    See Also
    --------
    NullTable.combine : The method that returns it.

    References
    ----------
    Heller, Heller, Kaufman, Brill and Gorfine (2016). Consistent distribution-free K-sample and
    independence tests for univariate random variables. JMLR 17(29), 1-54.

    Examples
    --------
    >>> import nulldb
    >>> table = nulldb.NullTable.from_replicates([[1, 1], [2, 3], [3, 2]])
    >>> table.combine([[9, 9]], "minp").at_floor
    array([ True])
    """

    statistic: Floats
    pvalue: Floats
    pvalue_error: Floats
    at_floor: NDArray[np.bool_]
    is_tail_estimate: NDArray[np.bool_]
    pvalues: Floats
    best: NDArray[np.intp]


class NullTable:
    """The null distribution of a statistic at each of its partition sizes. Large is extreme.

    Get one from `from_replicates`, `NullDB.find` or `ddpstat.null_table`.

    See Also
    --------
    NullDB : A directory of tables.
    ddpstat.null_table : The table of a test.

    References
    ----------
    Heller, Heller, Kaufman, Brill and Gorfine (2016). Consistent distribution-free K-sample and
    independence tests for univariate random variables. JMLR 17(29), 1-54.

    Examples
    --------
    >>> import nulldb
    >>> import numpy as np
    >>> table = nulldb.NullTable.from_replicates(np.arange(198).reshape(99, 2))
    >>> table.pvalues([[190, 500]])
    array([[0.05, 0.01]])
    >>> table.combine([[190, 500]], "minp").pvalue
    array([0.02])
    >>> table.quantile(0.5)
    array([98., 99.])
    """

    def __init__(self, _curves: Curves, _key: TableKey | None = None) -> None:
        self._curves = _curves
        self._key = _key or _curves.key
        place = {size: column for column, size in enumerate(_curves.key.sizes)}
        self._columns = [place[size] for size in self._key.sizes]
        self._views: dict[TableKey, NullTable] = {}
        self._floors: dict[str, float] = {}
        self._bars: dict[str, Floats] = {}

    @classmethod
    def from_replicates(
        cls, replicates: ArrayLike, *, key: TableKey | None = None, exact: bool = False
    ) -> "NullTable":
        """Tabulate statistics that were drawn under the null.

        Parameters
        ----------
        replicates : array-like
            B rows, with one column for each partition size. Values that agree to 12 digits of a
            column's largest count as equal.
        key : TableKey, optional
            What they are resamples of. By default the columns are sizes 2, 3, ... of a statistic
            that is named after the resamples themselves.
        exact : bool, default False
            The rows are every arrangement, once each.

        Returns
        -------
        NullTable
            The table, in memory. `NullDB.add` stores it.
        """
        values = np.asarray(replicates, float)
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or not values.size:
            raise ValueError(f"replicates must be B rows of statistics, not shape {values.shape}")
        rows, width = values.shape
        if key is None:
            name = hashlib.sha256(np.ascontiguousarray(values).data).hexdigest()[:16]
            key = TableKey("custom", (0,), tuple((2 + j,) for j in range(width)), (("of", name),))
        if len(key.sizes) != width:
            raise ValueError(f"the key has {len(key.sizes)} sizes and the resamples {width}")
        tolerances = 1e-12 * np.maximum(values.max(0), -values.min(0))
        return cls(tabulate(key, rows, lambda j: values[:, j], tolerances, exact))

    @property
    def key(self) -> TableKey:
        """The statistic, the sample and the sizes that `pvalues` takes."""
        return self._key

    @property
    def id(self) -> str:
        """A hash of the stored table, to cite. Equal tables have equal ids."""
        return self._curves.id

    @property
    def n_resamples(self) -> int:
        """The number of resamples, B."""
        return self._curves.rows

    @property
    def exact(self) -> bool:
        """The resamples are all the arrangements that there are."""
        return self._curves.exact

    @property
    def min_pvalue(self) -> float:
        """The table resolves p-values this small, for each size and combination. 0 if exact."""
        tail = self._curves.tail
        return tail.min_pvalue if tail else plain_resolution(self.n_resamples, self.exact)

    @property
    def provenance(self) -> dict[str, Any]:
        """The seed, library version and date of the build."""
        return dict(self._curves.provenance)

    def __repr__(self) -> str:
        kind = "enumerated arrangements" if self.exact else "resamples"
        tail = f", tail to {self.min_pvalue:g}" if self._curves.tail else ""
        return f"<NullTable {self.id}: {self.key}, {self.n_resamples:,} {kind}{tail}>"

    def pvalues(self, statistics: ArrayLike) -> Floats:
        """The p-value of each statistic at its own size.

        Parameters
        ----------
        statistics : array-like
            One row or several, with a column for each of the table's sizes. NaN gives NaN.

        Returns
        -------
        array
            The p-values, in the shape given.
        """
        values = self._by_column(statistics)
        pvalues = self._curves.singles(self._columns, values)[1]
        pvalues[np.isnan(values)] = np.nan
        return pvalues.T.reshape(np.shape(statistics))

    def combine(self, statistics: ArrayLike, method: str = "minp") -> Combined:
        """One p-value for each row of statistics, over all its sizes.

        Parameters
        ----------
        statistics : array-like
            One row or several, with a column for each of the table's sizes. NaN gives NaN.
        method : {"minp", "fisher"}, default "minp"
            Judge a row by its least p-value, or by the product of its p-values.

        Returns
        -------
        Combined
            The p-values, with their errors and best sizes.
        """
        if method not in COMBINATIONS:
            raise ValueError(f"method must be 'minp' or 'fisher', not {method!r}")
        values = self._by_column(statistics)
        each, pvalue, tail_error = self._look_up(values, method)
        missing = np.isnan(values)
        if np.count_nonzero(missing):
            each[missing] = np.nan
            pvalue[missing.any(0)], tail_error[missing.any(0)] = np.nan, 0
        if len(values) == 1:
            statistic = values[0].copy()
        else:
            statistic = each.min(0) if method == "minp" else -np.log(each).sum(0)
        error = np.sqrt(pvalue * (1 - pvalue) * (0 if self.exact else 1 / self.n_resamples))
        estimated = tail_error > 0
        return Combined(
            statistic=statistic,
            pvalue=pvalue,
            pvalue_error=np.where(estimated, tail_error * pvalue, error)
            if self._curves.tail
            else error,
            at_floor=self._at_floor(pvalue, method),
            is_tail_estimate=estimated,
            pvalues=each.T,
            best=self._best(values, each),
        )

    def quantile(self, q: ArrayLike) -> Floats:
        """For each size, a value that at least a share `q` of the resamples do not exceed.

        Parameters
        ----------
        q : float or array-like
            Shares from 0 to 1.

        Returns
        -------
        array
            The shape of `q`, with a last axis for the sizes.
        """
        shares = np.asarray(q, float)
        if not np.all((shares >= 0) & (shares <= 1)):
            raise ValueError(f"q must lie between 0 and 1, not {q!r}")
        rows, counts = self.n_resamples, self._curves.counts
        knots = np.searchsorted(rows + 1 - counts, shares * rows * (1 - 1e-15))
        return np.moveaxis(self._curves.quantiles[self._columns][:, knots], 0, -1)

    def _serving(self, key: TableKey) -> "NullTable | None":
        """This table narrowed to the sizes of `key`, if it holds their combinations."""
        if key not in self._views:
            own = self._curves.key
            if key._family != own._family or not set(key.sizes) <= set(own.sizes):
                return None
            view = NullTable(self._curves, key)
            if len(key.sizes) > 1 and sorted(view._columns) not in self._curves.nests:
                return None
            self._views[key] = view
        return self._views[key]

    def _by_column(self, statistics: ArrayLike) -> Floats:
        values, width = np.asarray(statistics, float), len(self._columns)
        if values.shape[-1:] != (width,) and (width > 1 or values.ndim > 1):
            raise ValueError(
                f"the table has {width} sizes, one for each column, but the statistics have shape"
                f" {values.shape}"
            )
        return values.reshape(-1, width).T

    def _look_up(self, values: Floats, method: str) -> tuple[Floats, Floats, Floats]:
        ranks, each = self._curves.singles(self._columns, values)
        return each, *self._curves.combined(method, self._columns, values, ranks)

    def _floor(self, method: str) -> float:
        if method not in self._floors:
            beyond = np.full((len(self._columns), 1), np.inf)
            self._floors[method] = self._look_up(beyond, method)[1][0]
        return self._floors[method]

    def _at_floor(self, pvalues: Floats, method: str) -> NDArray[np.bool_]:
        # Where the arrangements are all alike, the floor is 1, and reaching it shows nothing.
        return (pvalues <= self._floor(method)) & (pvalues < 1)

    def _shortcuts(self, method: str) -> Floats:
        """For each size, the values that alone put a row in the tail, and at the floor."""
        if method not in self._bars:
            width, tail = len(self._columns), self._curves.tail
            bars = np.full((2, width, 1), np.inf)
            for place, knots in enumerate(tail.quantiles[self._columns] if tail else ()):
                alone = np.where(np.arange(width)[:, None] == place, knots[::4], -np.inf)
                _, pvalues, errors = self._look_up(alone, method)
                for bar, enough in zip(
                    bars, (errors > 0, pvalues <= self._floor(method)), strict=True
                ):
                    bar[place] = knots[::4][enough].min(initial=np.inf)
            self._bars[method] = bars
        return self._bars[method]

    def _combined_pvalues(
        self, statistics: Floats, method: str, leeway: Leeway | None = None
    ) -> tuple[Floats, Any]:
        curves, columns, values = self._curves, self._columns, self._by_column(statistics)
        in_tail, floored = ((values > bars).any(0) for bars in self._shortcuts(method))
        pvalues, doubtful = np.full(values.shape[1], self._floor(method)), np.zeros_like(floored)
        near, far = np.flatnonzero(~(in_tail | floored)), np.flatnonzero(in_tail & ~floored)
        own = values.take(near, 1)
        ranks = curves.ranks(columns, own, leeway)
        pvalues[near], from_tail = curves.combined(method, columns, own, ranks)
        if leeway:
            doubtful[near] = leeway.crossed | (from_tail > 0)
        if curves.tail:
            pvalues[far] = curves.far(curves.tail, method, columns, values.take(far, 1), leeway)[0]
            doubtful[far] = leeway.crossed if leeway else False
        at_floor = self._at_floor(pvalues, method)
        if leeway:
            # Larger statistics never give a larger p-value. So where the two ends of their range
            # give one p-value, all between give it too.
            rest = np.flatnonzero(doubtful)
            least = self._combined_pvalues(leeway.highest(values.take(rest, 1)).T, method)[0]
            pvalues[rest[least != pvalues.take(rest)]] = np.nan
        return pvalues, at_floor

    @functools.cached_property
    def _means(self) -> Floats:
        # The resamples that lie between two kept ranks count at the middle of their values.
        knots, steps = self._curves.quantiles[self._columns], -np.diff(self._curves.counts)
        between = (knots[:, 1:] + knots[:, :-1]) / 2 * (steps - 1)
        return (knots.sum(1) + between.sum(1)) / self.n_resamples

    @functools.cached_property
    def _landmarks(self) -> Floats:
        return self.quantile([0.5, 0.99])

    def _best(self, values: Floats, each: Floats) -> NDArray[np.intp]:
        best = each.argmin(0)
        least = ~(each > each.min(0))
        if np.count_nonzero(least) > len(best):
            # Sizes share a p-value mostly at the floor, where the distance past the null decides.
            tied = np.flatnonzero(least.sum(0) > 1)
            middle, high = self._landmarks
            reach = high - middle + self._curves.tolerances[self._columns]
            past = (values[:, tied].T - middle) / np.maximum(reach, 1e-300)
            best[tied] = np.where(least[:, tied].T, past.round(9), -np.inf).argmax(1)
        return best


def narrowed(table: NullTable, key: TableKey) -> NullTable | None:
    """`table` with only the sizes of `key`, or None if it does not serve that key."""
    return table._serving(key)


def combined_pvalues(
    table: NullTable, statistics: Floats, method: str, leeway: Leeway | None = None
) -> tuple[Floats, Any]:
    """Only the `pvalue` and `at_floor` of `table.combine`, for statistics that are not NaN.

    The p-value is NaN where it is not the same throughout the `leeway`.
    """
    return table._combined_pvalues(statistics, method, leeway)


def floor_bars(table: NullTable, method: str) -> Floats:
    """For each size, a value above which a row is at the floor whatever its others, or infinity."""
    return table._shortcuts(method)[1, :, 0]


def means(table: NullTable) -> Floats:
    """The null mean at each size."""
    return table._means
