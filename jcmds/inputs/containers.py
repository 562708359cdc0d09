"""Whatever carries labels becomes a pandas object, without our importing the library it is from."""

import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from jcmds.inputs.arrays import is_numbering, is_pandas

# What a column of labels is usually called.
ID_NAME = re.compile(
    r"#?(|i?id|index|label|name|(sample|subject|object|otu|feature)[\W_]?(id|name)?)", re.I
)


def is_sparse(value: object) -> bool:
    """Whether it is a SciPy sparse matrix. If SciPy has not been loaded, it cannot be."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def is_foreign_table(value: object) -> bool:
    """Whether it is a table or column of polars, Arrow or the like, which have no index."""
    return hasattr(value, "__arrow_c_stream__") and not (is_pandas(value) or _is_xarray(value))


def is_stack(values: Any) -> bool:
    """Whether it holds several matrices: a 3-D array, or a list or mapping of 2-D ones or `Pairs`.

    Rows of condensed matrices could as well be features, and do not count.
    """
    if isinstance(values, Mapping | list | tuple) and len(values) and not is_sparse(values):
        first = next(iter(values.values() if isinstance(values, Mapping) else values))
        is_nested = isinstance(first, list) and any(isinstance(row, list) for row in first[:1])
        return is_nested or len(getattr(first, "shape", ())) == 2 or hasattr(first, "n_objects")
    return getattr(values, "ndim", 0) == 3


def is_long(table: Any) -> bool:
    """Whether it has a row for each rater and pair. No matrix has four pairs."""
    if not is_pandas(table):
        return False
    if table.shape[1:] == (4,):
        return len(table) > 4 and sum(dtype.kind == "f" for dtype in table.dtypes) < 2
    return table.index.nlevels == 3 and table.shape[1:] in ((), (1,))


def as_pandas(value: Any) -> Any:
    """A frame or a series for anything that has names or labels, and otherwise the value itself."""
    if is_pandas(value):
        return value
    if _is_xarray(value) and getattr(value, "ndim", 0) < 3:
        return _from_xarray(value)
    if is_foreign_table(value):
        return _from_narwhals(value)
    if hasattr(value, "ids") and hasattr(value, "redundant_form"):  # scikit-bio
        import pandas as pd

        labels = list(value.ids)
        return pd.DataFrame(value.redundant_form(), labels, labels, copy=False)
    if isinstance(value, np.ndarray) and value.dtype.names and value.ndim == 1:
        import pandas as pd

        return pd.DataFrame(value)
    return value


def has_index(value: Any, converted: Any) -> bool:
    """Whether a value's pandas form has an index that its conversion did not make up."""
    if not is_pandas(converted) or is_pandas(value):
        return is_pandas(converted)
    return type(converted.index).__name__ != "RangeIndex" or not is_numbering(converted.index)


def as_matrix(values: Any, *, may_be_pairs: bool = True) -> Any:
    """As `as_pandas`, for numbers alone: a column of text can then only hold their labels."""
    if isinstance(values, Mapping) and not is_sparse(values):  # SciPy's DOK format is a dict
        import pandas as pd

        keyed_by_pair = all(isinstance(key, tuple) for key in values)
        values = pd.Series(values) if keyed_by_pair else pd.DataFrame(values)
    frame = as_pandas(values)
    if not is_pandas(frame) or frame.ndim == 1:
        return frame
    import pandas as pd

    if isinstance(frame.index, pd.RangeIndex):
        kinds = [pd.api.types.infer_dtype(column) for _, column in frame.iloc[:, :3].items()]
        worded = [kind in ("string", "categorical") for kind in kinds]
        if may_be_pairs and worded == [True, True, False] and frame.shape[1] == 3:
            return frame.set_index(list(frame.columns[:2])).iloc[:, 0]
        if worded[:1] == [True] and frame.iloc[:, 0].is_unique:
            frame = frame.set_index(frame.columns[0])
    if is_foreign_table(values) and all(re.fullmatch(r"column_\d+", name) for name in frame):
        return frame.set_axis(range(frame.shape[1]), axis=1)  # polars made these names up
    return frame


def _is_xarray(value: object) -> bool:
    return hasattr(value, "dims") and hasattr(value, "to_pandas")


def _from_xarray(value: Any) -> Any:
    if not hasattr(value, "ndim"):  # a Dataset, whose coordinates become columns
        return value.to_dataframe()
    for name, coordinate in list(value.coords.items()):  # labels need not be named as their axis
        is_free = coordinate.ndim == 1 and coordinate.dims[0] not in value.coords
        if is_free and coordinate.dtype.kind in "OUT" and coordinate.to_index().is_unique:
            value = value.swap_dims({coordinate.dims[0]: name})
    return value.to_pandas()


def _from_narwhals(value: Any) -> Any:
    """Column by column, since polars needs pyarrow to convert a whole table."""
    import narwhals
    import pandas as pd

    table = narwhals.from_native(value, allow_series=True, pass_through=True)
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()

    def column(series: Any) -> pd.Series:
        if series.dtype.is_numeric():
            whole = series.dtype.is_integer() and not series.null_count()
            cells = (series if whole else series.cast(narwhals.Float64)).to_numpy()
        elif series.dtype in (narwhals.Categorical, narwhals.Enum):
            cells = pd.Categorical(series.to_list(), getattr(series.dtype, "categories", None))
        elif series.dtype == narwhals.Date:
            cells = pd.to_datetime(series.to_list())
        else:
            cells = series.to_list()
        return pd.Series(cells, name=series.name or None)

    if isinstance(table, narwhals.Series):
        return column(table)
    if not isinstance(table, narwhals.DataFrame):
        return value
    frame = pd.DataFrame({name: column(table[name]) for name in table.columns})
    # Arrow keeps a pandas index as columns. Its note of them may be lost, but not their names.
    noted = getattr(getattr(value, "schema", None), "pandas_metadata", None) or {}
    unnamed = [name for name in frame if re.fullmatch(r"__index_level_\d+__", name)]
    index = [name for name in frame if name in (*unnamed, *noted.get("index_columns", ()))]
    return frame.set_index(index) if index else frame
