"""``.assoc`` on pandas and dask tables."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Unpack

import pandas as pd

from assoc_accessor.accessors.docstrings import MethodLike, with_shared_parameters
from assoc_accessor.accessors.import_hook import when_imported
from assoc_accessor.calls.differences import frame_difference
from assoc_accessor.calls.pairs import array_pair, compared, frame_pair
from assoc_accessor.calls.tables import against_target, table_matrix, table_trend, top_pairs
from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.options.keywords import Keywords
from assoc_accessor.plots import matrices, scatter  # noqa: F401  (they register with `draw`)
from assoc_accessor.plots.comparison import draw_comparison
from assoc_accessor.plots.tables import draw_table
from assoc_accessor.results.matrix import Matrix
from assoc_accessor.results.spelling import suggests_keywords


class TableAccessor:
    """The calls that pandas and dask DataFrames share."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    @with_shared_parameters
    def matrix(
        self,
        method: MethodLike = "pearson",
        *,
        other: Any = None,
        chunks: int | str | None = None,
        **options: Unpack[Keywords],
    ) -> Matrix:
        """Relate every column to every column.

        Gaps are dropped pair by pair. Columns that are not data are listed in ``.skipped``.

        Parameters
        ----------
        {method}
        other : DataFrame or Series, optional
            Relate this frame's columns (x) to these (y) instead. Rows align on the index.
        {chunks}

        Returns
        -------
        Matrix
            Lazy with ``chunks`` or on a dask DataFrame.

        {options}

        Examples
        --------
        >>> df = pd.DataFrame({"a": [1, 2, 3, 4], "b": [2, 1, 4, 3]})
        >>> df.assoc.matrix("spearman").statistic
             a    b
        a  1.0  0.6
        b  0.6  1.0
        """
        return table_matrix(Call(method, options), self._frame, other, chunks)

    @with_shared_parameters
    def corrwith(
        self,
        target: Any,
        method: MethodLike = "pearson",
        *,
        lags: int | Iterable[int] | None = None,
        **options: Unpack[Keywords],
    ) -> Any:
        """Relate every column (x) to one target (y).

        Parameters
        ----------
        target : label or Series
            A column, which is then left out of the rows, or a Series aligned on the index.
        {method}
        {lags}

        Returns
        -------
        DataFrame
            A row per column and a column per field; ``attrs["skipped"]`` lists the columns that
            are not data. Lags, groups and windows add levels in front. On a dask DataFrame it is
            delayed: call ``.compute()``.

        {options}

        Examples
        --------
        >>> df = pd.DataFrame({"a": [1, 2, 3, 4], "b": [2, 1, 4, 3], "c": [4, 3, 2, 1]})
        >>> df.assoc.corrwith("a", "spearman")["statistic"].to_dict()
        {'b': 0.6, 'c': -1.0}
        """
        return against_target(Call(method, options, lags), self._frame, target)

    @with_shared_parameters
    def trend(
        self, method: MethodLike = "pearson", *, dim: Hashable = "time", **options: Unpack[Keywords]
    ) -> Any:
        """Relate every column to time, and give its slope per year or per unit of the index.

        Parameters
        ----------
        {method}
        dim : label, default "time"
            The column that holds the times. By default the index, unless a column has this name.

        Returns
        -------
        DataFrame
            As from `corrwith`. Pearson adds the least-squares ``slope`` with its limits, and
            Kendall, which is then the Mann–Kendall test, adds Sen's.

        {options}

        Examples
        --------
        >>> df = pd.DataFrame({"a": [1, 3, 5, 7, 30]}, index=range(2001, 2006))
        >>> df.assoc.trend("kendall")["slope"].to_dict()
        {'a': 2.0}
        """
        return table_trend(Call(method, options), self._frame, dim)

    @with_shared_parameters
    def top(
        self,
        k: int,
        method: MethodLike = "pearson",
        *,
        chunks: int | str | None = None,
        **options: Unpack[Keywords],
    ) -> Any:
        """Find the strongest pairs, without ever holding the whole matrix.

        Signed measures rank by size. Resampling runs for the winners alone, yet ``adjust`` counts
        every pair. The intervals do not allow for the selection, so they flatter weak winners.

        Parameters
        ----------
        k : int
            How many pairs to keep.
        {method}
        {chunks}

        Returns
        -------
        DataFrame
            ``x``, ``y`` and the fields, strongest first. With ``chunks`` or on a dask DataFrame
            it is delayed: call ``.compute()``.

        {options}

        Examples
        --------
        >>> df = pd.DataFrame({"a": [1, 2, 3, 4], "b": [2, 1, 4, 3], "c": [4, 3, 2, 1]})
        >>> df.assoc.top(1)[["x", "y", "statistic"]]
           x  y  statistic
        0  a  c       -1.0
        """
        return top_pairs(Call(method, options), self._frame, k, chunks)

    @with_shared_parameters
    def pair(
        self, x: Any, y: Any, method: MethodLike = "pearson", **options: Unpack[Keywords]
    ) -> Any:
        """Relate two columns, or two blocks of columns.

        Parameters
        ----------
        x, y : label or list of labels
            Lists need a multivariate measure.
        {method}

        Returns
        -------
        Pair
            Or a DataFrame with a row for each group or window. On a dask DataFrame it is delayed:
            call ``.compute()``.

        {options}

        Examples
        --------
        >>> df = pd.DataFrame({"a": [1, 2, 3, 4], "b": [2, 1, 4, 3]})
        >>> df.assoc.pair("a", "b", "spearman").statistic
        0.6
        """
        return frame_pair(Call(method, options), self._frame, x, y)

    @with_shared_parameters
    def difference(
        self, first: Any, second: Any, method: MethodLike = "pearson", **options: Unpack[Keywords]
    ) -> Any:
        """Test whether two associations on the same rows differ. They may share a column.

        Only rows that are complete in all the columns count.

        Parameters
        ----------
        first, second : (label, label)
            The x and the y of each.
        {method}

        Returns
        -------
        Pair
            The first less the second, with the two as the fields ``first`` and ``second``; or a
            DataFrame with a row for each group or window. On a dask DataFrame it is delayed.

        {options}

        Examples
        --------
        >>> df = pd.DataFrame({"a": [1, 2, 3, 4], "b": [2, 1, 4, 3], "c": [4, 3, 2, 1]})
        >>> df.assoc.difference(("a", "b"), ("a", "c"), "spearman").statistic
        1.6
        """
        return frame_difference(Call(method, options), self._frame, first, second)


