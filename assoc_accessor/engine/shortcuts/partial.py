"""Each pair given all the other columns, from one inverse of their correlation matrix."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import scipy  # it loads scipy.linalg on first use

from assoc_accessor.design.rows import Design
from assoc_accessor.engine.alerts import Alerts, Names
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.limits import check_fits, check_rows
from assoc_accessor.engine.partial_plan import PartialPlan
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.pool import thread_pool
from assoc_accessor.engine.tile.blocks import prepare_block
from assoc_accessor.engine.tile.fields import blank_fields, tile_fields, with_inference
from assoc_accessor.engine.tile.layout import Layout
from assoc_accessor.engine.tiling import Receive, Tile
from assoc_accessor.inference.batch import Batch, Columns, ParallelMap, without_rows
from assoc_accessor.inference.choices import listing
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.procedures import Needs
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.methods.shared.conditioned import (
    CovariateBasis,
    Estimates,
    Residuals,
    residuals,
)
from assoc_accessor.methods.shared.given.groups import are_categories

# With less of a column's variance left than this, the inverse keeps under six digits.
_LEAST_LEFT = 1e-10
_VALUES_AT_ONCE = 2**20  # of the pairs' residuals
_INVOLVED = 1e-5  # of the largest weight in a dependency; smaller ones are rounding
_NO_INVERSE = (
    "With partial=True, some cells, groups or windows are NaN: too few of their rows are complete "
    "in all columns, or the other columns determine one. Use fewer columns, or covariates=."
)


class NoInverseError(ValueError):
    """The columns do not allow each pair to be taken given all the others."""


def _named(names: Names, places: Sequence[int] | Ints) -> str:
    return f"a series of {names}" if isinstance(names, str) else listing(names[p] for p in places)


def _too_few_rows(values: Floats, names: Names, complete: int, needed: int) -> NoInverseError:
    gaps = np.isnan(values).sum(axis=1)
    worst = f" Most gaps, {gaps.max():,}, are in {_named(names, [int(gaps.argmax())])}."
    return NoInverseError(
        f"partial=True on {len(values):,} columns needs {needed:,} rows that are complete in all "
        f"of them, and there are {complete:,}.{worst if gaps.any() else ''} Leave out some "
        "columns, or name a few with covariates=."
    )


def _determined(correlations: Floats, names: Names) -> NoInverseError:
    if (flat := (np.diag(correlations) == 0).nonzero()[0]).size:
        return NoInverseError(
            f"On the rows complete in all columns, nothing varies in {_named(names, flat)}: it is "
            "constant, holds infinity, or the covariates determine it. Leave it out of a call "
            "with partial=True."
        )
    weights = np.abs(np.linalg.eigh(correlations)[1][:, 0])
    *others, last = (weights > _INVOLVED * weights.max()).nonzero()[0].tolist()
    return NoInverseError(
        f"With partial=True, {_named(names, [last])} is determined by {_named(names, others)}, so "
        "nothing of it is left to relate. Leave one of them out."
    )


class _Inverse(NamedTuple):
    """Of one table, on its complete rows."""

    values: Floats
    design: Design
    unit: Floats  # what the weights and covariates leave of each column
    basis: CovariateBasis
    precision: Floats  # the inverse of their correlations, scaled to a diagonal of 1


def _complete_rows(values: Floats, design: Design) -> Mask:
    return np.logical_and(~np.isnan(values).any(axis=0), design.observed)


def _inverse(plan: Plan, values: Floats, design: Design, names: Names) -> _Inverse:
    complete = _complete_rows(values, design)
    if (n := int(complete.sum())) <= len(values):
        raise _too_few_rows(values, names, n, len(values) + 1)
    kept = values
    if not complete.all():
        kept, design = values[:, complete], design.take(complete)
    unit, basis = residuals(kept, design, plan.method.estimator.ordinal)
    if n <= len(values) + basis.dimensions:
        raise _too_few_rows(values, names, n, len(values) + basis.dimensions + 1)
    correlations = unit @ unit.T
    factor, failed = scipy.linalg.lapack.dpotrf(correlations)
    upper = factor if failed else scipy.linalg.lapack.dpotri(factor)[0]
    if failed or np.diag(upper).max() > 1 / _LEAST_LEFT:
        raise _determined(correlations, names)
    scale = 1 / np.sqrt(np.diag(upper))
    upper = np.clip(np.triu(upper, 1) * np.outer(scale, scale), -1.0, 1.0)
    return _Inverse(kept, design, unit, basis, upper + upper.T + np.eye(len(unit)))


def _with_residuals(batch: Batch, found: _Inverse, alone: Floats) -> Batch:
    """What the other columns leave of a pair lies in the plane of the two that are left `alone`."""
    r, sides = batch.statistic[:, None], []
    for own, other in ((batch.pairs.ix, batch.pairs.iy), (batch.pairs.iy, batch.pairs.ix)):
        unit = alone[own] + r * alone[other]
        unit /= np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1e-300)
        sides.append(Columns(found.values[own], Residuals(unit, []), found.design))
    return batch.having(x=sides[0], y=sides[1], pairs=Pairs.one_to_one(batch.pairs.size))


def _from_inverse(plan: Plan, found: _Inverse, parallel_map: ParallelMap) -> Fields:
    width, n = found.unit.shape
    layout = Layout(plan, (1, width, width), itself=True)
    pairs, untested = layout.pairs, layout.diagonal
    r = layout.pick(2 * np.eye(width)[None] - found.precision)
    given = found.basis.dimensions + width - 2  # the covariates, and the other columns
    estimates = np.array(np.broadcast_arrays(*Estimates(r, given, found.basis.effective_rows)))
    gone = without_rows(found.design)
    counts = np.full(pairs.size, n)
    batch = Batch(
        plan.method.estimator, plan.options, parallel_map, gone, gone, pairs, counts, estimates
    )
    needs_rows = plan.needs > Needs.STATISTIC or are_categories(found.design).any()
    if untested is None or not needs_rows:
        return layout.arrange(with_inference(plan, batch, estimates, untested))
    alone: Any = np.linalg.solve(found.unit @ found.unit.T, found.unit)
    alone /= np.linalg.norm(alone, axis=1, keepdims=True)

    def infer(run: slice) -> Fields:
        part = _with_residuals(batch.select(run), found, alone)
        return with_inference(plan, part, part.estimates, untested[run])

    length = max(1, _VALUES_AT_ONCE // n)
    parts = list(
        parallel_map(infer, [slice(at, at + length) for at in range(0, pairs.size, length)])
    )
    return layout.arrange({name: np.concatenate([p[name] for p in parts]) for name in plan.fields})


def _pair_by_pair(
    plan: Plan, values: Floats, design: Design, parallel_map: ParallelMap, has_target: bool
) -> Fields:
    """The other columns become each pair's covariates. Any target is the last column."""
    out = blank_fields(plan, np.zeros((1, len(values), len(values)), np.int64))

    def fill(pair: tuple[int, ...]) -> None:
        others = np.delete(values, pair, axis=0).T
        given = others if design.covariates is None else np.hstack([design.covariates, others])
        own = replace(design, covariates=given if given.shape[1] else None)
        block = prepare_block(plan, values[list(pair)], own)
        for name, found in tile_fields(plan, block, None, 1, parallel_map).items():
            out[name][0][np.ix_(pair, pair)] = found[0]

    pairs = combinations(range(len(values)), min(len(values), 2))
    list(parallel_map(fill, [one for one in pairs if not has_target or len(values) - 1 in one]))
    return out


