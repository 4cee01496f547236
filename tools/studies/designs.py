"""Null data that are built to break a test within strata, for the level study and the tests."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ddpstat._runtime.types import Array, Floats

LEVELS = (0.3, 0.05, 0.01, 0.001)


class Design(NamedTuple):
    """Given the strata, every column of X is independent of the groups and of `y`."""

    X: Floats
    groups: Array
    y: Floats
    strata: Array | None


def _unbalanced(rng: np.random.Generator) -> tuple[Array, Array]:
    """Groups that differ in their mix of strata. Two strata have one group, and one a point."""
    counts = np.array([[45, 5], [4, 36], [10, 10], [2, 1], [12, 0], [0, 7], [1, 0]])
    cells = rng.permutation(np.repeat(np.arange(counts.size), counts.ravel()))
    return cells % 2, cells // 2


def untied(rng: np.random.Generator, count: int) -> Design:
    groups, strata = _unbalanced(rng)
    values = rng.normal(3 * strata, 1 + strata, (count + 1, len(strata))).T
    return Design(values[:, 1:], groups, values[:, 0], strata)


def counts(rng: np.random.Generator, count: int) -> Design:
    groups, strata = _unbalanced(rng)
    means = np.array([0.5, 4, 1.5, 9, 2, 0.1, 1])[strata, None] * rng.uniform(1, 2, count + 1)
    values = rng.negative_binomial(2, 2 / (2 + means)).astype(float)
    return Design(values[:, 1:], groups, values[:, 0], strata)


def with_gaps(rng: np.random.Generator, count: int) -> Design:
    """Whether a value is missing depends on its group and its stratum."""
    design = counts(rng, count)
    chances = 0.05 + 0.3 * design.groups + 0.2 * (design.strata == 0)
    design.X[rng.random(design.X.shape) < chances[:, None]] = np.nan
    return design


def nearly_all_zeros(rng: np.random.Generator, count: int) -> Design:
    strata = np.repeat(np.arange(3), 500)
    groups = rng.random(1500) < np.array([0.1, 0.5, 0.9])[strata]
    kept = rng.random((1500, count)) < np.array([0.002, 0.008, 0.02])[strata, None]
    X = kept * (1.0 + rng.poisson(1, kept.shape))
    return Design(X, groups, rng.poisson(0.1 + 0.4 * strata).astype(float), strata)


def matched_pairs(rng: np.random.Generator, count: int) -> Design:
    strata = np.repeat(np.arange(40), 2)
    values = rng.normal(5 * strata, 1, (count + 1, 80)).T
    return Design(values[:, 1:], np.arange(80) % 2, values[:, 0], strata)


def no_strata(rng: np.random.Generator, count: int) -> Design:
    """Three unequal groups, and values of both signs among the zeros."""
    values = rng.poisson(rng.uniform(0.3, 3, count + 1), (150, count + 1)).astype(float)
    values *= rng.choice([-1, 1, 1], values.shape)
    return Design(values[:, 1:], np.repeat([0, 1, 2], [8, 32, 110]), values[:, 0], None)


DESIGNS: dict[str, Callable[[np.random.Generator, int], Design]] = {
    design.__name__: design
    for design in (untied, counts, with_gaps, nearly_all_zeros, matched_pairs, no_strata)
}


def shares(pvalues: Any) -> list[float]:
    """The share of the tests that reject at each of LEVELS."""
    pvalues = np.asarray(pvalues)
    return [float((pvalues[~np.isnan(pvalues)] <= level).mean()) for level in LEVELS]
