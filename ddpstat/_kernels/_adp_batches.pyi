from typing import Any

from ddpstat._runtime.types import Array, Flag, Floats, Ints

SIZE: int
MOST_POWERS: int

def has_lanes() -> bool: ...
def sum_over_powers(
    y: Ints, by_lag: Floats, weights: Floats, degree: int, stop: Flag
) -> Floats: ...

class _OnAtoms:
    def of_arrangements(self, y: Ints, stop: Flag) -> Floats: ...
    def of_pairs(self, x_orders: Ints, y_ranks: Ints, later: bool, stop: Flag) -> Floats: ...

class Squares(_OnAtoms):
    def __init__(self, across: Any, up: Any, weights: Floats, factors: Floats) -> None: ...

class RoughSquares(_OnAtoms):
    def __init__(
        self,
        x_bounds: Ints,
        y_bounds: Ints,
        products: Ints,
        triangles: Array,
        bands: Ints,
        order: Ints,
        guesses: Floats,
    ) -> None: ...
    def set_bars(self, bars: Floats) -> None: ...

class Ratios(_OnAtoms):
    def __init__(
        self,
        x_bounds: Ints,
        y_bounds: Ints,
        table: Floats,
        reach: int,
        x_weights: Floats,
        y_weights: Floats,
        any_order: bool,
    ) -> None: ...
