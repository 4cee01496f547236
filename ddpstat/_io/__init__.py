"""The files that the commands read and write.

`formats` reads a file into a `Matrix`, or into a `Table` of cells from which `variables` makes one.
`sheets` reads a sample sheet and `matching` lines it up with the matrix. `dataset` joins these
steps. `output` writes results.
"""

from .dataset import Dataset, read_dataset
from .formats import files_of
from .options import ReadOptions
from .output import check_not_input, check_writable, write_rows

__all__ = [
    "Dataset",
    "ReadOptions",
    "check_not_input",
    "check_writable",
    "files_of",
    "read_dataset",
    "write_rows",
]