class DaskFrameAccessor(TableAccessor):
    """``ddf.assoc``: lazy association between the columns of a dask DataFrame."""


def _register(dask_dataframe: Any) -> None:
    from dask.dataframe.extensions import register_dataframe_accessor

    if getattr(dask_dataframe.DataFrame, "assoc", None) is not DaskFrameAccessor:  # or a reload
        register_dataframe_accessor("assoc")(DaskFrameAccessor)


when_imported("dask.dataframe", _register)


@pd.api.extensions.register_dataframe_accessor("assoc")
class FrameAccessor(TableAccessor):
    """``df.assoc``: association between the columns of a pandas DataFrame."""

    @with_shared_parameters
    def compare(
        self,
        x: Any,
        y: Any,
        methods: Sequence[MethodLike] | None = None,
        **options: Unpack[Keywords],
    ) -> pd.DataFrame:
        """Measure one pair by several methods.

        Parameters
        ----------
        x, y : label or list of labels
            Lists need multivariate measures.
        methods : list, optional
            Names, settings objects or functions. By default, every method that can honour the
            options within about a minute; ``attrs["skipped"]`` says why any other is missing.

        Returns
        -------
        DataFrame
            A row per method and a column per field.

        {options}

        Examples
        --------
        >>> df = pd.DataFrame({"a": [1, 2, 3, 4], "b": [2, 1, 4, 3]})
        >>> df.assoc.compare("a", "b", ["pearson", "kendall"])["statistic"].round(2).to_dict()
        {'pearson': 0.6, 'kendall': 0.33}
        """
        return compared(self._frame, x, y, methods, options)[0]

    @with_shared_parameters
    def plot_compare(
        self,
        x: Any,
        y: Any,
        methods: Sequence[MethodLike] | None = None,
        *,
        ax: Any = None,
        **options: Unpack[Keywords],
    ) -> Any:
        """Draw the scatter of two columns beside a bar per method, with intervals.

        Parameters
        ----------
        x, y : label
            The columns.
        methods : list, optional
            As for `compare`.
        ax : sequence of two matplotlib Axes, optional
            Where to draw the scatter and the bars.

        Returns
        -------
        Array of two Axes

        {options}
        """
        if any(options.get(name) is not None for name in ("by", "window")):
            raise ValueError("plot_compare draws one scatter. Select the rows, or use compare.")
        return draw_comparison(*compared(self._frame, x, y, methods, options), ax)

    @suggests_keywords
    def plot(self, ax: Any = None, *, alpha: float = 0.05, top: int | None = None) -> Any:
        """Draw a table of results: each row with its interval, and a panel for each group.

        Windows, and one pair's lags, are drawn as a line in its confidence band.

        Parameters
        ----------
        ax : matplotlib Axes or a sequence of them, optional
            Where to draw, one for each panel. By default, a new figure.
        alpha : float, default 0.05
            Fill the points whose p-value, adjusted if there is one, is at most this.
        top : int, optional
            Show only this many of the strongest. By default 20 pairs, or 6 along windows, and
            every column or group.

        Returns
        -------
        Axes, or a flat array of them for several panels.
        """
        return draw_table(self._frame, ax, alpha, top)


@pd.api.extensions.register_series_accessor("assoc")
class SeriesAccessor:
    """``series.assoc``: association with another Series."""

    def __init__(self, series: pd.Series) -> None:
        self._series = series

    @with_shared_parameters
    def corr(
        self,
        other: Any,
        method: MethodLike = "pearson",
        *,
        lags: int | Iterable[int] | None = None,
        **options: Unpack[Keywords],
    ) -> Any:
        """Relate this Series (x) to another (y).

        Parameters
        ----------
        other : Series or array-like
            A Series aligns on the index.
        {method}
        {lags}

        Returns
        -------
        Pair
            Or a DataFrame with a row for each lag, group or window.

        {options}

        Examples
        --------
        >>> pd.Series([1, 2, 3, 4]).assoc.corr(pd.Series([2, 1, 4, 3]), "spearman").statistic
        0.6
        """
        return array_pair(Call(method, options, lags), self._series, other)
