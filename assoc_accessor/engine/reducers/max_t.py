"""Keep what max-T needs: meet every cell with the same draws of one series."""

import math
from dataclasses import dataclass

import numpy as np

from assoc_accessor.design.clusters import CLUSTER, Clusters
from assoc_accessor.design.schedule import ALL_ROWS, RowAxis, Schedule
from assoc_accessor.design.spacing import Spacing
from assoc_accessor.engine.alerts import alerts_together
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.reducers.collect import Collect
from assoc_accessor.engine.reducers.reducer import MergingReducer, Scan
from assoc_accessor.engine.row_jobs import fewest_rows, on_row_sets, with_removals
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tiling import Tile
from assoc_accessor.inference.max_t import (
    count_draws,
    exceedances_of,
    merge_exceedances,
    strengths_of,
)
from assoc_accessor.inference.resampling.clusters import check_shuffles, shuffled_clusters
from assoc_accessor.inference.resampling.draws import permutation_rows
from assoc_accessor.inference.resampling.surrogates import surrogate_series
from assoc_accessor.kernels.arrays import Floats, Ints

_VALUES_AT_ONCE = 2**23  # of the draws of the series: 64 MB


def strengths(plan: Plan, statistic: Floats, n: Ints) -> Floats:
    """The statistics on the one scale on which max-T compares them."""
    signed, bounds = plan.method.estimator.signed, plan.method.bounds
    return strengths_of(statistic, n, plan.options, signed, bounds)


def _redrawn(
    plan: Plan, series: Floats, axis: RowAxis, cluster: Floats | None, rows: Ints, draws: range
) -> Floats:
    """(draws, n): the series with these rows redrawn among themselves. Its gaps stay in place."""
    rows = axis.order[np.isin(axis.order, rows) & np.isfinite(series[axis.order])]
    drawn, options = np.tile(series, (len(draws), 1)), plan.options
    spacing = axis.spacing and Spacing(axis.spacing.places[rows], axis.spacing.width)
    if rows.size >= 2 and options.keeps_spectrum and (cluster is None or options.ensemble):
        drawn[:, rows] = surrogate_series(series[rows], options, draws, spacing)
    elif rows.size >= 2 and cluster is not None:
        clusters = Clusters.of(cluster[rows])
        check_shuffles(clusters, options, 'Use adjust="holm" or "bh".')
        drawn[:, rows] = series[rows][shuffled_clusters(options, clusters, draws)]
    elif rows.size >= 2:
        drawn[:, rows] = series[rows][permutation_rows(options, rows.size, draws, spacing)]
    return drawn if axis.removal is None else axis.removal(drawn)


def _clusters_of_y(job: Job, schedule: Schedule) -> Floats:
    """The design follows x, so each row of y takes the cluster of the rows that it meets."""
    cluster = job.design.cluster
    of_y = np.zeros((len(schedule.y.order), cluster.shape[1]))
    for number, lag in enumerate(schedule.alignments):
        met = cluster[lag.x_rows]
        if job.plan.options.ensemble:  # at another lag, a time of x meets another of y
            met[:, CLUSTER] += number * len(cluster)
        of_y[lag.y_rows] = met
        if (of_y[lag.y_rows] != met).any():
            raise ValueError(
                'adjust="max" shuffles the clusters of one series, and here each of its rows meets '
                'several clusters. Use adjust="holm" or "bh".'
            )
    return of_y


@dataclass(frozen=True)
class MaxT(MergingReducer):
    """Gives each draw's exceedances: the strengths at which it counts against a cell.

    Lags and windows share each draw of the whole record. Groups are redrawn within themselves.
    """

    redraws_y: bool  # or else x is the one series

    def _exceedances(self, scan: Scan, job: Job, observed: Floats, first_draw: int) -> Floats:
        """Of a job that has draws in place of the series, given the (groups, cells) strengths."""
        parts = []

        def receive(tile: Tile, fields: Fields) -> None:
            drawn = strengths(job.plan, fields["statistic"], fields["n"])
            cells, draws = (tile.a, tile.b) if self.redraws_y else (tile.b, tile.a)
            drawn = (drawn if self.redraws_y else drawn.swapaxes(1, 2)).reshape(-1, len(draws))
            own = observed[tile.matrices, cells.start : cells.stop].ravel()
            parts.append(exceedances_of(own, drawn, first_draw + draws.start))

        scan(job, ALL_ROWS, receive)
        return self.merge(*parts)

    @alerts_together(silent=True)  # the job itself warns of its columns
    def reduce(self, scan: Scan, job: Job, schedule: Schedule) -> Floats:
        plan, statistic_only = job.plan, job.plan.ranking(with_pvalues=False)
        job = with_removals(job._replace(plan=statistic_only), schedule)
        if not math.prod(job.shape):
            return self.merge()
        side, axis = (job.y, schedule.y) if self.redraws_y else (job.x, schedule.x)
        assert side is not None
        series = np.asarray(side.take(range(1))[0], np.float64)
        used_rows = np.concatenate(
            [lag.y_rows if self.redraws_y else lag.x_rows for lag in schedule.alignments]
        )
        cluster = job.design.cluster
        if cluster is not None and self.redraws_y:
            cluster = _clusters_of_y(job, schedule)
        draws = range(count_draws(plan.options))
        at_once = max(_VALUES_AT_ONCE // max(series.size, 1), 1)
        parts = []
        for one_set in schedule.row_sets(fewest_rows(statistic_only), most_rows=0):
            fields = Collect().reduce(scan, on_row_sets(job, one_set), ALL_ROWS)
            observed = strengths(plan, fields["statistic"], fields["n"]).reshape(job.x.groups, -1)
            if np.isnan(observed).all():
                continue
            own_rows = one_set.y_rows if self.redraws_y else one_set.x_rows
            rows = own_rows if schedule.grouped else used_rows
            for start in draws[::at_once]:
                drawn = _redrawn(plan, series, axis, cluster, rows, draws[start : start + at_once])
                in_each_group = np.broadcast_to(drawn, (side.groups, *drawn.shape))
                many = Side(in_each_group, "the draws", 2, side.groups)
                redrawn = job._replace(y=many) if self.redraws_y else job._replace(x=many)
                parts.append(
                    self._exceedances(scan, on_row_sets(redrawn, one_set), observed, start)
                )
        return self.merge(*parts)

    def merge(self, *parts: Floats) -> Floats:
        return merge_exceedances(*parts)
