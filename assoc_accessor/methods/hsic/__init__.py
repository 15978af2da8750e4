"""The Hilbert–Schmidt independence criterion, normalised (Gretton et al. 2005, 2008)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from assoc_accessor.inference.choices import check_choice
from assoc_accessor.inference.options import Options
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.hsic.weighted import weighted_median_distance
from assoc_accessor.methods.record import Measure, Method
from assoc_accessor.methods.shared.flags import check_flag
from assoc_accessor.methods.shared.gram.centring import centre
from assoc_accessor.methods.shared.gram.estimator import Cosine
from assoc_accessor.methods.shared.gram.forms import Form, Full, banded, full, low_rank
from assoc_accessor.methods.shared.gram.kernels.gaussian import low_rank_factor, median_distance
from assoc_accessor.methods.shared.gram.record import cosine_method, linear_features, linear_form
from assoc_accessor.methods.shared.gram.significance import gamma_test
from assoc_accessor.methods.shared.gram.stacks import Stack, assorted
from assoc_accessor.methods.shared.metrics import (
    MOST_MATRIX_ROWS,
    check_matrix_size,
    custom_matrix,
    scaled_euclidean,
)
from assoc_accessor.methods.shared.weighted.gram import WeightedCosine

_RADIAL = ("gaussian", "laplacian")
# In ranges of the data. Any wider bandwidth gives the same statistic, until its terms underflow.
_WIDEST = 1e17
# Beyond this rank, or this many values in a long column's factor, the banded form is cheaper.
_MOST_RANK, _RANK_ALWAYS_ALLOWED, _MOST_FACTOR_VALUES = 160, 48, 2**24
# A factor is accurate relative to the whole matrix, so not for a U-centred part smaller than this.
_SMALLEST_UNBIASED_SHARE = 1e-4
# The jackknife holds the bandwidth fixed; by simulation, a median one adds this much to the error.
_MEDIAN_NOISE = 0.3


@dataclass(frozen=True)
class Hsic(Measure):
    """The Hilbert–Schmidt independence criterion, normalised so that a copy gives 1.

    Parameters
    ----------
    kernel : str or callable, default "gaussian"
        "gaussian" is exp(−d²/2h²) and "laplacian" exp(−d/h), for Euclidean distance d; "linear" is
        the inner product. Also a function from an (n, p) array to its (n, n) kernel matrix, or
        "precomputed" if x and y are such matrices. All but "linear", and single columns under
        "gaussian", need n × n memory, and at most 10,000 rows.
    bandwidth : "median" or float, default "median"
        h, in the data's units. "median" is each variable's own median non-zero distance.
    unbiased : bool, default False
        Use U-centred kernels. The statistic is then 0 on average under independence, and can be
        negative.

    Examples
    --------
    >>> import assoc_accessor as aa
    >>> x = [-3, -2, -1, 0, 1, 2, 3]
    >>> y = [9, 4, 1, 0, 1, 4, 9]
    >>> round(aa.pair(x, y, "hsic").statistic, 3)
    0.349
    >>> aa.pair(x, x, aa.Hsic(kernel="laplacian", bandwidth=2.0)).statistic
    1.0
    """

    kernel: str | Callable[[Floats], Any] = "gaussian"
    bandwidth: str | float = "median"
    unbiased: bool = False

    def __post_init__(self) -> None:
        check_flag("unbiased", self.unbiased)
        if not callable(self.kernel):
            check_choice("kernel", self.kernel, (*_RADIAL, "linear", "precomputed"))
        width = self.bandwidth
        if isinstance(width, str) and width == "median":
            return
        if isinstance(width, bool) or not (isinstance(width, Real) and 0 < float(width) < math.inf):
            raise ValueError(f'bandwidth must be "median" or a positive number, not {width!r}.')
        if self.kernel not in _RADIAL:
            raise ValueError(
                'Only the "gaussian" and "laplacian" kernels have a bandwidth. Leave it out, or '
                "choose one of them."
            )

    def _full_form(self, points: Floats) -> Full:
        distances, exponent = scaled_euclidean(points)
        apart = distances[np.tri(len(points), k=-1, dtype=bool)]
        nearest = apart.min(initial=np.inf)
        with np.errstate(over="ignore", under="ignore"):
            if self.bandwidth != "median":
                width = np.clip(np.ldexp(float(self.bandwidth), -exponent), 5e-324, _WIDEST)
            else:
                width = np.median(apart[apart > 0], overwrite_input=True) if apart.any() else 1.0
            distances /= width
            if self.kernel == "gaussian":
                distances *= distances
                distances /= 2
            np.negative(distances, out=distances)
            # Centring removes a constant, so take whichever of K and K − 1 keeps more digits.
            return full((np.exp if nearest > width else np.expm1)(distances, out=distances))

    def _column_form(self, column: Floats) -> Form:
        n, ordered = column.size, np.sort(column)
        if ordered[0] == ordered[-1]:
            return low_rank(np.zeros((n, 1)))
        shrink = 0.5 if max(-ordered[0], ordered[-1]) > 1e307 else 1.0  # so the range is finite
        values, ordered = column * shrink, ordered * shrink
        if self.bandwidth == "median":
            width = median_distance(ordered)
        else:
            width = min(float(self.bandwidth) * shrink, _WIDEST * float(ordered[-1] - ordered[0]))
        most = min(_MOST_RANK, max(_RANK_ALWAYS_ALLOWED, _MOST_FACTOR_VALUES // n))
        factor = low_rank_factor(values, ordered[n // 2], width, most)
        form = banded(values, width) if factor is None else low_rank(factor.T)
        return self._full_form(column[:, None]) if self._too_coarse(form) else form

    def _too_coarse(self, form: Form) -> bool:
        """Whether a factor's rounding would show in the unbiased statistic, and can be avoided."""
        if not self.unbiased or form.diagonal.size > MOST_MATRIX_ROWS:
            return False
        centred = centre(assorted([form]))
        return centred.unbiased_square[0] < _SMALLEST_UNBIASED_SHARE * centred.biased_square[0]

    def _form(self, variable: Floats) -> Form:
        if callable(self.kernel):
            return full(custom_matrix(self.kernel, variable, "kernel"))
        if self.kernel == "precomputed":
            return full(np.array(variable, order="C"))
        points = variable.reshape(len(variable), -1)
        if self.kernel == "linear":
            form = linear_form(points)
            if not self._too_coarse(form):
                return form
            features = linear_features(points)
            return full(features @ features.T)
        if self.kernel == "gaussian" and points.shape[1] == 1:
            return self._column_form(points[:, 0])
        return self._full_form(points)

    def _build(self, data: Floats) -> Stack:
        return assorted(map(self._form, data))

    def _build_weighted(self, data: Floats, fractions: Floats) -> Stack:
        if self.kernel not in _RADIAL or self.bandwidth != "median":
            return self._build(data)
        return assorted(
            replace(self, bandwidth=weighted_median_distance(variable, weights))._form(variable)
            for variable, weights in zip(data, fractions, strict=True)
        )

    def _seconds(self, n: int) -> float:
        return 1e-5 + (5e-8 * n if self.kernel in ("gaussian", "linear") else 1e-9 * n * n)

    def _check_size(self, n: int, width: int) -> None:
        if self.kernel != "linear" and (width > 1 or self.kernel != "gaussian"):
            check_matrix_size(
                n,
                "HSIC",
                'Take a sample of the rows, or use "rv" or "cca" for blocks. Single columns with '
                'kernel="gaussian" have no limit.',
            )

    def _method(self, options: Options) -> Method:
        cosine = Cosine(
            build=self._build,
            seconds=self._seconds,
            unbiased=self.unbiased,
            precomputed=self.kernel == "precomputed",
            allowance=_MEDIAN_NOISE * (self.kernel in _RADIAL and self.bandwidth == "median"),
        )
        plain = cosine_method(
            cosine,
            options,
            name="hsic",
            symbol="HSIC",
            detects="any dependence",
            cost="n log n; n² for blocks",
            own_tests={"gamma": gamma_test},
            check_size=self._check_size,
            floats_per_row=lambda n: min(n, 40) if self.kernel in ("gaussian", "linear") else n,
        )
        if not options.weighted or self.unbiased:
            return plain
        return WeightedCosine(self._build_weighted, allowance=cosine.allowance).record(plain)


BY_NAME = {"hsic": Hsic()}
