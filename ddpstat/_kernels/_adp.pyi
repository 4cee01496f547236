from ddpstat._types import Flag, Floats, Ints

def sum_over_boxes(
    y: Ints, differences: Floats, together: Floats, pairs: Ints, stop: Flag, part: int, parts: int
) -> Floats: ...
def sum_over_pairs(
    y: Ints, x_terms: Floats, y_terms: Floats, stop: Flag, part: int, parts: int
) -> Floats: ...
def pearson_features(ranks: Ints, kernel: Floats, first: int, last: int) -> Floats: ...
def sum_over_atoms(
    y: Ints,
    x_bounds: Ints,
    y_bounds: Ints,
    f: Floats,
    x_weights: Floats,
    y_weights: Floats,
    pairs: Ints,
    inner: bool,
    stop: Flag,
    part: int,
    parts: int,
) -> Floats: ...
def pearson_over_atoms(
    y: Ints,
    x_bounds: Ints,
    y_bounds: Ints,
    x_kernels: Floats,
    y_kernels: Floats,
    pairs: Ints,
    stop: Flag,
) -> Floats: ...
def maximum(
    y: Ints,
    x_bounds: Ints,
    y_bounds: Ints,
    f: Floats,
    x_cells: int,
    y_cells: int,
    pearson: bool,
    min_expected: float,
    stop: Flag,
    part: int,
    parts: int,
) -> tuple[Floats, Ints]: ...
