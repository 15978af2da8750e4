"""How calls with ``partial=True`` differ: one inverse serves all pairs, so nothing is tiled."""

from typing import Any

import dask.array as da
import numpy as np
from dask.base import is_dask_collection
from dask.delayed import Delayed

from assoc_accessor.engine.alerts import Names
from assoc_accessor.engine.graph.records import pack, record_type, unpack
from assoc_accessor.engine.jobs import Job, LazyJob, Resources
from assoc_accessor.engine.memory.partial import partial_fields
from assoc_accessor.engine.memory.strongest import finished, tile_leaders
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.sides import Side
from assoc_accessor.engine.tasks import task
from assoc_accessor.inputs.reading import Reading
from assoc_accessor.kernels.arrays import Array


def in_one_block(reading: Reading[Any]) -> Reading[Any]:
    job = reading.job
    if not job.plan.options.partial:
        return reading
    if job.y is not None:
        raise ValueError(
            "partial=True takes each pair of a table given its other columns, so it suits matrix "
            "and top, without other=. Here, name the other columns in covariates=."
        )
    if not isinstance(job, LazyJob):
        return reading
    blocks = [task(np.concatenate, "columns")(list(job.x.blocks))]
    side = job.x._replace(runs=[range(job.x.runs[-1].stop)], blocks=blocks)
    return reading._replace(job=job._replace(x=side))


def _records(plan: Plan, n_jobs: int, names: Names, values: Array, extras: Any, _: Any) -> Array:
    job = Job(plan, Side(values, names), None, extras, Resources(n_jobs))
    return pack(plan, partial_fields(job), job.shape[1:])


def lazy_partial(job: LazyJob) -> Fields:
    """Every field, as an (a, a) dask array."""
    plan, (run,), (block,) = job.plan, job.x.runs, job.x.blocks
    inverse = task(_records, f"{plan.method.name}-partial")
    records = inverse(plan, job.n_jobs, job.x.names_of(run), block, job.extras, job.checks)
    meta = np.empty((0, 0), record_type(plan))
    return unpack(plan, da.from_delayed(records, (len(run),) * 2, meta=meta))


def _strongest(plan: Plan, k: int, fields: Fields) -> Fields:
    stacked, width = fields["n"].ndim == 3, fields["n"].shape[-1]
    sets = {name: values.reshape(-1, 1, width, width) for name, values in fields.items()}
    each = ({name: sets[name][at] for name in sets} for at in range(len(sets["n"])))
    best = [tile_leaders(plan, k, width, (0, 0), one) for one in each]
    counts = [one.fields["x"].size for one in best]
    return finished(plan, *best) | ({"set": np.arange(len(best)).repeat(counts)} if stacked else {})


def strongest_of(plan: Plan, k: int, fields: Any) -> Any:
    """The k strongest pairs of each whole matrix."""
    lazy = isinstance(fields, Delayed) or is_dask_collection(fields["n"])
    return (task(_strongest, "top") if lazy else _strongest)(plan, k, fields)
