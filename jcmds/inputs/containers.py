"""Whatever carries labels becomes a pandas object, without our importing the library it is from."""

import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from jcmds.inputs.arrays import is_pandas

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
    return hasattr(value, "__arrow_c_stream__") and not is_pandas(value)


def as_pandas(value: Any) -> Any:
    """A frame or a series for anything that has names or labels, and otherwise the value itself."""
    if is_pandas(value):
        return value
    if hasattr(value, "dims") and hasattr(value, "to_pandas") and getattr(value, "ndim", 0) < 3:
        return value.to_pandas() if hasattr(value, "ndim") else value.to_dataframe()  # xarray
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


def _from_narwhals(value: Any) -> Any:
    """Column by column, since polars needs pyarrow to convert a whole table."""
    import narwhals
    import pandas as pd

    table = narwhals.from_native(value, allow_series=True, pass_through=True)
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()

    def column(series: Any) -> pd.Series:
        if series.dtype.is_numeric() and series.dtype != narwhals.Decimal:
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
    if isinstance(table, narwhals.DataFrame):
        return pd.DataFrame({name: column(table[name]) for name in table.columns})
    return value
