"""One generator of containers and of ways to be missing, for every public function.

Each form takes whole numbers from 0 and a mask of the missing ones. A form of values keeps their
order, and a form of labels their order too.
"""

import datetime
import decimal

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute
import xarray as xr
from scipy import sparse

LARGE = 2**60
SCALE = [f"level {99 - k}" for k in range(40)]


def listed(values, gaps, blank=None):
    return [blank if gap else value for value, gap in zip(values, gaps, strict=True)]


def ints(v, gaps, blank=None, plus=0):
    return listed([int(k) + plus for k in v], gaps, blank)


def words(v, gaps, blank=None):
    return listed([f"group {k:02}" for k in v], gaps, blank)


def floats(v, gaps):
    return np.where(gaps, np.nan, v)


def days(v, gaps):
    return listed([datetime.date(2020, 1, 1) + datetime.timedelta(int(k)) for k in v], gaps)


def nanoseconds(v, gaps):
    return np.where(gaps, np.datetime64("NaT", "ns"), np.datetime64("2020-01-01", "ns") + v)


def levels(v, gaps):
    return pd.Categorical.from_codes(np.where(gaps, -1, v), SCALE, ordered=True)


def in_chunks(items):
    whole = pa.array(items)
    return pa.chunked_array([whole[:5], whole[5:]])


def recoded(items):
    """Chunks with different dictionaries. The first gives the categories' order."""
    first, second = in_chunks(items).chunks
    ordered = pa.array(sorted(set(items) - {None}))
    head = pa.DictionaryArray.from_arrays(pyarrow.compute.index_in(first, ordered), ordered)
    return pa.chunked_array([head, second.dictionary_encode()])


