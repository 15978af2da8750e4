"""Any measure's record, with the tests and intervals that hold when rows come in clusters."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.common_procedures import PERMUTATION, PHASE
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import (
    CLUSTERS,
    CONDITIONING,
    EFFECTIVE_N,
    WEIGHTS,
    Choice,
    Interval,
    P,
    Test,
)
from assoc_accessor.inference.resampling.clusters import check_shuffles
from assoc_accessor.inference.resampling.floor import WAVES, at_the_floor
from assoc_accessor.inference.resampling.permutation import permutation_test
from assoc_accessor.inference.resampling.recompute import null_centres
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.special import ndtri, stdtrit
from assoc_accessor.methods.protocols import AssumptionCheck, Features, StandIn
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.clustered import signed, unsigned
from assoc_accessor.methods.shared.clustered.means import of_cluster_means

_Procedures: TypeAlias = tuple[list[Test], list[Interval]]

_BY_JACKKNIFE = CLUSTERS | CONDITIONING | EFFECTIVE_N
_BY_SIGNS = CLUSTERS | WEIGHTS
_FOR_ANY_SIZES = 'Use method="dcor", whose test takes clusters of any sizes.'


def _waves(columns: Columns, variable: int) -> Floats:
    ranks = rank_columns(columns.data[variable].reshape(1, -1).astype(np.float64)).T
    return np.cos(np.pi * (ranks + 1) / (2 * len(ranks)) * WAVES)


def _shuffle_test(instead: str, batch: Batch) -> Floats:
    clusters = batch.design.clusters
    if np.isnan(clusters.dof):
        return np.full(batch.pairs.size, np.nan)
    check_shuffles(clusters, batch.options, instead)
    pvalues = permutation_test(batch)
    # As `below_the_floor` does for independent rows, with a second test that holds for clusters.
    if (unreached := at_the_floor(batch, pvalues)).any():
        second = unsigned.sign_test(batch, Features(_waves, _waves))
        return np.where(unreached, np.minimum(pvalues, second), pvalues)
    return pvalues


def _widened_bootstrap(run: Callable[[Batch], Floats], batch: Batch) -> Floats:
    """Draws from few clusters vary less than new data would, and their spread is uncertain."""
    clusters, tail = batch.design.clusters, batch.options.tail
    if np.isnan(clusters.dof):
        return np.full((2, batch.pairs.size), np.nan)
    shrinkage = 1 - clusters.stratum_sizes.size / clusters.sampled
    stretch = stdtrit(clusters.dof, tail) / (ndtri(tail) or 1.0) / np.sqrt(shrinkage)
    return batch.statistic + stretch * (run(batch)[:2] - batch.statistic)


def _also(procedure: P, *honours: frozenset[str]) -> P:
    return replace(procedure, honours=frozenset(procedure.honours).union(*honours))


def _resampling(method: Method, options: Options, instead: str) -> _Procedures:
    """The tests and the intervals that redraw whole clusters."""
    tests, intervals = [], []
    honours = CLUSTERS if options.ensemble else CLUSTERS | {"dof_removed"}
    if "permutation" in method.tests:
        tests.append(_also(replace(PERMUTATION, run=partial(_shuffle_test, instead)), honours))
    if "phase" in method.tests and options.ensemble:
        tests.append(_also(PHASE, CLUSTERS))
    if own := method.intervals.get("bootstrap"):
        intervals.append(_also(replace(own, run=partial(_widened_bootstrap, own.run)), honours))
    return tests, intervals


def _test_of_a_function(batch: Batch) -> Choice:
    """The jackknife tests for 0, which a user's function may not give under independence."""
    two_sided = batch.having(options=replace(batch.options, alternative="two-sided"))
    return [("jackknife", null_centres(two_sided)[0] == 0), ("permutation", True)]


def _signed(method: Method, options: Options) -> _Procedures:
    bounded, plain = method.bounds == (-1.0, 1.0), method.intervals.fixed("auto")
    if options.weighted:
        stand_in = method.get(StandIn)
        plain = stand_in.interval if stand_in else None
    error = partial(signed.jackknife, bounded=bounded)
    test = partial(signed.jackknife_test, bounded=bounded)
    limits = partial(signed.jackknife_interval, bounded=bounded, plain=plain)
    instead = _FOR_ANY_SIZES if method.estimator.off_centre else 'Use pvalue="auto".'
    tests, intervals = _resampling(method, options, instead)
    follows_test = not method.estimator.off_centre
    interval = Interval(
        "influence", limits, honours=_BY_JACKKNIFE, error=error, follows_test=follows_test
    )
    tests.insert(0, Test("jackknife", test, honours=_BY_JACKKNIFE, error=error))
    return tests, [interval, *intervals]


def _unsigned(method: Method, options: Options) -> _Procedures:
    features = method.get(Features)
    tests, intervals = _resampling(
        method, options, 'Use pvalue="auto".' if features else _FOR_ANY_SIZES
    )
    if features:
        test = partial(unsigned.sign_test, features=features)
        tests.insert(0, Test("wild", test, honours=_BY_SIGNS))
    if method.intervals:
        limits = partial(unsigned.jackknife_interval, features=features)
        follows = bool(features or options.pvalue)  # shuffles may be refused
        intervals.insert(0, Interval("influence", limits, honours=_BY_SIGNS, follows_test=follows))
    return tests, intervals


def _with_procedures(method: Method, options: Options) -> Method:
    """The others stay in its menus, so that a call which names one is told why it is refused."""
    if "cluster" in method.honours:  # it brings its own jackknife
        tests, intervals = _resampling(method, options, 'Use pvalue="auto".')
        tests[:0] = method.tests.honouring("cluster").values()
        intervals[:0] = method.intervals.honouring("cluster").values()
    else:
        tests, intervals = (_signed if method.estimator.signed else _unsigned)(method, options)
    is_function = method.estimator.off_centre and tests[0].name == "jackknife"
    auto = _test_of_a_function if is_function else tests[0].name
    own = method.intervals
    if intervals:
        own = own.adding(*intervals, auto=intervals[0].name, robust=intervals[0].name)
    return replace(
        method,
        tests=method.tests.adding(*tests, auto=auto, robust=auto),
        intervals=own,
        honours=method.honours | CLUSTERS | {"dof_removed"},
        protocols=[one for one in method.protocols if not isinstance(one, AssumptionCheck)],
    )


def for_clusters(method: Method, options: Options) -> Method:
    are_independent = not options.tests_clusters
    if not are_independent:
        method = _with_procedures(method, options)
    return of_cluster_means(method, are_independent) if options.scope == "between" else method
