"""The tables that the commands read and write.

A file becomes rows of cells (`delimited`, `workbook`), the rows become a table with a header
(`table`), and the table becomes numbers (`cells`, `dataset`). `output` writes results,
which `formats` turns into text.
"""

from .dataset import Dataset, read_dataset
from .output import check_writable, write_rows

__all__ = ["Dataset", "check_writable", "read_dataset", "write_rows"]
