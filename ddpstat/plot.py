"""Pictures of results and of where a dependence lies. Each function takes and returns axes."""

from typing import Any

import numpy as np

from ddpstat._data import inputs
from ddpstat._data.ranking import Ranked
from ddpstat._inference.results import Result
from ddpstat._runtime.checks import check_count
from ddpstat._runtime.extras import require
from ddpstat._runtime.types import Floats, Ints
from ddpstat._screening.result import ScreenResult
from ddpstat._statistics.axis import Axis

__all__ = ["dependence", "groups", "pvalues", "screen"]

_PIXELS = 200
_MOST_POINTS = 3000


def pvalues(result: Result, *, ax: Any = None) -> Any:
    """The p-value of each partition size, and the test's own. A large best m means fine detail.

    Examples
    --------
    >>> from ddpstat import ksample_test
    >>> pvalues(ksample_test([1, 2, 8, 9, 10], [3, 4, 5, 6, 7])).get_xlabel()
    'partition size m'
    """
    if not isinstance(result, Result):
        raise TypeError(f"this draws the Result of one test, not a {type(result).__name__}")
    if np.isnan(result.pvalue):
        raise ValueError("the result is NaN, so it has no p-values to draw")
    ax = _axes(ax)
    if result.m.ndim == 1:
        ax.plot(result.m, result.pvalues, "o-", markersize=4, label="each size")
        ax.set_xlabel("partition size m")
    else:
        for mx in np.unique(result.m[:, 0]):
            own = result.m[:, 0] == mx
            ax.plot(
                result.m[own, 1], result.pvalues[own], "o-", markersize=4, label=f"$m_x$ = {mx}"
            )
        ax.set_xlabel("partition size $m_y$")
    floor = " (the table's floor)" * result.at_floor
    ax.axhline(result.pvalue, color="0.3", linestyle="--", label=f"p = {result.pvalue:.2g}{floor}")
    ax.set(yscale="log", ylabel="p-value", ylim=(None, 1))
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend(fontsize="small")
    return ax


def dependence(
    x: Any, y: Any, *, m: int | tuple[int, int] | None = None, rng: Any = None, ax: Any = None
) -> Any:
    """The points by rank, over the ratio of observed to expected counts around each place.

    The ratio is the mean over all m by m partitions, for the cell that holds the place. `m` is
    the root of N by default, up to 20, or may be a pair (m_x, m_y). Missing values are left out,
    and `rng` breaks ties.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 50)
    >>> dependence(x, np.sin(5 * x), m=6).get_xlabel()
    'rank of x'
    """
    (x_values, x_missing), (y_values, y_missing) = inputs.paired(x, y)
    used, rng = ~(x_missing | y_missing), np.random.default_rng(rng)
    ranks = [np.argsort(Ranked.of(values[used], rng).order) for values in (x_values, y_values)]
    n = len(ranks[0])
    (across, x_kernel), (up, y_kernel) = (
        _smoother(n, size) for size in (m if isinstance(m, tuple) and len(m) == 2 else (m, m))
    )
    ratio = n * x_kernel @ np.histogram2d(ranks[0], ranks[1], bins=[across, up])[0] @ y_kernel
    ax = _axes(ax)
    mesh = ax.pcolormesh(
        across + 0.5,
        up + 0.5,
        np.maximum(ratio.T, 1e-3),
        norm=require("matplotlib.colors", "plot").LogNorm(1 / 4, 4),
        cmap="RdBu_r",
        rasterized=True,
    )
    bar = ax.figure.colorbar(mesh, ax=ax, extend="both", label="observed / expected")
    bar.set_ticks([1 / 4, 1 / 2, 1, 2, 4], labels=["1/4", "1/2", "1", "2", "4"])
    bar.minorticks_off()
    shown = rng.permutation(n)[:_MOST_POINTS]
    ax.scatter(ranks[0][shown] + 1, ranks[1][shown] + 1, s=min(12, 1500 / len(shown)), c="black")
    ax.set(xlabel=f"rank of {_name(x, 'x')}", ylabel=f"rank of {_name(y, 'y')}", aspect="equal")
    return ax


