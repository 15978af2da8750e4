"""Meet every cell with the same shuffles, blocks or surrogates of one series."""

from dataclasses import replace

import numpy as np

from assoc_accessor.design.spacing import Spacing
from assoc_accessor.engine.alerts import alerts_together
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.memory.tiles import Tile, each_tile, evaluate
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.row_jobs import on_row_sets, with_removals
from assoc_accessor.engine.schedule import Axis, Schedule
from assoc_accessor.engine.sides import Side
from assoc_accessor.inference.max_t import count_draws, cover_of, merge_covers, strengths_of
from assoc_accessor.inference.resampling.draws import permutation_rows
from assoc_accessor.inference.resampling.surrogates import surrogate_series
from assoc_accessor.kernels.arrays import Floats, Ints

_VALUES_AT_ONCE = 2**23  # of the draws of the series


def _strengths(plan: Plan, fields: Fields) -> Floats:
    signed, bounds = plan.method.estimator.signed, plan.method.bounds
    return strengths_of(fields["statistic"], fields["n"], plan.options, signed, bounds)


def _redrawn(plan: Plan, series: Floats, axis: Axis, rows: Ints, draws: range) -> Floats:
    """(draws, n): the series with these rows redrawn among themselves. Its gaps stay in place."""
    rows = axis.order[np.isin(axis.order, rows) & np.isfinite(series[axis.order])]
    drawn = np.tile(series, (len(draws), 1))
    if rows.size < 2:
        return drawn
    if plan.options.keeps_spectrum:
        drawn[:, rows] = surrogate_series(series[rows], plan.options.seed, draws)
    else:
        spacing = axis.spacing and Spacing(axis.spacing.places[rows], axis.spacing.width)
        options = replace(plan.options, spacing=spacing)
        drawn[:, rows] = series[rows][permutation_rows(options, rows.size, draws)]
    return drawn


def _cover(job: Job, side: int, observed: Floats, first_draw: int) -> Floats:
    covers = []

    def receive(tile: Tile, fields: Fields) -> None:
        drawn = _strengths(job.plan, fields)
        cells, draws = (tile.a, tile.b) if side else (tile.b, tile.a)
        drawn = (drawn if side else drawn.swapaxes(1, 2)).reshape(-1, len(draws))
        own = observed[tile.slices[0], cells.start : cells.stop].ravel()
        covers.append(cover_of(own, drawn, first_draw + draws.start))

    each_tile(job, receive)
    return merge_covers(*covers)


def null_cover(job: Job, schedule: Schedule, side: int) -> Floats:
    """What the draws show of this job's cells. `side` is 0 if x is the one series, or 1 if y is.

    Lags and windows share each draw of the whole record. Groups are redrawn within themselves.
    """
    plan, bare = job.plan, job.plan.ranking(with_pvalues=False)
    job, covers = with_removals(job._replace(plan=bare), schedule), []
    if not np.prod(job.shape):
        return merge_covers()
    lone, axis = (job.y, schedule.y) if side else (job.x, schedule.x)
    assert lone is not None
    series = np.asarray(lone.take(range(1))[0], np.float64)
    used = np.concatenate([meeting[side] for meeting in schedule.meetings])
    draws, at_once = count_draws(plan.options), max(_VALUES_AT_ONCE // max(series.size, 1), 1)
    with alerts_together(silent=True):
        for sets in schedule.each_set(bare):
            own = evaluate(on_row_sets(job, sets))
            observed = _strengths(plan, own).reshape(job.x.groups, -1)
            rows = (sets.y_rows if side else sets.x_rows) if schedule.grouped else used
            for start in range(0, 0 if np.isnan(observed).all() else draws, at_once):
                drawn = _redrawn(plan, series, axis, rows, range(draws)[start:][:at_once])
                drawn = drawn if axis.removal is None else axis.removal(drawn)
                copies = np.broadcast_to(drawn, (lone.groups, *drawn.shape))
                many = Side(copies, "the draws", 2, lone.groups)
                redrawn = job._replace(y=many) if side else job._replace(x=many)
                covers.append(_cover(on_row_sets(redrawn, sets), side, observed, start))
    return merge_covers(*covers)
