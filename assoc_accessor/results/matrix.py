"""The result for every pair of columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from assoc_accessor.engine.limits import check_bytes
from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.tasks import is_lazy, key_prefix, task
from assoc_accessor.inputs.reading import TableLabels
from assoc_accessor.results.datasets import make_dataset, skipped_attr
from assoc_accessor.results.description import CODED, describe, in_order, notes_attr, readable
from assoc_accessor.results.frames import level_names, pair_table, stacked_index, with_skipped
from assoc_accessor.results.matrix_display import Preview, as_html, as_text
from assoc_accessor.results.outcome import Outcome
from assoc_accessor.results.paper_table import check_options, paper_table, written
from assoc_accessor.results.record import Record, draw
from assoc_accessor.results.spelling import suggests_keywords

if TYPE_CHECKING:
    import xarray as xr


def _frame(
    name: str, values: Any, x_labels: pd.Index, y_labels: pd.Index, stack: Any, attrs: Any
) -> pd.DataFrame:
    if stack is not None:
        values, x_labels = values.reshape(-1, len(y_labels)), stacked_index(stack, x_labels)
    dtype = object if name in CODED else None
    return pd.DataFrame(readable(name, values, attrs), x_labels, y_labels, dtype, copy=False)


def _storable(labels: pd.Index) -> Any:
    """A coordinate that files can hold: numbers and dates as they are, other labels as text."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iufmM":
        return labels.to_numpy()
    return np.array([str(label) for label in labels], object)


def _listed_once(fields: Fields, itself: bool, symmetric: bool) -> Fields:
    *sets, a, b = fields["n"].shape
    shape = a, b
    rows, columns = np.indices(shape, sparse=True)
    listed = (rows < columns if symmetric else rows != columns) if itself else np.ones(shape, bool)
    ix, iy = listed.nonzero()
    count = math.prod(sets)
    places = {
        "set": np.arange(count).repeat(ix.size),
        "x": np.tile(ix, count),
        "y": np.tile(iy, count),
    }
    return {name: values[..., ix, iy].ravel() for name, values in fields.items()} | places


