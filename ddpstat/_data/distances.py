"""Reading the data of an HHG test: values, vectors, or a matrix of distances."""

import datetime
from typing import Any

import numpy as np

from ddpstat._data.values import Values, as_array
from ddpstat._runtime.checks import check_choice
from ddpstat._runtime.types import Array, Mask


def read(data: Any, name: str, metric: str) -> Values:
    """A row of numbers or times for each observation, and which observations are missing."""
    check_choice("metric", metric, ("euclidean", "precomputed"))
    values, missing = as_array(data, name)
    if values.ndim == 1 and metric == "euclidean":
        values, missing = values[:, None], missing[:, None]
    if metric == "precomputed" and (values.ndim != 2 or values.shape[0] != values.shape[1]):
        raise ValueError(f"{name} must be a square matrix of distances, not shape {values.shape}")
    if values.ndim != 2 or not values.shape[1]:
        raise ValueError(f"{name} must have one row per observation, not shape {values.shape}")
    if metric == "precomputed":
        return _checked_matrix(values, missing, name)
    numbers = _measurable(values, name)
    if missing.any():
        numbers = np.where(missing, np.zeros(1, numbers.dtype), numbers)
    if numbers.dtype.kind == "f" and np.isinf(numbers).any():
        raise ValueError(
            f"{name} has infinite values, whose distances are not defined."
            " independence_test(method='hhg') works on ranks, and takes them"
        )
    return Values(numbers, np.asarray(missing.any(1)))


def _measurable(values: Array, name: str) -> Array:
    """Values that can be subtracted. Integers and times keep every digit."""
    kind = values.dtype.kind
    try:
        if kind == "O":
            first = next(iter(values.flat), None)
            if isinstance(first, datetime.timedelta):
                return values.astype("timedelta64[us]")
            if hasattr(first, "isoformat"):
                return values.astype("datetime64[us]")
        if kind in "mM":
            fine = np.datetime_data(values.dtype)[0] in ("ns", "ps", "fs", "as")
            return values if fine else values.astype(f"{kind}8[us]")
        if kind in "iu" or (kind == "O" and all(isinstance(item, int) for item in values.flat)):
            return values
        return values.astype(float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} holds values that have no distances: {error}") from error


def _checked_matrix(values: Array, missing: Mask, name: str) -> Values:
    matrix = np.where(missing, 0.0, _measurable(values, name).astype(float))
    # An observation is missing if it has no distance to any other.
    absent = (missing | np.eye(len(matrix), dtype=bool)).all(1) & missing.any(1)
    if missing[np.ix_(~absent, ~absent)].any():
        raise ValueError(f"the distance matrix {name} has missing values between some points")
    largest = matrix[np.isfinite(matrix)].max(initial=0)
    slack = _round_off(values.dtype, largest)
    if (matrix < -slack).any():
        raise ValueError(f"the distance matrix {name} must be non-negative, and has {matrix.min()}")
    unequal = ~np.isclose(matrix, matrix.T, rtol=1e-8, atol=slack)
    if unequal.any():
        i, j = np.argwhere(unequal)[0]
        raise ValueError(
            f"the distance matrix {name} must be symmetric, and has {matrix[i, j]} at [{i}, {j}]"
            f" but {matrix[j, i]} at [{j}, {i}]"
        )
    if (np.diag(matrix) > max(slack, 1e-7 * largest)).any():
        raise ValueError(f"the distance matrix {name} must have zeros on its diagonal")
    np.fill_diagonal(matrix, 0)
    return Values(np.maximum(matrix, 0, out=matrix), np.asarray(absent))


def _round_off(kind: np.dtype[Any], largest: float) -> float:
    """The error that the precision of this type explains in distances up to `largest`."""
    if kind.kind in "biu":
        return 0.0
    precision = max(np.finfo(kind if kind.kind == "f" else float).eps, np.finfo(float).eps)
    # One minus a correlation has the error of numbers near 1, however small it is.
    return 16 * float(precision) * max(largest, min(1.0, 1000 * largest))
