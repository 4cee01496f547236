"""Points with distances between them, laid out as the HHG kernels need."""

import dataclasses

import numpy as np

from ddpstat._kernels import _hhg
from ddpstat._runtime.parallel import check_stop, stop_flag
from ddpstat._runtime.types import Floats, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Space:
    """Rows of coordinates, or of distances. Points on a line are sorted, which `order` records."""

    points: Floats
    precomputed: bool
    order: Ints

    @classmethod
    def of(cls, data: Floats, rows: Ints, metric: str) -> "Space":
        if metric == "precomputed":
            return cls(data[np.ix_(rows, rows)], True, np.arange(len(rows)))
        order = np.argsort(data[rows, 0]) if data.shape[1] == 1 else np.arange(len(rows))
        return cls(data[rows[order]], False, order)

    @property
    def on_a_line(self) -> bool:
        return self.points.shape[1] == 1

    @property
    def constant(self) -> bool:
        return bool((self.points == self.points[0]).all())

    def distances(self, i: int) -> Floats:
        if self.precomputed:
            return self.points[i]
        offsets = self.points - self.points[i]
        if self.on_a_line:
            return np.abs(offsets[:, 0])
        # A power of two changes no digit, and keeps the squares from overflowing or vanishing.
        exponent = np.frexp(np.abs(offsets).max())[1]
        return np.ldexp(np.sqrt((np.ldexp(offsets, -exponent) ** 2).sum(1)), exponent)

    def ball(self, i: int, j: int) -> Floats:
        """The ball about i that reaches j: its ends on a line, or else its radius."""
        radius = self.distances(i)[j]
        return self.points[i] + [-radius, radius] if self.on_a_line else np.array([radius])

    def balls(self) -> Ints:
        balls = _hhg.balls(np.ascontiguousarray(self.points[:, 0]), stop_flag())
        check_stop()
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
