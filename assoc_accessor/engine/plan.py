"""A measure with its options: checked against each other, and small enough to send to workers."""

from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from assoc_accessor.design.removal import Rescoring
from assoc_accessor.engine.refusals import check_measure, check_resampling, permitted
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import CHOSEN, Needs
from assoc_accessor.inference.resampling.permutation import DEFAULT_PERMUTATIONS
from assoc_accessor.methods.kinds import Parts
from assoc_accessor.methods.protocols import Merging, SizeLimit
from assoc_accessor.methods.record import Measure
from assoc_accessor.methods.registry import MEASURES
from assoc_accessor.methods.shared.given import (
    options_for_scores,
    record_given,
    rescoring,
)

Fields: TypeAlias = dict[str, Any]  # NumPy or dask arrays, by name

_BLOCK_BYTES = 2**28
COVARIANCE = ("_sigma11", "_sigma12", "_sigma22")
SLOPE_FIELDS = ("slope", "slope_low", "slope_high")


class Plan:
    """What to compute for each pair.

    `test` and `interval` are names, "auto", "robust" or None. `tests` and `intervals` are those of
    the measure that honour all that the call asks for: no other can be run.
    """

    def __init__(self, measure: Measure, options: Options, *, formulas_only: bool = False) -> None:
        self.measure, self.options = measure, options
        # Leave NaN where a p-value would need draws.
        self.formulas_only = formulas_only
        self.method = record_given(measure, options)
        self._check()
        self.test, self.tests = permitted(self.method, options, "pvalue")
        self.interval, self.intervals = permitted(self.method, options, "ci")
        if self.inverts_interval:
            self.test = "robust"
        # Those that the call names, rather than leaving the choice to the measure.
        self.named_test = self.tests.get(self.test or "")
        self.named_interval = self.intervals.get(self.interval or "")
        check_resampling(options, self.named_test, self.named_interval)

    def _check(self) -> None:
        check_measure(self.method, self.options)

    @cached_property
    def inverts_interval(self) -> bool:
        """Whether a test of independence must be backed by the robust interval, to test for 0."""
        is_robust = self.options.pvalue == "robust" or self.tests.auto is self.tests.robust
        if not is_robust or self.test not in CHOSEN or self.options.clustered:
            return False
        interval, estimator = self.intervals.fixed("robust"), self.method.estimator
        is_correlation = estimator.signed and self.method.bounds == (-1.0, 1.0)
        return is_correlation and interval is not None and interval.needs is not Needs.DRAWS

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers rebuild the record from their own install, so they load their cached kernels.
        return _rebuild, (self.measure, self.options, self.formulas_only)

    def __dask_tokenize__(self) -> Any:
        from dask.base import normalize_token  # only dask calls this, so it is loaded by now

        return normalize_token(self.__reduce__()[1])

    def having(self, **found: Any) -> "Plan":
        """With options that describe one job's rows, and so need no check."""
        plan = object.__new__(type(self))
        stale = ("fields", "mirror", "of_means", "of_scores", "of_mid_ranks")
        vars(plan).update({name: kept for name, kept in vars(self).items() if name not in stale})
        plan.options = replace(self.options, **found)
        return plan

    def ranking(self, with_pvalues: bool) -> "Plan":
        """The plan for a first pass that only has to put pairs in order."""
        serial = self.options.autocorrelation if with_pvalues else None
        drawn = self.draws_test or self.options.block_size
        pvalue = self.test if with_pvalues and not drawn else None
        options = replace(
            self.options,
            pvalue=pvalue,
            ci=None,
            adjust=None,
            slope=None,
            block_size=None,
            autocorrelation=serial,
        )
        return Plan(self.measure, options, formulas_only=True)

    @cached_property
    def of_means(self) -> "Plan":
        """For `scope="between"`: the plan for one row to each cluster."""
        options = self.options
        kept = [one for one in options.row_columns if one[0] != "cluster" or options.stratified]
        options = replace(options, scope="total", row_columns=tuple(kept))
        return Plan(self.measure, options, formulas_only=self.formulas_only)

    @cached_property
    def of_scores(self) -> "Plan":
        """The plan for what the covariates leave of the columns."""
        options = options_for_scores(self.measure, self.options)
        plan = Plan(self.measure, options, formulas_only=self.formulas_only)
        # A test that counts the lost degrees of freedom for itself must not be widened again.
        plan.method = replace(plan.method, honours=plan.method.honours | {"dof_removed"})
        return plan

    @cached_property
    def of_mid_ranks(self) -> "Plan":
        """The plan for conditional mid-ranks, which are correlated as they are."""
        options = replace(self.options, conditioning="flexible")
        return Plan(MEASURES["pearson"], options, formulas_only=self.formulas_only)

    @property
    def rescoring(self) -> Rescoring:
        return rescoring(self.measure, self.method, self.options)

    @property
    def is_partial_correlation(self) -> bool:
        """Whether, given covariates, it is the correlation of linear residuals or their ranks'."""
        is_correlation = self.measure._conditioning.own == ("linear",)
        return is_correlation and self.options.conditioning != "flexible"

    @property
    def takes_covariates(self) -> bool:
        return self.measure._conditioning.takes_covariates

    @cached_property
    def fields(self) -> dict[str, type]:
        """The name and type of every field that tiles give, in the order shown to users."""
        method, options = self.method, self.options
        fields: dict[str, type] = {"statistic": np.float64}
        if self.test:
            fields["pvalue"] = np.float64
        if self.interval:
            fields["ci_low"] = fields["ci_high"] = np.float64
        fields["n"] = np.int64
        if options.autocorrelation or options.weighted:
            fields["n_effective"] = np.float64
        if options.clustered:
            fields["n_clusters"] = np.int64
        if options.clustered and (self.test or self.interval):
            fields["dof"] = np.float64
        if self.test:
            fields["test"] = np.int8
        names = tuple(name for name in method.estimator.estimates[1:] if not name.startswith("_"))
        names += self.pvalue_fields[1:] if self.test else ()
        slopes = SLOPE_FIELDS[: 3 if self.interval else 1] if options.slope else ()
        slopes += tuple(f"_{name}" for name in slopes if options.both_slopes)
        return fields | {n: np.int8 if n == "measure" else np.float64 for n in names + slopes}

    @cached_property
    def pvalue_fields(self) -> tuple[str, ...]:
        """One for each estimate that is tested."""
        further = self.method.estimator.tested[1:]
        return "pvalue", *(f"pvalue_{name.rpartition('_')[2]}" for name in further)

    @cached_property
    def mirror(self) -> dict[str, str]:
        """For each field of (x, y), the field of (y, x) that equals it."""
        swaps = {name: name[:-2] + "xy" for name in self.fields if name.endswith("_yx")}
        swaps |= {name: f"_{name}" for name in SLOPE_FIELDS}
        swaps |= {second: first for first, second in swaps.items()}
        return {name: swaps.get(name, name) for name in self.fields}

    @property
    def infers(self) -> bool:
        counts = "n_effective" in self.fields or "n_clusters" in self.fields
        return bool(self.test or self.interval or self.options.slope or counts)

    @property
    def draws_test(self) -> bool:
        return self.named_test is not None and self.named_test.needs is Needs.DRAWS

    @property
    def draws_interval(self) -> bool:
        return self.named_interval is not None and self.named_interval.needs is Needs.DRAWS

    @cached_property
    def needs(self) -> Needs:
        """The most that any field needs. Choosing a procedure pair by pair takes the rows."""
        needs = [Needs.STATISTIC]
        for asked, menu in ((self.test, self.tests), (self.interval, self.intervals)):
            if asked:
                procedure = menu.fixed(asked)
                needs.append(procedure.needs if procedure else Needs.ROWS)
        if self.options.autocorrelation or self.options.slope or self.inverts_interval:
            needs.append(Needs.ROWS)
        return max(needs)

    @property
    def needs_values(self) -> bool:
        """Whether sizes count, even to a rank measure."""
        options = self.options
        return bool(
            options.slope or (options.trend and (options.autocorrelation or options.remove))
        )

    @property
    def streams(self) -> bool:
        """Whether every field follows from sums over pieces of the rows."""
        plain_rows = not (self.options.row_options or self.options.partial)
        return plain_rows and self.needs is Needs.STATISTIC and self.method.get(Merging) is not None

    @property
    def min_rows(self) -> int:
        return max(self.method.min_rows + self.options.n_covariates, self.options.min_periods or 0)

    def check_size(self, n: int, width: int) -> None:
        """Refuse variables of n rows and `width` columns, if the measure has a lower limit."""
        if limit := self.method.get(SizeLimit):
            limit.check(n, width)

    def bytes_per_variable(self, n: int) -> float:
        return self.method.estimator.bytes_per_variable(n)

    def widest(self, n: int) -> int:
        """The most variables of n rows to prepare as one block."""
        return max(1, int(_BLOCK_BYTES / self.bytes_per_variable(max(n, 1))))

    def seconds(self, n: int) -> float:
        """Rough seconds per pair, draws included where they are certain."""
        has_formula = any(test.needs < Needs.ORDERS for test in self.tests.values())
        has_formula |= self.method.get(Parts) is not None  # its parts may share no test by name
        permutes = self.draws_test or (self.test is not None and not has_formula)
        drawn = permutes + self.draws_interval
        draws = drawn * (self.options.n_resamples or DEFAULT_PERMUTATIONS) // 4
        formulas = 5e-7 if self.test else 0.0
        formulas += 2e-8 * n * (1 + draws) if self.options.slope else 0.0
        return self.method.estimator.seconds(max(n, 2)) * (1 + draws) + formulas


def _rebuild(measure: Measure, options: Options, formulas_only: bool) -> Plan:
    return Plan(measure, options, formulas_only=formulas_only)
