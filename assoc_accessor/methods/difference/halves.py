"""Take a batch of differences apart into the two associations that each compares."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.spacing import Spacing
from assoc_accessor.inference.batch import PART_SECONDS, Batch, Columns
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.variance.effective_n import independent_share
from assoc_accessor.inference.variance.persistence import series_of
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Rows
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.protocols import ColumnWarning
from assoc_accessor.methods.record import Method

_VALUES_AT_ONCE = 2**18  # of the pairs whose rows' effects are held together


class Halves(NamedTuple):
    """Two gap-free batches of the inner measure, with their estimates and effective n."""

    first: Batch
    second: Batch
    columns: int  # as in `Difference`
    bounded: bool  # by ±1, so that Fisher's scale suits it


@dataclass(frozen=True)
class Comparison:
    inner: Method
    columns: int

    def _as_data(self, channels: Floats) -> Array:
        """From (variables, n, channels) values to the inner measure's `Columns.data`."""
        data = np.ascontiguousarray(channels[:, :, 0] if channels.shape[2] == 1 else channels)
        return rank_columns(data) if self.inner.estimator.ranks else data

    def _columns(self, channels: Floats) -> Columns:
        return self.inner.estimator.columns(self._as_data(channels))

    def _half(self, batch: Batch, x: Columns, y: Columns, pairs: Pairs) -> Batch:
        half = batch.having(estimator=self.inner.estimator).between(x, y, pairs)
        half = half.having(estimates=half.estimator.compute(half))
        return half.having(n_effective=half.equal_rows)

    def _paired(self, batch: Batch) -> tuple[Batch, Batch]:
        x, y = batch.x.data[batch.pairs.ix], batch.y.data[batch.pairs.iy]
        conditions, pairs = range(1, x.shape[2] - self.columns), Pairs.one_to_one(len(x))

        def taken(data: Floats, channel: int) -> Columns:
            return self._columns(data[:, :, [channel, *conditions]])

        first = self._half(batch, taken(x, 0), taken(y, 0), pairs)
        other = first.x if self.columns == 1 else taken(x, -2)
        return first, self._half(batch, other, taken(x, -1), pairs)

    def _group(self, batch: Batch, flag: int, spaced: bool) -> Batch:
        """Of pairs whose groups have one size."""
        sides, indices = [], []
        for columns, index in ((batch.y, batch.pairs.iy), (batch.x, batch.pairs.ix)):
            used, index = _used(index, len(columns.data))
            data = columns.data[used]
            keep = data[:, :, -1] == flag
            sides.append(self._columns(data[keep].reshape(len(data), -1, data.shape[2])[..., :-1]))
            indices.append(index)
        (y, x), (iy, ix) = sides, indices
        half = self._half(batch, x, y, Pairs((len(x.data), len(y.data)), (ix, iy)))
        if not (spaced and (spacing := batch.options.spacing)):
            return half
        places = spacing.places if spacing.places.ndim == 1 else spacing.places[used]
        spacing = Spacing(places, spacing.width).without(keep)
        return half.having(options=replace(batch.options, spacing=spacing))

    def _split(self, batch: Batch, spaced: bool = False) -> Iterator[tuple[Array, Batch, Batch]]:
        """Pairs with a group that is too short are left out."""
        if self.columns:
            yield np.arange(batch.pairs.size), *self._paired(batch)
            return
        options, sizes = batch.options, batch.x.data[:, :, -1].sum(axis=1)[batch.pairs.ix]
        least = self.inner.min_rows + options.n_covariates
        least = max(least, 0 if options.window else options.min_periods or 0)
        for size in np.unique(sizes[(sizes >= least) & (batch.rows - sizes >= least)]):
            where = (sizes == size).nonzero()[0]
            part = batch if where.size == sizes.size else batch.select(where)
            yield where, self._group(part, 1, spaced), self._group(part, 0, spaced)

    def estimates(self, batch: Batch) -> Floats:
        """(4, pairs): the difference, its two terms, and what the weighted rows are worth."""
        found = np.full((4, batch.pairs.size), np.nan)
        for where, first, second in self._split(batch):
            effective_rows = first.n_effective + (0 if self.columns else second.n_effective)
            terms = first.statistic, second.statistic
            found[:, where] = terms[0] - terms[1], *terms, effective_rows
        return found

    def with_shuffled_groups(self, batch: Batch, rows: Rows) -> Floats:
        sides = []
        for columns, index in ((batch.x, batch.pairs.ix), (batch.y, batch.pairs.iy)):
            data = columns.data[index]
            copies = data[:, None].repeat(len(rows), axis=1)
            copies[..., -1] = data[:, rows, -1]
            sides.append(Columns(copies.reshape(-1, *data.shape[1:]), None))
        shuffled = batch.between(sides[0], sides[1], Pairs.one_to_one(len(sides[0].data)))
        return self.estimates(shuffled).reshape(4, batch.pairs.size, len(rows))

    def warns_of(self, warning: ColumnWarning, data: Floats) -> Mask:
        channels = (0, *range(-self.columns, 0))
        flags = [warning.applies(self._as_data(data[:, :, [at]])) for at in channels]
        return np.logical_or.reduce(flags)

    def share(self, batch: Batch) -> Floats:
        """n_effective / n, for the two groups together or for the rows that the pairs share."""
        shares = np.empty(batch.pairs.size)
        for where, first, second in self._split(batch, spaced=True):
            if self.columns:
                shares[where] = _paired_share(batch, first, second)
            else:
                effective_rows = [half.n_effective for half in (first, second)]
                each = [independent_share(half) for half in (first, second)]
                shares[where] = np.average(each, axis=0, weights=effective_rows)
        return shares

    def by_halves(self, work: Callable[[Batch, Halves], Floats], batch: Batch) -> Floats:
        """Run `work` on the batch, a few pairs at a time, with the halves of those pairs."""
        options, bounded = batch.options, self.inner.bounds == (-1.0, 1.0)

        def run(part: Batch) -> Floats:
            found = None
            for where, first, second in self._split(part, spaced=True):
                outer, halves = part.select(where), []
                for half in (first, second):
                    effective_rows = outer.n_effective
                    if not self.columns:
                        share = independent_share(half) if options.autocorrelation else 1.0
                        effective_rows = (
                            half.n_effective * share * (1 - options.removed / batch.rows)
                        )
                    halves.append(half.having(n_effective=effective_rows))
                values = work(outer, Halves(halves[0], halves[1], self.columns, bounded))
                found = np.empty((*values.shape[:-1], part.pairs.size)) if found is None else found
                found[..., where] = values
            assert found is not None
            return found

        seconds = max(
            batch.estimator.seconds(batch.rows), PART_SECONDS * batch.rows / _VALUES_AT_ONCE
        )
        return batch.in_parts(run, seconds)


