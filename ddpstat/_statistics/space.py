"""Points with distances between them, laid out as the HHG kernels need."""

import dataclasses
import math

import numpy as np

from ddpstat._kernels import _hhg
from ddpstat._runtime.parallel import check_stop, stop_flag
from ddpstat._runtime.types import Array, Floats, Ints

# How many distances are searched for ties that round-off has broken.
_SEARCHED = 1 << 18
# Round-off leaves nothing between its own size and this many times as much.
_CLEARANCE = 32
# The round-off that earlier arithmetic, such as centring, may leave in a short distance.
_INHERITED = 1e-9


@dataclasses.dataclass(frozen=True, eq=False)
class Space:
    """Rows of coordinates, or of distances. Points on a line are sorted, which `order` records."""

    points: Floats
    precomputed: bool
    order: Ints
    origin: float = 0.0  # what was taken from the first coordinate
    round_off: float = 0.0  # distances that differ by no more than this are equal

    @classmethod
    def of(cls, data: Array, rows: Ints, metric: str) -> "Space":
        if metric == "precomputed":
            space = cls(data[np.ix_(rows, rows)], True, np.arange(len(rows)))
        else:
            points, origin = _coordinates(data[rows])
            order = np.argsort(points[:, 0]) if data.shape[1] == 1 else np.arange(len(rows))
            space = cls(points[order], False, order, origin)
        return dataclasses.replace(space, round_off=space._find_round_off())

    @property
    def on_a_line(self) -> bool:
        return self.points.shape[1] == 1

    @property
    def constant(self) -> bool:
        return bool((self.points == self.points[0]).all())

    def distances(self, i: int) -> Floats:
        distances = self._as_computed(i)
        if not self.round_off:
            return distances
        order = np.argsort(distances, kind="stable")
        rising = distances[order]
        new = np.concatenate([[True], rising[1:] > rising[:-1] + self.round_off])
        equalled = np.empty_like(distances)
        equalled[order] = rising[new][new.cumsum() - 1]
        return equalled

    def _as_computed(self, i: int) -> Floats:
        if self.precomputed:
            return self.points[i]
        offsets = self.points - self.points[i]
        if self.on_a_line:
            return np.abs(offsets[:, 0])
        # A power of two changes no digit, and keeps the squares from overflowing or vanishing.
        exponent = np.frexp(np.abs(offsets).max())[1]
        return np.ldexp(np.sqrt((np.ldexp(offsets, -exponent) ** 2).sum(1)), exponent)

    def _find_round_off(self) -> float:
        """The size of the errors that have set equal distances apart, or 0 if there are none.

        Distances between continuous values come close by chance too, and are left alone. Those
        gaps have every size, while the gaps that round-off opens lie far below all others.
        """
        points, n = self.points, len(self.points)
        if (points == np.rint(points)).all():
            return 0.0
        centres = np.linspace(0, n - 1, min(n, max(8, _SEARCHED // n))).astype(int)
        with np.errstate(invalid="ignore", over="ignore"):
            if self.on_a_line:
                rising = np.sort(np.abs(points[centres] - points[:, 0]))
            else:
                rising = np.sort([self._as_computed(i) for i in centres])
            gaps, single = np.diff(rising), (points.astype(np.float32) == points).all()
        gaps, lengths = gaps[gaps > 0], rising[rising > 0]
        if not len(lengths):
            return 0.0
        short = float(np.partition(lengths, len(lengths) // 10)[len(lengths) // 10])
        size = float(np.abs(points[np.isfinite(points)]).max())
        size *= 1 if self.precomputed else math.sqrt(points.shape[1])
        own = size * (2 * 2.0**-23 if single else 8 * 2.0**-52)

        def explains(error: float, least: int) -> bool:
            clear = _CLEARANCE * error
            if clear >= short or ((lengths > error) & (lengths <= clear)).any():
                return False
            within, beyond = gaps <= error, (gaps > error) & (gaps <= clear)
            return bool(within.sum() >= least + beyond.sum())

        # The wider comes first. A gap or two as wide as the inherited error may be chance.
        candidates = sorted([(own, 1), (_INHERITED * short, 3)], reverse=True)
        return next((error for error, least in candidates if explains(error, least)), 0.0)

    def ball(self, i: int, j: int) -> Floats:
        """The ball about i that reaches j: its ends on a line, or else its radius."""
        radius = self._as_computed(i)[j]
        if self.on_a_line:
            return self.origin + self.points[i] + [-radius, radius]
        return np.array([radius])

    def balls(self) -> Ints:
        """On a line, [i, j] is the range of points that are as near to i as j is."""
        if not self.round_off:
            balls = _hhg.balls(np.ascontiguousarray(self.points[:, 0]), stop_flag())
            check_stop()
            return balls
        balls = np.empty((len(self.points), len(self.points), 2), np.ushort)
        for i in range(len(self.points)):
            check_stop()
            distances = self.distances(i)
            balls[i, :, 0] = i + 1 - distances[i::-1].searchsorted(distances, side="right")
            balls[i, :, 1] = i + distances[i:].searchsorted(distances, side="right")
        return balls

    def by_distance(self) -> tuple[Ints, Ints]:
        """For each point, all points from near to far, and how many are as near as each."""
        order, reach = np.empty((2, len(self.points), len(self.points)), np.intc)
        for i in range(len(self.points)):
            check_stop()
            distances = self.distances(i)
            order[i] = np.argsort(distances, kind="stable")
            reach[i] = np.searchsorted(distances[order[i]], distances[order[i]], side="right")
        return order, reach

    def within(self) -> Ints:
        """[i, j]: how many points are as near to i as j is."""
        order, reach = self.by_distance()
        for places, counts in zip(order, reach, strict=True):
            counts[places] = counts.copy()
        return reach.copy()


def _coordinates(data: Array) -> tuple[Floats, float]:
    """Doubles with the same differences, and their first column's origin. Times are in µs."""
    if data.dtype.kind in "bf" or not len(data):
        return data.astype(float), 0.0
    # Doubles would round large integers, and nanoseconds, before they were subtracted.
    least = data.min(0)
    if data.dtype.kind in "mM":
        origin = least.astype(f"{data.dtype.kind}8[us]")
        return (data - origin) / np.timedelta64(1, "us"), float(origin[0].astype(np.int64))
    if max(-int(least.min()), int(data.max())) <= 2**53:
        return data.astype(float), 0.0
    return (data.astype(object) - least.astype(object)).astype(float), float(least[0])