def inverse_suffices(plan: Plan, found: _Inverse, all_rows: int) -> bool:
    """Whether nothing is fitted again on other rows, and the pairs have covariates at all."""
    (width, n), options = found.unit.shape, plan.options
    refits = plan.needs >= Needs.ORDERS or options.clustered or options.slope
    holed = found.design.spacing is not None and n < all_rows
    return not (refits or holed) and width > 2 and n >= plan.min_rows


def _one_table(
    whole: PartialPlan,
    values: Floats,
    design: Design,
    names: Names,
    parallel_map: ParallelMap,
    has_target: bool,
) -> Fields:
    plan = whole.given(max(len(values) - 2, 0))
    if whole.is_partial_correlation:
        found = _inverse(whole, values, design, names)
        if inverse_suffices(plan, found, values.shape[1]):
            return _from_inverse(plan, found, parallel_map)
    elif (n := int(_complete_rows(values, design).sum())) <= len(values):
        raise _too_few_rows(values, names, n, len(values) + 1)
    return _pair_by_pair(plan, values, design, parallel_map, has_target)


def each_tile(job: Job, receive: Receive) -> None:
    """A tile is a whole matrix, or its column for the job's one y.

    A table with no inverse is an error, unless it is one of many cells, groups or windows.
    """
    (groups, width, _), n, plan, names = job.shape, job.rows, job.plan, job.x.names
    assert isinstance(plan, PartialPlan)
    if job.y and not isinstance(names, str):
        names = [*names, job.y.names if isinstance(job.y.names, str) else job.y.names[0]]
    check_rows(plan, (n,), (n,))
    check_fits(plan, job.shape)
    alerts = Alerts(plan)
    with thread_pool(job.resources.n_jobs) as pool:
        for group in range(groups):
            values = job.x.take(range(group * width, (group + 1) * width))
            if job.y:
                values = np.vstack([values, job.y.take(range(group, group + 1))])
            values, design = (
                np.ascontiguousarray(values, np.float64),
                job.design.of_variables(group),
            )
            try:
                fields = _one_table(plan, values, design, names, pool, job.y is not None)
            except NoInverseError:
                if not (isinstance(names, str) or plan.options.by or plan.options.window):
                    raise
                complete = np.count_nonzero(_complete_rows(values, design))
                fields = blank_fields(plan, np.full((1, len(values), len(values)), complete))
                if not np.isnan(values).all():
                    alerts.add(_NO_INVERSE)
            if job.y:
                fields = {name: found[:, :-1, -1:] for name, found in fields.items()}
            receive(Tile(np.array([group]), range(width), range(job.shape[2])), fields)
    alerts.give()
