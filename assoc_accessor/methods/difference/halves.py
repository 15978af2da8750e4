"""Take a batch of differences apart into the two associations that each compares."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.batch import PART_SECONDS, Batch, Columns
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.subsets import kept_rows
from assoc_accessor.inference.variance.effective_n import effective_fraction, series_of
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Rows
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.kernels.standardise import standardise
from assoc_accessor.methods.protocols import ColumnWarning
from assoc_accessor.methods.record import Method

_VALUES_AT_ONCE = 2**18  # of the pairs whose rows' influences are held together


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

    def _as_data(self, values: Floats) -> Array:
        """The inner measure's `Columns.data`."""
        data = np.ascontiguousarray(values)
        return rank_columns(data) if self.inner.estimator.ranks else data

    def _columns(self, values: Floats, design: Design) -> Columns:
        return self.inner.estimator.columns(self._as_data(values), design)

    def _half(self, batch: Batch, x: Columns, y: Columns, pairs: Pairs) -> Batch:
        half = batch.having(estimator=self.inner.estimator).between(x, y, pairs)
        half = half.having(estimates=half.estimator.compute(half))
        return half.having(n_effective=half.equal_rows)

    def _paired(self, batch: Batch) -> tuple[Batch, Batch]:
        ix, iy, pairs = batch.pairs.ix, batch.pairs.iy, Pairs.one_to_one(batch.pairs.size)
        design = batch.design.of_variables(ix)
        added, design = _second_pair(design, pairs.size), design.having(second_pair=None)
        x, y, *second = (
            self._columns(values, design) for values in (batch.x.data[ix], batch.y.data[iy], *added)
        )
        second_x, second_y = second if self.columns == 2 else (x, *second)
        return self._half(batch, x, y, pairs), self._half(batch, second_x, second_y, pairs)

    def _group(self, batch: Batch, first: bool) -> Batch:
        """Of pairs whose groups have one size."""

        def side(columns: Columns, index: Ints) -> tuple[Columns, Ints]:
            used, index = _used(index, len(columns.data))
            design = columns.design.of_variables(used)
            keep = _in_first_group(design, used.size) == first
            values = kept_rows(columns.data[used], keep)
            return self._columns(values, design.having(in_first_group=None).keeping(keep)), index

        (x, ix), (y, iy) = side(batch.x, batch.pairs.ix), side(batch.y, batch.pairs.iy)
        return self._half(batch, x, y, Pairs((len(x.data), len(y.data)), (ix, iy)))

    def _split(self, batch: Batch) -> Iterator[tuple[Array, Batch, Batch]]:
        """Pairs with a group that is too short are left out."""
        if self.columns:
            yield np.arange(batch.pairs.size), *self._paired(batch)
            return
        options = batch.options
        sizes = _in_first_group(batch.design, len(batch.x.data)).sum(axis=1)[batch.pairs.ix]
        least = self.inner.min_rows + options.n_covariates
        least = max(least, 0 if options.window else options.min_periods or 0)
        for size in np.unique(sizes[(sizes >= least) & (batch.rows - sizes >= least)]):
            where = (sizes == size).nonzero()[0]
            part = batch if where.size == sizes.size else batch.select(where)
            yield where, self._group(part, first=True), self._group(part, first=False)

    def estimates(self, batch: Batch) -> Floats:
        """(4, pairs): the difference, its two terms, and what the weighted rows are worth."""
        found = np.full((4, batch.pairs.size), np.nan)
        for where, first, second in self._split(batch):
            effective_rows = first.n_effective + (0 if self.columns else second.n_effective)
            terms = first.statistic, second.statistic
            found[:, where] = terms[0] - terms[1], *terms, effective_rows
        return found

    def with_shuffled_groups(self, batch: Batch, rows: Rows) -> Floats:
        pairs, draws = batch.pairs, len(rows)
        groups = Design(in_first_group=batch.design.in_first_group).of_variables(pairs.ix)
        design = batch.design.having(in_first_group=None, spacing=None)
        design = design.of_variables(pairs.ix.repeat(draws))
        design = design.having(in_first_group=groups.drawn(rows, pairs.size).in_first_group)
        x = Columns(batch.x.data[pairs.ix.repeat(draws)], None, design)
        y = Columns(batch.y.data[pairs.iy.repeat(draws)], None, design)
        shuffled = batch.between(x, y, Pairs.one_to_one(pairs.size * draws))
        return self.estimates(shuffled).reshape(-1, pairs.size, draws)

    def warns_of(self, warning: ColumnWarning, data: Floats, design: Design) -> Mask:
        """Of each variable, or the second pair that goes with it."""
        added = _second_pair(design, len(data)) if self.columns else ()
        flags = [warning.applies(self._as_data(values), design) for values in (data, *added)]
        return np.logical_or.reduce(flags)

    def effective_fraction(self, batch: Batch) -> Floats:
        """n_effective / n, for the two groups together or for the rows that the pairs share."""
        fractions = np.empty(batch.pairs.size)
        for where, first, second in self._split(batch):
            if self.columns:
                fractions[where] = _paired_fraction(first, second)
            else:
                effective_rows = [half.n_effective for half in (first, second)]
                each = [effective_fraction(half) for half in (first, second)]
                fractions[where] = np.average(each, axis=0, weights=effective_rows)
        return fractions

    def by_halves(self, work: Callable[[Batch, Halves], Floats], batch: Batch) -> Floats:
        """Run `work` on the batch, a few pairs at a time, with the halves of those pairs."""
        options, bounded = batch.options, self.inner.bounds == (-1.0, 1.0)

        def run(part: Batch) -> Floats:
            found = None
            for where, first, second in self._split(part):
                outer, halves = part.select(where), []
                for half in (first, second):
                    effective_rows = outer.n_effective
                    if not self.columns:
                        fraction = effective_fraction(half) if options.autocorrelation else 1.0
                        left = 1 - batch.design.dof_removed / batch.rows
                        effective_rows = half.n_effective * fraction * left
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