def groups(
    *samples: Any, groups: Any = None, m: int | None = None, rng: Any = None, ax: Any = None
) -> Any:
    """For each group, the ratio of observed to expected counts along the ranks, over its points.

    The data are given as to ``ksample_test``, and the options as to `dependence`.

    Examples
    --------
    >>> ax = groups([1, 2, 8, 9], [4, 5, 6], m=3)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['sample 1', 'sample 2']
    """
    (values, missing), (codes, names) = inputs.pooled(samples, groups)
    used = ~missing & (codes >= 0)
    labels = codes[used][Ranked.of(values[used], np.random.default_rng(rng)).order]
    bounds, kernel = _smoother(len(labels), m)
    ax = _axes(ax)
    for row, code in enumerate(np.unique(labels), 1):
        ranks = np.flatnonzero(labels == code)
        ratio = len(labels) / len(ranks) * kernel @ np.histogram(ranks, bounds)[0]
        (line,) = ax.plot((bounds[:-1] + bounds[1:] + 1) / 2, ratio, label=str(names[code]))
        ranks = ranks[:: len(labels) // _MOST_POINTS + 1]
        ax.scatter(ranks + 1, np.full(len(ranks), -0.1 * row), marker="|", color=line.get_color())
    ax.axhline(1, color="0.6", linewidth=0.8, zorder=0)
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= ax.get_ylim()[1]])
    ax.set(xlabel=f"rank of {_name(samples[0], 'value')}", ylabel="observed / expected")
    ax.legend(fontsize="small")
    return ax


def screen(result: ScreenResult, *, level: float = 0.05, ax: Any = None) -> Any:
    """A screen's p-values against those expected if nothing were dependent, with its discoveries.

    Examples
    --------
    >>> from ddpstat import screen_pairs
    >>> screen(screen_pairs(np.random.default_rng(0).normal(size=(7, 5)))).get_title()
    '0 of 10 tests have q ≤ 0.05'
    """
    if not isinstance(result, ScreenResult):
        raise TypeError(f"this draws a ScreenResult, not a {type(result).__name__}")
    level = min(level, result._max_qvalue)
    ordered = np.sort(result.pvalue[~np.isnan(result.pvalue)])
    found, ax = int((result.qvalue <= level).sum()), _axes(ax)
    # On a log scale, all but the smallest p-values would fall on each other.
    places = np.unique(np.geomspace(1, len(ordered) or 1, _MOST_POINTS).round().astype(int))
    places = places[places <= len(ordered)]
    expected, observed = np.log10((result.n_tests + 1) / places), -np.log10(ordered[places - 1])
    for own, color, label in (
        (places > found, "0.5", "others"),
        (places <= found, "C3", "discoveries"),
    ):
        ax.scatter(expected[own], observed[own], s=12, color=color, label=label)
    ax.axline((0, 0), slope=1, color="0.3", linewidth=0.8, label="no dependence")
    if result.at_floor.any():
        floor = -np.log10(result.pvalue[result.at_floor].min())
        ax.axhline(floor, color="0.3", linestyle=":", label="the table's floor")
    ax.set(xlabel="expected $-\\log_{10} p$", ylabel="observed $-\\log_{10} p$")
    ax.set_title(f"{found:,} of {result.n_tests:,} tests have q ≤ {level:g}")
    ax.legend(fontsize="small", loc="lower right")
    return ax


def _axes(ax: Any) -> Any:
    return require("matplotlib.pyplot", "plot").subplots()[1] if ax is None else ax


def _name(data: Any, default: str) -> str:
    name = getattr(data, "name", None)
    return default if name is None else str(name)


def _smoother(n: int, m: Any) -> tuple[Ints, Floats]:
    """The bounds of the pixels, and the mean of [two share an interval] / its width."""
    if n < 3:
        raise ValueError(f"too few points: a picture needs 3, and has {n}")
    m = min(max(int(n**0.5), 2), 20) if m is None else check_count("m", m, 2)
    if m > n:
        raise ValueError(f"m = {m} is out of range: {n} points allow m from 2 to {n}")
    axis = Axis.thinned(n, None, min(n, max(_PIXELS, 2 * m)))
    return axis.bounds, axis.pearson_kernel(m)
