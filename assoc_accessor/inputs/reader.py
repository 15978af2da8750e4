"""The one reader: from a call and an adapter to the plan, the design, the schedule and the job."""

from operator import attrgetter
from typing import Any

from assoc_accessor.design.rows import PLAIN_ROWS, Design
from assoc_accessor.design.schedule import ALL_ROWS
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tasks import each_chunk, is_delayed, is_lazy, now_or_later, task
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.adapters.protocol import Adapter, Call, Request
from assoc_accessor.inputs.notes import warns_once
from assoc_accessor.inputs.options.clusters import (
    cluster_values,
    pools_members,
    with_cluster_covariate,
)
from assoc_accessor.inputs.options.keywords import check_names, read_resources
from assoc_accessor.inputs.options.plans import ensemble_plan, make_plan
from assoc_accessor.inputs.options.row_options import ROW_KEYWORDS, Kind, RowOption
from assoc_accessor.inputs.options.schedule_keywords import AGAINST_TIME
from assoc_accessor.inputs.reading import Reading
from assoc_accessor.inputs.schedules.groups import Groups, groups_of, nested_groups
from assoc_accessor.inputs.schedules.lags import read_lags
from assoc_accessor.inputs.schedules.scheduling import count_sets, schedule_rows
from assoc_accessor.inputs.schedules.trends import note_mixed_levels, pooled_units, units_or_one


def _checked(option: RowOption, values: Any, plan: Plan) -> Any:
    if is_delayed(values) or not is_lazy(values):
        return now_or_later(option.checked, "design", values, plan)
    # A dask array. One that varies from cell to cell may not fit in memory.
    chunks = -1 if values.ndim == 2 else {values.ndim - 1: -1}
    return each_chunk("design", option.checked, values.rechunk(chunks, method="tasks"), float, plan)


def _row_groups(adapter: Adapter, keyword: str) -> Any:
    """Only the groups of `by` label the result, where they may have to fill a grid."""
    keys = adapter.row_keys(adapter.call.keywords[keyword], keyword)
    every_combination = adapter.crosses_keys and keyword == "by"
    return now_or_later(groups_of, "groups", keyword, every_combination, *keys)


def _implied_clusters(adapter: Adapter, options: Options, by: Any) -> Groups | None:
    times = None if options.autocorrelation == "spatial" else adapter.pooled_times()
    groups = None if times is None else groups_of("time", False, times)
    return groups if groups and pools_members(groups, by, options) else None


def _with_nominal(covariates: Any, codes: Any) -> Any:
    join = task(with_cluster_covariate, "design") if is_lazy(codes) else with_cluster_covariate
    return join(covariates, codes)


def _units_of_trend(adapter: Adapter, plan: Plan, by: Any, clusters: Any) -> Any:
    """The units of a panel, if the call is a trend that is to be taken given them."""
    options = plan.options
    if not (options.trend and options.scope == "total" and adapter.may_be_panel()):
        return None
    index, level = adapter.index(options), adapter.call.keywords[AGAINST_TIME]
    units = now_or_later(pooled_units, "units", options, index, by, clusters, level)
    if not plan.takes_covariates:
        adapter.evaluate(note_mixed_levels, "units", units, plan.method.name)
        return None
    return task(units_or_one, "units")(units, index) if is_lazy(units) else units


def read_request(adapter: Adapter) -> Request:
    """Check the call's options, and read those that have a value for each row."""
    method, keywords, _ = adapter.call
    check_names(keywords)
    given = {key: option for key, option in ROW_KEYWORDS.items() if keywords.get(key) is not None}
    values, widths = {}, dict.fromkeys(given, 1)
    for key, option in given.items():
        if option.kind is not Kind.LABELS:
            values[key], widths[key] = adapter.row_values(keywords[key], option)
    plan, resources = make_plan(method, keywords, widths), read_resources(keywords)
    # Labels come last, as they are slow work for a call that may be refused.
    values |= {key: _row_groups(adapter, key) for key in given if key not in values}
    by, named, strata = values.get("by"), values.pop("cluster", None), values.pop("strata", None)
    implied = None if named is not None else _implied_clusters(adapter, plan.options, by)
    clusters = named
    if named is not None and strata is not None:
        clusters = now_or_later(nested_groups, "groups", strata, named)
    if (units := _units_of_trend(adapter, plan, by, clusters)) is not None:
        values["covariates"] = _with_nominal(values.get("covariates"), units)
        widths["covariates"] = widths.get("covariates", 0) + 1
        plan = make_plan(method, {**keywords, "rng": plan.options.seed}, widths)
    if implied:
        plan = ensemble_plan(method, keywords, widths)
    fields = {}
    if plan.options.clustered:
        labels = implied or named, strata, by
        fields["cluster"] = now_or_later(cluster_values, "design", plan.options, *labels)
    if plan.options.scope == "within":
        values["covariates"] = _with_nominal(values.get("covariates"), fields["cluster"])
    for key, own in values.items():
        fields[ROW_KEYWORDS[key].field] = _checked(ROW_KEYWORDS[key], own, plan)
    return Request(plan, Design(**fields) if fields else PLAIN_ROWS, resources, by, clusters)


def refuse_precomputed(plan: Plan) -> None:
    if plan.method.estimator.precomputed:
        raise ValueError(
            "A precomputed matrix describes one variable, so it suits a lone pair only. "
            "Use aa.pair(x_matrix, y_matrix, method)."
        )


def _lone_series(x_count: int, y_count: int | None) -> int | None:
    """As in `Reading`, from the number of series on each side."""
    if y_count == 1:
        return 1
    return 0 if x_count == 1 and y_count is not None else None


def read_job(adapter: Adapter, request: Request) -> Reading[Any]:
    """Read the variables, and work out which of their rows meet."""
    plan, options = request.plan, request.plan.options
    scheduled = adapter.needs_schedule(plan)
    if scheduled or not adapter.takes_precomputed:
        refuse_precomputed(plan)
    columns = adapter.columns(plan, scheduled)
    if not scheduled:
        if columns.kept_rows is not None and request.design is not PLAIN_ROWS:
            request = request._replace(design=request.design.take(columns.kept_rows))
        job, clusters = adapter.job(request, columns, ALL_ROWS), request.clusters
        if columns.kept_rows is not None and clusters is not None:
            clusters = clusters._replace(codes=clusters.codes[columns.kept_rows])
        index = adapter.first_labels(options, columns.kept_rows)
        return Reading(job, columns.labels, index=index, clusters=clusters)
    index, lags = adapter.index(options), read_lags(adapter.call.lags)
    keys, time_level = (request.groups, request.clusters), adapter.call.keywords.get(AGAINST_TIME)
    given = options, index, lags, *keys, time_level, plan.rescoring
    sets = adapter.evaluate(schedule_rows, "schedule", *given)
    schedule = now_or_later(attrgetter("schedule"), "schedule", sets)
    return Reading(
        adapter.job(request, columns, schedule),
        adapter.with_set_labels(columns.labels, sets, options),
        schedule,
        count_sets(options, lags) if is_lazy(sets) else sets.n_sets,
        _lone_series(*columns.counts),
        adapter.first_labels(options),
        request.clusters,
    )


@warns_once
def read(adapter_type: type[Adapter], call: Call, *data: Any, **inputs: Any) -> Reading[Any]:
    """Read a call on this data, which goes to the adapter, and warn at most once."""
    adapter = adapter_type(call, *data, **inputs)
    return read_job(adapter, read_request(adapter))
