"""All that is known of the rows, apart from the variables that are related."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from assoc_accessor.design.clusters import Clusters
from assoc_accessor.design.removal import Removal
from assoc_accessor.design.spacing import Spacing
from assoc_accessor.kernels.arrays import Mask, Rows
from assoc_accessor.kernels.levels import are_nominal

# The fields of a design that have a value for each row.
ROW_OPTIONS = ("weights", "covariates", "second_pair", "in_first_group", "cluster")
# Those that are series in their own right, so that `remove` acts on them as on the variables.
SERIES_OPTIONS = ("covariates", "second_pair")


@dataclass(frozen=True, eq=False)
class Design:
    """What is known of the rows. A row with a gap in any of its values is a gap in every variable.

    Row values are (n, k) floats if all variables share them. Otherwise they have leading axes, for
    the cells of a field or for the variables of a block.
    """

    weights: Any = None
    covariates: Any = None
    # For a difference: the y of the second pair, after its x if it has its own.
    second_pair: Any = None
    # For a contrast: 1 in the first group and 0 in the second.
    in_first_group: Any = None
    cluster: Any = None  # with its stratum, as `Clusters.of` takes it
    spacing: Spacing | None = None  # where the rows lie, if not one after the other
    dof_removed: int = 0  # the degrees of freedom that `remove` has used
    # For a slope: what `remove` took out, to fit again on each pair's complete rows.
    refit: Removal | None = None

    @property
    def row_values(self) -> dict[str, Any]:
        """Those that it holds, by name."""
        held = vars(self)
        return {name: held[name] for name in ROW_OPTIONS if held[name] is not None}

    @property
    def is_shared(self) -> bool:
        """Whether all variables have the same row values."""
        return all(values.ndim == 2 for values in self.row_values.values())

    @property
    def width(self) -> int:
        """The number of values that it holds for each row."""
        return sum(values.shape[-1] for values in self.row_values.values())

    @property
    def observed(self) -> Mask | bool:
        """([variables, ]n): the rows that have all their values."""
        observed: Mask | bool = True
        for values in self.row_values.values():
            if (gaps := np.isnan(values)).any():  # reducing over a short last axis is slow
                observed = observed & ~gaps.any(axis=-1)
        return observed

    @cached_property
    def clusters(self) -> Clusters:
        """Of gap-free rows that all the variables share."""
        return Clusters.of(self.cluster, None if self.weights is None else self.weights[:, 0])

    def runs_alike(self, count: int) -> Iterator[tuple[int, int]]:
        """The start and the stop of each run of its so many variables that have the same rows."""
        own = [values for values in self.row_values.values() if values.ndim > 2]
        if self.spacing is not None and self.spacing.places.ndim == 2:
            own.append(self.spacing.places[..., None])
        differs = np.zeros(count - 1, bool)
        for values in own:
            differs |= (values[1:] != values[:-1]).any(axis=(1, 2))
        return pairwise([0, *differs.nonzero()[0] + 1, count])

    def less(self, removal: Removal | None) -> "Design":
        """With that taken out of its series. Nothing can be subtracted from categories."""
        if removal is None:
            return self
        series = {k: np.array(v) for k, v in self.row_values.items() if k in SERIES_OPTIONS}
        for name, values in series.items():
            own = removal.linear if name == "covariates" else removal
            for column in np.moveaxis(values, -1, 0):
                flat = np.ascontiguousarray(column).reshape(-1, column.shape[-1])
                if not are_nominal(flat).any():
                    column[...] = own(column)
        return self.having(**series)

    def having(self, **changes: Any) -> "Design":
        return replace(self, **changes) if changes else self

    def map(self, change: Callable[[Any], Any]) -> "Design":
        """With each of its row values changed."""
        return self.having(**{name: change(values) for name, values in self.row_values.items()})

    def take(self, rows: Any) -> "Design":
        """On these rows."""
        return self.map(lambda values: values[..., rows, :])

    def of_variables(self, which: Any) -> "Design":
        """For some of the variables, or groups of them, that its one leading axis numbers."""
        design = self
        if self.spacing is not None and self.spacing.places.ndim == 2:
            design = self.having(spacing=replace(self.spacing, places=self.spacing.places[which]))
        if self.is_shared:
            return design
        return design.map(lambda values: values if values.ndim == 2 else values[which])

    def keeping(self, keep: Mask) -> "Design":
        """On each variable's own rows, given (variables, n) masks that all keep as many."""
        design = self if self.spacing is None else self.having(spacing=self.spacing.without(keep))
        if not self.row_values or (keep == keep[0]).all():
            return design.take(keep[0])

        def kept(values: Any) -> Any:
            each = np.broadcast_to(values, (*keep.shape, values.shape[-1]))
            return each[keep].reshape(len(keep), -1, values.shape[-1])

        return design.map(kept)

    def drawn(self, rows: Rows, variables: int) -> "Design":
        """For each variable under each of the (draws, size) rows, as a variable of its own."""

        def taken(values: Any) -> Any:
            shape = (variables, *rows.shape, values.shape[-1])
            return np.broadcast_to(values.take(rows, axis=-2), shape).reshape(-1, *shape[2:])

        return Design(**{name: taken(values) for name, values in self.row_values.items()})


PLAIN_ROWS = Design()
