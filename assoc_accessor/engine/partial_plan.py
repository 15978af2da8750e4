"""The plan of a call with ``partial=True``, which needs all its columns and rows at once."""

from dataclasses import replace
from typing import Any

from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.refusals import methods_honouring


class PartialPlan(Plan):
    def given(self, columns: int) -> Plan:
        """The plan of a pair that has so many other columns as further covariates."""
        count = self.options.n_covariates + columns
        row_columns = dict(self.options.row_columns) | ({"covariates": count} if count else {})
        options = replace(self.options, partial=False, row_columns=tuple(row_columns.items()))
        return Plan(self.measure, options)

    def _check(self) -> None:
        if not self.takes_covariates:
            raise ValueError(
                f"{self.method.name!r} cannot use partial=True; the methods that can are "
                f"{methods_honouring('covariates')}."
            )
        if self.options.contrast:
            raise ValueError("contrast= cannot go with partial=True. Name the covariates instead.")
        self.given(1)  # refuses what a pair with covariates cannot honour

    def __reduce__(self) -> tuple[Any, ...]:
        return PartialPlan, (self.measure, self.options)
