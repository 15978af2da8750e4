"""``Pair.plot``: the data behind a result."""

from typing import Any

import numpy as np

from assoc_accessor.plots.canvas import Axes, panel, panels
from assoc_accessor.plots.clusters import draw_clusters
from assoc_accessor.plots.colours import BLUE, GREY
from assoc_accessor.plots.estimates import draw_points, drawn_limits
from assoc_accessor.plots.labels import (
    LITERAL,
    interval_name,
    label_texts,
    measure_name,
    part_name,
    pvalue_text,
    value_text,
)
from assoc_accessor.plots.samples import draw_sample
from assoc_accessor.results.pair import Pair, Sample
from assoc_accessor.results.record import draw


def required_sample(pair: Pair) -> Sample:
    if pair._sample is not None:
        return pair._sample
    if np.isnan(pair.statistic):
        raise ValueError(
            f"There is nothing to draw: the statistic is NaN, on {pair.n:,} complete rows. A "
            "column is constant or infinite, or the rows are too few."
        )
    raise ValueError(
        "This result holds no two columns to scatter: it relates blocks of columns or precomputed "
        "matrices, or its rows were streamed from a dask DataFrame. Plot a pair of single columns "
        "that are in memory, such as ddf[[x, y]].compute().assoc.pair(x, y)."
    )


def _axis_names(pair: Pair) -> list[str]:
    names = label_texts(pair._labels)
    kinds = required_sample(pair).given
    names = [f"{kind} of {name}" if kind else name for kind, name in zip(kinds, names, strict=True)]
    are_means = pair.attrs.get("scope") == "between"
    each = zip(names, required_sample(pair).levels, strict=True)
    return [f"mean of {name}" if are_means and not levels else name for name, levels in each]


def draw_rows(ax: Axes, pair: Pair) -> None:
    """What the measure related: the rows, the rows in their clusters, or the clusters' means."""
    sample, names = required_sample(pair), _axis_names(pair)
    if sample.clusters is None:
        draw_sample(ax, sample.x, sample.y, names, sample.levels)
    else:
        draw_clusters(ax, sample, names)


def _summary(pair: Pair) -> list[str]:
    """The estimate with its interval, then the test."""
    attrs, scope = pair.attrs, pair.attrs.get("scope", "total")
    plain = attrs | {"scope": "total"}  # the second line has room for the scope
    name = part_name(pair.measure) if "measure" in pair else measure_name(plain)
    estimate = f"{name} = {value_text(pair.statistic, attrs)}"
    if "ci_low" in pair and not np.isnan(pair.ci_low):
        low, high = value_text(pair.ci_low, attrs), value_text(pair.ci_high, attrs)
        estimate += f", {interval_name(attrs)} {low} to {high}"
    test = f"{pvalue_text(pair.pvalue)}, " if "pvalue" in pair else ""
    rows = f"n = {pair.n:,}"
    if "n_clusters" in pair:
        lead = {"total": f"{rows} in", "within": f"{rows}, within", "between": "between"}[scope]
        rows = f"{lead} {pair.n_clusters:,} clusters"
    return [estimate, test + rows]


def _draw_difference(pair: Pair, ax: Any) -> Axes:
    """A scatter would pool the two associations, so this shows each of them and their distance."""
    ax, values = panel(ax, (7.5, 2.4)), np.array([pair.first, pair.second, pair.statistic])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.hlines(2, *drawn_limits(pair), color=BLUE)
    draw_points(ax, values, np.arange(3), np.zeros(3, bool))
    ax.set_yticks(range(3), ["first", "second", "difference"])
    ax.set_ylim(2.5, -0.5)
    ax.set_title("\n".join(_summary(pair)), fontsize=10, **LITERAL)
    return ax


@draw.register
def draw_pair(pair: Pair, ax: Any) -> Any:
    if "difference" in pair.attrs:
        return _draw_difference(pair, ax)
    sample, names = required_sample(pair), _axis_names(pair)
    style = {"fontsize": 10, **LITERAL}
    if sample.scores is None:
        ax = panel(ax, (5.4, 4.4))
        draw_rows(ax, pair)
        ax.set_title("\n".join(_summary(pair)), **style)
        return ax
    axes = panels(ax, 2, (10, 4.4))
    u, v = sample.scores
    draw_sample(axes[0], u, v, [f"score of {name}" for name in names])
    draw_sample(axes[1], u * u, v * v, [f"squared score of {name}" for name in names])
    titles = [
        f"scores: ρ₁ = {value_text(pair.rho1, pair.attrs)}",
        f"squares: ρ₂ = {value_text(pair.rho2, pair.attrs)}",
    ]
    if ax is None:
        axes[0].figure.suptitle(", ".join(_summary(pair)), **style)
    else:  # the figure's own title is the user's
        titles[0] = "\n".join([*_summary(pair), titles[0]])
    for side, title in zip(axes, titles, strict=True):
        side.set_title(title, **style)
    return axes
