"""Which values a plot marks, and the words that say so."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Floats, Mask
from assoc_accessor.results.matrix_display import pvalue_field


class Significance(NamedTuple):
    field: str | None  # None if the result has no p-values
    alpha: float
    name: str

    def pvalues(self, result: Any) -> Floats:
        if self.field is None:
            return np.full(np.shape(result["statistic"]), np.nan)
        return np.asarray(result[self.field], np.float64)

    def hollow(self, result: Any) -> Mask:
        """The points to draw open: in a result with p-values, all but the significant."""
        return ~(self.pvalues(result) <= self.alpha) & bool(self.field)

    def key(self, mark: str, relation: str = "≤") -> str:
        return f"{mark}: {self.name} {relation} {self.alpha:g}" if self.field else ""


def draw_dots(ax: Any, x: Any, y: Any, size: float, **placement: Any) -> None:
    """One mark for all colours: a black dot, whose pale rim shows on the darkest."""
    look = {"facecolors": "black", "edgecolors": [(1, 1, 1, 0.7)], "linewidths": 0.15 * size}
    ax.scatter(x, y, s=(1.15 * size) ** 2, **look, **placement)


def significance(result: Any, attrs: Mapping[str, Any], alpha: Any) -> Significance:
    if not (isinstance(alpha, numbers.Real) and 0 < float(alpha) < 1):
        raise ValueError(
            f"alpha is the significance level, so it must lie between 0 and 1, not {alpha!r}."
        )
    field = pvalue_field(result)
    name = f"adjusted p ({attrs['adjust']})" if field == "pvalue_adjusted" else "p"
    return Significance(field, float(alpha), name)
