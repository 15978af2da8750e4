"""Which adapter reads a table."""

from typing import Any

from assoc_accessor.engine.tasks import is_lazy
from assoc_accessor.inputs.adapters.pandas.tables import PandasTable
from assoc_accessor.inputs.adapters.protocol import TableAdapter


def table_adapter(frame: Any) -> type[TableAdapter]:
    if is_lazy(frame):
        from assoc_accessor.inputs.adapters.dask.tables import DaskTable  # it imports dask

        return DaskTable
    return PandasTable
