"""Keep every field of every pair."""

from dataclasses import dataclass

import numpy as np

from assoc_accessor.design.schedule import Schedule
from assoc_accessor.engine.alerts import Alerts
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.limits import check_fits, check_rows
from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.pool import thread_pool
from assoc_accessor.engine.reducers.reducer import Reducer, Scan
from assoc_accessor.engine.sides import as_selection
from assoc_accessor.engine.tile.fields import pair_fields
from assoc_accessor.engine.tiling import Tile
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Array


def _is_all_of_its_memory(values: Array) -> bool:
    return values.flags.writeable and (values.base is None or values.base.nbytes == values.nbytes)


@dataclass(frozen=True)
class Collect(Reducer):
    """Gives (sets × groups, a, b) arrays, or (a, b) if there is neither; lazy for lazy input."""

    # The length of the result's axis of lags, groups and windows: 0 if it has none, and None if
    # only the data can tell.
    sets: int | None = 0

    def reduce(self, scan: Scan, job: Job, schedule: Schedule) -> Fields:
        plan, (groups, a, b) = job.plan, job.shape
        check_fits(plan, (schedule.size, groups, a, b))
        shape = (schedule.size * groups, a, b)
        out: Fields = {name: np.empty(shape, kind) for name, kind in plan.fields.items()}
        one_triangle = job.y is None and plan.method.symmetric

        def place(tile: Tile, fields: Fields) -> None:
            matrices = as_selection(tile.matrices)
            of_x, of_y = slice(tile.a.start, tile.a.stop), slice(tile.b.start, tile.b.stop)
            is_whole = fields["n"].shape == shape
            for name, kind in plan.fields.items():
                if is_whole and _is_all_of_its_memory(fields[name]):  # so spare the copy
                    out[name] = np.ascontiguousarray(fields[name], kind)
                    continue
                out[name][matrices, of_x, of_y] = fields[name]
                if one_triangle and of_x != of_y:
                    out[name][matrices, of_y, of_x] = fields[plan.mirror[name]].swapaxes(1, 2)

        scan(job, schedule, place)
        is_one_matrix = self.sets == 0 and groups == 1
        return {name: values[0] for name, values in out.items()} if is_one_matrix else out


class LonePair(Reducer):
    """One pair on all its rows, with its private fields too. It is spared the cost of tiling."""

    def reduce(self, scan: Scan, job: Job, schedule: Schedule) -> Fields:
        plan, sides, alerts = job.plan, (job.x, job.y or job.x), Alerts(job.plan)
        check_rows(plan, sides[0].variable_shape, sides[1].variable_shape)
        with thread_pool(job.resources.n_jobs, plan.seconds(job.rows)) as pool:
            x, y = (job.block(side, range(1), alerts) for side in sides)
            fields = pair_fields(plan, x, y, Pairs((1, 1)), pool)
        alerts.give()
        return fields
