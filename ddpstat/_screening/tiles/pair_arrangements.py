"""The tiles of a screen of pairs that breaks ties at random."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ddpstat._data.column_ranks import Ranker
from ddpstat._data.layout import Layout, ranks_against
from ddpstat._kernels.ranks import _arrange, _midranks
from ddpstat._runtime.parallel import TASK_SECONDS
from ddpstat._runtime.types import Floats, Ints
from ddpstat._schemes import Pairs, Scheme
from ddpstat._screening.collect import Reason
from ddpstat._screening.questions.pairs import PairQuestion
from ddpstat._screening.tiles.arrangements import (
    ArrangementTiles,
    Batch,
    Evaluated,
    Skipped,
    Statistics,
    alike,
    evaluate,
)
from ddpstat._statistics import Statistic

PRODUCT_TILE = 512
MOST_PAIRS = 1 << 17
PAIRS_PER_TOP = 40


class PairArrangements(ArrangementTiles):
    def __init__(self, question: PairQuestion, rng: Any, top: int | None = None) -> None:
        self._question, self.ranker = question, Ranker(rng)
        ranked = [self.ranker.rank_all(matrix, question.rows) for matrix in question.matrices]
        self._x, self._y, self._whole = ranked[0], ranked[-1], question.layout.scheme
        self._strata = question.stratum_codes
        # Rough values spare work if few of the pairs can be kept.
        self._rough = top is not None and PAIRS_PER_TOP * top <= max(question.shape)

    def census(self) -> Counter[Scheme]:
        if all(ranked[:, 1].min(initial=0) >= 0 for ranked in (self._x, self._y)):
            return Counter({self._whole: self._question.count})
        census, n, strata = Counter[Scheme](), len(self._strata), self._strata.max() + 1
        side = max(1, min(int(1024 / strata**0.5), (1 << 22) // n))
        for i, j in self._question.corners(side, side):
            shared = _shared_rows(self._x[i : i + side], self._y[j : j + side], self._strata)
            if self._question.within and i == j:
                shared = shared[np.triu_indices(len(shared), 1)]
            if strata == 1:
                tally = np.bincount(shared.ravel())
                census.update({Pairs(int(k)): int(tally[k]) for k in np.flatnonzero(tally)})
            elif shared.size:
                for counts, members in alike(shared.reshape(-1, strata)):
                    census[Layout.of_pairs(counts).scheme] += len(members)
        return census

    def _products_seconds(self, statistic: Statistic | None) -> float | None:
        if statistic is None or statistic.scheme != self._whole or self._strata.any():
            return None
        return statistic.products_seconds(min(len(self._x), len(self._y)))

    def products(self, statistics: Statistics) -> Scheme | None:
        return None if self._products_seconds(statistics.get(self._whole)) is None else self._whole

    def seconds(self, statistic: Statistic) -> float:
        return self._products_seconds(statistic) or statistic.quick_seconds

    def tiles(self, statistics: Statistics, enough: float = math.inf) -> Iterator[PairTile]:
        """Where a rough value of the last size is above `enough`, it alone is computed."""
        products = self.products(statistics) is not None
        if products:
            height = width = min(PRODUCT_TILE, max(64, max(len(self._x), len(self._y)) // 4))
        else:
            seconds = max((each.quick_seconds for each in statistics.values()), default=1e-6)
            most = min(MOST_PAIRS, (1 << 25) // len(self._strata))
            height, width = self._question.tile_shape(
                max(1, min(int(2 * TASK_SECONDS / seconds), most))
            )
        for i, j in self._question.corners(height, width):
            yield PairTile(
                x_start=i,
                y_start=j,
                x=self._x[i : i + height],
                y=self._y[j : j + width],
                strata=self._strata,
                diagonal=self._question.within and i == j,
                products=products,
                rough=self._rough,
                enough=enough,
                statistics=statistics,
            )

    def true_values(self, statistic: Statistic, first: Ints, second: Ints) -> Floats:
        """What these pairs, which have nothing missing, get in a screen with no rough values."""
        route = statistic.route_for_pairs(rough=False)
        # The process that asks may have no such route, though the one that ran the tile had.
        evaluate = route.of_arrangements if route else statistic.evaluate
        values, step = [np.empty((0, len(statistic.sizes)))], (1 << 21) // statistic.n + 1
        for start in range(0, len(first), step):
            (x, i), (y, j) = (
                np.unique(each[start : start + step], return_inverse=True)
                for each in (first, second)
            )
            places = i.astype(np.int64), j.astype(np.int64)
            values.append(evaluate(_arrange.of_pairs(self._x[x], self._y[y], *places)[0]))
        return np.concatenate(values)


def _shared_rows(x: Ints, y: Ints, strata: Ints) -> Ints:
    """[i, j, s]: the rows of stratum s that variables i and j both have."""
    in_x, in_y = (1.0 * (ranked[:, 1] >= 0) for ranked in (x, y))
    each = [in_x[:, strata == s] @ in_y[:, strata == s].T for s in range(strata.max() + 1)]
    return np.stack(each, -1).astype(int)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class PairTile:
    x_start: int
    y_start: int
    x: Ints
    y: Ints
    strata: Ints
    diagonal: bool
    products: bool
    rough: bool
    enough: float
    statistics: Statistics

    def __call__(self) -> list[Batch]:
        wanted = np.ones((len(self.x), len(self.y)), bool)
        wanted = np.triu(wanted, 1) if self.diagonal else wanted
        batches: list[Batch] = []
        trends, n = self._trends(wanted), self.x.shape[2]
        whole = None if self.strata.any() else self.statistics.get(Pairs(n))
        if whole and (self.products or whole.route_for_pairs(rough=False)):
            x, y = (
                np.flatnonzero((ranked[:, 1].min(1) >= 0) & (ranked[:, 1].max(1) > 0))
                for ranked in (self.x, self.y)
            )
            if len(x) and len(y) > self.diagonal:
                batches.append(self._complete(whole, x, y, trends))
            if len(x) * len(y) == wanted.size:
                return batches
            wanted[np.ix_(x, y)] = False
        first, second = (each.astype(np.int64) for each in np.nonzero(wanted))
        step = max(1, (1 << 22) // max(n, 1))
        arranged = self._within_strata if self.strata.any() else self._one_by_one
        for start in range(0, len(first), step):
            i, j = first[start : start + step], second[start : start + step]
            for members, scheme, arrangements in arranged(i, j):
                pairs = self.x_start + i[members], self.y_start + j[members]
                if scheme not in self.statistics:
                    batches.append(Skipped(*pairs, scheme.n, Reason.TOO_SHORT))
                    continue
                trend = trends[i[members], j[members]]
                statistic = self.statistics[scheme]
                batches += evaluate(*pairs, statistic, arrangements, ~np.isnan(trend), trend)
        return batches

    def _complete(self, statistic: Statistic, x: Ints, y: Ints, trends: Floats) -> Evaluated:
        """The pairs of these variables, which vary and have nothing missing, all at once."""
        i, j = np.triu_indices(len(x), 1) if self.diagonal else np.indices((len(x), len(y)))
        i, j, orders, ranks = i.ravel(), j.ravel(), self.x[x, 0], _arrange.inverted(self.y[y, 0])
        first, second = x[i], y[j]
        names = self.x_start + first, self.y_start + second, statistic.scheme
        trend = trends.take(first * len(self.y) + second)
        if self.products:
            x_ranks = ranks if self.diagonal else _arrange.inverted(orders)
            return Evaluated(*names, statistic.all_pairs(x_ranks, ranks)[:, i, j].T, trend)
        if (route := statistic.route_for_pairs(rough=True) if self.rough else None) is None:
            route = statistic.route_for_pairs(rough=False)
            return Evaluated(*names, route.of_pairs(orders, ranks, self.diagonal), trend)
        values = route.settled_above(self.enough).of_pairs(orders, ranks, self.diagonal)
        shares = route.shares if self.enough < math.inf else None
        return Evaluated(*names, values, trend, route.ERROR, shares)

    def _trends(self, wanted: Ints) -> Floats:
        """[i, j]: Spearman's rho, or NaN where a variable is constant on the shared rows."""
        units = []
        for ranked in (self.x, self.y):
            centred = _midranks.centred(ranked, self.strata)
            lengths = np.sqrt((centred**2).sum(1, keepdims=True))
            units.append(centred / np.where(lengths > 0, lengths, np.nan))
        trends = units[0] @ units[1].T
        x_gaps, y_gaps = (ranked[:, 1].min(1) < 0 for ranked in (self.x, self.y))
        if x_gaps.any() or y_gaps.any():
            gaps = wanted & (x_gaps[:, None] | y_gaps)
            i, j = (each.astype(np.int64) for each in np.nonzero(gaps))
            trends[i, j] = _midranks.correlations(self.x, self.y, i, j, self.strata)
        return np.clip(trends, -1, 1)

    def _one_by_one(self, first: Ints, second: Ints) -> Iterator[tuple[Ints, Scheme, Ints]]:
        arrangements, sizes = _arrange.of_pairs(self.x, self.y, first, second)
        for n in np.unique(sizes).tolist():
            members = np.flatnonzero(sizes == n)
            rows = arrangements if len(members) == len(sizes) else arrangements[members]
            yield members, Pairs(n), rows[:, :n]

    def _within_strata(self, first: Ints, second: Ints) -> Iterator[tuple[Ints, Scheme, Ints]]:
        if min(self.x[:, 1].min(), self.y[:, 1].min()) >= 0:
            # With nothing missing, a variable has the same places in each of its pairs.
            layout = Layout.of_pairs(np.bincount(self.strata))
            x, y = (layout.in_places(ranked[:, 0], self.strata) for ranked in (self.x, self.y))
            arrangements = ranks_against(x[first], y[second], len(self.strata))
            yield np.arange(len(first)), layout.scheme, arrangements
            return
        for counts, members in alike(_shared_rows(self.x, self.y, self.strata)[first, second]):
            layout, x, y = Layout.of_pairs(counts), self.x[first[members]], self.y[second[members]]
            shared, placed = (x[:, 1] >= 0) & (y[:, 1] >= 0), []
            for order in (x[:, 0], y[:, 0]):
                kept = order[np.take_along_axis(shared, order, 1)].reshape(len(members), -1)
                placed.append(layout.in_places(kept, self.strata))
            yield members, layout.scheme, ranks_against(placed[0], placed[1], len(self.strata))
