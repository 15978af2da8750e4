"""Run a table's job, now or as a graph, and label what it gives."""

import numbers
from typing import Any

import pandas as pd

from assoc_accessor.engine.eager import Job, evaluate
from assoc_accessor.engine.family import adjust_family
from assoc_accessor.engine.plan import Fields
from assoc_accessor.engine.strongest import strongest
from assoc_accessor.engine.strongest_graph import lazy_strongest
from assoc_accessor.engine.table_graph import lazy_matrix
from assoc_accessor.engine.tasks import task
from assoc_accessor.inputs.table_jobs import TableJob
from assoc_accessor.results.description import describe
from assoc_accessor.results.frames import field_table, pair_table, with_skipped
from assoc_accessor.results.matrix import Matrix


def matrix_fields(table: TableJob) -> Fields:
    job = table.job
    if isinstance(job, Job):
        fields = {name: values[0] for name, values in evaluate(job).items()}
    else:
        fields = lazy_matrix(job)
    adjust_family(job.plan, [fields], itself=job.y is None)
    return fields


def matrix_of(table: TableJob) -> Matrix:
    plan, labels = table.job.plan, (table.x_labels, table.y_labels)
    return Matrix(
        matrix_fields(table), describe(plan), labels, table.skipped, plan.method.symmetric
    )


def _attrs(table: TableJob) -> dict[str, Any]:
    return with_skipped(describe(table.job.plan), table.skipped)


def rows_of(table: TableJob) -> Any:
    """A row per x, for a job with one y."""
    build = field_table if isinstance(table.job, Job) else task(field_table, "table")
    return build(matrix_fields(table), table.x_labels, _attrs(table))


def strongest_of(table: TableJob, k: Any) -> pd.DataFrame:
    if isinstance(k, bool) or not isinstance(k, numbers.Integral) or int(k) < 1:
        raise ValueError(f"k must be a whole number of pairs, at least 1, not {k!r}.")
    labelling = (table.x_labels, table.x_labels, _attrs(table))
    if isinstance(table.job, Job):
        return pair_table(strongest(table.job, int(k)), *labelling)
    return task(pair_table, "table")(lazy_strongest(table.job, int(k)), *labelling)
