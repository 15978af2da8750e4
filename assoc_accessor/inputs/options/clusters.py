"""From `cluster=`, `strata=` and `scope=` to the design's values."""

from typing import Any

import numpy as np

from assoc_accessor.design.clusters import CLUSTER, FEWEST_CLUSTERS
from assoc_accessor.inference.choices import listing
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.schedules.groups import Groups
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.levels import as_tags


def _titled(option: str, groups: Groups) -> str:
    names = [name for name in groups.labels.names if name not in (None, "group")]
    return f"{option}={listing(names)}" if names else option


def _check_gaps(option: str, groups: Groups | None) -> None:
    if groups and (gaps := np.count_nonzero(groups.codes < 0)):
        raise ValueError(
            f"{_titled(option, groups)} has a gap in {gaps:,} of its {groups.codes.size:,} rows, "
            "so it is unknown which rows those belong with. Drop them, or give them a label."
        )


def _most_in_a_group(codes: Ints, by: Groups | None, options: Options) -> tuple[int, int]:
    """The most clusters that a group of `by` has, and the most rows that one has in a group."""
    groups = by.codes if by and not options.contrast else np.zeros(codes.size, np.int64)
    span = codes.max() + 1
    cells, sizes = np.unique((groups * span + codes)[groups >= 0], return_counts=True)
    return np.bincount(cells // span).max(), sizes.max()


def pools_members(times: Groups, by: Groups | None, options: Options) -> bool:
    """Whether a result of an ensemble has several rows to a time, and enough times to compare."""
    most_times, most_members = _most_in_a_group(times.codes, by, options)
    if isinstance(options.window, int):
        most_times = min(most_times, options.window)
    return most_times >= FEWEST_CLUSTERS and most_members > 1


def _check_counts(
    codes: Ints, clusters: Groups | None, by: Groups | None, options: Options
) -> None:
    title = _titled("cluster", clusters) if clusters else "The data"
    if (count := codes.max() + 1) < FEWEST_CLUSTERS:
        raise ValueError(
            f"{title} has {count} of the {FEWEST_CLUSTERS} clusters that a test needs at least. "
            "For so few groups, use by= or covariates= instead."
        )
    if by and _most_in_a_group(codes, by, options)[0] < FEWEST_CLUSTERS:
        raise ValueError(
            f"{title} has fewer than {FEWEST_CLUSTERS} clusters in each group of "
            f"{_titled('by', by)}. Leave out cluster= for a result from each group's own rows, or "
            "by= for one result."
        )


def cluster_values(
    options: Options, clusters: Groups | None, strata: Groups | None, by: Groups | None
) -> Floats:
    """`Design.cluster`. Labels may restart in each stratum; with none, each row is a cluster."""
    _check_gaps("cluster", clusters)
    _check_gaps("strata", strata)
    rows = max(groups.codes.size for groups in (clusters, strata) if groups)
    labels = clusters.codes if clusters else np.arange(rows)
    stratum = strata.codes if strata else np.zeros(rows, np.int64)
    nested = stratum * (labels.max() + 1) + labels
    _, firsts, codes = np.unique(nested, return_index=True, return_inverse=True)
    _check_counts(codes, clusters, by, options)
    sizes = np.bincount(stratum[firsts])
    if strata and (sizes == 1).any():
        raise ValueError(
            f"{_titled('strata', strata)} has a single {'cluster' if clusters else 'row'} in "
            f"{listing(strata.labels[sizes == 1])}, which shows nothing of how much they vary. "
            "Merge each such stratum with one that is like it."
        )
    if not strata and (options.ensemble or options.window):
        sizes[:] = 0  # other times are no sample from which these rows were picked
    return np.column_stack([codes, stratum, sizes[stratum]]).astype(np.float64)


def with_cluster_covariate(covariates: Any, cluster: Floats) -> Any:
    """For `scope="within"`: the (…, n, k) covariates, if any, and the cluster as a nominal one."""
    tags = as_tags(cluster[:, CLUSTER, None].astype(np.uint64) << np.uint64(32))
    if covariates is None:
        return tags
    return np.concatenate([covariates, np.broadcast_to(tags, (*covariates.shape[:-1], 1))], axis=-1)
