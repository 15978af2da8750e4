"""The checked options of one call."""

from dataclasses import dataclass

from assoc_accessor.inference.spacing import Spacing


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
    weighted: bool = False
    n_covariates: int = 0
    autocorrelation: str | None = None
    block_size: int | None = None
    step: str | None = None
    remove: tuple[str, ...] = ()
    slope: str | None = None
    # What reading finds out about the rows of one job.
    spacing: Spacing | None = None
    removed: int = 0  # the degrees of freedom that `remove` has used
    trend: bool = False  # y is time
    both_slopes: bool = False  # a tile also serves as its own mirror image

    @property
    def tail(self) -> float:
        """The probability left beyond one confidence limit."""
        outside = 1 - self.confidence_level
        return outside / 2 if self.alternative == "two-sided" else outside

    @property
    def conditioned(self) -> bool:
        """Whether weights or covariates follow each variable as further channels."""
        return self.weighted or self.n_covariates > 0
