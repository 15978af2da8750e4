"""`scope="between"`: one row for each cluster, which holds its means."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from assoc_accessor.design.clusters import CLUSTER
from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.procedures import CLUSTERS, Menu, P
from assoc_accessor.inference.roles import ORDERED_PAIR, Role
from assoc_accessor.kernels.arrays import Floats, Mask
from assoc_accessor.kernels.levels import are_nominal
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.methods.protocols import AssumptionCheck, ColumnWarning, SkipsGaps
from assoc_accessor.methods.record import Method

_NO_MEAN = (
    'With scope="between", pairs that take {columns} as categories are NaN: those vary within a '
    "cluster, and categories have no mean. Leave them out, or relate a 0/1 column for each level."
)


@dataclass(frozen=True)
class ClusterMeans:
    """The protocol of a measure that is computed on them, by the plan for those rows."""


@np.errstate(invalid="ignore")
def cluster_means(values: Floats, design: Design, keep: Mask) -> tuple[Floats, Mask]:
    """From (variables, n) values, on the rows to keep: the (variables, clusters) weighted means,
    NaN for an empty cluster; and whether each variable varies within any cluster."""
    count, codes = len(values), design.cluster[..., CLUSTER]
    clusters = int(np.nanmax(codes, initial=0)) + 1
    cells = (codes + clusters * np.arange(count)[:, None])[keep].astype(np.int64)
    weights = 1.0 if design.weights is None else design.weights[..., 0]
    weights, kept = np.broadcast_to(weights, values.shape)[keep], values[keep]
    total = partial(np.bincount, cells, minlength=count * clusters)
    one_value = np.full(count * clusters, np.nan)
    one_value[cells] = kept
    varies = total(kept != one_value[cells]) > 0
    # A value that all rows have stays exact, so ties and categories survive.
    means = np.where(varies, total(weights * kept) / total(weights), one_value)
    return means.reshape(count, clusters), np.asarray(varies.reshape(count, clusters).any(axis=1))


def _own_means(values: Floats, design: Design) -> tuple[Floats, Mask]:
    return cluster_means(values, design, ~np.isnan(values) & design.observed)


def _have_no_mean(all_are_categories: bool, values: Floats, design: Design) -> Mask:
    return _own_means(values, design)[1] & (all_are_categories | are_nominal(values))


def _applies_to_means(own: ColumnWarning, ranks: bool, values: Floats, design: Design) -> Mask:
    means = _own_means(values, design)[0]
    return own.applies(rank_columns(means) if ranks else means, design)


def _warning(method: Method) -> ColumnWarning | None:
    if method.roles != ORDERED_PAIR:
        return ColumnWarning(partial(_have_no_mean, method.roles[1] is Role.GROUPS), _NO_MEAN)
    own = method.get(ColumnWarning)
    return own and replace(own, applies=partial(_applies_to_means, own, method.estimator.ranks))


def _left_to_means(batch: Batch) -> Floats:
    raise TypeError("This measure is computed on the clusters' means.")


def _for_independent_means(menu: Menu[P]) -> Menu[P]:
    return menu.adding(*(replace(one, honours={*one.honours, *CLUSTERS}) for one in menu.values()))


def of_cluster_means(method: Method, are_independent: bool) -> Method:
    own = method.estimator
    estimator = Estimator(
        compute=_left_to_means,
        estimates=own.estimates,
        tested=own.tested,
        seconds=own.seconds,
        signed=own.signed,
        ranks_itself=own.ordinal,
        precomputed=own.precomputed,
        protocols=[ClusterMeans(), SkipsGaps()],
    )
    of_rows = (AssumptionCheck, ColumnWarning)
    protocols = [one for one in method.protocols if not isinstance(one, of_rows)]
    method = replace(method, estimator=estimator, protocols=[*protocols, _warning(method)])
    if not are_independent:
        return method
    return replace(
        method,
        tests=_for_independent_means(method.tests),
        intervals=_for_independent_means(method.intervals),
        honours=method.honours | CLUSTERS,
    )
