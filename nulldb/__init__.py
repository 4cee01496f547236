"""Null tables: quantiles of a null distribution, p-values from them, and their files."""

from nulldb._database import NullDB
from nulldb._errors import DamagedTableError, NewerFormatError, NullDBError, TableNotFoundError
from nulldb._key import TableKey
from nulldb._table import Combined, NullTable

__all__ = [
    "Combined",
    "DamagedTableError",
    "NewerFormatError",
    "NullDB",
    "NullDBError",
    "NullTable",
    "TableKey",
    "TableNotFoundError",
]
