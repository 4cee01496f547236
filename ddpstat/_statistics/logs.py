"""f(k) = k log k, the term of the likelihood ratio, and its forward differences."""

import math

import numpy as np

from ddpstat._runtime.types import Floats


def k_log_k(n: int, corrected: bool = False) -> Floats:
    """f(0) to f(n). Miller and Madow's correction takes a half for each count that is not 0."""
    k = np.arange(1.0, n + 1)
    correction = 0.5 if corrected else 0.0
    return np.concatenate([[0], k * np.log(k) - correction])


def difference(order: int, n: int, corrected: bool = False) -> Floats:
    """The forward difference of f of this order, from 2 up, at 0 to n - 1."""
    signs = [(-1) ** (order - i) * math.comb(order, i) for i in range(order + 1)]
    near = np.diff(k_log_k(order + 1, corrected), order)
    # Differencing cancels badly further out, so there f is expanded about the middle point x:
    # its p-th derivative is (-1)^p (p - 2)! / x^(p - 1).
    inverse, far = 1 / (np.arange(2, max(n, 2)) + order / 2), 0.0
    for power in range(order + 60, order - 1, -2):
        moment = sum(sign * (2 * i - order) ** power for i, sign in enumerate(signs)) / 2**power
        far = far * inverse**2 + (-1) ** power * moment / (power * (power - 1))
    return np.concatenate([near, far * inverse ** (order - 1)])[:n]
