"""Fields as pandas tables with a row per pair, per column or per method."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from assoc_accessor.engine.plan import Fields
from assoc_accessor.results.description import in_order, readable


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
