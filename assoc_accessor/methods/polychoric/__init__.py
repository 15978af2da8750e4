"""The correlation of the normal variables behind ratings."""

import numbers
from dataclasses import dataclass

import numpy as np

from assoc_accessor.inference.options import Options
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.methods.kinds import Part, Parts, made_of
from assoc_accessor.methods.pearson import Pearson
from assoc_accessor.methods.polychoric.fits import Latent
from assoc_accessor.methods.polychoric.kernels import shared_levels
from assoc_accessor.methods.record import Conditioning, Measure, Method
from assoc_accessor.methods.shared.robust import Robust

_PARTS = (
    Part("polychoric", Latent(measured=False)),
    Part("polyserial", Latent(measured=True)),
    Part("polyserial", Latent(measured=True), swapped=True),
    Part("pearson", Robust(Pearson())),
    Part("tetrachoric", Latent(measured=False)),
)


def _kinds(x: Floats, y: Floats, ix: Ints, iy: Ints, most: int) -> tuple[Mask, Mask]:
    """Whether x has more than `most` values on each pair's rows, and whether it has two."""
    each = np.arange(len(x))
    few = (shared_levels(x, x, each, each, np.full(len(x), most)) <= most)[ix]
    levels = shared_levels(x, y, ix, iy, np.where(few, 2, most))  # a rating's count stops early
    return ~few & (levels > most), levels == 2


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

    _conditioning = Conditioning(takes_covariates=False)

    max_levels: int = 10

    def __post_init__(self) -> None:
        if not isinstance(self.max_levels, numbers.Integral) or self.max_levels < 2:
            raise ValueError(
                f"max_levels must be a whole number of at least 2, not {self.max_levels!r}."
            )

    def _choose(self, x: Floats, y: Floats, pairs: Pairs) -> Ints:
        most = int(min(self.max_levels, max(x.shape[1], 2)))
        x_many, x_two = _kinds(x, y, pairs.ix, pairs.iy, most)
        y_many, y_two = _kinds(y, x, pairs.iy, pairs.ix, most)
        return np.where(x_two & y_two, 4, x_many + 2 * y_many)

    def _method(self, options: Options) -> Method:
        like = Latent(measured=False)._method(options)
        return made_of(Parts(_PARTS, self._choose), like=like, ordinal=False)


BY_NAME = {"polychoric": Polychoric()}
