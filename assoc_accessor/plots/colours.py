"""Colour-blind-safe colours, and the scale that suits a measure."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.inference.choices import suggestion
from assoc_accessor.kernels.arrays import Array, Floats
from assoc_accessor.plots.canvas import pyplot
from assoc_accessor.plots.labels import LITERAL, measure_name

BLUE, VERMILION = "#0072B2", "#D55E00"  # Okabe and Ito's
GREY = "0.55"
_MISSING = "0.72"
_DIVERGING, _SEQUENTIAL = "RdBu_r", "YlOrBr"  # ColorBrewer's; both are palest at 0
_UNSIGNED = "Purples"  # beside a diverging scale, which has neither of its hues
_LUMINANCE = np.array([0.299, 0.587, 0.114])
_ROUNDING = 1e-9


class Scale(NamedTuple):
    cmap: Any
    norm: Any
    extend: str  # the ends of the colour bar that some values pass
    label: str

    def ink(self, values: Floats) -> Array:
        """Black or white, whichever shows on each value's colour."""
        light = self.cmap(self.norm(values))[..., :3] @ _LUMINANCE > 0.5
        return np.where(light, "black", "white")

    def add_bar(self, artist: Any, figure: Any, **placement: Any) -> None:
        figure.colorbar(artist, extend=self.extend, **placement).set_label(self.label, **LITERAL)


def _colour_map(cmap: Any) -> Any:
    known = pyplot().colormaps
    if isinstance(cmap, str) and cmap not in known:
        raise ValueError(
            f"Unknown cmap {cmap!r}.{suggestion(cmap, known)} matplotlib.colormaps lists them all."
        )
    return known.get_cmap(cmap).with_extremes(bad=_MISSING)


def unsigned_scale(beside: Scale, values: Floats, label: str) -> Scale:
    """For the values with no sign in a result that mixes measures. It ends where `beside` does."""
    cmap = pyplot().colormaps[_UNSIGNED].with_extremes(bad=(0, 0, 0, 0))
    extend = "max" if (values > beside.norm.vmax + _ROUNDING).any() else "neither"
    return Scale(cmap, pyplot().Normalize(0, beside.norm.vmax), extend, label)


def colour_scale(attrs: Mapping[str, Any], values: Floats, cmap: Any, vmax: Any) -> Scale:
    """Diverging about 0 for a signed measure, else from 0; up to 1, or to the largest value."""
    finite = values[np.isfinite(values)]
    if vmax is None:
        vmax = 1.0 if attrs["bounded"] else np.abs(finite).max(initial=0) or 1.0
    elif not (isinstance(vmax, numbers.Real) and 0 < float(vmax) < np.inf):
        raise ValueError(f"vmax must be a positive number, such as 0.5, not {vmax!r}.")
    vmin = -vmax if attrs["signed"] else 0.0
    below, above = (finite < vmin - _ROUNDING).any(), (finite > vmax + _ROUNDING).any()
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    if cmap is None:
        cmap = _DIVERGING if attrs["signed"] else _SEQUENTIAL
    return Scale(_colour_map(cmap), pyplot().Normalize(vmin, vmax), extend, measure_name(attrs))
