"""The correlation of the normal variables behind ratings."""

import numbers
from dataclasses import dataclass

import numpy as np

from assoc_accessor.inference.options import Options
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.methods.kinds import Part, made_of
from assoc_accessor.methods.pearson import Pearson
from assoc_accessor.methods.polychoric.fits import TABLES, Latent
from assoc_accessor.methods.polychoric.kernels import shared_levels
from assoc_accessor.methods.record import Measure, Method

_PARTS = (
    Part("polychoric", Latent(measured=False)),
    Part("polyserial", Latent(measured=True)),
    Part("polyserial", Latent(measured=True), swapped=True),
    Part("pearson", Pearson()),
    Part("tetrachoric", Latent(measured=False)),
)


@dataclass(frozen=True)
class Polychoric(Measure):
    """The correlation of latent normal variables, cut at thresholds that the margins give.

    The field ``measure`` says whether a pair is "polychoric", "tetrachoric" (two levels each),
    "polyserial" (one column is a measurement) or "pearson" (both are).

    Parameters
    ----------
    max_levels : int, default 10
        A column with more distinct values than this is a measurement.

    Examples
    --------
    >>> result = aa.pair([0, 0, 0, 1, 1, 1], [0, 0, 1, 0, 1, 1], aa.Polychoric())
    >>> round(result.statistic, 4), result.measure
    (0.5, 'tetrachoric')
    """

    max_levels: int = 10

    def __post_init__(self) -> None:
        if not isinstance(self.max_levels, numbers.Integral) or self.max_levels < 2:
            raise ValueError(
                f"max_levels must be a whole number of at least 2, not {self.max_levels!r}."
            )

    def _choose(self, x: Floats, y: Floats, pairs: Pairs) -> Ints:
        most = int(min(self.max_levels, max(x.shape[1], 2)))
        of_x = shared_levels(x, y, pairs.ix, pairs.iy, most)
        of_y = shared_levels(y, x, pairs.iy, pairs.ix, most)
        return np.where((of_x == 2) & (of_y == 2), 4, (of_x > most) + 2 * (of_y > most))

    def _method(self, options: Options) -> Method:
        return made_of(_PARTS, self._choose, like=TABLES, ordinal=False)


BY_NAME = {"polychoric": Polychoric()}
