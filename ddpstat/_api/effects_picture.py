"""The picture of a screen's strength against its trend, for `plot.effects`."""

from typing import Any

import numpy as np

from ddpstat._data.annotations import nearest
from ddpstat._runtime.types import Floats, Ints, Mask
from ddpstat._screening.result import ScreenResult

MOST_POINTS = 3000
# How many discoveries are named: the strongest of all, and of those with little trend.
NAMED, NAMED_FLAT = 5, 3


def rows_of(result: ScreenResult, group: Any) -> tuple[Ints, str]:
    """The rows to draw, and the start of their title."""
    origin, tested = result._origin, ~np.isnan(result.pvalue)
    if origin is None:
        if group is not None:
            raise ValueError("group= goes only with the result of screen_markers")
        if tested.any() and np.isnan(result.trend).all():
            raise ValueError(
                "this screen has no trend, which needs two groups or a pair. For more groups, draw"
                " one group of screen_markers"
            )
        return np.flatnonzero(tested), ""
    names, other = origin.groups, "the rest"
    if origin.reference is not None:
        other = str(origin.reference)
        names = [name for name in names if str(name) != other]
    if group is None and len(names) > 1:
        raise ValueError(f"markers are drawn for one group=. {nearest('', names)}")
    group = names[0] if group is None else group
    matches = [name for name in names if name == group or str(name) == str(group)]
    if not matches:
        raise ValueError(f"group {group!r} is not one that was screened. {nearest(group, names)}")
    own = np.array([name == matches[0] for name in result.group], bool)
    if own.any() and not tested[own].any():
        raise ValueError(f"group {group!r} could not be tested, so it has nothing to draw")
    return np.flatnonzero(own & tested), f"{group} against {other}: "


def draw(result: ScreenResult, rows: Ints, title: str, level: float, ax: Any) -> Any:
    trend, strength = result.trend[rows], np.maximum(result.strength[rows], 0)
    found = result.qvalue[rows] <= level
    little = _little_trend(trend[~found], result.n[rows])
    flat = found & (abs(trend) < little)
    ax.axvspan(-little, little, color="0.94", zorder=0)
    for own, style in (
        (~found, {"s": 8, "color": "0.65", "label": "others"}),
        (found & ~flat, {"s": 12, "color": "C0", "label": "discoveries"}),
        (flat, {"s": 24, "color": "C1", "marker": "D", "label": "with little trend"}),
    ):
        shown = _thinned(own, strength)
        ax.scatter(trend[shown], strength[shown], linewidths=0, **style)
    # For a shift, strength grows as the square of trend, so on this scale shifts form a V.
    ax.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
    wide, high = 1.1 * np.nanmax(abs(trend), initial=little), 1.15 * strength.max(initial=0) or 1
    ax.set(xlim=(-wide, wide), ylim=(0, high), xlabel="trend", ylabel="strength")
    ax.locator_params(axis="x", nbins=6)
    ticks = [float(f"{high * share**2:.1g}") for share in (0, 0.1, 0.25, 0.45, 0.65, 0.8)]
    ax.set_yticks(ticks, labels=[f"{tick:g}" for tick in ticks])
    order = np.argsort(-strength, kind="stable")
    # The foot of the V is crowded, so the names of its points are lifted clear of it.
    lifts = dict.fromkeys(order[flat[order]][:NAMED_FLAT], 0.25)
    lifts |= dict.fromkeys(order[found[order]][:NAMED], 0.02)
    _annotate(ax, [((trend[i], strength[i]), _row_name(result, rows[i]), lifts[i]) for i in lifts])
    ax.set_title(f"{title}{found.sum():,} with q ≤ {level:g}", parse_math=False)
    ax.legend(fontsize="small", loc="lower right")
    return ax


def _little_trend(others: Floats, n: Ints) -> float:
    """The trend that chance gives. It depends on ties and group sizes, so the data show it best."""
    if len(others) >= 20:
        return float(np.nanquantile(abs(others), 0.9))
    return 2 / float(np.sqrt(n.max(initial=4)))


def _thinned(own: Mask, strength: Floats) -> Ints:
    """The strongest of these rows, and evenly spaced ones of the rest."""
    rows = np.flatnonzero(own)[np.argsort(-strength[own])]
    rest = rows[MOST_POINTS:]
    return np.append(rows[:MOST_POINTS], rest[:: len(rest) // (10 * MOST_POINTS) + 1])


def _row_name(result: ScreenResult, row: int) -> str:
    if hasattr(result, "variable"):
        return str(result.variable[row])
    return f"{result.first[row]} & {result.second[row]}"


def _annotate(ax: Any, points: list[tuple[tuple[float, float], str, float]]) -> None:
    """Name each point about so far above it, on a line of its own so that none covers another."""
    to_axes, ceiling = ax.transData + ax.transAxes.inverted(), 0.97
    wanted = [(to_axes.transform(point)[1] + lift, point, name) for point, name, lift in points]
    for place, (up, point, name) in enumerate(sorted(wanted, reverse=True)):
        up = min(max(up, 0.05 * (len(points) - place)), ceiling)
        ceiling, across = up - 0.05, to_axes.transform(point)[0]
        inward = -1 if across > 0.5 else 1
        ax.annotate(
            name,
            point,
            (across + 0.04 * inward, up),
            textcoords="axes fraction",
            ha="left" if inward > 0 else "right",
            va="center",
            fontsize="x-small",
            parse_math=False,
            arrowprops={"arrowstyle": "-", "color": "0.4", "linewidth": 0.5, "shrinkA": 0},
        )