# These serve as values and as labels.
NUMBERS = {
    "None": ints,
    "NaN": lambda v, gaps: ints(v, gaps, np.nan),
    "NA": lambda v, gaps: tuple(ints(v, gaps, pd.NA)),
    "np.ma.masked": lambda v, gaps: ints(v, gaps, np.ma.masked),
    "iterator": lambda v, gaps: iter(ints(v, gaps)),
    "large with None": lambda v, gaps: ints(v, gaps, plus=LARGE),
    "large with NaN": lambda v, gaps: ints(v, gaps, np.nan, LARGE),
    "large scalars": lambda v, gaps: listed(v + LARGE, gaps, np.nan),
    "decimals": lambda v, gaps: [decimal.Decimal(k) for k in ints(v, gaps, "NaN")],
    "dates": days,
    "floats": floats,
    "swapped bytes": lambda v, gaps: floats(v, gaps).astype(">f4"),
    "column": lambda v, gaps: floats(v, gaps)[:, None],
    "objects": lambda v, gaps: np.array(ints(v, gaps), object),
    "masked": lambda v, gaps: np.ma.masked_array(v + LARGE, gaps),
    "nanoseconds": nanoseconds,
    "series": lambda v, gaps: pd.Series(floats(v, gaps)),
    "index": lambda v, gaps: pd.Index(floats(v, gaps)),
    "nullable": lambda v, gaps: pd.Series(ints(v, gaps, plus=LARGE), dtype="Int64"),
    "extension array": lambda v, gaps: pd.array(ints(v, gaps, plus=LARGE), "UInt64"),
    "pandas on Arrow": lambda v, gaps: pd.Series(ints(v, gaps, plus=LARGE), dtype="int64[pyarrow]"),
    "pandas sparse": lambda v, gaps: pd.Series(floats(v, gaps), dtype=pd.SparseDtype(float, 0)),
    "zoned": lambda v, gaps: pd.Series(nanoseconds(v, gaps)).dt.tz_localize("Asia/Tokyo"),
    "categorical": lambda v, gaps: pd.Categorical(floats(v, gaps)),
    "ordered": lambda v, gaps: pd.Series(levels(v, gaps)),
    "frame": lambda v, gaps: pd.DataFrame({"a": ints(v, gaps, plus=LARGE)}, dtype="Int64"),
    "polars": lambda v, gaps: pl.Series(ints(v, gaps, plus=LARGE)),
    "polars NaN": lambda v, gaps: pl.Series(floats(v, gaps)),
    "polars 128 bits": lambda v, gaps: pl.Series(ints(v, gaps, plus=2**100), dtype=pl.Int128),
    "polars decimals": lambda v, gaps: pl.Series(ints(v, gaps)).cast(pl.Decimal(10, 2)),
    "polars dates": lambda v, gaps: pl.Series(days(v, gaps)),
    "polars zoned": lambda v, gaps: pl.Series(nanoseconds(v, gaps)).dt.replace_time_zone("UTC"),
    "polars Enum": lambda v, gaps: pl.Series(
        listed([SCALE[k] for k in v], gaps), dtype=pl.Enum(SCALE)
    ),
    "polars frame": lambda v, gaps: pl.DataFrame({"a": ints(v, gaps, plus=LARGE)}),
    "Arrow": lambda v, gaps: pa.array(ints(v, gaps, plus=LARGE)),
    "Arrow chunks": lambda v, gaps: in_chunks(ints(v, gaps, plus=LARGE)),
    "Arrow dates": lambda v, gaps: pa.array(days(v, gaps)),
    "Arrow ordered": lambda v, gaps: pa.array(levels(v, gaps)),
    "Arrow table": lambda v, gaps: pa.table({"a": ints(v, gaps, plus=LARGE)}),
    "xarray": lambda v, gaps: xr.DataArray(floats(v, gaps)),
    "sparse column": lambda v, gaps: sparse.csc_matrix(floats(v, gaps)[:, None]),
    "sparse vector": lambda v, gaps: sparse.coo_array(floats(v, gaps)),
}
VALUES = NUMBERS | {
    "masked cells": lambda v, gaps: list(np.ma.masked_array(v, gaps)[:, None]),
    "Arrow dictionary": lambda v, gaps: recoded(ints(v, gaps)),
    "AnnData": lambda v, gaps: anndata.AnnData(sparse.csr_matrix(floats(v, gaps)[:, None])),
}
LABELS = NUMBERS | {
    "words with None": words,
    "words with NaN": lambda v, gaps: words(v, gaps, np.nan),
    "text array": lambda v, gaps: np.array(words(v, gaps, np.nan)),
    "masked text": lambda v, gaps: np.ma.masked_array(words(v, gaps, ""), gaps),
    "pandas text": lambda v, gaps: pd.Series(words(v, gaps), dtype="string"),
    "pandas Arrow text": lambda v, gaps: pd.Series(words(v, gaps), dtype="string[pyarrow]"),
    "polars text": lambda v, gaps: pl.Series(words(v, gaps)),
    "polars categorical": lambda v, gaps: pl.Series(words(v, gaps), dtype=pl.Categorical),
    "Arrow text": lambda v, gaps: pa.array(words(v, gaps)),
    "Arrow views": lambda v, gaps: pa.array(words(v, gaps), pa.string_view()),
    "Arrow scalars": lambda v, gaps: list(pa.array(words(v, gaps))),
    "Arrow dictionary": lambda v, gaps: recoded(words(v, gaps)),
    "xarray text": lambda v, gaps: xr.DataArray(np.array(words(v, gaps), object)),
    "xarray cells": lambda v, gaps: list(xr.DataArray(floats(v, gaps))),
}
VALUES["Arrow scalars"] = lambda v, gaps: list(pa.array(ints(v, gaps)))
if hasattr(np.dtypes, "StringDType"):
    for blank in (None, np.nan, "?"):
        LABELS[f"StringDType with {blank}"] = lambda v, gaps, blank=blank: np.array(
            words(v, gaps, blank), np.dtypes.StringDType(na_object=blank)
        )
