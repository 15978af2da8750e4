"""All that is known of the rows, apart from the variables that are related."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from assoc_accessor.design.spacing import Spacing

# The fields of a design that have a value for each row.
ROW_OPTIONS = ("weights", "covariates", "second_pair", "in_first_group")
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
    spacing: Spacing | None = None  # where the rows lie, if not one after the other
    dof_removed: int = 0  # the degrees of freedom that `remove` has used

    @property
    def row_values(self) -> dict[str, Any]:
        """Those that it holds, by name."""
        held = vars(self)
        return {name: held[name] for name in ROW_OPTIONS if held[name] is not None}

    @property
    def is_shared(self) -> bool:
        """Whether all variables have the same row values."""
        return all(values.ndim == 2 for values in self.row_values.values())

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
        return self.map(lambda values: values if values.ndim == 2 else values[which])


PLAIN_ROWS = Design()
