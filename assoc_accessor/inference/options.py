"""The checked options of one call."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Options:
    """Everything that decides a result, besides the data and the method."""

    pvalue: str | None = "auto"
    ci: str | None = "auto"
    alternative: str = "two-sided"
    confidence_level: float = 0.95
    adjust: str | None = None
    min_periods: int | None = None
    n_resamples: int | None = None
    p_tol: float | None = None
    seed: int = 0
    # The options with a value for each row, by their names in `Design`, and their columns' count.
    row_columns: tuple[tuple[str, int], ...] = ()
    scope: str = "total"  # of the clusters
    stratified: bool = False
    ensemble: bool = False  # the clusters are the times of pooled members, which no option names
    partial: bool = False  # each pair is taken given all the other columns
    autocorrelation: str | None = None
    block_size: int | None = None
    step: str | None = None
    remove: tuple[str, ...] = ()
    conditioning: str = "auto"  # on the covariates, and on what is removed
    shuffles_columns: bool = False  # `adjust="max"` does, and every pass must score them alike
    slope: str | None = None
    by: bool = False
    contrast: tuple[Any, Any] | None = None
    window: Any = None  # a number of rows, or a pandas Timedelta
    center: bool = False
    trend: bool = False  # y is time
    both_slopes: bool = False  # a tile also serves as its own mirror image

    @property
    def tail(self) -> float:
        """The probability left beyond one confidence limit."""
        outside = 1 - self.confidence_level
        return outside / 2 if self.alternative == "two-sided" else outside

    @property
    def row_options(self) -> tuple[str, ...]:
        return tuple(dict(self.row_columns))

    @property
    def weighted(self) -> bool:
        return "weights" in dict(self.row_columns)

    @property
    def clustered(self) -> bool:
        return "cluster" in dict(self.row_columns)

    @property
    def tests_clusters(self) -> bool:
        """Whether tests must allow for clusters. Their means are independent, but for strata."""
        return self.clustered and (self.scope != "between" or self.stratified)

    @property
    def n_covariates(self) -> int:
        return dict(self.row_columns).get("covariates", 0)

    @property
    def conditioned(self) -> bool:
        """Whether the statistic is weighted, or is taken given covariates."""
        return self.weighted or self.n_covariates > 0

    @property
    def serial(self) -> bool:
        """Whether the order of the rows counts."""
        return bool(self.autocorrelation or self.block_size or self.pvalue == "phase")

    @property
    def keeps_spectrum(self) -> bool:
        """Whether a series is redrawn as phase surrogates."""
        unblocked = self.adjust == "max" and self.autocorrelation and not self.block_size
        return self.pvalue == "phase" or bool(unblocked)
