"""The difference of two associations, as a measure in its own right.

The design tells the two apart: it holds the group of each row, or the columns of the second pair.
So gaps, tiles, windows and draws need nothing new.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.common_procedures import BOOTSTRAP, PERMUTATION
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import (
    CLUSTERS,
    CONDITIONING,
    EFFECTIVE_N,
    Interval,
    Menu,
    Test,
)
from assoc_accessor.inference.protocols import EffectiveFraction, QuickShuffles
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.difference.classic import classic_interval, classic_test
from assoc_accessor.methods.difference.halves import Comparison, Halves
from assoc_accessor.methods.difference.jackknife import (
    jackknife_interval,
    jackknife_test,
    spread_of,
)
from assoc_accessor.methods.kinds import Parts, made_of
from assoc_accessor.methods.protocols import (
    AssumptionCheck,
    ColumnWarning,
    NormalTheory,
    SizeLimit,
    TakesConstants,
)
from assoc_accessor.methods.record import Conditioning, Measure, Method

_JACKKNIFE_COST = 30  # in statistics, for sizing tiles; between the short cuts and the general way


def _refuse_unsigned(method: Method, options: Options, paired: bool) -> None:
    if method.estimator.signed or (options.ci is None and options.pvalue in (None, "permutation")):
        return
    shuffle = (
        ', or pvalue="permutation" and ci=None to test whether the groups are alike in every way'
    )
    raise ValueError(
        f"No test or interval of a difference holds its level with {method.name!r}: a measure with "
        "no sign is biased by an amount that depends on n and the margins, and is far from normal "
        "near independence. Pass pvalue=None and ci=None for the difference "
        f"alone{shuffle * (not paired)}."
    )


def _check_variance(
    check: AssumptionCheck, x: Floats, y: Floats | None, n: float, level: Any, interval: bool
) -> Any:
    """The classic test of a difference also rests on Fisher's variance, as the interval does."""
    return check.find_pair(x, y, n, level, bool(level or interval))


def _menus(
    comparison: Comparison, options: Options, classic: bool, normal: bool
) -> tuple[Menu[Test], Menu[Interval]]:
    def of_halves(work: Callable[[Batch, Halves], Floats]) -> Callable[[Batch], Floats]:
        return partial(comparison.by_halves, work)

    plain, error = CONDITIONING | EFFECTIVE_N, of_halves(spread_of)
    test = Test("asymptotic", of_halves(jackknife_test), honours=plain | CLUSTERS, error=error)
    if classic:
        test = Test("asymptotic", of_halves(classic_test), honours=plain)
    shuffles = [] if comparison.columns else [PERMUTATION]
    no_use = "it tests for no association, not for two equal ones"
    refusals = dict.fromkeys(("exact", "phase", "permutation"), no_use)
    tests = Menu(test, *shuffles, auto="asymptotic", refusals=refusals)

    limits = of_halves(jackknife_interval)
    influence = Interval("influence", limits, honours=plain | CLUSTERS, error=error)
    if not normal:
        return tests, Menu(influence, BOOTSTRAP, auto="influence")
    fisher = Interval("fisher", of_halves(classic_interval), honours=plain)
    return tests, Menu(fisher, influence, BOOTSTRAP, auto="fisher", robust="influence")


@dataclass(frozen=True)
class Difference(Measure):
    """The second pair adds 1 or 2 `columns`, as it shares x or not. With 0 it is two groups."""

    measure: Measure
    columns: int

    @property
    def _conditioning(self) -> Conditioning:  # type: ignore[override]
        own = self.measure._conditioning  # each half ranks its values afresh
        return own._replace(flexible_scores="ranks") if own.flexible_scores == "mid-ranks" else own

    def _of_parts(self, inner: Method, own: Parts, options: Options) -> Method:
        if self.columns:
            raise ValueError(
                f"{inner.name!r} may give two pairs different measures, so their difference has no "
                "meaning. Name one measure, or compare groups with by= and contrast=."
            )
        parts = [part._replace(measure=Difference(part.measure, 0)) for part in own.parts]
        like = self._record(inner, options)
        return made_of(Parts(parts, own.choose), like, inner.estimator.ordinal, ("first", "second"))

    def _method(self, options: Options) -> Method:
        inner = self.measure._method(options)
        if parts := inner.get(Parts):
            return self._of_parts(inner, parts, options)
        _refuse_unsigned(inner, options, bool(self.columns))
        return self._record(inner, options)

    def _record(self, inner: Method, options: Options) -> Method:
        comparison, own = Comparison(inner, self.columns), inner.estimator
        normal = inner.get(NormalTheory) is not None
        has_clusters = options.tests_clusters
        normal = normal and options.conditioning != "flexible"  # which allows unequal spreads
        classic = normal and not (options.pvalue == "robust" or options.block_size or has_clusters)
        tests, intervals = _menus(comparison, options, classic, normal)
        cost = _JACKKNIFE_COST if options.pvalue or options.ci else 2
        estimator = Estimator(
            compute=comparison.estimates,
            estimates=("statistic", "first", "second", "_equal_rows"),
            seconds=lambda n: cost * own.seconds(n),
            bytes_per_variable=lambda n: 2 * own.bytes_per_variable(n) + 24.0 * n,
            signed=True,
            ranks_itself=own.ordinal,
            off_centre=not own.signed,
            protocols=[
                QuickShuffles(comparison.with_shuffled_groups),
                EffectiveFraction(comparison.effective_fraction),
                None if options.conditioned else TakesConstants(),
            ],
        )
        plain = (classic and options.pvalue == "auto") or options.ci == "auto"
        widest = inner.bounds[1] - inner.bounds[0]
        check, warning = inner.get(AssumptionCheck), inner.get(ColumnWarning)
        return Method(
            name=inner.name,
            symbol=f"Δ{inner.symbol}",
            detects=inner.detects,
            cost=inner.cost,
            bounds=(-widest, widest),
            estimator=estimator,
            tests=tests,
            intervals=intervals,
            symmetric=inner.symmetric,
            multivariate=inner.multivariate and not self.columns,
            roles=inner.roles,
            min_rows=inner.min_rows,
            honours=inner.honours | {"second_pair", "in_first_group", "cluster"},
            protocols=[
                inner.get(SizeLimit),
                AssumptionCheck(partial(_check_variance, check)) if check and plain else None,
                warning and replace(warning, applies=partial(comparison.warns_of, warning)),
            ],
        )