def _used(index: Ints, count: int) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, without a sort."""
    seen = np.bincount(index, minlength=count) > 0
    return seen.nonzero()[0], (seen.cumsum() - 1)[index]


def _paired_share(batch: Batch, first: Batch, second: Batch) -> Floats:
    """r₁ − r₂ is a product of (x₁ + x₂) with (y₁ − y₂), plus one of (x₁ − x₂) with (y₁ + y₂).

    Each has the share of its own two series, and weighs in by its variance.
    """
    (x1, y1), (x2, y2) = (
        [standardise(np.array(series_of(half, side), np.float64))[0] for side in (half.x, half.y)]
        for half in (first, second)
    )
    spacing, plain = batch.options.spacing, replace(first.estimator, protocols=())
    if spacing is not None and spacing.places.ndim == 2:
        spacing = replace(spacing, places=spacing.places[batch.pairs.ix])
    like = first.having(estimator=plain, options=replace(batch.options, spacing=spacing))
    sizes, inflated = np.full((2, len(x1)), 1e-300)
    for x, y in ((x1 + x2, y1 - y2), (x1 - x2, y1 + y2)):
        size = np.vecdot(x, x) * np.vecdot(y, y)
        if size.any():
            share = independent_share(like.having(x=Columns(x, None), y=Columns(y, None)))
            sizes, inflated = sizes + size, inflated + size / np.maximum(share, 1e-12)
    return sizes / inflated
