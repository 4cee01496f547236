"""The simulated dependences and group differences of the power study."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Pair = tuple[Any, Any]


class Draws:
    """Each use of `u`, `z` or `s` is a fresh sample: uniform, standard normal, or a random sign."""

    def __init__(self, rng: np.random.Generator, n: int) -> None:
        self.rng, self.n = rng, n

    @property
    def u(self) -> Any:
        return self.rng.random(self.n)

    @property
    def z(self) -> Any:
        return self.rng.normal(size=self.n)

    @property
    def s(self) -> Any:
        return self.rng.choice([-1.0, 1.0], self.n)


class Shape(NamedTuple):
    draw: Callable[[Draws], Pair]
    paper: float | None = None  # the paper's power for DDP; None marks a shape as ours


def _curve(function: Callable[[Any], Any], noise: float) -> Callable[[Draws], Pair]:
    return lambda d: (x := d.u, function(x) + noise * d.z)


def _diamond(d: Draws) -> Pair:
    a, b = d.u, d.u
    return a - b, a + b


def _circles(d: Draws) -> Pair:
    angle = 2 * np.pi * d.u
    return (
        d.s + np.sqrt(2) * np.cos(angle) + 0.05 * d.z,
        d.s + np.sqrt(2) * np.sin(angle) + 0.05 * d.z,
    )


def _spiral(d: Draws) -> Pair:
    turn = 4 * np.pi * np.sqrt(d.u)
    return turn * np.cos(turn) + 0.6 * d.z, turn * np.sin(turn) + 0.6 * d.z


def _mixture(d: Draws) -> Pair:
    """Two Gaussians, with correlations 0.8 and -0.8."""
    return (x := d.z, 0.8 * d.s * x + 0.6 * d.z)


SHAPES = {
    "Diamond": Shape(_diamond, 0.919),
    "Sine": Shape(_curve(lambda x: np.sin(8 * np.pi * x), 0.5), 0.995),
    "Circles": Shape(_circles, 0.999),
    "Line": Shape(_curve(lambda x: x, 1.5), 0.358),
    "Exp2x": Shape(_curve(lambda x: 2 ** (10 * x), 10**2.8), 0.763),
    "Four clouds (null)": Shape(lambda d: (d.s + d.z / 3, d.s + d.z / 3), 0.051),
    "W": Shape(_curve(lambda x: abs(abs(4 * x - 2) - 1), 0.5)),
    "Parabola": Shape(_curve(lambda x: (2 * x - 1) ** 2, 0.7)),
    "Spiral": Shape(_spiral),
    "Doppler": Shape(
        _curve(lambda x: np.sqrt(x * (1 - x)) * np.sin(2.1 * np.pi / (x + 0.05)), 0.4)
    ),
    "Mixture": Shape(_mixture),
    "Spike": Shape(_curve(lambda x: 4.0 * (abs(x - 0.5) < 0.03), 1)),
}

# The mean and standard deviation of the second group, where the first is standard normal; then
# the paper's power for min-p of the maximum and of the sum.
GAUSSIANS = {
    (100, "Shift"): (0.5, 1, 0.39, 0.58),
    (100, "Scale"): (0, 0.6, 0.51, 0.59),
    (100, "Both"): (0.36, 0.7, 0.54, 0.64),
    (500, "Shift"): (0.3, 1, 0.59, 0.82),
    (500, "Scale"): (0, 0.75, 0.76, 0.85),
    (500, "Both"): (0.2, 0.8, 0.83, 0.90),
}

# A second group, against a standard normal first one. Differences shrink as the groups grow.
DIFFERENCES: dict[str, Callable[[Draws], Any]] = {
    "Shift": lambda d: d.z + 4 / np.sqrt(d.n),
    "Scale": lambda d: d.z * np.exp(-4 / np.sqrt(d.n)),
    "Two peaks": lambda d: np.where(d.u < 6 / np.sqrt(d.n), 0.95 * d.s + 0.31 * d.z, d.z),
    "Spike": lambda d: np.where(d.u < 12 / d.n, 0.5 + d.z / d.n, d.z),
}
