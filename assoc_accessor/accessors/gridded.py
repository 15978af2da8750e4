"""``.assoc`` on xarray objects."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Unpack

import xarray as xr

from assoc_accessor.accessors.docstrings import MethodLike, with_shared_parameters
from assoc_accessor.engine.settings import Keywords
from assoc_accessor.plots.maps import draw_map
from assoc_accessor.results.grids import (
    field_map,
    teleconnections,
    variable_maps,
    variable_matrices,
)


@xr.register_dataarray_accessor("assoc")
class DataArrayAccessor:
    """``da.assoc``: association maps. A dask-backed input gives a lazy result."""

    def __init__(self, field: xr.DataArray) -> None:
        self._field = field

    @with_shared_parameters
    def corr(
        self,
        other: Any,
        method: MethodLike = "pearson",
        *,
        dim: Hashable | Sequence[Hashable] = "time",
        lags: int | Iterable[int] | None = None,
        **options: Unpack[Keywords],
    ) -> xr.Dataset:
        """Relate each series of this field (x) to an index or to a second field (y).

        Parameters
        ----------
        other : DataArray or Series
            It aligns on its coordinates, and its further dims broadcast.
        {method}
        dim : str or list of str, default "time"
            The dim along which series run. A list gives a pattern correlation.
        lags : int or sequence of int, optional
            At lag k, x(t) meets y(t − k), as in ``other.shift(time=k)``. Adds a ``lag`` dim.

        Returns
        -------
        Dataset
            The fields, over the remaining dims.

        {options}

        Examples
        --------
        >>> field = xr.DataArray([[1, 4], [2, 3], [3, 2], [4, 1]], dims=["time", "site"])
        >>> index = xr.DataArray([2, 1, 4, 3], dims="time")
        >>> field.assoc.corr(index, "spearman").statistic.values
        array([ 0.6, -0.6])
        """
        return field_map(self._field, other, method, dim, lags, options)

    @with_shared_parameters
    def matrix(
        self,
        method: MethodLike = "pearson",
        *,
        dim: Hashable | Sequence[Hashable] = "time",
        **options: Unpack[Keywords],
    ) -> xr.Dataset:
        """Relate every cell to every cell: teleconnections.

        Parameters
        ----------
        {method}
        dim : str or list of str, default "time"
            The dim along which series run.

        Returns
        -------
        Dataset
            The fields, over two copies of each remaining dim; y's end in ``_2``.

        {options}

        Examples
        --------
        >>> field = xr.DataArray([[1, 2], [2, 1], [3, 4], [4, 3]], dims=["time", "site"])
        >>> field.assoc.matrix().statistic.dims
        ('site', 'site_2')
        """
        return teleconnections(self._field, method, dim, options)


@xr.register_dataset_accessor("assoc")
class DatasetAccessor:
    """``ds.assoc``: association of each variable, and maps of a result."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @with_shared_parameters
    def corr(
        self,
        other: Any,
        method: MethodLike = "pearson",
        *,
        dim: Hashable | Sequence[Hashable] = "time",
        lags: int | Iterable[int] | None = None,
        **options: Unpack[Keywords],
    ) -> xr.Dataset:
        """Relate each variable in turn (x) to an index or a field (y).

        Parameters
        ----------
        other : DataArray, Series or Dataset
            A Dataset's variables are paired with these by name.
        {method}
        dim : str or list of str, default "time"
            The dim along which series run. A list gives a pattern correlation.
        lags : int or sequence of int, optional
            At lag k, x(t) meets y(t − k). Adds a ``lag`` dim.

        Returns
        -------
        Dataset
            The fields, along a ``variable`` dim. ``attrs["skipped"]`` names any variable left out.

        {options}

        Examples
        --------
        >>> ds = xr.Dataset({"u": ("time", [1, 2, 3, 4]), "v": ("time", [2, 1, 4, 3])})
        >>> ds.assoc.corr(ds.u, "spearman").statistic.values
        array([1. , 0.6])
        """
        return variable_maps(self._dataset, other, method, dim, lags, options)

    @with_shared_parameters
    def matrix(
        self,
        method: MethodLike = "pearson",
        *,
        dim: Hashable | Sequence[Hashable] = "time",
        **options: Unpack[Keywords],
    ) -> xr.Dataset:
        """Relate every variable to every variable, in each cell.

        Parameters
        ----------
        {method}
        dim : str or list of str, default "time"
            The dim along which series run.

        Returns
        -------
        Dataset
            The fields, over ``variable`` (x), ``variable_2`` (y) and the remaining dims.

        {options}

        Examples
        --------
        >>> ds = xr.Dataset({"u": ("time", [1, 2, 3, 4]), "v": ("time", [2, 1, 4, 3])})
        >>> float(ds.assoc.matrix("spearman").statistic.sel(variable="u", variable_2="v"))
        0.6
        """
        return variable_matrices(self._dataset, method, dim, options)

    def plot(self, ax: Any = None, *, alpha: float = 0.05, **options: Any) -> Any:
        """Draw this result's statistic as a map, stippled where it is significant.

        Parameters
        ----------
        ax : matplotlib Axes or a sequence of them, optional
            Where to draw: plain or cartopy axes, one for each panel.
        alpha : float, default 0.05
            Stipple cells whose p-value, adjusted if there is one, is at most this.

        Returns
        -------
        Axes, or an array of them for several panels, such as one per lag.
        """
        return draw_map(self._dataset, ax, alpha=alpha, **options)
