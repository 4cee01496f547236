from ddpstat._runtime.types import Flag, Floats, Ints

def sum_over_cells(
    y: Ints,
    table: Floats,
    pearson: bool,
    most_points: int,
    weights: Floats,
    stop: Flag,
    part: int,
    parts: int,
) -> Floats: ...
def small_size(
    y: Ints,
    f: Floats,
    m: int,
    pearson: bool,
    min_expected: float,
    stop: Flag,
    part: int,
    parts: int,
) -> tuple[Floats, Floats, Ints]: ...
