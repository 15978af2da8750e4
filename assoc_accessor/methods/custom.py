"""A user's function of two columns as a measure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.common_procedures import BOOTSTRAP, RESAMPLING_TESTS
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import Menu
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.record import Conditioning, Measure, Method


@dataclass(frozen=True)
class Custom(Measure):
    _conditioning = Conditioning(minds_ties=False)

    function: Callable[[Floats, Floats], float]

    @property
    def name(self) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return "custom" if name == "<lambda>" else name

    def _call(self, x: Floats, y: Floats) -> float:
        if (x == x[0]).all() or (y == y[0]).all():
            return np.nan
        # Copies, so that a function that works in place cannot spoil other pairs.
        value = self.function(x.copy(), y.copy())
        if np.ndim(value) != 0 or np.asarray(value).dtype.kind not in "biuf":
            raise TypeError(
                f"The function {self.name!r} returned a {type(value).__name__}; a method must "
                "return one real number. Wrap it, as in lambda x, y: f(x, y).statistic."
            )
        return float(value)

    def _pairs(self, batch: Batch) -> Floats:
        pairs = zip(batch.pairs.ix, batch.pairs.iy, strict=True)
        # Its cost is unknown, so each call is a point where Ctrl-C can act.
        values = batch.parallel_map(
            lambda pair: self._call(batch.x.data[pair[0]], batch.y.data[pair[1]]), list(pairs)
        )
        return np.fromiter(values, np.float64)[None]

    def _method(self, options: Options) -> Method:
        return Method(
            name=self.name,
            symbol=self.name,
            detects="",
            cost="",
            bounds=(-np.inf, np.inf),
            estimator=Estimator(
                compute=self._pairs,
                seconds=lambda n: 1e-4 + 1e-7 * n,
                signed=True,
                off_centre=True,
            ),
            tests=Menu(*RESAMPLING_TESTS, auto="permutation"),
            intervals=Menu(BOOTSTRAP, auto="bootstrap"),
            symmetric=False,
            multivariate=True,
        )
