"""The bias and spread of the mutual information estimate, beside a histogram's."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import integrate, stats

import ddpstat
from tools.measure import print_table, run_parts

SAMPLES = 200


def histogram(x: Any, y: Any, bins: tuple[int, int]) -> float:
    """The plug-in estimate on bins of equal width."""
    counts = np.histogram2d(x, y, bins)[0]
    entropies = [stats.entropy(each) for each in (counts.sum(0), counts.sum(1), counts.ravel())]
    return entropies[0] + entropies[1] - entropies[2]


def _study(
    truth: float, names: Sequence[str], estimates: Callable[[Any, int], list[float]]
) -> None:
    def rows() -> Iterator[list[str]]:
        for n in (100, 1000, 10_000, 100_000):
            rng = np.random.default_rng(n)
            errors = np.array([estimates(rng, n) for _ in range(SAMPLES)]).T - truth
            yield [f"{n:,}", *(f"{each.mean():+.3f} ± {each.std():.3f}" for each in errors)]

    print(f"The truth is {truth:.3f} nats. Bias ± spread over {SAMPLES} samples:")
    print_table(["N", *names], rows())


def gaussians() -> None:
    """Two Gaussians with correlation 0.6."""

    def estimates(rng: Any, n: int) -> list[float]:
        x, noise = rng.normal(size=(2, n))
        y, m = 0.6 * x + 0.8 * noise, round(n ** (1 / 3))
        plain = ddpstat.mutual_information(x, y, correction=None)
        return [ddpstat.mutual_information(x, y), plain, histogram(x, y, (m, m))]

    _study(-np.log(1 - 0.6**2) / 2, ["Corrected", "Plain", "Histogram"], estimates)


def groups() -> None:
    """Two Gaussian groups of one size, a standard deviation apart."""

    def density(x: float) -> float:
        own, other = stats.norm.pdf([x, x - 1])
        return own * np.log(2 * own / (own + other))

    def estimates(rng: Any, n: int) -> list[float]:
        labels = np.arange(n) % 2
        x = rng.normal(size=n) + labels
        return [
            ddpstat.mutual_information(x, groups=labels),
            ddpstat.mutual_information(x, groups=labels, correction=None),
            histogram(x, labels, (round(n**0.4), 2)),
        ]

    _study(integrate.quad(density, -12, 12)[0], ["Corrected", "Plain", "Histogram"], estimates)


if __name__ == "__main__":
    run_parts(__doc__, [gaussians, groups])
