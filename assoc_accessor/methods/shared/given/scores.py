"""What the covariates leave of each variable, on that variable's own rows."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.conditional_ranks import Fit, Ranking, conditional_ranks
from assoc_accessor.design.rows import Design
from assoc_accessor.design.splines import count_terms, spline_terms
from assoc_accessor.design.ties import with_ties_restored
from assoc_accessor.inference.subsets import present
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.levels import are_nominal
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.methods.shared.conditioned import CovariateBasis, basis_of


class Scores(NamedTuple):
    """In the shape of the variables, with gaps where they or the design have them."""

    scores: Floats
    lost: Floats  # the share of each variable's degrees of freedom that its fit has used
    residuals: Floats | None  # in the variables' units, if a slope needs them
    second_pair: Floats | None  # the scores of the design's


def _usable(design: Design, curved: bool) -> Design:
    """A gap-free design, with its covariates finite and, if `curved`, as their splines."""
    covariates = np.array(design.covariates.T, order="C")
    infinite = np.isinf(covariates).any(axis=1)
    if infinite.any():
        covariates[infinite] = rank_columns(covariates[infinite])
    nominal = are_nominal(covariates)
    if curved:
        terms = count_terms(covariates.shape[1], int(np.count_nonzero(~nominal)))
        curves = (spline_terms(values, terms) for values in covariates[~nominal])
        covariates = np.vstack([covariates[nominal], *curves])
    return design.having(covariates=covariates.T)


def covariate_basis(design: Design, curved: bool, ranked: bool = False) -> CovariateBasis:
    """Of one variable's gap-free design."""
    return basis_of(_usable(design, curved), len(design.covariates), ranked and not curved)


def _residuals(basis: CovariateBasis, values: Floats) -> Floats:
    """In the units of the values. Infinities take no part, and stay as they are."""
    finite = np.isfinite(values)
    known = values if finite.all() else np.where(finite, values, _medians(values, finite))
    centred = known - known[:, :1]
    scale = np.abs(centred).max(axis=1, keepdims=True) + np.finfo(np.float64).tiny
    weighted = centred / scale * basis.root
    unit = basis.unit_residuals(weighted.copy())
    left = unit * (np.vecdot(unit, weighted)[:, None] * scale) / basis.root
    return np.where(finite, left, values)


def _medians(values: Floats, finite: Mask) -> Floats:
    return np.ma.median(np.ma.array(values, mask=~finite), axis=1, keepdims=True).filled(0.0)


def linear_residuals(values: Floats, basis: CovariateBasis) -> Floats:
    return with_ties_restored(_residuals(basis, values), values)


def _fit(basis: CovariateBasis, design: Design) -> Fit:
    # One category is all that there is, if any others only merge its groups.
    factors = (
        codes - np.int64(codes.min()) for codes in [*basis.codes, np.zeros(basis.root.size, int)]
    )
    cells = next((codes for codes in factors if codes.max() == basis.dimensions), None)
    weights = None if design.weights is None else basis.root**2
    return Fit(partial(_residuals, basis), basis.dimensions, cells, weights)


def _with_the_same_rows(data: Floats, design: Design) -> Iterator[tuple[Ints, Ints, Design]]:
    """Variables, the rows on which they are fitted, and the design there.

    Each group of a contrast is fitted by itself.
    """
    observed = present(data) & design.observed
    for start, stop in design.runs_alike(len(data)):
        own, by_gaps = design.of_variables(start), {}  # type: ignore[var-annotated]
        for variable in range(start, stop):
            by_gaps.setdefault(observed[variable].tobytes(), []).append(variable)
        first = own.in_first_group
        for variables in by_gaps.values():
            for group in [True] if first is None else [first[:, 0] == 1, first[:, 0] == 0]:
                if (rows := np.flatnonzero(observed[variables[0]] & group)).size:
                    yield np.array(variables), rows, own.take(rows)


def scores_of(
    data: Floats, design: Design, flexible: bool, ranking: Ranking | None, with_residuals: bool
) -> Scores:
    """Of (variables, n[, d]) values: conditional ranks if there is a `ranking`, else residuals."""
    (count, n), lost = data.shape[:2], np.zeros(len(data))
    columns = data.reshape(count, n, -1)
    width = columns.shape[2]
    if design.second_pair is not None:
        added = np.broadcast_to(design.second_pair, (count, n, design.second_pair.shape[-1]))
        columns = np.concatenate([columns, added], axis=2)
    columns = columns.swapaxes(1, 2)
    scores = np.full(columns.shape, np.nan)
    residuals = scores.copy() if with_residuals else None
    for variables, rows, own in _with_the_same_rows(data, design):
        where = np.ix_(variables, np.arange(columns.shape[1]), rows)
        values, shape = columns[where].reshape(-1, rows.size), (variables.size, -1, rows.size)
        basis = covariate_basis(own, curved=flexible)
        lost[variables] += basis.dimensions
        if ranking:
            scores[where] = conditional_ranks(values, _fit(basis, own), ranking).reshape(shape)
        else:
            scores[where] = linear_residuals(values, basis).reshape(shape)
        if residuals is not None:
            residuals[where] = linear_residuals(values, basis).reshape(shape)

    def as_data(found: Floats) -> Floats:
        return np.ascontiguousarray(found[:, :width].swapaxes(1, 2)).reshape(data.shape)

    lost /= np.maximum(np.count_nonzero(~np.isnan(scores[:, 0]), axis=1), 1)
    second_pair = None if design.second_pair is None else scores[:, width:].swapaxes(1, 2)
    in_units = None if residuals is None else as_data(residuals)
    return Scores(as_data(scores), lost, in_units, second_pair)
