"""What weighted measures prepare of each column: its rows' weights, its levels, its unit vector."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import Batch
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Rows
from assoc_accessor.kernels.levels import Codes
from assoc_accessor.kernels.standardise import standardise

_LIGHTEST = 1e-60  # of the heaviest row, so that a weight's fourth power is not 0


def fractions_of(design: Design, variables: int) -> Floats:
    """(variables, n): each row's fraction of the weight. A row with no weight gets 0."""
    weights = np.atleast_2d(design.weights[..., 0])
    weights = np.maximum(weights / np.fmax.reduce(weights, axis=1, keepdims=True), _LIGHTEST)
    weights[np.isnan(weights)] = 0.0
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1)
    return weights if len(weights) == variables else weights.repeat(variables, axis=0)


def equal_rows(batch: Batch) -> Floats:
    """Kish's effective n of each gap-free pair, whose prepared columns hold their `fractions`."""
    fractions = batch.x.prepared.fractions
    return 1 / np.vecdot(fractions, fractions)[batch.pairs.ix]


def weighted_units(values: Array, fractions: Floats) -> Floats:
    """Each row of values, centred and times the root of its weights, at length 1; or 0 if flat."""
    unit = standardise(np.require(values, np.float64, ["C", "W"]))[0]
    unit -= np.vecdot(unit, fractions)[:, None]
    unit *= np.sqrt(fractions)
    lengths = np.sqrt(np.vecdot(unit, unit))
    unit /= np.where(lengths > 0, lengths, 1)[:, None]
    return unit


class WeightedLevels(NamedTuple):
    """Of gap-free columns."""

    codes: Rows
    counts: Ints  # of levels
    places: Ints  # each row's level, as a place in the flattened `totals`
    totals: Floats  # (variables, most levels): the fraction of the weight at each

    def sums(self, of_rows: Floats) -> Floats:
        sums = np.bincount(self.places.ravel(), of_rows.ravel(), self.totals.size)
        return np.asarray(sums, np.float64).reshape(self.totals.shape)

    def by_row(self, of_levels: Floats) -> Floats:
        return of_levels.take(self.places)

    def ranks(self) -> Floats:
        """The weight below each row's value less the weight above it."""
        return self.by_row(2 * self.totals.cumsum(axis=1) - self.totals - 1)


def weighted_levels(codes: Codes, fractions: Floats) -> WeightedLevels:
    count, most = len(fractions), int(codes.levels.max())
    places = codes.codes + most * np.arange(count)[:, None]
    levels = WeightedLevels(*codes, places, np.empty((count, most)))
    return levels._replace(totals=levels.sums(fractions))
