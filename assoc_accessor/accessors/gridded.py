"""``.assoc`` on xarray objects."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any, Unpack

from assoc_accessor.accessors.docstrings import MethodLike, with_shared_parameters
from assoc_accessor.accessors.import_hook import when_imported
from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.options.keywords import Keywords
from assoc_accessor.results.spelling import suggests_keywords

if TYPE_CHECKING:
    import xarray as xr


def _calls() -> ModuleType:
    """This module is loaded before xarray is, and the calls need xarray."""
    from assoc_accessor.calls import fields

    return fields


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
            The dim along which series run. A list gives a pattern correlation or, if one of them
            holds dates, pools the members along the others.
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
        return _calls().field_map(Call(method, options, lags), self._field, other, dim)

    @with_shared_parameters
    def trend(
        self,
        method: MethodLike = "pearson",
        *,
        dim: Hashable | Sequence[Hashable] = "time",
        **options: Unpack[Keywords],
    ) -> xr.Dataset:
        """Relate each series to time, and give its slope per year or per unit of the coordinate.

        ``autocorrelation=`` takes the persistence from the residuals about the line.

        Parameters
        ----------
        {method}
        dim : str or list of str, default "time"
            The dim of time, and any dims of members to pool.

        Returns
        -------
        Dataset
            As from `corr`. Pearson adds the least-squares ``slope`` with its limits, and Kendall,
            which is then the Mann–Kendall test, adds Sen's.

        {options}

        Examples
        --------
        >>> rain = xr.DataArray([1, 3, 5, 7, 30], {"time": range(2001, 2006)}, name="rain")
        >>> rain.assoc.trend("kendall").slope.item()
        2.0
        """
        return _calls().field_trend(Call(method, options), self._field, dim)

    @with_shared_parameters
    def difference(
        self,
        first: Any,
        second: Any,
        method: MethodLike = "pearson",
        *,
        dim: Hashable | Sequence[Hashable] = "time",
        **options: Unpack[Keywords],
    ) -> xr.Dataset:
        """Map which of two others this field follows better: corr(first) − corr(second).

        Only steps that are complete in all three count.

        Parameters
        ----------
        first, second : DataArray or Series
            Such as two forecasts of these observations.
        {method}
        dim : str or list of str, default "time"
            The dim along which series run.

        Returns
        -------
        Dataset
            The fields of the difference, and the two associations as ``first`` and ``second``.

        {options}

        Examples
        --------
        >>> observed = xr.DataArray([1, 2, 3, 4], dims="time")
        >>> observed.assoc.difference([2, 1, 4, 3], [4, 3, 2, 1], "spearman").statistic.item()
        1.6
        """
        return _calls().field_difference(Call(method, options), self._field, first, second, dim)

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
        return _calls().field_matrix(Call(method, options), self._field, dim)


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
            The dim along which series run. A list gives a pattern correlation or, if one of them
            holds dates, pools the members along the others.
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
        return _calls().field_map(Call(method, options, lags), self._dataset, other, dim)

    @with_shared_parameters
    def trend(
        self,
        method: MethodLike = "pearson",
        *,
        dim: Hashable | Sequence[Hashable] = "time",
        **options: Unpack[Keywords],
    ) -> xr.Dataset:
        """Relate each variable to time, and give its slope per year or per unit of the coordinate.

        ``autocorrelation=`` takes the persistence from the residuals about the line.

        Parameters
        ----------
        {method}
        dim : str or list of str, default "time"
            The dim of time, and any dims of members to pool.

        Returns
        -------
        Dataset
            As from `corr`. Pearson adds the least-squares ``slope`` with its limits, and Kendall,
            which is then the Mann–Kendall test, adds Sen's.

        {options}

        Examples
        --------
        >>> rain = xr.DataArray([1, 3, 5, 7, 30], {"time": range(2001, 2006)}, name="rain")
        >>> rain.to_dataset().assoc.trend("kendall").slope.item()
        2.0
        """
        return _calls().field_trend(Call(method, options), self._dataset, dim)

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
        return _calls().field_matrix(Call(method, options), self._dataset, dim)

    @suggests_keywords
    def plot(
        self,
        ax: Any = None,
        *,
        alpha: float = 0.05,
        x: Hashable | None = None,
        y: Hashable | None = None,
        col: Hashable | None = None,
        cmap: Any = None,
        vmax: float | None = None,
        projection: Any = None,
        transform: Any = None,
        field: str = "statistic",
        levels: int | Sequence[float] | None = None,
        marks: str | None = "dots",
        col_wrap: int | None = None,
    ) -> Any:
        """Draw this result's statistic as a map, marked where it is significant.

        Each group, lag and variable gets a panel. A result over one dim is drawn as a line in its
        confidence band. A lazy result is computed.

        Parameters
        ----------
        ax : matplotlib Axes or a sequence of them, optional
            Where to draw: plain or cartopy axes, one for each panel. By default, a new figure.
        alpha : float, default 0.05
            Mark cells whose p-value, adjusted if there is one, is at most this.
        x, y : str, optional
            The coordinates that run across and up, of one or two dims. By default longitude and
            latitude, or else the dims themselves. ``y="lag"`` draws a section of lag against the
            one dim that is left.
        col : str, optional
            A further dim, such as a level or a season, with a panel for each of its values.
        cmap : str or Colormap, optional
            By default diverging for a signed measure, else sequential.
        vmax : float, optional
            The end of the colour scale, which starts at −vmax or 0. By default 1, or for an
            unbounded measure the largest size.
        projection : cartopy CRS, optional
            The projection of the new axes, when `ax` is not given.
        transform : cartopy CRS, optional
            The system that x and y are in; on cartopy axes, ``PlateCarree()`` by default.
        field : str, default "statistic"
            The field to draw, such as "slope" or "n". The marks still follow the p-values.
        levels : int or sequence of float, optional
            Draw the colours in so many equal bands, or in bands with these edges.
        marks : {"dots", "hatch", None}, default "dots"
            How significant cells are marked.
        col_wrap : int, optional
            The number of panels in a row of the new figure.

        Returns
        -------
        Axes, or a flat array of them for several panels.
        """
        from assoc_accessor.plots.fields import draw_field

        looks = {"cmap": cmap, "vmax": vmax, "projection": projection, "transform": transform}
        looks |= {"levels": levels, "marks": marks}
        layout: dict[str, Any] = {"x": x, "y": y, "col": col, "col_wrap": col_wrap}
        return draw_field(self._dataset, ax, alpha=alpha, field=field, **layout, **looks)


def _register(xarray: Any) -> None:
    if getattr(xarray.DataArray, "assoc", None) is not DataArrayAccessor:  # unless it is reloaded
        xarray.register_dataarray_accessor("assoc")(DataArrayAccessor)
        xarray.register_dataset_accessor("assoc")(DatasetAccessor)


when_imported("xarray", _register)
