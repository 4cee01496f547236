"""Labels of groups and strata, as codes."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ddpstat._data.containers import Cells, as_frame, is_a, objects, plain, unpack
from ddpstat._data.values import is_missing
from ddpstat._runtime.types import Array, Ints
from ddpstat._runtime.warnings import InputWarning, warn

# What str() makes of a missing value.
_SPELT_MISSING = frozenset({"nan", "NaN", "NaT", "<NA>"})
# The width in characters that NumPy gives to a list of text with a float in it.
_FLOAT_WIDTH = 32


class Labels(NamedTuple):
    codes: Ints  # places in `names`, or -1 where missing
    names: list[Any]


def as_labels(groups: Any, name: str = "groups") -> Labels:
    """One column of labels. Names are in the order of the categories, or else sorted."""
    if isinstance(groups, str | bytes | set | frozenset | dict) or not np.iterable(groups):
        raise TypeError(f"{name} must be a sequence of labels, one per point, not {groups!r}")
    if hasattr(groups, "shape") or hasattr(groups, "__array__"):
        labels = _of_cells(_cells(groups, name), name)
    else:
        # NumPy would give all labels one type, and take a tuple for a row.
        labels = _of_objects(list(groups), name)
    _warn_of_lookalikes(labels.names, name)
    return labels


def crossed_labels(data: Any, n: int, name: str) -> Labels:
    """One column of n labels, or several. A name is then a tuple, and missing if any part is."""
    columns = [as_labels(column, name) for column in _columns(data, n, name)]
    if not columns:
        raise ValueError(f"{name} has no columns of labels")
    for column in columns:
        if len(column.codes) != n:
            raise ValueError(
                f"the data and {name} have unequal lengths: {n} and {len(column.codes)}"
            )
    if len(columns) == 1:
        return columns[0]
    rows = np.flatnonzero(np.logical_and.reduce([column.codes >= 0 for column in columns]))
    crossed = np.zeros(len(rows), np.int64)
    for column in columns:
        pairs = crossed * len(column.names) + column.codes[rows]
        crossed = np.unique(pairs, return_inverse=True)[1]
    codes, examples = np.full(n, -1), np.empty(crossed.max(initial=-1) + 1, int)
    codes[rows], examples[crossed] = crossed, rows
    parts = [objects(column.names)[column.codes[examples]] for column in columns]
    return Labels(codes, list(zip(*parts, strict=True)))


def _columns(data: Any, n: int, name: str) -> Sequence[Any]:
    if is_a(data, "pandas", "MultiIndex"):
        data = data.to_frame(allow_duplicates=True)
    if frame := as_frame(data):
        return [frame.column(j) for j in range(len(frame.names))]
    if isinstance(data, list | tuple) and data and _is_sequence(data[0]):
        if not all(map(_is_sequence, data)):
            return [data]
        if len(data) != n or len(data[0]) == n:
            return data
        if len(set(map(len, data))) > 1:
            return [data]
        return list(zip(*data, strict=True))
    if getattr(data, "ndim", 1) == 2:
        cells = unpack(data, name)
        return list(np.ma.masked_array(cells.values, cells.absent).T)
    return [data]


def _is_sequence(item: Any) -> bool:
    scalar = isinstance(item, str | bytes) or getattr(item, "ndim", 1) == 0
    return hasattr(item, "__len__") and not scalar


def _cells(groups: Any, name: str) -> Cells:
    if isinstance(groups, np.ndarray) and groups.dtype.names:
        groups = objects(groups.tolist())
    cells = unpack(groups, name)
    if cells.values.shape[1:] == (1,):
        cells = cells._replace(values=cells.values[:, 0], absent=cells.absent[:, 0])
    if cells.values.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, and has shape {cells.values.shape}")
    kind, size = cells.values.dtype.kind, cells.values.dtype.itemsize
    if kind == "U" and size >= 4 * _FLOAT_WIDTH:
        return cells._replace(absent=cells.absent | (cells.values == "nan"))
    if kind == "S" and size >= _FLOAT_WIDTH:
        return cells._replace(absent=cells.absent | (cells.values == b"nan"))
    return cells


def _of_cells(cells: Cells, name: str) -> Labels:
    if cells.categories is not None:
        return _of_categories(cells, cells.categories)
    if not np.count_nonzero(cells.absent):
        return _of_array(cells.values, name)
    present, codes = _of_array(cells.values[~cells.absent], name), np.full(len(cells.values), -1)
    codes[~cells.absent] = present.codes
    return Labels(codes, present.names)


def _of_categories(cells: Cells, categories: Array) -> Labels:
    used = np.flatnonzero(np.bincount(cells.values[~cells.absent].astype(np.intp)))
    # Arrow lets a dictionary repeat a label, or hold NaN.
    places: dict[Any, int] = {}
    renumbered = np.full(len(categories) + 1, -1)
    for code, label in zip(used, _listed(categories[used]), strict=True):
        if not is_missing(label):
            renumbered[code] = places.setdefault(label, len(places))
    return Labels(np.where(cells.absent, -1, renumbered[cells.values]), list(places))


def _listed(labels: Array) -> list[Any]:
    # tolist would turn nanoseconds into plain integers.
    return list(labels) if labels.dtype.kind in "mM" else labels.tolist()


def _of_array(labels: Array, name: str) -> Labels:
    kind = labels.dtype.kind
    if kind in "biuUS" and len(labels) < 500:
        # None of these can be missing, and so few are sorted sooner without NumPy.
        names = sorted(set(labels.tolist()))
        return Labels(np.array(names, labels.dtype).searchsorted(labels), names)
    if kind not in "biufmM":
        return _of_objects(labels.tolist(), name)
    present = labels == labels
    distinct = np.unique(labels[present])
    return Labels(np.where(present, distinct.searchsorted(labels), -1), _listed(distinct))


def _of_objects(labels: list[Any], name: str) -> Labels:
    try:
        places = dict.fromkeys(labels, -1)
        ready = not any(hasattr(label, "as_py") for label in places)
    except TypeError:
        ready = False
    if not ready:
        labels = [tuple(label) if isinstance(label, list) else plain(label) for label in labels]
        try:
            places = dict.fromkeys(labels, -1)
        except TypeError as error:
            message = f"a label in {name} must be a single, hashable value: {error}"
            raise TypeError(message) from None
    names = [label for label in places if not is_missing(label)]
    with contextlib.suppress(TypeError):
        names = sorted(names)
    places.update(zip(names, range(len(names)), strict=True))
    codes = np.fromiter(map(places.__getitem__, labels), int, len(labels))
    return Labels(codes, [n.item() if isinstance(n, np.str_ | np.number) else n for n in names])


def _warn_of_lookalikes(names: list[Any], name: str) -> None:
    alike: dict[str, list[Any]] = defaultdict(list)
    for label in names:
        if isinstance(label, str):
            alike["".join(label.split()).casefold()].append(label)
            if label in _SPELT_MISSING:
                warn(
                    f"{name} has the text {label!r}, which counts as a label like any other."
                    " If it stands for a missing label, put None in its place",
                    InputWarning,
                )
        elif isinstance(label, bytes):
            alike[b"".join(label.split()).lower().decode("latin-1")].append(label)
    sets = [", ".join(map(repr, labels)) for labels in alike.values() if len(labels) > 1]
    if sets:
        more = f"; and {len(sets) - 5} more sets" if len(sets) > 5 else ""
        warn(
            f"{name} has labels that differ only in case or spaces, and are kept apart:"
            f" {'; '.join(sets[:5])}{more}. If they mean the same, spell them alike",
            InputWarning,
        )
