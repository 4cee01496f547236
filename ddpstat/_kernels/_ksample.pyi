from ddpstat._runtime.types import Flag, Floats, Ints

def sum_over_atoms(
    labels: Ints,
    sizes: Ints,
    bounds: Ints,
    f: Floats,
    weights: Floats,
    pearson: bool,
    inner: bool,
    stop: Flag,
) -> Floats: ...
def maximum(
    labels: Ints, sizes: Ints, bounds: Ints | None, f: Floats, m_max: int, pearson: bool, stop: Flag
) -> Floats: ...
def best_cuts(
    labels: Ints, sizes: Ints, bounds: Ints | None, f: Floats, m: int, pearson: bool, stop: Flag
) -> list[int]: ...
