"""The one path that every pair takes: in memory, on a grid or on a cluster."""

from collections.abc import Callable, Iterable

import numpy as np

from assoc_accessor.design.clusters import count_clusters
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tile.between import pairs_of_means
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.engine.tile.gaps import closed_up, closes_gaps, gapped_groups, refitted
from assoc_accessor.engine.tile.given_gaps import from_sums, suits_sums
from assoc_accessor.engine.tile.inference import infer
from assoc_accessor.engine.tile.layout import Layout
from assoc_accessor.engine.tile.parts import pairs_by_measure
from assoc_accessor.engine.tile.scores import Part, pairs_by_mid_ranks, pairs_of_scores
from assoc_accessor.engine.tile.slopes import slope_fields
from assoc_accessor.engine.tile.weighted_gaps import from_weighted_sums, suits_weighted_sums
from assoc_accessor.inference.batch import Batch, ParallelMap
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.subsets import present, sharing_a_design
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask
from assoc_accessor.kernels.bits import count_shared
from assoc_accessor.methods.kinds import Parts
from assoc_accessor.methods.shared.clustered.means import ClusterMeans
from assoc_accessor.methods.shared.given import OnScores


def shared_counts(x: Block, y: Block, pairs: Pairs) -> Ints:
    """The number of complete rows of each pair."""
    n = x.data.shape[1]
    if x.complete and y.complete:
        return np.full(pairs.size, n)
    if not ((x.observed % n).any() and (y.observed % n).any()):  # one side is all whole or empty
        return np.minimum(x.observed[pairs.ix], y.observed[pairs.iy])

    def words(block: Block) -> Array:
        packed = np.zeros((len(block.data), -(-n // 64) * 8), np.uint8)
        packed[:, : -(-n // 8)] = np.packbits(present(block.data) & block.design.observed, axis=1)
        return packed.view(np.uint64)

    of_x = words(x)
    return count_shared(of_x, of_x if y is x else words(y), pairs.ix, pairs.iy)


def _clean_batch(
    plan: Plan, x: Block, y: Block, pairs: Pairs, n: Ints, parallel_map: ParallelMap
) -> tuple[Mask | None, Batch] | None:
    """The pairs that need no rows dropped for them (None if all), and their batch."""
    if x.columns is None or y.columns is None:
        return None
    ready = None
    if x.slot is not None or y.slot is not None or not (x.complete and y.complete):
        ix = pairs.ix if x.slot is None else x.slot[pairs.ix]
        iy = pairs.iy if y.slot is None else y.slot[pairs.iy]
        least = max(plan.min_rows, x.data.shape[1] if closes_gaps(plan, x.design) else 0)
        ready = (ix >= 0) & (iy >= 0) & (n >= least)
        if not ready.any():
            return None
        if x.slot is None and y.slot is None and ready.all():
            ready = None
        else:
            shape = (len(x.columns.data), len(y.columns.data))
            pairs, n = Pairs(shape, (ix[ready], iy[ready])), n[ready]
    return ready, Batch(
        plan.method.estimator, plan.options, parallel_map, x.columns, y.columns, pairs, n
    )


def blank_fields(plan: Plan, n: Ints) -> Fields:
    blank: Fields = {
        name: np.full(n.shape, np.nan if kind is np.float64 else 0, kind)
        for name, kind in plan.fields.items()
    }
    return blank | {"n": n}


def _inferred(plan: Plan, batch: Batch) -> Fields:
    if batch.design.cluster is None:
        return _tests_and_slopes(plan, batch)
    fields: Fields = {"n": batch.n}
    for where, part in sharing_a_design(batch):
        _place(fields, where, _tests_and_slopes(plan, part))
    return fields


def _tests_and_slopes(plan: Plan, batch: Batch) -> Fields:
    fields, options = infer(plan, batch), plan.options
    if options.slope:
        effective_rows = fields.get("n_effective", batch.n - float(batch.design.dof_removed))
        fields |= slope_fields(plan, batch.having(n_effective=effective_rows))
    return fields


def with_inference(plan: Plan, batch: Batch, estimates: Floats, untested: Mask | None) -> Fields:
    """The estimates as fields, with tests and intervals for all but NaN and `untested` pairs."""
    named = zip(batch.estimator.estimates, estimates, strict=False)
    fields: Fields = {name: values for name, values in named if name in plan.fields}
    fields["n"] = batch.n
    if batch.design.cluster is not None:
        counts = count_clusters(batch.design.cluster)
        fields["n_clusters"] = np.broadcast_to(counts, len(batch.x.data))[batch.pairs.ix]
    if not plan.infers:
        return fields
    batch = batch.having(estimates=estimates)
    skipped = np.isnan(estimates[0]) if untested is None else np.isnan(estimates[0]) | untested
    if not np.count_nonzero(skipped):
        return fields | _inferred(plan, batch)
    fields = blank_fields(plan, batch.n) | fields
    if not skipped.all():
        _place(fields, ~skipped, _inferred(plan, batch.select(~skipped)))
    return fields


def _from_parts(
    plan: Plan, parts: Iterable[Part], n: Ints, parallel_map: ParallelMap, untested: Mask | None
) -> Fields:
    fields = blank_fields(plan, n)
    for where, own, a, b, listed in parts:
        among = None if untested is None else untested[where]
        _place(fields, where, pair_fields(own, a, b, listed, parallel_map, among))
    return fields


def _measure(plan: Plan, batch: Batch, untested: Mask | None) -> Fields:
    if plan.method.get(OnScores):
        parts = pairs_of_scores(plan, batch)
        return _from_parts(plan, parts, batch.n, batch.parallel_map, untested)
    interval = plan.intervals.fixed(plan.interval)
    compute = (interval and interval.compute) or batch.estimator.compute
    return with_inference(plan, batch, compute(batch), untested)


def _place(fields: Fields, where: Array, part: Fields) -> None:
    for name, values in part.items():
        if name not in fields:
            blank = np.nan if values.dtype.kind == "f" else 0
            fields[name] = np.full(fields["n"].size, blank, values.dtype)
        fields[name][where] = values


def _by_measure(
    plan: Plan,
    x: Block,
    y: Block,
    pairs: Pairs,
    n: Ints,
    parallel_map: ParallelMap,
    untested: Mask | None,
) -> Fields:
    fields = blank_fields(plan, n)
    for where, code, own, a, b, listed in pairs_by_measure(plan, x, y, pairs):
        found = pair_fields(
            own, a, b, listed, parallel_map, None if untested is None else untested[where]
        )
        found = {"measure": code} | found
        _place(fields, where, {name: found[name] for name in plan.fields})
    return fields


def _with_counts_of_means(plan: Plan, fields: Fields) -> Fields:
    """Each cluster is one row. Unless there are strata, those rows are independent."""
    fields["n_clusters"] = fields["n"].copy()
    if "dof" in fields and "dof" not in plan.of_means.fields:
        fields["dof"] = positive(fields["n"] - 2.0 - plan.options.n_covariates)
    return fields


def pair_fields(
    plan: Plan,
    x: Block,
    y: Block,
    pairs: Pairs,
    parallel_map: ParallelMap,
    untested: Mask | None = None,
) -> Fields:
    """Every field, for each pair; `untested` pairs get the statistic alone.

    Fields whose names start with "_" may come too.
    """
    n = shared_counts(x, y, pairs)
    if plan.method.get(ClusterMeans):
        parts = pairs_of_means(plan.of_means, x, y, pairs, n)
        return _with_counts_of_means(plan, _from_parts(plan, parts, 0 * n, parallel_map, untested))
    if plan.method.get(Parts) or x.unfit is not None or y.unfit is not None:
        return _by_measure(plan, x, y, pairs, n, parallel_map, untested)
    if x.mid_ranks is not None or y.mid_ranks is not None:
        return _from_parts(plan, pairs_by_mid_ranks(plan, x, y, pairs), n, parallel_map, untested)
    clean = _clean_batch(plan, x, y, pairs, n, parallel_map)
    if clean is not None and clean[0] is None:
        return _measure(plan, clean[1], untested)
    fields = blank_fields(plan, n)

    def among(where: Array) -> Mask | None:
        return None if untested is None else untested[where]

    def without_gaps(group: Ints) -> tuple[Ints, Fields]:
        def closed_by(close: Callable[[Plan, Block, Block, Pairs], tuple[Block, Block]]) -> Fields:
            a, b = close(plan, x, y, pairs.select(group))
            return pair_fields(plan, a, b, Pairs.one_to_one(group.size), parallel_map, among(group))

        if x.design.refit is None:
            return group, closed_by(closed_up)
        found = closed_by(refitted)
        if plan.options.trend:
            return group, found
        # Asking for a slope changes no other field.
        return group, closed_by(closed_up) | {k: v for k, v in found.items() if "slope" in k}

    if clean is not None and clean[0] is not None:
        _place(fields, clean[0], _measure(plan, clean[1], among(clean[0])))
    left = n
    summed = None
    if suits_sums(plan, x):
        summed = from_sums(plan, x, y, pairs, n, parallel_map)
    elif suits_weighted_sums(plan, x):
        summed = from_weighted_sums(plan, x, y, pairs, n, parallel_map)
    if summed:
        where, named, batch = summed
        _place(fields, where, with_inference(named, batch, batch.estimates, among(where)))
        left = n.copy()
        left[where] = 0
    for group, part in parallel_map(without_gaps, list(gapped_groups(plan, x, y, pairs, left))):
        _place(fields, group, part)
    return fields


def tile_fields(
    plan: Plan, x: Block, y: Block | None, groups: int, parallel_map: ParallelMap
) -> Fields:
    """(groups, a, b) fields: within each group, every x against every y, or x against itself."""
    other = x if y is None else y
    layout = Layout(plan, (groups, len(x.data) // groups, len(other.data) // groups), y is None)
    return layout.arrange(pair_fields(plan, x, other, layout.pairs, parallel_map, layout.diagonal))
