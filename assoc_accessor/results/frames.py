"""Fields as pandas tables with a row per pair, per column or per method."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
from dask.base import is_dask_collection

from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.tasks import task
from assoc_accessor.inputs.reading import TableLabels
from assoc_accessor.results.description import describe, in_order, readable
from assoc_accessor.results.outcome import Outcome


def field_table(fields: Fields, index: pd.Index | None, attrs: Mapping[str, Any]) -> pd.DataFrame:
    """A column per field, from fields with one value per row."""
    columns = {name: readable(name, fields[name].ravel()) for name in in_order(fields)}
    table = pd.DataFrame(columns, index)
    table.attrs = dict(attrs)
    return table


def pair_table(
    fields: Fields, x_labels: pd.Index, y_labels: pd.Index, attrs: Mapping[str, Any]
) -> pd.DataFrame:
    """A row per pair, from fields that give its column numbers as "x" and "y"."""
    table = field_table({k: v for k, v in fields.items() if k not in ("x", "y")}, None, attrs)
    for place, (side, labels) in enumerate((("x", x_labels), ("y", y_labels))):
        table.insert(place, side, labels.to_flat_index().take(fields[side]))
    return table


def with_skipped(attrs: Mapping[str, Any], skipped: Mapping[Hashable, str]) -> dict[str, Any]:
    """Keys are text, since pandas writes a table's attrs to Parquet as JSON."""
    return {**attrs, "skipped": {str(label): why for label, why in skipped.items()}}


def _attrs(outcome: Outcome[TableLabels]) -> dict[str, Any]:
    return with_skipped(describe(outcome.plan, outcome.labels.coding), outcome.labels.skipped)


def column_rows(outcome: Outcome[TableLabels]) -> Any:
    """A row per x, for a job with one y."""
    build = task(field_table, "table") if is_dask_collection(outcome.fields["n"]) else field_table
    return build(outcome.fields, outcome.labels.x, _attrs(outcome))


def strongest_rows(outcome: Outcome[TableLabels]) -> Any:
    """A row per pair that `top` kept."""
    build = task(pair_table, "table") if is_dask_collection(outcome.fields) else pair_table
    return build(outcome.fields, outcome.labels.x, outcome.labels.x, _attrs(outcome))
