"""From a way to build each variable's matrix to an estimator that works in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.inference.batch import Batch, Columns, Estimator
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.protocols import QuickShuffles
from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Rows
from assoc_accessor.methods.protocols import Features
from assoc_accessor.methods.shared.gram import stacks
from assoc_accessor.methods.shared.gram.centring import Centred, centre, cosines, permuted_cosines
from assoc_accessor.methods.shared.gram.features import leading_features
from assoc_accessor.methods.shared.gram.pearson3 import FEWEST_ROWS, column_terms
from assoc_accessor.methods.shared.gram.stacks import Stack

_ZERO = 4e-15  # rounding, which a square root would magnify
_TIE = 1e-11  # lifts a reordering that equals the observed value clear of rounding


class Prepared(NamedTuple):
    centred: Centred | None  # None if the block is too large to hold: it is rebuilt in pieces
    terms: Floats | None  # of the Pearson III distribution, if a test needs them


@dataclass(frozen=True, kw_only=True)
class Cosine:
    """The cosine between two variables' centred matrices."""

    # The stack of as many leading variables of `Columns.data` as one takes.
    build: Callable[[Floats], Stack]
    seconds: Callable[[int], float]
    unbiased: bool = False
    root: bool = False  # the statistic is the square root of the cosine
    precomputed: bool = False
    # The share that the jackknife's standard error misses, at a cosine of 1.
    allowance: float = 0.0
    # Set if the Pearson III terms are wanted: the most rows on which to spend n³ for them.
    exact_rows: float | None = None

    def estimator(self, floats_per_row: Callable[[int], int] = lambda n: 4) -> Estimator:
        features = partial(leading_features, self.build)
        return Estimator(
            prepare=self.prepare,
            compute=self.compute,
            seconds=self.seconds,
            bytes_per_variable=lambda n: 8.0 * n * floats_per_row(n),
            signed=False,
            precomputed=self.precomputed,
            protocols=[
                QuickShuffles(self.permuted),
                Features(features, features, rooted=self.root),
            ],
        )

    def statistic(self, cosine: Floats) -> Floats:
        if self.unbiased:
            return cosine
        cosine = np.where(cosine < _ZERO, 0.0, cosine)
        return np.sqrt(cosine) if self.root else cosine

    def of_statistic(self, statistic: Floats) -> Floats:
        return statistic**2 if self.root else statistic

    def pieces(self, data: Floats) -> Iterator[tuple[slice, Centred]]:
        start = 0
        while start < len(data):
            centred = centre(self.build(data[start:]))
            yield slice(start, start + len(centred.sums)), centred
            start += len(centred.sums)

    def prepare(self, data: Floats) -> Prepared:
        count, n = data.shape[:2]
        terms = []
        for piece, centred in self.pieces(data):
            whole = centred if piece == slice(0, count) else None
            if self.exact_rows is None or n < FEWEST_ROWS:
                return Prepared(whole, None)
            terms.append(column_terms(centred, self.unbiased, n <= self.exact_rows))
        return Prepared(whole, np.concatenate(terms, axis=1))

    def _held(self, columns: Columns, index: Ints) -> Iterator[tuple[Mask, Columns, Ints]]:
        """Blocks that fit in memory: which entries of `index` each holds, and where."""
        if columns.prepared.centred is not None:
            yield np.ones(index.size, bool), columns, index
            return
        used, index = np.unique(index, return_inverse=True)
        data = columns.data[used]
        for piece, centred in self.pieces(data):
            inside = (piece.start <= index) & (index < piece.stop)
            held = Columns(
                data[piece], Prepared(centred, None), columns.design.of_variables(used[piece])
            )
            yield inside, held, index[inside] - piece.start

    def with_matrices(self, work: Callable[[Batch], Array], batch: Batch) -> Array:
        """Run `work` on batches whose blocks both hold their `centred`, and join the last axes."""
        if batch.x.prepared.centred is not None and batch.y.prepared.centred is not None:
            return work(batch)
        places, results = [], []
        for in_x, x, ix in self._held(batch.x, batch.pairs.ix):
            for in_y, y, iy in self._held(batch.y, batch.pairs.iy[in_x]):
                places.append(in_x.nonzero()[0][in_y])
                pairs = Pairs((len(x.data), len(y.data)), (ix[in_y], iy))
                results.append(work(batch.select(places[-1]).having(x=x, y=y, pairs=pairs)))
        return np.concatenate(results, axis=-1)[..., np.concatenate(places).argsort()]

    def cosines(self, batch: Batch, unbiased: bool) -> Floats:
        def work(held: Batch) -> Floats:
            x, y = held.x.prepared.centred, held.y.prepared.centred
            uncentred = held.in_parts(
                lambda part: stacks.products(x.stack, y.stack, part.pairs),
                stacks.seconds_per_pair(x.stack, y.stack),
            )
            return cosines(x, y, held.pairs, unbiased, uncentred)

        return self.with_matrices(work, batch)

    def compute(self, batch: Batch) -> Floats:
        return self.statistic(self.cosines(batch, self.unbiased))[None]

    def permuted(self, batch: Batch, orders: Rows) -> Floats:
        def work(held: Batch) -> Floats:
            x, y = held.x.prepared.centred, held.y.prepared.centred
            return permuted_cosines(x, y, held.pairs, self.unbiased, orders).T

        return self.statistic(self.with_matrices(work, batch).T)[None] + _TIE
