"""The scheme of a design that is given by its sizes alone, to build its table ahead of the data."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ddpstat._data.inputs import check_groups
from ddpstat._data.layout import Layout, check_informative
from ddpstat._runtime.checks import check_count
from ddpstat._schemes import Groups, Pairs, Scheme


def scheme_of(n: Any, group_sizes: Any, stratum_sizes: Any) -> Scheme:
    if sum(given is not None for given in (n, group_sizes, stratum_sizes)) != 1:
        raise ValueError(
            "give n for an independence test or group_sizes for a K-sample test, or in their"
            " place stratum_sizes"
        )
    if n is not None:
        return Pairs(check_count("n", n, 1))
    if stratum_sizes is not None:
        return _stratified(stratum_sizes)
    if not isinstance(group_sizes, Iterable):
        raise TypeError(f"group_sizes must list the size of each group, not {group_sizes!r}")
    sizes = tuple(sorted(check_count("a group size", size, 1) for size in group_sizes))
    check_groups(sizes)
    return Groups(sizes)


def _stratified(stratum_sizes: Any) -> Scheme:
    listed = np.asarray(stratum_sizes, object)
    if listed.ndim not in (1, 2) or not listed.size or any(map(np.iterable, listed.flat)):
        raise ValueError(
            "stratum_sizes must list each stratum's size, or for a K-sample test the size of every"
            f" group in each stratum, not {stratum_sizes!r}"
        )
    sizes = [check_count("a size in stratum_sizes", size, 0) for size in listed.flat]
    counts = np.reshape(sizes, listed.shape)
    if counts.ndim == 2:
        check_groups(Layout.of_groups(counts.sum(0)[None]).scheme.sample)
    layout = Layout.of_pairs(counts) if counts.ndim == 1 else Layout.of_groups(counts)
    check_informative(layout)
    return layout.scheme
