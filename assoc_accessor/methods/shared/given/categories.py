"""V and η given covariates, from the residuals of the categories' dummies.

With nothing given, the squared canonical correlations of two such sets add up to χ²/n, or to η².
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.common_procedures import PERMUTATION
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import CONDITIONING, Choice, Menu, Test
from assoc_accessor.inference.protocols import QuickShuffles
from assoc_accessor.inference.roles import Role, too_many_levels
from assoc_accessor.inference.variance.fisher import positive
from assoc_accessor.kernels.arrays import Floats, Ints, Rows
from assoc_accessor.kernels.levels import are_nominal
from assoc_accessor.kernels.special import betaincc
from assoc_accessor.methods.protocols import Features
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.categories.shares import ESTIMATES, TESTED, shares_of
from assoc_accessor.methods.shared.categories.significance import chi2_test, pearson3_test
from assoc_accessor.methods.shared.conditioned import CovariateBasis, scaled, times_weights
from assoc_accessor.methods.shared.given.scores import covariate_basis

_REDUNDANT = 1e-9  # an eigenvalue of the unit dummies' products that is rounding
# The shape of the null distribution comes from all the rows, or for larger tables from so many.
_MOST_CELLS, _MOST_ROWS_COMPARED = 100, 512
_HARMLESS = 0.1  # the classic test stays while the null mean is within this share of its own


class _Variable(NamedTuple):
    basis: CovariateBasis
    as_groups: Floats  # (rank, n): orthonormal, and spanning what is left of its dummies
    as_values: Floats  # (1 or 0, n)


def _span(basis: CovariateBasis, vectors: Floats) -> Floats:
    left = basis.unit_residuals(vectors)
    sizes, directions = np.linalg.eigh(left @ left.T)
    kept = sizes > _REDUNDANT
    return (directions[:, kept] / np.sqrt(sizes[kept])).T @ left


def _variable(values: Floats, basis: CovariateBasis, ranks: bool, as_values: bool) -> _Variable:
    levels, none = np.unique(values), np.empty((0, values.size))
    groups = ordered = none
    if not as_values or not too_many_levels(levels.size, values.size):
        groups = _span(basis, (values == levels[1:, None]) * basis.root)
    if as_values and not are_nominal(values[None])[0]:
        ordered = _span(basis, scaled(values[None], basis.root, ranks))
    return _Variable(basis, groups, ordered)


def _prepare(
    data: Floats, design: Design, curved: bool, ranks: bool, as_values: bool
) -> list[_Variable]:
    found = []
    for start, stop in design.runs_alike(len(data)):
        basis = covariate_basis(design.of_variables(start), curved, ranks)
        found += [_variable(values, basis, ranks, as_values) for values in data[start:stop]]
    return found


def _null_cumulants(x: Floats, y: Floats, dof: float) -> tuple[float, float, float]:
    """Of the sum of squares, which is a weighted χ² since the rows' spreads follow the covariates.

    The weights are the eigenvalues of the products of the rows' own terms. As in the test of one
    correlation, their sum is never taken as less than under independence.
    """
    (p, n), q = x.shape, len(y)
    own = (x * x).sum(axis=0) * (y * y).sum(axis=0)
    mean = max(own.sum() * n, p * q) / dof
    some: Ints | slice = slice(None)
    if p * q <= _MOST_CELLS:  # the cells' products have the same eigenvalues
        terms_by_row = (x[:, None] * y).reshape(-1, n)
        products = terms_by_row @ terms_by_row.T
    else:
        some = np.argsort(-own, kind="stable")[:: -(-n // _MOST_ROWS_COMPARED)]
        products = (x[:, some].T @ x[:, some]) * (y[:, some].T @ y[:, some])
    squares = np.vdot(products, products) - own[some] @ own[some]
    evenness = own[some].sum() ** 2 - own[some] @ own[some]
    terms = min(max(evenness / max(squares, 1e-300), 1), p * q)  # Satterthwaite's
    return mean, 2 * mean**2 / terms, 8 * mean**3 / terms**2


def _one_pair(
    of_x: _Variable, of_y: _Variable, as_values: bool, corrected: bool, infers: bool
) -> list[float]:
    x, y = of_x.as_groups, of_y.as_values if as_values else of_y.as_groups
    (p, n), q = x.shape, len(y)
    dof, most = n - 1 - of_x.basis.dimensions, min(p, q)
    if not most or dof <= max(p, q):
        return [np.nan] * (len(ESTIMATES) + 1)
    cross = x @ y.T
    share = square = min(np.vdot(cross, cross) / most, 1.0)
    if corrected:  # as Bergsma (2013) and Kelley do
        room = 1 - (p if as_values else most) / dof
        square = min(max((share - p * q / dof / most) / room, 0), 1)
    mean, variance, third = _null_cumulants(x, y, dof) if infers else (np.nan,) * 3
    of_rows, of_columns = cross.T @ x, cross @ y
    influences = ((2 * y - of_rows) * of_rows).sum(axis=0) - (of_columns**2).sum(axis=0)
    spread = n * n / dof * (influences @ influences) / most**2
    spread = max(
        spread / max(4 * share * (1 - share), 1e-300), (1 - share) * mean * dof / (p * q * most)
    )
    null = mean / most, variance / most**2, third / most**3
    # In the order of `Share`. Only tables of counts have jumps, a lattice, an excess or totals.
    null_terms = p * q, dof * most, *null, 0.0, 0.0, spread, 1.0, 0.0, np.nan, np.nan
    return [square**0.5, share, *null_terms, of_x.basis.effective_rows]


def _compute(batch: Batch, as_values: bool, corrected: bool) -> Floats:
    x, y, infers = (
        batch.x.prepared,
        batch.y.prepared,
        bool(batch.options.pvalue or batch.options.ci),
    )

    def work(part: Batch) -> Floats:
        pairs = zip(part.pairs.ix, part.pairs.iy, strict=True)
        return np.array([_one_pair(x[a], y[b], as_values, corrected, infers) for a, b in pairs]).T

    return batch.in_parts(work)


def _permuted(batch: Batch, rows: Rows, as_values: bool) -> Floats:
    """The shares, with the residuals of y shuffled (Freedman & Lane 1983)."""
    shares = np.empty((batch.pairs.size, len(rows)))
    for pair, (a, b) in enumerate(zip(batch.pairs.ix, batch.pairs.iy, strict=True)):
        x, of_y = batch.x.prepared[a].as_groups, batch.y.prepared[b]
        y, basis = of_y.as_values if as_values else of_y.as_groups, of_y.basis
        shuffled = basis.root * (y / basis.root).take(rows, axis=1)
        cross = basis.unit_residuals(shuffled.reshape(-1, batch.rows)) @ x.T
        shares[pair] = (cross**2).reshape(len(y), len(rows), -1).sum(axis=(0, 2)) / min(
            len(x), len(y)
        )
    return np.array([shares, shares])


def _f_test(batch: Batch) -> Floats:
    found = shares_of(batch)
    return betaincc(found.dof / 2, positive(found.chi2_scale - found.dof) / 2, found.share)


def _choose_test(batch: Batch) -> Choice:
    found = shares_of(batch)
    ratio = found.null_mean * found.chi2_scale / found.dof
    return [
        ("asymptotic", (ratio < 1 + _HARMLESS) & (not batch.options.weighted)),
        ("pearson3", True),
    ]


def _groups(columns: Columns, variable: int) -> Floats:
    return times_weights(columns.prepared[variable].as_groups, columns.design, -0.5).T


def _values(columns: Columns, variable: int) -> Floats:
    return times_weights(columns.prepared[variable].as_values, columns.design, -0.5).T


def given_dummies(plain: Method, options: Options, corrected: bool, ranks: bool = False) -> Method:
    """The record of V or η, changed to honour covariates."""
    as_values, curved = plain.roles[1] is Role.ORDERED, options.conditioning != "linear"
    estimator = Estimator(
        prepare=partial(_prepare, curved=curved, ranks=ranks, as_values=as_values),
        takes_design=True,
        compute=partial(_compute, as_values=as_values, corrected=corrected),
        estimates=(*ESTIMATES, "_equal_rows"),
        tested=TESTED,
        seconds=lambda n: 2e-4 + 2e-7 * n,
        bytes_per_variable=lambda n: 128.0 * n,
        signed=False,
        ranks_itself=plain.estimator.ordinal,
        protocols=[
            QuickShuffles(partial(_permuted, as_values=as_values)),
            Features(_groups, _values if as_values else _groups, rooted=True, square="_share"),
        ],
    )
    classic = _f_test if as_values and not ranks else chi2_test
    intervals = (
        replace(one, honours={*one.honours, *CONDITIONING}) for one in plain.intervals.values()
    )
    return replace(
        plain,
        estimator=estimator,
        tests=Menu(
            Test("asymptotic", classic, honours={"covariates"}),
            Test("pearson3", pearson3_test, honours=CONDITIONING),
            PERMUTATION,
            auto=_choose_test,
            refusals=plain.tests.refusals,
        ),
        intervals=plain.intervals.adding(*intervals),
        honours=plain.honours | CONDITIONING,
    )
