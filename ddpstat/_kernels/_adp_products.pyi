from ddpstat._runtime.types import Flag, Floats, Ints

def pearson_sum(
    y: Ints,
    x_bounds: Ints,
    y_bounds: Ints,
    x_kernels: Floats,
    y_kernels: Floats,
    pairs: Ints,
    square: bool,
    stop: Flag,
) -> Floats: ...
def folded_sum(
    y: Ints,
    x_bounds: Ints,
    y_bounds: Ints,
    x_kernels: Floats,
    y_kernels: Floats,
    pairs: Ints,
    stop: Flag,
) -> Floats: ...