class Matrix(Record):
    """The association of every row label (x) with every column label (y).

    Each field is a DataFrame. On a lazy result, from a dask input or ``chunks=``, nothing is
    computed until `compute`, and a field is a delayed DataFrame. With ``by`` or ``window`` a field
    has a row for each group or window and each column, as in ``df.groupby(by).corr()``.

    Attributes
    ----------
    statistic, pvalue, ci_low, ci_high : DataFrame
        The measure, its p-values and its confidence limits. A column is not tested against itself.
    n : DataFrame
        The number of complete rows used for each pair.
    test : DataFrame
        The test that gave each p-value.
    pvalue_adjusted, n_effective : DataFrame
        With ``adjust``; with ``autocorrelation`` or ``weights``.
    n_clusters, dof : DataFrame
        With ``cluster`` or ``strata``: the clusters used, and the degrees of freedom.
    lambda_yx, lambda_xy, asymmetry, pvalue_yx, pvalue_xy : DataFrame
        For Λ.
    rho1, rho2 : DataFrame
        For Lancaster correlation.
    measure : DataFrame
        For "mixed" and "polychoric": the measure that each pair got.
    first, second : DataFrame
        With ``contrast``: the association in each of the two groups.
    slope, slope_low, slope_high : DataFrame
        With ``slope``.
    skipped : dict
        The reason for leaving out each column that is not data, by its label.
    notes : tuple of str
        Where an assumption fails, and which option mends it. A lazy result has them once computed.
    attrs : dict
        The method and the options.

    Examples
    --------
    >>> df = pd.DataFrame({"a": [1, 2, 3, 5], "b": [2, 1, 4, 6], "name": list("wxyz")})
    >>> m = df.assoc.matrix()
    >>> round(float(m.statistic.loc["a", "b"]), 4), m.skipped
    (0.9022, {'name': 'holds text'})
    """

    _stack: pd.Index | None = None  # the groups or windows; stored results may lack it

    def __init__(
        self,
        fields: Fields,
        attrs: dict[str, Any],
        labels: tuple[pd.Index, pd.Index | None],
        skipped: dict[Hashable, str],
        symmetric: bool,
        stack: pd.Index | None = None,
        notes: Any = (),
    ) -> None:
        super().__init__({name: fields[name] for name in in_order(fields)}, attrs, notes)
        self._given_labels, self._itself = labels, labels[1] is None
        self._labels = labels[0], labels[0] if labels[1] is None else labels[1]
        self._symmetric = symmetric and self._itself
        self.skipped, self._stack = skipped, stack

    @property
    def _lazy(self) -> bool:
        return is_lazy(self._fields["n"])

    def _present(self, name: str) -> Any:
        build = task(_frame, name) if self._lazy else _frame
        return build(name, self._fields[name], *self._labels, self._stack, self.attrs)

    def compute(self, **scheduler_options: Any) -> Matrix:
        """Compute every field in one pass. A finished result returns itself.

        Parameters
        ----------
        **scheduler_options
            Passed to `dask.compute`, such as ``scheduler=``.
        """
        if not self._lazy:
            return self
        import dask

        check_bytes(sum(values.nbytes for values in self._fields.values()), self._fields["n"].shape)
        return dask.compute(self, **scheduler_options)[0]

    def to_frame(self) -> Any:
        """A row per pair: any group or window, ``x``, ``y`` and the fields.

        A column's pair with itself is left out, and a symmetric measure lists each pair once.

        Returns
        -------
        DataFrame, delayed if this result is lazy.
        """
        listed: Callable[..., Any] = _listed_once
        table: Callable[..., Any] = pair_table
        if self._lazy:
            listed, table = task(listed, "pairs"), task(table, "table")
        fields = listed(self._fields, self._itself, self._symmetric)
        attrs = with_skipped(self.attrs, self.skipped) | notes_attr(self._notes)
        return table(fields, *self._labels, attrs, self._stack)

    def to_xarray(self) -> xr.Dataset:
        """The fields over dims ``x`` and ``y``; lazy if this result is, so `to_zarr` streams it.

        Labels other than numbers and dates become text, and ``test`` becomes CF flags. Groups or
        windows make a leading dim.
        """
        coords: dict[Any, Any] = dict(zip("xy", map(_storable, self._labels), strict=True))
        dims, attrs = ["x", "y"], self.attrs | skipped_attr(self.skipped) | notes_attr(self.notes)
        if (stack := self._stack) is not None:
            names = [str(name) for name in level_names(stack, attrs, [*dims, *self.fields])]
            whole = "window" if "window" in attrs else "group"
            dim = names[0] if len(names) == 1 else whole + "_" * (whole in names)
            levels = (_storable(stack.get_level_values(at)) for at in range(stack.nlevels))
            coords |= {name: (dim, level) for name, level in zip(names, levels, strict=True)}
            dims, attrs = [dim, *dims], attrs | ({} if "window" in attrs else {"by": dim})
        return make_dataset(self._fields, dims, coords, attrs)

    @suggests_keywords
    def to_table(
        self,
        format: str | None = None,
        *,
        decimals: int = 2,
        ci: bool = False,
        triangle: str | None = "lower",
    ) -> pd.DataFrame | str:
        """The correlation table of a paper, with stars and a note. A lazy result is computed.

        The note states the measure, n and the correction for multiple tests. Stars follow the
        adjusted p-values if there are any.

        Parameters
        ----------
        format : {None, "markdown", "html", "latex"}
            None gives a DataFrame of text. LaTeX needs no package.
        decimals : int, default 2
            The digits after the point.
        ci : bool, default False
            Add each confidence interval, in brackets.
        triangle : {"lower", "upper", None}, default "lower"
            The half to fill, or None for both. A matrix that is not symmetric is always whole.

        Returns
        -------
        DataFrame or str
            A DataFrame has its note in ``attrs["note"]``.

        Examples
        --------
        >>> df = pd.DataFrame({"a": [1, 2, 3, 5, 8], "b": [2, 1, 4, 6, 7]})
        >>> df.assoc.matrix().to_table().loc["b", "a"]
        '0.92*'
        """
        check_options(self._fields, format, decimals, ci, triangle)
        rows, columns = self._labels
        labels = rows if self._stack is None else stacked_index(self._stack, rows), columns
        shape = {"itself": self._itself, "symmetric": self._symmetric}
        computed = self.compute()
        table = paper_table(
            computed._fields,
            self.attrs,
            labels,
            decimals=decimals,
            ci=ci,
            triangle=triangle,
            **shape,
        )
        table.attrs |= notes_attr(computed.notes)
        return table if format is None else written(table, format)

    @suggests_keywords
    def plot(
        self,
        ax: Any = None,
        *,
        kind: str = "heatmap",
        alpha: float = 0.05,
        cluster: bool = False,
        annotate: bool | None = None,
        cmap: Any = None,
        vmax: float | None = None,
        top: int | None = None,
        triangle: str | None = None,
    ) -> Any:
        """Draw a heatmap, a forest plot or a network. A lazy result is computed.

        Each group gets a panel. Along windows, each of the strongest pairs is a line in its band.

        Parameters
        ----------
        ax : matplotlib Axes or a sequence of them, optional
            Where to draw; by default, a new figure sized for the result.
        kind : {"heatmap", "intervals", "network"}, default "heatmap"
            Every pair as a cell, the strongest pairs with their intervals, or the significant
            pairs as links.
        alpha : float, default 0.05
            Mark pairs whose p-value, adjusted if there is one, is at most this.
        cluster : bool, default False
            Order the heatmap so that related columns sit together.
        annotate : bool, optional
            Write the values in the heatmap's cells; by default, when they fit.
        cmap : str or Colormap, optional
            The heatmap's colours: by default diverging for a signed measure, else sequential.
        vmax : float, optional
            The end of the heatmap's colour scale, which starts at −vmax or 0. By default 1, or
            for an unbounded measure the largest size off the diagonal.
        top : int, optional
            How many pairs the forest plot shows; 20 by default, or 6 along windows. In a network,
            how many of the strongest links; all by default.
        triangle : {"lower", "upper"}, optional
            Draw only this half of a symmetric heatmap.

        Returns
        -------
        Axes, or a flat array of them for several panels.
        """
        heatmap = {"cluster": cluster, "annotate": annotate, "cmap": cmap, "vmax": vmax}
        return draw(self, ax, kind=kind, alpha=alpha, top=top, triangle=triangle, **heatmap)

    def _preview(self) -> Preview:
        return Preview(
            self._fields,
            self.attrs,
            self._labels,
            self.skipped,
            self._lazy,
            self._stack,
            self.notes,
        )

    def __repr__(self) -> str:
        return as_text(self._preview())

    def _repr_html_(self) -> str:
        return as_html(self._preview())

    @property
    def _parts(self) -> list[Any]:
        """The lazy fields, and then any delayed notes."""
        return [*self._fields.values(), *([self._notes] if is_lazy(self._notes) else [])]

    # The dask collection protocol, so that dask's compute and persist take a lazy result.
    def __dask_graph__(self) -> Any:
        if not self._lazy:
            return None
        from dask.base import tokenize
        from dask.highlevelgraph import HighLevelGraph

        # An empty layer that needs every field stops dask from fusing away one that another uses.
        name = f"{key_prefix('matrix')}-{tokenize(self.__dask_layers__())}"
        return HighLevelGraph.from_collections(name, {}, self._parts)

    def __dask_keys__(self) -> Any:
        return [part.__dask_keys__() for part in self._parts]

    def __dask_layers__(self) -> Any:
        return tuple(layer for part in self._parts for layer in part.__dask_layers__())

    def __dask_tokenize__(self) -> Any:
        from dask.base import tokenize

        return tokenize(self._fields, self._labels, self.attrs, self._stack)

    @property
    def _labelling(self) -> tuple[Any, ...]:
        return self.attrs, self._given_labels, self.skipped, self._symmetric, self._stack

    def __dask_postcompute__(self) -> Any:
        return _from_tiles, (self.fields, self.notes, *self._labelling)

    def __dask_postpersist__(self) -> Any:
        return self._on_graph, ()

    def _on_graph(self, graph: Any, **renaming: Any) -> Matrix:
        def rebuilt(part: Any) -> Any:
            rebuild, args = part.__dask_postpersist__()
            return rebuild(graph, *args, **renaming)

        fields = {name: rebuilt(values) for name, values in self._fields.items()}
        notes = rebuilt(self._notes) if is_lazy(self._notes) else self._notes
        return Matrix(fields, *(*self._labelling, notes))

    @property
    def __dask_optimize__(self) -> Any:
        from dask.array import Array

        return Array.__dask_optimize__

    @property
    def __dask_scheduler__(self) -> Any:
        from dask.array import Array

        return Array.__dask_scheduler__


def _as_lists(tiles: Any) -> Any:
    return tiles if isinstance(tiles, np.ndarray) else list(map(_as_lists, tiles))


def _from_tiles(tiles: Any, names: tuple[str, ...], notes: Any, *labelling: Any) -> Matrix:
    if len(tiles) > len(names):
        *tiles, (notes,) = tiles
    joined = (np.block(_as_lists(field)) for field in tiles)
    return Matrix(dict(zip(names, joined, strict=True)), *(*labelling, notes))


def as_matrix(outcome: Outcome[TableLabels]) -> Matrix:
    plan, fields, (x, y, skipped, coding, stack), notes = outcome
    if not isinstance(coding, str):  # delayed, and attributes cannot wait
        coding = "the later of y's two levels, in category or sorted order, is 1"
    attrs = describe(plan, coding)
    return Matrix(fields, attrs, (x, y), skipped, plan.method.symmetric, stack, notes)
