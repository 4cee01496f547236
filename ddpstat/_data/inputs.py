"""Users' values and labels as plain arrays, with masks of what is missing. No input is changed."""

import contextlib
import functools
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddpstat._runtime.checks import check_choice
from ddpstat._runtime.types import Array, Ints
from ddpstat._runtime.warnings import InputWarning, warn

Mask = NDArray[np.bool_]


class Values(NamedTuple):
    values: Array
    missing: Mask


class Labels(NamedTuple):
    codes: Ints  # places in `names`, or -1 where missing
    names: list[Any]


def is_pandas(data: Any, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, tuple(getattr(pandas, kind) for kind in kinds))


def _is_missing(item: Any) -> bool:
    if item is None or item is np.ma.masked:
        return True
    try:
        return bool(item != item)
    except TypeError:  # pandas.NA has no truth value
        return True


def _ordinal_scale(data: Any) -> tuple[Any, ...] | None:
    """The levels of an ordered categorical, unless they are numbers or dates in their own order."""
    if not (is_pandas(data, "Series", "Index", "Categorical") and hasattr(data.dtype, "ordered")):
        return None
    levels = data.dtype.categories
    natural = levels.dtype.kind in "biufmM" and levels.is_monotonic_increasing
    return tuple(levels) if data.dtype.ordered and not natural else None


def as_array(data: Any, name: str) -> Values:
    """Numbers or dates, of any shape, in a type that keeps distinct values distinct."""
    if is_pandas(data, "Series", "Index", "Categorical"):
        if _ordinal_scale(data) is not None:
            codes = np.asarray(getattr(data, "cat", data).codes)
            return Values(codes, codes < 0)
        if getattr(data.dtype, "tz", None):
            data = getattr(data, "dt", data).tz_convert(None)
        elif not isinstance(data.dtype, np.dtype):
            data = data.astype(object)
    if isinstance(data, set | frozenset | dict):
        raise TypeError(f"{name} must be a sequence, not a {type(data).__name__}")
    try:
        values = np.asarray(list(data) if hasattr(data, "__next__") else data)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array: its rows differ in length") from error
    missing = (
        np.ma.getmaskarray(data) if np.ma.isMaskedArray(data) else np.zeros(values.shape, bool)
    )
    if values.dtype.kind == "O":
        return _from_objects(values, missing, name)
    if values.dtype.kind in "US" and values.size:
        raise TypeError(f"{name} holds text, such as {values.flat[0].item()!r}; it must be numeric")
    if values.dtype.kind not in "biufmM":
        raise TypeError(f"{name} has type {values.dtype}, which has no order; it must be real")
    return Values(values, missing | np.isnan(values) if values.dtype.kind in "fmM" else missing)


def _from_objects(values: Array, missing: Mask, name: str) -> Values:
    missing = missing | np.array([_is_missing(v) for v in values.flat], bool).reshape(values.shape)
    present = values[~missing]
    for item in present:
        if isinstance(item, str | bytes):
            raise TypeError(f"{name} holds text, such as {item!r}; it must be numeric")
    with contextlib.suppress(ValueError):
        plain = np.array(present.tolist())
        if plain.ndim == 1 and plain.dtype.kind in "biufmM" and (plain == present).all():
            present = plain
    try:
        np.sort(present)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} holds values that cannot be put in order: {error}") from error
    filled = np.resize(present[:1], values.shape)
    filled[~missing] = present
    return Values(filled, missing)


def as_values(data: Any, name: str) -> Values:
    """One variable. A single column will do."""
    values, missing = as_array(data, name)
    if values.ndim == 2 and values.shape[1] == 1:
        return Values(values[:, 0], missing[:, 0])
    if values.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, and has shape {values.shape}")
    return Values(values, missing)


def as_labels(groups: Any) -> Labels:
    if isinstance(groups, str | bytes | set | dict) or not np.iterable(groups):
        raise TypeError(f"groups must be a sequence of labels, one per point, not {groups!r}")
    if is_pandas(groups, "Series", "Index", "DataFrame") and not is_pandas(groups, "MultiIndex"):
        groups = np.asarray(groups)
    if isinstance(groups, np.ndarray):
        groups = groups[:, 0] if groups.shape[1:] == (1,) else groups
        if groups.ndim != 1:
            raise ValueError(f"groups must be one-dimensional, and has shape {groups.shape}")
        if groups.dtype.kind in "biuUS" and len(groups) < 500 and not np.ma.isMaskedArray(groups):
            # None of these can be missing, and so few are sorted sooner without NumPy.
            names = sorted(set(groups.tolist()))
            return Labels(np.array(names, groups.dtype).searchsorted(groups), names)
        if groups.dtype.kind != "O" and not np.ma.isMaskedArray(groups):
            present = groups == groups
            ordered = np.sort(groups[present])
            distinct = np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
            return Labels(np.where(present, distinct.searchsorted(groups), -1), distinct.tolist())
    places: dict[Any, int] = {}
    try:
        listed = [
            -1 if _is_missing(label) else places.setdefault(label, len(places))
            for label in (tuple(item) if isinstance(item, list) else item for item in groups)
        ]
    except (TypeError, ValueError) as error:
        raise TypeError(f"a group label must be a single, hashable value: {error}") from error
    return Labels(np.array(listed, int), list(places))


