"""Fields as pandas tables with a row per pair, per column or per method."""

from collections.abc import Container, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.tasks import is_delayed, is_lazy, task
from assoc_accessor.inputs.reading import TableLabels
from assoc_accessor.results.description import describe, in_order, notes_attr, readable
from assoc_accessor.results.outcome import Outcome


def field_table(fields: Fields, index: pd.Index | None, attrs: Mapping[str, Any]) -> pd.DataFrame:
    """A column per field, from fields with one value per row."""
    columns = {name: readable(name, fields[name].ravel(), attrs) for name in in_order(fields)}
    table = pd.DataFrame(columns, index)
    table.attrs = dict(attrs)
    return table


def level_names(
    set_labels: pd.Index, attrs: Mapping[str, Any], taken: Container[Any]
) -> list[Hashable]:
    """A name for each level that is not empty, and none of those `taken`."""
    names: list[Hashable] = []
    for place, name in enumerate(set_labels.names):
        is_row = "window" in attrs and place == set_labels.nlevels - 1
        name = ("window" if is_row else "group") if name is None else name
        names.append(f"{name}_{place}" if name in taken or name in names else name)
    return names


def stacked_index(set_labels: pd.Index, labels: pd.Index) -> pd.MultiIndex:
    """Each of the labels within each set, as `groupby` and `rolling` lay them out."""
    outer, inner = (
        index if isinstance(index, pd.MultiIndex) else pd.MultiIndex.from_arrays([index])
        for index in (set_labels, labels)
    )
    codes = [code.repeat(len(inner)) for code in outer.codes]
    codes += [np.tile(code, len(outer)) for code in inner.codes]
    levels, names = [*outer.levels, *inner.levels], [*outer.names, *inner.names]
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)


def pair_table(
    fields: Fields,
    x_labels: pd.Index,
    y_labels: pd.Index,
    attrs: Mapping[str, Any],
    set_labels: Any = None,
) -> pd.DataFrame:
    """A row per pair, from fields that give its column numbers as "x" and "y", and any "set"."""
    table = field_table(
        {k: v for k, v in fields.items() if k not in ("x", "y", "set")}, None, attrs
    )
    for place, (side, labels) in enumerate((("x", x_labels), ("y", y_labels))):
        table.insert(place, side, labels.to_flat_index().take(fields[side]))
    for place, name in enumerate(
        [] if set_labels is None else level_names(set_labels, attrs, table.columns)
    ):
        table.insert(place, name, set_labels.get_level_values(place).take(fields["set"]))
    return table


def with_skipped(attrs: Mapping[str, Any], skipped: Mapping[Hashable, str]) -> dict[str, Any]:
    """Keys are text, since pandas writes a table's attrs to Parquet as JSON."""
    return {**attrs, "skipped": {str(label): why for label, why in skipped.items()}}


def _attrs(outcome: Outcome[TableLabels]) -> dict[str, Any]:
    attrs = describe(outcome.plan, outcome.labels.coding) | notes_attr(outcome.notes)
    return with_skipped(attrs, outcome.labels.skipped)


def column_rows(outcome: Outcome[TableLabels]) -> Any:
    """A row per x, for a job with one y."""
    build = task(field_table, "table") if is_lazy(outcome.fields["n"]) else field_table
    x, set_labels = outcome.labels.x, outcome.labels.sets
    return build(
        outcome.fields, x if set_labels is None else stacked_index(set_labels, x), _attrs(outcome)
    )


def set_rows(outcome: Outcome[TableLabels]) -> Any:
    """A row per lag, group or window, for one pair."""
    build = task(field_table, "table") if is_lazy(outcome.fields["n"]) else field_table
    return build(outcome.fields, outcome.labels.sets, _attrs(outcome))


def strongest_rows(outcome: Outcome[TableLabels]) -> Any:
    """A row per pair that `top` kept."""
    build = task(pair_table, "table") if is_delayed(outcome.fields) else pair_table
    return build(
        outcome.fields, outcome.labels.x, outcome.labels.x, _attrs(outcome), outcome.labels.sets
    )