def _second_pair(design: Design, variables: int) -> Floats:
    """(1 or 2, variables, n): its x, if it has its own, and its y."""
    values = np.broadcast_to(design.second_pair, (variables, *design.second_pair.shape[-2:]))
    return np.array(np.moveaxis(values, -1, 0), order="C")


def _in_first_group(design: Design, variables: int) -> Mask:
    flags = design.in_first_group[..., 0] == 1
    return np.broadcast_to(flags, (variables, flags.shape[-1]))


def _used(index: Ints, count: int) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, without a sort."""
    seen = np.bincount(index, minlength=count) > 0
    return seen.nonzero()[0], (seen.cumsum() - 1)[index]


def _paired_fraction(first: Batch, second: Batch) -> Floats:
    """r₁ − r₂ is a product of (x₁ + x₂) with (y₁ − y₂), plus one of (x₁ − x₂) with (y₁ + y₂).

    Each has the effective fraction of its own two series, and weighs in by its variance.
    """
    (x1, y1), (x2, y2) = (
        [standardise(np.array(series_of(half, side), np.float64))[0] for side in (half.x, half.y)]
        for half in (first, second)
    )
    like = first.having(estimator=replace(first.estimator, protocols=()))
    design = Design(cluster=first.design.cluster, spacing=first.design.spacing)
    sizes, inflated = np.full((2, len(x1)), 1e-300)
    for x, y in ((x1 + x2, y1 - y2), (x1 - x2, y1 + y2)):
        size = np.vecdot(x, x) * np.vecdot(y, y)
        if size.any():
            fraction = effective_fraction(
                like.having(x=Columns(x, None, design), y=Columns(y, None, design))
            )
            sizes, inflated = sizes + size, inflated + size / np.maximum(fraction, 1e-12)
    return sizes / inflated
