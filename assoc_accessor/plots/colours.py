"""Colour-blind-safe colours, and the scale that suits a measure."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from assoc_accessor.inference.choices import suggestion
from assoc_accessor.kernels.arrays import Array, Floats
from assoc_accessor.plots.canvas import pyplot
from assoc_accessor.plots.labels import LITERAL, measure_name

BLUE, VERMILION = "#0072B2", "#D55E00"  # Okabe and Ito's
PURPLE = "#54278F"
GREY = "0.55"
_MISSING = "0.72"
_DIVERGING, _SEQUENTIAL = "RdBu_r", "YlOrBr"  # ColorBrewer's; both are palest at 0
_UNSIGNED = "Purples"  # beside a diverging scale, which has neither of its hues
_LUMINANCE = np.array([0.299, 0.587, 0.114])
_ROUNDING = 1e-9
_MOST_LEVELS = 256  # as many as a colour map has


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
        edges = getattr(self.norm, "boundaries", None)
        ticks = None if edges is None else edges[:: math.ceil(len(edges) / 13)]
        marks = {} if edges is None else {"ticks": ticks, "format": "{x:z.4g}"}
        figure.colorbar(artist, extend=self.extend, **marks, **placement).set_label(
            self.label, **LITERAL
        )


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


def _edges(levels: Any, vmin: float, vmax: float) -> Floats:
    """From a number of equal bands, or from their edges."""
    if isinstance(levels, numbers.Integral) and 2 <= int(levels) <= _MOST_LEVELS:
        return vmin + (vmax - vmin) * (np.arange(int(levels) + 1) / int(levels))
    edges = np.asarray(levels)
    listed = edges.ndim == 1 and edges.dtype.kind in "iuf" and 2 < edges.size <= _MOST_LEVELS
    if not (listed and np.isfinite(edges).all() and (edges[1:] > edges[:-1]).all()):
        raise ValueError(
            f"levels must be a number of bands from 2 to {_MOST_LEVELS}, or at least three rising "
            f"edges such as [-1, -0.3, 0.3, 1], not {levels!r}."
        )
    return edges.astype(np.float64)


def _banded(cmap: Any, edges: Floats, signed: bool) -> tuple[Any, Any]:
    """A band's colour goes by its middle, so that for a signed field 0 stays the palest."""
    from matplotlib.colors import BoundaryNorm, ListedColormap

    middles = (edges[1:] + edges[:-1]) / 2
    even = (np.arange(middles.size) + 0.5) / middles.size
    shares = 0.5 + 0.5 * middles / np.abs(edges).max() if signed else even
    ends = (0.5 * (signed and edges[0] >= 0), 1 - 0.5 * (signed and edges[-1] <= 0))
    bands = ListedColormap(cmap(shares)).with_extremes(
        bad=_MISSING, under=cmap(float(ends[0])), over=cmap(float(ends[1]))
    )
    return bands, BoundaryNorm(edges, bands.N)


def colour_scale(
    attrs: Mapping[str, Any], values: Floats, cmap: Any, vmax: Any, levels: Any = None
) -> Scale:
    """Diverging about 0 for a signed measure, else from 0; up to 1, or to the largest value."""
    finite = values[np.isfinite(values)]
    if np.ndim(levels) and vmax is not None:
        raise ValueError("The edges in levels= set the ends of the scale, so leave vmax= out.")
    if vmax is None:
        vmax = 1.0 if attrs["bounded"] else np.abs(finite).max(initial=0) or 1.0
    elif not (isinstance(vmax, numbers.Real) and 0 < float(vmax) < np.inf):
        raise ValueError(f"vmax must be a positive number, such as 0.5, not {vmax!r}.")
    vmin = -vmax if attrs["signed"] else 0.0
    edges = None if levels is None else _edges(levels, vmin, vmax)
    vmin, vmax = (vmin, vmax) if edges is None else edges[[0, -1]]
    below, above = (finite < vmin - _ROUNDING).any(), (finite > vmax + _ROUNDING).any()
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    if cmap is None:
        cmap = _DIVERGING if attrs["signed"] else _SEQUENTIAL
    cmap, norm = _colour_map(cmap), pyplot().Normalize(vmin, vmax)
    if edges is not None:
        cmap, norm = _banded(cmap, edges, bool(attrs["signed"]))
    return Scale(cmap, norm, extend, measure_name(attrs))
