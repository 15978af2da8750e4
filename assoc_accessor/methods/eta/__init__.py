"""The correlation ratio η: how much of y's variance lies between the groups of x."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.common_procedures import by_table
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import Needs, Test
from assoc_accessor.inference.protocols import QuickShuffles, SharedNull
from assoc_accessor.inference.roles import Role
from assoc_accessor.inference.variance.errors import EXPLAINED_VARIANCE
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Array, Floats, Rows
from assoc_accessor.kernels.levels import Codes, rank_codes, value_codes
from assoc_accessor.kernels.special import betaincc, ndtri, stdtrit
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.eta import kernels
from assoc_accessor.methods.eta.table import table_test
from assoc_accessor.methods.eta.weighted import weighted
from assoc_accessor.methods.protocols import Features
from assoc_accessor.methods.record import Conditioning, Measure, Method
from assoc_accessor.methods.shared.categories.projections import Projection, trace_cumulants
from assoc_accessor.methods.shared.categories.record import share_method
from assoc_accessor.methods.shared.categories.shares import ESTIMATES, TESTED, Share, shares_of
from assoc_accessor.methods.shared.categories.significance import (
    chi2_cumulants,
    chi2_test,
    choose_test,
    pearson3_test,
)
from assoc_accessor.methods.shared.clustered.unsigned import level_features
from assoc_accessor.methods.shared.flags import check_flag
from assoc_accessor.methods.shared.given.categories import given_dummies

# A sample seldom holds a long tail's largest values, which would add to the spread within groups.
# This times the excess of y's root kurtosis keeps the lower limit right on lognormal data.
_UNSEEN_TAIL = 2.0
_MOST_STEPS = 7  # levels of y, as in a rating
_NEARLY_BINARY = 0.25  # kurtosis less squared skewness is 1 for two values, and more for any other


class _Prepared(NamedTuple):
    """Each variable both ways, since it may be x in one pair and y in another."""

    groups: Codes
    unit: Floats
    as_groups: Floats
    as_values: Floats
    smallest: Floats


def _prepare(data: Array) -> _Prepared:
    groups = rank_codes(data) if data.dtype.kind == "i" else value_codes(data)
    unit = standardise(data.astype(np.float64, copy=False))[0]
    return _Prepared(groups, unit, *kernels.projections(groups, unit))


def _spread(
    batch: Batch, share: Floats, variance: Floats, kurtosis: Floats
) -> tuple[Floats, Floats]:
    """The spread and its power.

    When few rows carry the variance it is itself uncertain, which Student's t allows for.
    """
    levels, tail = batch.y.prepared.groups.levels[batch.pairs.iy], batch.options.tail
    stepped = levels <= np.minimum(_MOST_STEPS, batch.n / 2)
    power = np.where(stepped, 1.0, 2.0)
    if batch.options.ci is None:
        return variance, power
    seen = variance / (4 * share * (1 - share) ** power)
    # No less than near independence or, for a y in steps, than when a few rows miss by one.
    least = 1 - share + np.where(stepped, share**4 / (levels - 1) ** 2, 0.0)
    spread = np.fmax(np.where((share > 1e-12) & (share < 1), seen, 1.0), least)
    dof = EXPLAINED_VARIANCE.dof(kurtosis, batch.n)
    return spread * ((stdtrit(dof, tail) / ndtri(tail)) ** 2 if tail < 0.5 else 1.0), power


@np.errstate(invalid="ignore", divide="ignore")
def _compute(batch: Batch, ranks: bool, corrected: bool) -> Floats:
    x, y, (ix, iy) = batch.x.prepared, batch.y.prepared, (batch.pairs.ix, batch.pairs.iy)
    full, n = batch.options.ci is not None, batch.n.astype(np.float64)
    share, variance, kurtosis = batch.in_parts(
        lambda part: kernels.shares(
            x.groups, y.unit, y.groups, part.pairs.ix, part.pairs.iy, ranks, full
        )
    )
    groups, values = Projection(*x.as_groups[ix].T), Projection(*y.as_values[iy].T)
    cumulants = trace_cumulants(groups, values, n)
    square = share
    if corrected:
        square = np.maximum(1 - (1 - share) * (n - 1) / positive(n - 1 - groups.rank), 0.0)
    fourfold = (groups.rank == 1) & (y.groups.levels[iy] == 2)
    return np.array(
        Share(
            *(np.sqrt(square), share, groups.rank, n - 1),
            *(cumulants[0], cumulants[1], cumulants[2]),
            cumulants[3] / np.sqrt(cumulants[1]),
            np.where(
                n * (values.leverage_square - values.entry_cube) < 1 + _NEARLY_BINARY, 1.0, 0.0
            ),
            *_spread(batch, share, variance, kurtosis),
            _UNSEEN_TAIL * share * (1 - share) * (np.sqrt(values.leverage_square) - np.sqrt(3 / n)),
            np.where(fourfold, x.smallest[ix], np.nan),
            np.where(fourfold, y.smallest[iy], np.nan),
        )
    )


def _permuted(batch: Batch, rows: Rows) -> Floats:
    (codes, levels), unit = batch.x.prepared.groups, batch.y.prepared.unit
    pairs = zip(batch.pairs.ix, batch.pairs.iy, strict=True)
    return np.array(
        [[kernels.shuffled_shares(codes[a], levels[a], unit[b], rows) for a, b in pairs]] * 2
    )


def _values(columns: Columns, variable: int) -> Floats:
    return columns.prepared.unit[variable, :, None]


def _beta_shapes(batch: Batch) -> tuple[Floats, Floats]:
    between = shares_of(batch).dof
    return between / 2, positive(batch.n - 1 - between) / 2


def _f_test(batch: Batch) -> Floats:
    return betaincc(*_beta_shapes(batch), shares_of(batch).share)


def _f_cumulants(batch: Batch) -> Floats:
    a, b = _beta_shapes(batch)
    variance = a * b / ((a + b) ** 2 * (a + b + 1))
    return np.array([a / (a + b), variance, 2 * variance * (b - a) / ((a + b) * (a + b + 2))])


@dataclass(frozen=True)
class Eta(Measure):
    """The correlation ratio η of an ordered y in the groups of x.

    Parameters
    ----------
    ranks : bool, default False
        Use the ranks of y. The classic test is then Kruskal and Wallis's rather than F.
    corrected : bool, default False
        Take off the value expected by chance, so that η² becomes Kelley's ε².

    Examples
    --------
    >>> groups, y = list("aaabbb"), [1, 2, 3, 4, 5, 60]
    >>> [round(aa.pair(groups, y, aa.Eta(ranks=flag)).statistic, 3) for flag in (False, True)]
    [0.493, 0.878]
    """

    _conditioning = Conditioning(own=("linear", "flexible"))

    ranks: bool = False
    corrected: bool = False

    def __post_init__(self) -> None:
        check_flag("ranks", self.ranks)
        check_flag("corrected", self.corrected)

    def _method(self, options: Options) -> Method:
        estimator = Estimator(
            prepare=_prepare,
            compute=partial(_compute, ranks=bool(self.ranks), corrected=self.corrected),
            estimates=ESTIMATES,
            tested=TESTED,
            seconds=lambda n: 1e-6 + 4e-9 * n,
            signed=False,
            ranks=bool(self.ranks),
            protocols=[
                QuickShuffles(_permuted),
                SharedNull("eta") if self.ranks else None,
                Features(level_features, _values, rooted=True, square="_share"),
            ],
        )
        method = share_method(
            Test("asymptotic", chi2_test if self.ranks else _f_test, Needs.STATISTIC),
            Test("pearson3", pearson3_test, Needs.STATISTIC),
            by_table(table_test),
            name="eta",
            symbol="η",
            detects="a mean of y that differs between x's categories",
            estimator=estimator,
            auto=partial(choose_test, classic=chi2_cumulants if self.ranks else _f_cumulants),
            rooted=True,
            roles=(Role.GROUPS, Role.ORDERED),
            symmetric=False,
        )
        if options.n_covariates:
            return given_dummies(method, options, self.corrected, bool(self.ranks))
        return weighted(method, self.corrected) if options.weighted else method


BY_NAME = {"eta": Eta()}
