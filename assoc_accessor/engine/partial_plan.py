"""The plan of a call with ``partial=True``, which needs all its columns and rows at once."""

from dataclasses import replace
from typing import Any

from assoc_accessor.engine.plan import Plan
from assoc_accessor.methods.registry import offering


class PartialPlan(Plan):
    def given(self, columns: int) -> Plan:
        """The plan of a pair that has so many other columns as further covariates."""
        count = self.options.n_covariates + columns
        return Plan(self.measure, replace(self.options, partial=False, n_covariates=count))

    def _check(self) -> None:
        if not self.method.conditions:
            raise ValueError(
                f"{self.method.name!r} cannot use partial=True; the methods that can are "
                f"{offering(lambda other: other.conditions)}."
            )
        if self.options.contrast:
            raise ValueError("contrast= cannot go with partial=True. Name the covariates instead.")
        self.given(1)  # refuses what a pair with covariates cannot honour

    @property
    def streams(self) -> bool:
        return False

    def __reduce__(self) -> tuple[Any, ...]:
        return PartialPlan, (self.measure, self.options)
