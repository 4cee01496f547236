"""Every statistic straight from its definition, by listing the partitions. Slow on purpose."""

import itertools
import math
from fractions import Fraction

import numpy as np

from ddpstat._schemes import Groups, Pairs


def scheme_of(sample):
    return Groups(sample) if sample[1:] else Pairs(*sample)


def ranks(values):
    return np.argsort(np.argsort(values))


def cuts_for(values, atoms=None):
    """The ranks that a cut may precede: block ends, thinned to `atoms` evenly spaced ones."""
    ends = np.cumsum(np.unique(values, return_counts=True)[1])
    if atoms is None or atoms >= len(ends):
        return list(ends[:-1])
    return [ends[i * len(ends) // atoms - 1] for i in range(1, atoms)]


def table_score(observed, score, min_expected=0):
    """The score of a contingency table. Empty rows and columns add nothing."""
    n = observed.sum()
    expected = np.outer(observed.sum(1), observed.sum(0)) / n
    if min_expected and expected.min() <= min_expected:
        return 0.0
    if score == "pearson":
        used = expected > 0
        return ((observed - expected)[used] ** 2 / expected[used]).sum()
    used = observed > 0
    ratio = (observed[used] * np.log(observed[used] / expected[used])).sum()
    if score == "lr":
        return ratio
    assert score == "miller-madow"
    return ratio - (used.sum() - used.any(0).sum() - used.any(1).sum() + 1) / 2


def cross_table(rows, columns, shape):
    table = np.zeros(shape)
    np.add.at(table, (rows, columns), 1)
    return table


def cells(values, cuts):
    return np.searchsorted(cuts, ranks(values), side="right")


def reduce(scores, aggregate, n):
    return max(scores) if aggregate == "max" else math.fsum(scores) / len(scores) / n


def ksample(values, groups, m, score="lr", aggregate="sum", atoms=None):
    names, labels = np.unique(groups, return_inverse=True)
    scores = [
        table_score(cross_table(cells(values, cuts), labels, (m, len(names))), score)
        for cuts in itertools.combinations(cuts_for(values, atoms), m - 1)
    ]
    return reduce(scores, aggregate, len(values))


def adp(x, y, mx, my, score="lr", aggregate="sum", atoms=None, min_expected=0):
    rows = [cells(x, cuts) for cuts in itertools.combinations(cuts_for(x, atoms), mx - 1)]
    columns = [cells(y, cuts) for cuts in itertools.combinations(cuts_for(y, atoms), my - 1)]
    scores = [
        table_score(cross_table(row, column, (mx, my)), score, min_expected)
        for row in rows
        for column in columns
    ]
    return reduce(scores, aggregate, len(x))


def ddp_partition(x, y, points, score="lr", min_expected=0):
    points = list(points)
    rest = np.setdiff1d(np.arange(len(x)), points)
    rows = np.searchsorted(np.sort(x[points]), x[rest])
    columns = np.searchsorted(np.sort(y[points]), y[rest])
    m = len(points) + 1
    return table_score(cross_table(rows, columns, (m, m)), score, min_expected)


def ddp(x, y, m, score="lr", aggregate="sum", min_expected=0):
    scores = [
        ddp_partition(x, y, points, score, min_expected)
        for points in itertools.combinations(range(len(x)), m - 1)
    ]
    return reduce(scores, aggregate, len(x))


def distances(values):
    values = np.asarray(values, float).reshape(len(values), -1)
    return np.sqrt(((values[:, None] - values[None]) ** 2).sum(-1))


def hhg_table(near, other, i, j, score, min_expected=0):
    rest = np.setdiff1d(np.arange(len(near)), [i, j])
    table = cross_table(near[rest].astype(int), other[rest].astype(int), (2, 2))
    return table_score(table, score, min_expected)


def hhg(dx, dy, score="pearson", aggregate="sum", min_expected=0):
    scores = [
        hhg_table(dx[i] <= dx[i, j], dy[i] <= dy[i, j], i, j, score, min_expected)
        for i, j in itertools.permutations(range(len(dx)), 2)
    ]
    return max(scores) if aggregate == "max" else math.fsum(scores)


def hhg_ksample(dx, groups, score="pearson", aggregate="sum", min_expected=0):
    groups = np.asarray(groups)
    return hhg(dx, 1.0 * (groups[:, None] != groups), score, aggregate, min_expected)


def combined_pvalues(replicates, observed, how, exact=False):
    """The min-p or Fisher rule on all the replicates, with no thinning."""
    added = 0 if exact else 1

    def rank(rows):
        return np.column_stack(
            [
                len(column) - np.searchsorted(np.sort(column), values)
                for column, values in zip(replicates.T, rows.T, strict=True)
            ]
        )

    null = rank(replicates)
    null_least, null_logs = null.min(1), np.log(null).sum(1)
    counts = []
    for row in rank(observed) + added:
        extreme = null_logs <= np.log(row).sum() + 1e-11
        if how == "minp":
            extreme = (null_least < row.min()) | ((null_least == row.min()) & extreme)
        counts.append(extreme.sum())
    return (np.array(counts) + added) / (len(replicates) + added)


def pooled_values(values, strata):
    """(mid-rank - 1/2) / n within each stratum, as exact fractions."""
    values, strata = np.asarray(values), np.asarray(strata)
    pooled = []
    for value, stratum in zip(values, strata, strict=True):
        own = values[strata == stratum]
        pooled.append(Fraction(int((own < value).sum() + (own <= value).sum()), 2 * len(own)))
    return np.array(pooled)


def cells_of_values(values, m, atoms):
    """For each partition of the distinct values into m intervals, the interval of each point."""
    return [cells(values, cuts) for cuts in itertools.combinations(cuts_for(values, atoms), m - 1)]


def score_within(rows, columns, strata, score):
    """A table's score against its mean under shuffling within strata."""
    shape = rows.max() + 1, columns.max() + 1
    each = [cross_table(rows[strata == s], columns[strata == s], shape) for s in set(strata)]
    observed, expected = sum(each), sum(np.outer(t.sum(1), t.sum(0)) / t.sum() for t in each)
    if score == "pearson":
        return ((observed - expected)[expected > 0] ** 2 / expected[expected > 0]).sum()
    return (observed[observed > 0] * np.log(observed[observed > 0] / expected[observed > 0])).sum()


def ksample_within(values, groups, strata, m, score="lr", atoms=None):
    labels, strata = np.unique(groups, return_inverse=True)[1], np.asarray(strata)
    partitions = cells_of_values(pooled_values(values, strata), m, atoms)
    return np.mean([score_within(rows, labels, strata, score) for rows in partitions]) / len(labels)


def adp_within(x, y, strata, mx, my, score="lr", atoms=None):
    rows, columns = (
        cells_of_values(pooled_values(values, strata), m, atoms) for values, m in ((x, mx), (y, my))
    )
    scores = [score_within(r, c, np.asarray(strata), score) for r in rows for c in columns]
    return np.mean(scores) / len(x)


def shuffles(labels, strata):
    """Every distinct way to shuffle the labels within strata. All are equally likely."""
    labels, places = np.asarray(labels), [np.flatnonzero(strata == s) for s in np.unique(strata)]
    for parts in itertools.product(
        *(sorted(set(itertools.permutations(labels[p]))) for p in places)
    ):
        shuffled = labels.copy()
        shuffled[np.concatenate(places)] = np.concatenate(parts)
        yield shuffled


def exact_pvalue(statistics, labels, strata, how="minp"):
    """By listing every shuffle. `statistics` takes labels, and gives a value for each size."""
    null = np.array([statistics(shuffled) for shuffled in shuffles(labels, strata)])
    both = np.vstack([null, statistics(np.asarray(labels))])
    # Values that differ only by rounding are made equal.
    for column in both.T:
        ordered = np.sort(column)
        levels = ordered[np.append(True, np.diff(ordered) > 1e-11)]
        column[:] = levels.searchsorted(column, side="right")
    return combined_pvalues(both[:-1], both[-1:], how, exact=True)[0]
