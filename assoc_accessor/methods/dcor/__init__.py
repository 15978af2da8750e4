"""Distance correlation (Székely, Rizzo & Bakirov 2007; Székely & Rizzo 2014)."""

from dataclasses import dataclass

import numpy as np

from assoc_accessor.inference.options import Options
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.record import Measure, Method
from assoc_accessor.methods.shared.flags import check_flag
from assoc_accessor.methods.shared.gram.estimator import Cosine
from assoc_accessor.methods.shared.gram.forms import Full, full
from assoc_accessor.methods.shared.gram.record import cosine_method, single_columns
from assoc_accessor.methods.shared.gram.significance import chi2_test, t_test
from assoc_accessor.methods.shared.gram.stacks import Stack, assorted, lines
from assoc_accessor.methods.shared.metrics import (
    Metric,
    check_matrix_size,
    check_metric,
    distance_matrix,
)
from assoc_accessor.methods.shared.weighted.gram import WeightedCosine


@dataclass(frozen=True)
class Dcor(Measure):
    """Distance correlation: 0 in the population only if x and y are independent.

    Parameters
    ----------
    unbiased : bool, default False
        Use U-centred distances. The statistic then estimates the *square* of the distance
        correlation, is 0 on average under independence, and can be negative.
    metric : str or callable, default "euclidean"
        The name of a metric of ``scipy.spatial.distance``, a function from an (n, p) array to the
        (n, n) distances between its rows, or "precomputed" if x and y are such matrices.
        All but single columns under "euclidean" need n × n memory, and at most 10,000 rows.

    Examples
    --------
    >>> import assoc_accessor as aa
    >>> x, y = [0, 1, 4, 6], [5, 0, 9, 2]
    >>> round(aa.pair(x, y, "dcor").statistic, 4)
    0.5931
    >>> aa.pair(x, x, aa.Dcor(unbiased=True, metric="sqeuclidean")).statistic
    1.0
    """

    unbiased: bool = False
    metric: Metric = "euclidean"

    def __post_init__(self) -> None:
        check_flag("unbiased", self.unbiased)
        check_metric(self.metric)

    def _form(self, variable: Floats) -> Full:
        distances = distance_matrix(variable, self.metric)
        return full(np.negative(distances, out=distances))  # the sign of a kernel, as in `lines`

    def _build(self, data: Floats) -> Stack:
        columns = single_columns(data)
        if columns is not None and self.metric == "euclidean":
            return lines(columns, self.unbiased)
        return assorted(map(self._form, data))

    def _seconds(self, n: int) -> float:
        return 1e-7 + 1.5e-8 * n if self.metric == "euclidean" else 1e-5 + 1e-9 * n * n

    def _check_size(self, n: int, width: int) -> None:
        if width > 1 or self.metric != "euclidean":
            check_matrix_size(
                n,
                "Distance correlation",
                'Take a sample of the rows, or use "rv" or "cca" for blocks. Single columns with '
                'metric="euclidean" have no limit.',
            )

    def _method(self, options: Options) -> Method:
        cosine = Cosine(
            build=self._build,
            seconds=self._seconds,
            unbiased=self.unbiased,
            root=not self.unbiased,
            precomputed=self.metric == "precomputed",
        )
        plain = cosine_method(
            cosine,
            options,
            name="dcor",
            symbol="dCor²" if self.unbiased else "dCor",
            detects="any dependence",
            cost="n log n; n² for blocks",
            own_tests={"t": t_test, "chi2": chi2_test},
            check_size=self._check_size,
            floats_per_row=lambda n: 6 if self.metric == "euclidean" else n,
        )
        if not options.weighted or self.unbiased:
            return plain
        if self.metric in ("mahalanobis", "seuclidean"):
            raise ValueError(
                f"The {self.metric!r} distance scales by the unweighted rows, so it cannot use "
                'weights. Scale the columns yourself, and use "euclidean".'
            )
        return WeightedCosine(lambda data, _: self._build(data), root=True).record(plain)


BY_NAME = {"dcor": Dcor(), "dcor_unbiased": Dcor(unbiased=True)}
