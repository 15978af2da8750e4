"""The result for one pair of variables."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.design.clusters import CLUSTER
from assoc_accessor.design.rows import Design
from assoc_accessor.engine.plan import COVARIANCE, Fields, Plan
from assoc_accessor.engine.tasks import task
from assoc_accessor.engine.tile.scores import related_scores
from assoc_accessor.inference.choices import quoted
from assoc_accessor.inputs.adapters.pandas.variables import Variable
from assoc_accessor.inputs.reading import TableLabels
from assoc_accessor.inputs.schedules.groups import Groups
from assoc_accessor.inputs.values.nominal import as_nominal, joined_codings, may_be_nominal
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask
from assoc_accessor.methods.protocols import PlottedScores
from assoc_accessor.methods.shared.clustered.means import cluster_means
from assoc_accessor.results.description import (
    describe,
    headline,
    in_order,
    notes_attr,
    readable,
    scope_words,
)
from assoc_accessor.results.frames import set_rows, stacked_index
from assoc_accessor.results.outcome import Outcome
from assoc_accessor.results.record import Record, draw
from assoc_accessor.results.spelling import suggests_keywords

if TYPE_CHECKING:
    from dask.delayed import Delayed


class Sample(NamedTuple):
    """The data behind a pair of single columns, gaps included, for its plot."""

    x: Array  # numbers, or dates as datetime64
    y: Array
    scores: tuple[Floats, Floats] | None  # on the complete rows, if the measure has scores
    # For text or a categorical, whose numbers count from 0, the name of each level.
    levels: tuple[list[Any] | None, list[Any] | None] = (None, None)
    # Within clusters: each row's cluster, or -1 if it was not used; their labels; any weights.
    clusters: Ints | None = None
    cluster_names: Any = None
    weights: Floats | None = None
    given: tuple[str, str] = ("", "")  # what x and y are of their columns, given covariates


class Pair(Record):
    """The association of two variables. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue, ci_low, ci_high : float
        The measure, its p-value and its confidence limits.
    n : int
        The number of complete rows used.
    test : str or None
        The test that gave the p-value.
    pvalue_adjusted, n_effective : float
        With ``adjust``; with ``autocorrelation`` or ``weights``.
    n_clusters, dof : int, float
        With ``cluster`` or ``strata``: the clusters used, and the degrees of freedom.
    lambda_yx, lambda_xy, asymmetry, pvalue_yx, pvalue_xy : float
        For Λ.
    rho1, rho2, covariance
        For Lancaster correlation: its components, and with an interval their 2 × 2 matrix Σ.
    measure : str
        For "mixed" and "polychoric": the measure that this pair got.
    first, second : float
        For a difference: the two associations.
    slope, slope_low, slope_high : float
        With ``slope``.
    notes : tuple of str
        Where an assumption fails, and which option mends it.
    attrs : dict
        The method and the options. ``"coding"`` says which level of a nominal column is 1.

    Examples
    --------
    >>> result = aa.pair([1, 2, 3, 5], [2, 1, 4, 6])
    >>> statistic, pvalue = result
    >>> round(statistic, 4), round(pvalue, 4), result.n
    (0.9022, 0.0978, 4)
    """

    def __init__(
        self,
        fields: dict[str, Any],
        attrs: dict[str, Any],
        labels: tuple[Hashable, Hashable],
        sample: Sample | None,
        notes: tuple[str, ...] = (),
    ) -> None:
        super().__init__(fields, attrs, notes)
        self._labels, self._sample = labels, sample

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self._fields.get("pvalue", np.nan)))

    def __getitem__(self, name: str | int) -> Any:
        return tuple(self)[name] if isinstance(name, int) else super().__getitem__(name)

    def compute(self) -> Pair:
        """Return this finished result, so that one program suits pandas and dask input."""
        return self

    @suggests_keywords
    def plot(self, ax: Any = None) -> Any:
        """Draw the rows with the result; for Lancaster, the scores beside their squares.

        Two columns of ratings or categories are drawn as their counts, and one of them against a
        measurement as strips with boxes. Two measurements make a scatter. Within clusters,
        each has its colour and a line of the common slope; between them, their means are drawn.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; for Lancaster, a sequence of two. By default, a new figure.

        Returns
        -------
        Axes, or for Lancaster an array of two.
        """
        return draw(self, ax)

    def _rows(self) -> list[tuple[str, str]]:
        def shown(value: Any) -> str:
            if isinstance(value, np.ndarray):
                return str(value.round(4).tolist())
            return f"{value:.6g}" if isinstance(value, float) else str(value)

        rows = [(name, shown(value)) for name, value in self._fields.items()]
        rows += [("coding", self.attrs["coding"])] if "coding" in self.attrs else []
        return rows + [("note", note) for note in self.notes]

    def _title(self) -> str:
        measure = headline(self.attrs | {"scope": "total"})
        labels = " and ".join(map(quoted, self._labels))
        return f"Pair: {measure} of {labels}{scope_words(self.attrs)}"

    def __repr__(self) -> str:
        width = max(map(len, self._fields))
        return "\n".join([self._title(), *(f"  {k:<{width}}  {v}" for k, v in self._rows())])

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{k}</th><td>{escape(v)}</td></tr>" for k, v in self._rows())
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self._title())}</strong></p><table>{rows}</table></div>"
        )


def _shown(variable: Variable) -> tuple[Array, list[Any] | None]:
    given = variable.given
    given = given.iloc[:, 0] if isinstance(given, pd.DataFrame) else given
    if (
        given.ndim == 1
        and may_be_nominal(given.dtype)
        and (nominal := as_nominal(pd.Series(given)))
    ):
        return nominal.places()
    dtype = getattr(given, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype):
        codes = pd.Categorical(given).codes
        return np.where(codes < 0, np.nan, codes), dtype.categories.tolist()
    dtype = getattr(variable.given, "dtype", None)
    if isinstance(dtype, pd.DatetimeTZDtype):
        return np.array(pd.DatetimeIndex(variable.given).tz_localize(None)), None
    is_date = isinstance(dtype, np.dtype) and dtype.kind == "M"
    return np.array(variable.given if is_date else variable.values).ravel(), None


def _means(values: Array, design: Design, used: Mask) -> Array:
    """Of each cluster. Dates stay dates."""
    is_date = values.dtype.kind == "M"
    numbers = values.astype(np.int64) if is_date else values
    means = cluster_means(numbers.astype(np.float64)[None], design, used[None])[0][0]
    return means.astype(values.dtype) if is_date else means


def _of_means(sample: Sample, design: Design, used: Mask) -> Sample:
    """A column keeps its levels only if no mean lies between two of them."""
    x, y = (_means(values, design, used) for values in (sample.x, sample.y))
    x_levels, y_levels = (
        levels if levels and not (means % 1 > 0).any() else None
        for means, levels in zip((x, y), sample.levels, strict=True)
    )
    return Sample(x, y, None, (x_levels, y_levels))


def _in_clusters(sample: Sample, design: Design, used: Mask, groups: Groups) -> Sample:
    codes = design.cluster[:, CLUSTER].astype(np.int64)
    places = np.zeros(codes.max() + 1, np.int64)  # among the labels, which strata may share
    places[codes] = groups.codes
    return sample._replace(
        clusters=np.where(used, codes, -1),
        cluster_names=groups.labels[places],
        weights=None if design.weights is None else design.weights[:, 0],
    )


def _given_covariates(sample: Sample, plan: Plan, values: Floats, design: Design) -> Sample:
    """What was related. Categories stay as they are."""
    scores, kinds = related_scores(plan, values, design)
    x, y = (own if kind else raw for own, raw, kind in zip(scores, sample[:2], kinds, strict=True))
    levels = [None if kind else own for own, kind in zip(sample.levels, kinds, strict=True)]
    return Sample(x, y, None, (levels[0], levels[1]), given=(kinds[0], kinds[1]))


def _sample_of(
    plan: Plan, x: Variable, y: Variable, clusters: tuple[Design, Groups] | None = None
) -> Sample | None:
    if x.values.ndim > 1 or y.values.ndim > 1:
        return None
    (of_x, x_levels), (of_y, y_levels) = _shown(x), _shown(y)
    sample, a, b = Sample(of_x, of_y, None, (x_levels, y_levels)), x.values, y.values
    if clusters and len(a) == len(b):
        design, groups = clusters
        used = ~(np.isnan(a) | np.isnan(b)) & design.observed
        scope = plan.options.scope
        if scope != "between" and plan.options.n_covariates > (scope == "within"):
            sample = _given_covariates(sample, plan, np.array([a, b], np.float64), design)
            a, b = sample.x, sample.y
        if scope == "within":
            return _in_clusters(sample, design, used, groups)
        if scope == "between":
            sample = _of_means(sample, design, used)
            a, b = _means(a, design, used), _means(b, design, used)
    if score := plan.method.get(PlottedScores):
        a, b = np.asarray(a, np.float64), np.asarray(b, np.float64)
        complete = ~(np.isnan(a) | np.isnan(b))
        if complete.sum() > 1:
            return sample._replace(scores=(score.of(a[complete]), score.of(b[complete])))
    return sample


def make_pair(
    plan: Plan,
    fields: Fields,
    labels: tuple[Hashable, Hashable],
    coding: str,
    notes: tuple[str, ...],
    sample: Sample | None = None,
) -> Pair:
    """From fields that hold one value each."""
    names, attrs = in_order(fields), describe(plan, coding)
    scalars = {name: readable(name, fields[name].reshape(1), attrs).item() for name in names}
    if COVARIANCE[0] in fields:
        first, between, second = (fields[name].item() for name in COVARIANCE)
        scalars["covariance"] = np.array([[first, between], [between, second]])
    return Pair(scalars, attrs, labels, sample, notes)


def as_pair(outcome: Outcome[tuple[Any, ...]]) -> Pair:
    plan, fields, (x, y, *clusters), notes = outcome
    sample = None if np.isnan(fields["statistic"][0]) else _sample_of(plan, x, y, *clusters)
    coding = joined_codings(x.coding, y.coding)
    return make_pair(plan, fields, (x.label, y.label), coding, notes, sample)


def as_delayed_pair(outcome: Outcome[TableLabels]) -> Delayed:
    """From a lazy 1 × 1 matrix."""
    plan, fields, (x, y, _, coding, _), notes = outcome
    assert y is not None
    return task(make_pair, "pair")(plan, fields, (x[0], y[0]), coding, notes)


def _method_labels(described: list[dict[str, Any]]) -> pd.Index:
    names = [attrs["method"] for attrs in described]
    labels = [
        f"{name}({attrs.get('settings', '')})" if names.count(name) > 1 else name
        for name, attrs in zip(names, described, strict=True)
    ]
    return pd.Index(labels, name="method")


def stacked_method_rows(*outcomes: Outcome[TableLabels]) -> tuple[pd.DataFrame, list[Pair]]:
    """A row per group or window and method. No lone pairs stand behind those."""
    tables, set_labels = list(map(set_rows, outcomes)), outcomes[0].labels.sets
    index = stacked_index(set_labels, _method_labels([table.attrs for table in tables]))
    table = pd.concat([pd.DataFrame(dict(one.reset_index(drop=True).items())) for one in tables])
    table = table.sort_index(kind="stable")[in_order(table.columns)].set_axis(index)
    table.attrs = notes_attr(outcomes[0].notes)
    return table, []


def method_rows(*outcomes: Outcome[tuple[Variable, Variable]]) -> tuple[pd.DataFrame, list[Pair]]:
    """A row per method, and the pairs behind the rows."""
    pairs = list(map(as_pair, outcomes))
    rows = [{name: pair[name] for name in pair.fields if name != "covariance"} for pair in pairs]
    table = pd.DataFrame(rows, _method_labels([pair.attrs for pair in pairs]))
    table = table[in_order(table.columns)]
    table.attrs = notes_attr(outcomes[0].notes)
    if coding := joined_codings(*(pair.attrs.get("coding", "") for pair in pairs)):
        table.attrs["coding"] = coding
    return table, pairs
