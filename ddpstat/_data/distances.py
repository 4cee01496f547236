"""Reading the data of an HHG test: values, vectors, or a matrix of distances."""

from typing import Any

import numpy as np

from ddpstat._data.values import Values, as_array
from ddpstat._runtime.checks import check_choice
from ddpstat._runtime.types import Array, Floats, Mask


def read(data: Any, name: str, metric: str) -> Values:
    """A row of doubles for each observation, and which observations are missing."""
    check_choice("metric", metric, ("euclidean", "precomputed"))
    values, missing = as_array(data, name)
    if values.ndim == 1 and metric == "euclidean":
        values, missing = values[:, None], missing[:, None]
    if metric == "precomputed" and (values.ndim != 2 or values.shape[0] != values.shape[1]):
        raise ValueError(f"{name} must be a square matrix of distances, not shape {values.shape}")
    if values.ndim != 2 or not values.shape[1]:
        raise ValueError(f"{name} must have one row per observation, not shape {values.shape}")
    numbers = np.where(missing, 0.0, _as_doubles(values, name))
    if metric == "precomputed":
        return _checked_matrix(numbers, missing, name)
    if np.isinf(numbers).any():
        raise ValueError(
            f"{name} has infinite values, whose distances are not defined."
            " independence_test(method='hhg') works on ranks, and takes them"
        )
    return Values(numbers, np.asarray(missing.any(1)))


def _as_doubles(values: Array, name: str) -> Floats:
    try:
        if values.dtype.kind == "O" and hasattr(next(iter(values.flat), None), "isoformat"):
            values = values.astype("datetime64[us]")
        if values.dtype.kind in "mM":
            values = values.astype(f"{values.dtype.kind}8[us]").astype(np.int64)
        return values.astype(float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} holds values that have no distances: {error}") from error


def _checked_matrix(matrix: Floats, missing: Mask, name: str) -> Values:
    # An observation is missing if it has no distance to any other.
    absent = (missing | np.eye(len(matrix), dtype=bool)).all(1) & missing.any(1)
    if missing[np.ix_(~absent, ~absent)].any():
        raise ValueError(f"the distance matrix {name} has missing values between some points")
    if (matrix < 0).any():
        raise ValueError(f"the distance matrix {name} must be non-negative, and has {matrix.min()}")
    if not np.allclose(matrix, matrix.T, rtol=1e-8, atol=0):
        raise ValueError(f"the distance matrix {name} must be symmetric")
    if (np.diag(matrix) > 1e-7 * matrix[np.isfinite(matrix)].max(initial=0)).any():
        raise ValueError(f"the distance matrix {name} must have zeros on its diagonal")
    np.fill_diagonal(matrix, 0)
    return Values(matrix, np.asarray(absent))
