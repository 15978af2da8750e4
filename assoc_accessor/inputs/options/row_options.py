"""The options that have a value for each row: how the values of each are typed and checked.

The reader and the adapters know these options only through `ROW_KEYWORDS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from assoc_accessor.engine.plan import Plan
from assoc_accessor.inputs.schedules.groups import Groups, in_first_group
from assoc_accessor.kernels.arrays import Floats

SECOND_PAIR = "_second_pair"  # a keyword that `difference` sets, and users do not
ENSEMBLE = "_ensemble"  # and one that the reader sets, where pooled members imply clusters
_EPSILON = float(np.finfo(np.float32).eps)


class Kind(Enum):
    """How an adapter types an option's values."""

    AMOUNT = auto()  # one column of numbers or durations, neither shifted nor coded
    COVARIATES = auto()  # columns of any type; text and unordered categories become tags
    VARIABLES = auto()  # as the measure takes its y, or its x and its y
    LABELS = auto()  # one key or several, whose combinations become `Groups`


@dataclass(frozen=True)
class RowOption:
    """`check` turns (…, n, k) floats, which it may change, or `Groups` into the design's values."""

    field: str  # of `Design`
    title: str  # in messages
    kind: Kind
    check: Callable[[Any, Plan], Floats | None] | None = None
    # Whether a call is refused unless its measure, test and interval say that they honour it.
    must_be_honoured: bool = True

    def checked(self, values: Any, plan: Plan) -> Floats | None:
        if self.kind is not Kind.LABELS:
            values = np.array(values, np.float64, order="C")
        return self.check(values, plan) if self.check else values


def _rounding(weights: Floats) -> float:
    """How far below zero single precision may leave a weight of 0, such as cos 90° = −4e-08.

    A cosine's error is set by its range of 1, even on a polar cap where all the weights are small.
    """
    largest = weights.max(initial=0, where=np.isfinite(weights))
    return _EPSILON * max(largest, min(1, 1_000 * largest))


def _weights(values: Floats, plan: Plan) -> Floats:
    """A row of weight 0 becomes a gap."""
    refused = (values < -_rounding(values)) | np.isinf(values)
    if refused.any():
        raise ValueError(
            f"weights must be finite and not negative, but one is {values[refused][0]:g}. Clip "
            "them at 0, or set such rows to NaN."
        )
    values[values <= 0] = np.nan
    return values


def _covariates(values: Floats, plan: Plan) -> Floats:
    if np.isinf(values).any() and not plan.method.estimator.ordinal:
        raise ValueError("covariates hold infinity. Replace it with NaN to leave those rows out.")
    return values


def _contrast(groups: Groups, plan: Plan) -> Floats | None:
    """Without a contrast, the groups concern only the schedule."""
    contrast = plan.options.contrast
    return in_first_group(groups, contrast)[:, None] if contrast else None


ROW_KEYWORDS = {
    "weights": RowOption("weights", "weights", Kind.AMOUNT, _weights),
    "covariates": RowOption("covariates", "covariates", Kind.COVARIATES, _covariates),
    # These two give the design one field between them, which `cluster_values` makes.
    "cluster": RowOption("cluster", "cluster", Kind.LABELS),
    "strata": RowOption("cluster", "strata", Kind.LABELS),
    # These two make the measure a difference, which works for any measure.
    SECOND_PAIR: RowOption("second_pair", "second", Kind.VARIABLES, must_be_honoured=False),
    "by": RowOption("in_first_group", "by", Kind.LABELS, _contrast, must_be_honoured=False),
}
