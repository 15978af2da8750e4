"""Any measure's record, given covariates: it is computed on scores that they leave of each column.

The scores are residuals or conditional ranks. The engine hands them to the measure's plan for no
covariates, so its tests and intervals, with any weights or clusters, apply as they are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from assoc_accessor.design.conditional_ranks import Ranking
from assoc_accessor.design.removal import Rescoring
from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import Menu, P
from assoc_accessor.inference.resampling.draws import stream_key
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.protocols import AssumptionCheck, ColumnWarning, SkipsGaps
from assoc_accessor.methods.record import Measure, Method
from assoc_accessor.methods.shared.clustered import for_clusters
from assoc_accessor.methods.shared.clustered.means import ClusterMeans
from assoc_accessor.methods.shared.given.scores import Scores, scores_of


@dataclass(frozen=True)
class OnScores:
    """The protocol of such a record."""

    of: Callable[[Floats, Design], Scores]


def is_flexible(measure: Measure, options: Options) -> bool:
    """What `conditioning` means for the covariates."""
    if options.conditioning == "auto":
        return not measure._conditioning.linear_by_default
    return options.conditioning == "flexible"


def takes_scores(measure: Measure, options: Options) -> bool:
    """Whether there are covariates, which the measure's own record does not allow for."""
    traits = measure._conditioning
    own = "flexible" if is_flexible(measure, options) else "linear"
    return bool(options.n_covariates) and traits.takes_covariates and own not in traits.own


def options_for_scores(measure: Measure, options: Options) -> Options:
    others = tuple(one for one in options.row_columns if one[0] != "covariates")
    conditioning = "flexible" if is_flexible(measure, options) else "linear"
    scope = "total" if options.scope == "within" else options.scope
    return replace(
        options, row_columns=others, conditioning=conditioning, scope=scope, partial=False
    )


def _ranking(measure: Measure, method: Method, options: Options, is_last: bool) -> Ranking | None:
    """None if the measure takes residuals. Mid-ranks must reach it untouched, so `is_last`."""
    traits = measure._conditioning
    if traits.flexible_scores == "residuals":
        return None
    reweighted = options.weighted or options.scope == "between"
    as_they_are = is_last and not (reweighted or options.shuffles_columns)
    mid_ranks = traits.flexible_scores == "mid-ranks" and as_they_are
    # Small groups leave few distinct percentiles, which mislead a measure that warns of ties.
    is_signed = method.estimator.signed and not method.estimator.off_centre
    continuous = not is_signed or method.get(ColumnWarning) is not None
    return Ranking(stream_key(options.seed, "ties"), mid_ranks, continuous, traits.minds_tails)


def rescoring(measure: Measure, method: Method, options: Options) -> Rescoring:
    """What `conditioning` means for `remove`."""
    ranking = _ranking(measure, method, options, not (options.n_covariates or options.partial))
    if options.conditioning == "flexible":
        return Rescoring(ranking)
    if not measure._conditioning.minds_ties:
        return Rescoring()
    # A slope needs units. And time, being even across the seasons, is not misled by their order.
    is_linear = options.conditioning == "linear" or options.slope or options.trend
    return Rescoring(None if is_linear else ranking, only_if_tied=True, restores_ties=True)


def _left_to_scores(batch: Batch) -> Floats:
    raise TypeError("This measure is computed on its scores.")


def _with_covariates(menu: Menu[P]) -> Menu[P]:
    return menu.adding(*(replace(p, honours={*p.honours, "covariates"}) for p in menu.values()))


def _estimator(measure: Measure, method: Method, options: Options) -> Estimator:
    own, flexible = method.estimator, is_flexible(measure, options)
    scores = partial(
        scores_of,
        flexible=flexible,
        ranking=_ranking(measure, method, options, is_last=True) if flexible else None,
        with_residuals=bool(options.slope or options.trend),
    )
    # A slope is biased unless both columns lose a fit on the same rows.
    pair_by_pair = options.slope or options.trend
    return Estimator(
        prepare=scores,
        takes_design=True,
        compute=_left_to_scores,
        estimates=own.estimates,
        tested=own.tested,
        seconds=own.seconds,
        bytes_per_variable=lambda n: own.bytes_per_variable(n) + 16.0 * n,
        signed=own.signed,
        off_centre=own.off_centre,
        ranks_itself=own.ordinal,
        precomputed=own.precomputed,
        protocols=[OnScores(scores), None if pair_by_pair else SkipsGaps()],
    )


def _given_covariates(measure: Measure, method: Method, options: Options) -> Method:
    """`method` is the measure's record for `options_for_scores`."""
    if not method.get(ClusterMeans):  # the means come first, and get a plan of their own
        of_columns = (AssumptionCheck, ColumnWarning)
        protocols = [one for one in method.protocols if not isinstance(one, of_columns)]
        estimator = _estimator(measure, method, options)
        method = replace(method, estimator=estimator, protocols=protocols)
    return replace(
        method,
        tests=_with_covariates(method.tests),
        intervals=_with_covariates(method.intervals),
        honours=method.honours | {"covariates"},
    )


def record_given(measure: Measure, options: Options) -> Method:
    """The measure's record for these options, with any clusters and covariates."""
    on_scores = takes_scores(measure, options)
    own = options_for_scores(measure, options) if on_scores else options
    method = measure._method(own)
    if options.clustered:
        method = for_clusters(method, own)
    if on_scores:
        return _given_covariates(measure, method, options)
    if options.n_covariates and options.clustered and not method.estimator.signed:
        # Its test and its interval for clusters work on what the covariates leave.
        tests, intervals = _with_covariates(method.tests), _with_covariates(method.intervals)
        return replace(method, tests=tests, intervals=intervals)
    return method
