"""The slope of each pair, with limits under the same corrections as the statistic's."""

import numpy as np

from assoc_accessor.engine.plan import SLOPE_FIELDS, Fields, Plan
from assoc_accessor.inference.batch import Batch
from assoc_accessor.inference.resampling.bootstrap import percentile_interval
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.protocols import Slope


def _x_on_y(plan: Plan, batch: Batch) -> Floats:
    """The slopes and, if the plan has an interval, their limits."""
    slope, options = plan.method.get(Slope), plan.options
    assert slope is not None
    if plan.interval and not plan.draws_interval:
        rows = slope.with_limits(batch)
    else:
        line = slope.batch(batch)
        rows = line.estimator.compute(line)
        if not plan.interval:
            return rows
        widening = np.sqrt((batch.n - 1) / np.maximum(batch.n - 1 - batch.design.dof_removed, 1))
        rows = np.vstack([rows, rows + widening * (percentile_interval(line) - rows)])
    if options.alternative != "two-sided":
        open_end, bound = (2, np.inf) if options.alternative == "greater" else (1, -np.inf)
        rows[open_end, ~np.isnan(rows[open_end])] = bound
    return rows


def slope_fields(plan: Plan, batch: Batch) -> Fields:
    """Of a gap-free batch that has its `n_effective`."""
    ways = [batch, batch.swapped()][:: 1 if plan.options.slope == "xy" else -1]
    fields = dict(zip(SLOPE_FIELDS, _x_on_y(plan, ways[0]), strict=False))
    if plan.options.both_slopes:
        mirrored = (plan.mirror.get(name, name) for name in SLOPE_FIELDS)
        fields |= dict(zip(mirrored, _x_on_y(plan, ways[1]), strict=False))
    return fields
