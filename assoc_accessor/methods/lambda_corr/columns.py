"""What Λ knows of each column's ties."""

from typing import NamedTuple

from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.methods.lambda_corr.kernels.margins import LEVELS, TIED, VARIANCE


class Margins(NamedTuple):
    summary: Floats  # from `margins`, as the kernels take it

    @property
    def levels(self) -> Floats:
        return self.summary[LEVELS]

    @property
    def variance(self) -> Floats:
        """Of the ranks, over n²/12."""
        return self.summary[VARIANCE]

    @property
    def tied(self) -> Floats:
        """The chance that two rows are tied."""
        return self.summary[TIED]