def paired(x: Any, y: Any, read: Any = as_values) -> tuple[Values, Values]:
    """Two variables of one length. `read` reads one."""
    first, second = read(x, "x"), read(y, "y")
    check_lengths("x", len(first.values), "y", len(second.values))
    warn_if_reordered(x, y, "x and y")
    return first, second


def check_lengths(first: str, one: int, second: str, two: int) -> None:
    if one != two:
        raise ValueError(f"{first} and {second} have unequal lengths: {one} and {two}")


def complete_rows(missing: dict[str, Mask], nan_policy: str) -> Mask | None:
    """The rows to use, or None where a missing value makes the result NaN."""
    check_choice("nan_policy", nan_policy, ("raise", "omit", "propagate"))
    absent = functools.reduce(np.logical_or, missing.values())
    for name, mask in missing.items() if nan_policy != "omit" and np.count_nonzero(absent) else ():
        if mask.any():
            if nan_policy == "propagate":
                return None
            raise ValueError(
                f"{name} has missing values (NaN): {mask.sum()} of {len(mask)}, the first at"
                f" position {mask.argmax()}. Pass nan_policy='omit' to leave them out"
            )
    return ~absent


def pooled(samples: Sequence[Any], groups: Any, read: Any = as_values) -> tuple[Values, Labels]:
    """K samples, or one with labels, as values and their groups. `read` reads one sample."""
    if groups is not None:
        if len(samples) != 1:
            raise TypeError("give either several samples, or one array of values with groups=")
        warn_if_reordered(samples[0], groups, "values and groups")
        values, labels = read(samples[0], "values"), as_labels(groups)
        check_lengths("values", len(values.values), "groups", len(labels.codes))
        return values, labels
    if len(samples) < 2:
        raise ValueError("too few groups: give two or more samples, or values with groups=labels")
    if len(set(map(_ordinal_scale, samples))) > 1:
        raise TypeError("the samples are on different scales: give all the same ordered levels")
    parts: list[Values] = []
    for place, sample in enumerate(samples, 1):
        try:
            parts.append(read(sample, f"sample {place}"))
        except TypeError as error:
            hint = ". Labels go in groups=" * (place == len(samples) == 2)
            raise TypeError(f"{error}{hint}") from None
    if len(parts) == 2 and _look_like_labels(parts[1].values, parts[0].values):
        warn(
            "the second sample looks like group labels, but is tested as a sample. If it holds"
            " labels, pass it as groups=",
            InputWarning,
        )
    for place, part in enumerate(parts, 1):
        if not len(part.values):
            raise ValueError(f"too few points: sample {place} is empty")
    kinds = {part.values.dtype.kind for part in parts if not part.missing.all()}
    if len(kinds - {"O"}) > 1 and kinds & {"m", "M"}:
        raise TypeError("the samples mix dates or durations with other values")
    if len({part.values.shape[1:] for part in parts}) > 1:
        raise ValueError("the samples have unequal numbers of columns")
    joined = Values(*(np.concatenate(each) for each in zip(*parts, strict=True)))
    codes = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])
    return joined, Labels(codes, [f"sample {place + 1}" for place in range(len(parts))])


def _look_like_labels(second: Array, first: Array) -> bool:
    """Whether `second` numbers a few groups from 0 or 1, beside as many values of another kind."""
    if len(second) != len(first) or second.size != len(second) or second.dtype.kind not in "biuf":
        return False
    if not (second.min() in (0, 1) and 2 * second.max() <= len(second)):
        return False
    levels = np.unique(second).astype(float)
    numbered = len(levels) > 1 and (np.diff(levels) == 1).all()
    return bool(numbered and first.dtype.kind != "O" and len(np.unique(first)) > 3 * len(levels))


def warn_if_reordered(first: Any, second: Any, names: str) -> None:
    if is_pandas(first, "Series", "DataFrame") and is_pandas(second, "Series", "DataFrame"):
        one, two = first.index, second.index
        if not one.equals(two) and len(one) == len(two) and set(one) == set(two):
            warn(
                f"{names} have the same index in different orders, and are paired by position."
                " Align them, or pass arrays",
                InputWarning,
            )


def by_size(counts: Ints) -> tuple[tuple[int, ...], Ints]:
    """The sizes of the groups that have points, rising, and each group's place among them."""
    return _by_size(tuple(counts.tolist()))


@functools.lru_cache(maxsize=64)
def _by_size(counts: tuple[int, ...]) -> tuple[tuple[int, ...], Ints]:
    sizes = tuple(sorted(filter(None, counts)))
    places = np.argsort(counts, kind="stable").argsort() - (len(counts) - len(sizes))
    return sizes, places.astype(np.intc)


def check_groups(sizes: tuple[int, ...]) -> None:
    if len(sizes) < 2:
        raise ValueError(f"too few groups: at least 2 must have points, and {len(sizes)} has")
    if sizes[-1] == 1:
        raise ValueError(f"too few points: each of the {len(sizes)} groups has only one")
