"""Names for the types that recur in signatures."""

import os
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nulldb import NullDB

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Flag: TypeAlias = NDArray[np.uint8]
Size: TypeAlias = tuple[int, ...]
SizeOption: TypeAlias = int | Sequence[int] | Sequence[Sequence[int]] | None
AtomsOption: TypeAlias = int | str | None
Directory: TypeAlias = str | os.PathLike[str]
DatabaseOption: TypeAlias = NullDB | Directory | Sequence[Directory] | None
