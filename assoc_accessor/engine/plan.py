"""A measure with its options: checked against each other, and small enough to send to workers."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from assoc_accessor.inference.choices import listing, suggestion
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.resampling.permutation import DEFAULT_PERMUTATIONS
from assoc_accessor.methods.protocols import Merging, SizeLimit, SkipsGaps, Slope
from assoc_accessor.methods.record import Measure, Method
from assoc_accessor.methods.registry import offering

Fields: TypeAlias = dict[str, Any]  # NumPy or dask arrays, by name

CHOSEN = ("auto", "robust")  # pair by pair
DRAWN_TESTS = ("permutation", "phase")
EFFECTIVE_N_TESTS = ("asymptotic", "table", "jackknife")
_DRAWN_INTERVALS = ("bootstrap", "subsample")
_MOST_INTERVAL_DRAWS = 1_000_000
_BLOCK_BYTES = 2**28
COVARIANCE = ("_sigma11", "_sigma12", "_sigma22")
SLOPE_FIELDS = ("slope", "slope_low", "slope_high")


def _check_offered(method: Method, option: str, value: Any, offered: Mapping[str, Any]) -> None:
    if value is None or (isinstance(value, str) and value in (*CHOSEN, *offered)):
        return
    choices = [*CHOSEN, *offered, None]
    reason = method.refusals.get(value) if isinstance(value, str) else None
    why = f": {reason.rstrip('.')}." if reason else f".{suggestion(value, choices)}"
    raise ValueError(
        f"{method.name!r} does not offer {option}={value!r}{why} Choose from {listing(choices)}."
    )


def _check_serial(method: Method, options: Options, test: str | None, ci: str | None) -> None:
    """Refuse any mix in which a correction for serial dependence would go unused."""
    if options.autocorrelation:
        if not method.effective_n_intervals:
            raise ValueError(
                f"An effective sample size does not hold its level with {method.name!r}. Use "
                'block_size= or pvalue="phase"; autocorrelation= suits '
                f"{offering(lambda other: other.effective_n_intervals)}."
            )
        tests = [name for name in (*EFFECTIVE_N_TESTS, "phase") if name in method.tests]
        intervals = list(method.effective_n_intervals)
        if options.block_size:
            tests, intervals = [*tests, "permutation"], [*intervals, *_DRAWN_INTERVALS]
        for option, value, fit in (("pvalue", test, tests), ("ci", ci, intervals)):
            if value not in (None, *CHOSEN, *fit):
                raise ValueError(
                    f"{option}={value!r} treats the rows as independent, so it cannot honour "
                    f"autocorrelation=. Choose from {listing(fit)}, or resample with block_size=."
                )
    if options.block_size and test != "permutation" and ci not in _DRAWN_INTERVALS:
        raise ValueError(
            'block_size acts on pvalue="permutation", ci="bootstrap" and ci="subsample", and this '
            "call uses none of them. Choose one, or leave block_size out."
        )


class Plan:
    """What to compute for each pair.

    `test` and `interval` are names or None. "auto" and "robust" choose pair by pair.
    """

    def __init__(self, measure: Measure, options: Options, *, formulas_only: bool = False) -> None:
        self.measure, self.options = measure, options
        # Leave NaN where a p-value would need draws.
        self.formulas_only = formulas_only
        self.method = method = measure._method(options)
        self._check()
        self.test, self.interval = options.pvalue, options.ci
        if self.test == "robust" and not method.choose_robust_test:
            self.test = "auto"
        if self.interval == "robust" and not method.choose_robust_interval:
            self.interval = "auto"
        if self.test in CHOSEN and options.block_size:
            self.test = "permutation"
        if self.interval in CHOSEN and options.block_size and not options.autocorrelation:
            self.interval = method.block_interval if method.intervals else "auto"
        _check_serial(method, options, self.test, self.interval)
        draws = options.n_resamples or 0
        if self.interval in _DRAWN_INTERVALS and draws > _MOST_INTERVAL_DRAWS:
            raise ValueError(
                f"An interval holds its draws in memory, so takes at most {_MOST_INTERVAL_DRAWS:,};"
                f" n_resamples is {draws:,}. Lower it, or pass ci=None."
            )

    def _check(self) -> None:
        method, options = self.method, self.options
        if options.conditioned and not method.conditions:
            raise ValueError(
                f"{method.name!r} cannot use {'weights' if options.weighted else 'covariates'}; "
                f"the methods that can are {offering(lambda other: other.conditions)}."
            )
        _check_offered(method, "pvalue", options.pvalue, method.tests)
        _check_offered(method, "ci", options.ci, method.intervals)
        if options.alternative == "less" and not method.estimator.signed:
            raise ValueError(
                f"{method.name!r} has no sign, so only large values show dependence and "
                "alternative='less' has no meaning. Choose 'two-sided' or 'greater'."
            )
        if options.slope and not method.get(Slope):
            raise ValueError(
                f"{method.name!r} has no slope; the methods that have one are "
                f"{offering(lambda other: other.get(Slope))}."
            )
        if options.adjust and options.pvalue is None:
            raise ValueError("adjust= corrects p-values, so it cannot go with pvalue=None.")
        if options.pvalue == "phase" and method.estimator.precomputed:
            raise ValueError(
                'pvalue="phase" needs the series, not a precomputed matrix. Use block_size=.'
            )

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers rebuild the record from their own install, so they load their cached kernels.
        return _rebuild, (self.measure, self.options, self.formulas_only)

    def __dask_tokenize__(self) -> Any:
        from dask.base import normalize_token  # only dask calls this, so it is loaded by now

        return normalize_token(self.__reduce__()[1])

    def having(self, **found: Any) -> "Plan":
        """With options that describe one job's rows, and so need no check."""
        plan = object.__new__(type(self))
        vars(plan).update({k: v for k, v in vars(self).items() if k not in ("fields", "mirror")})
        plan.options = replace(self.options, **found)
        return plan

    def ranking(self, with_pvalues: bool) -> "Plan":
        """The plan for a first pass that only has to put pairs in order."""
        serial = self.options.autocorrelation if with_pvalues else None
        drawn = self.test in DRAWN_TESTS or self.options.block_size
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
        return bool(
            self.test or self.interval or self.options.slope or "n_effective" in self.fields
        )

    @property
    def draws_test(self) -> bool:
        return self.test in DRAWN_TESTS

    @property
    def draws_interval(self) -> bool:
        return self.interval in _DRAWN_INTERVALS

    @property
    def needs_values(self) -> bool:
        """Whether sizes count, even to a rank measure."""
        return bool(self.options.slope or (self.options.trend and self.options.autocorrelation))

    @property
    def closes_gaps(self) -> bool:
        """Whether each pair must be handed its complete rows alone."""
        skips = self.method.get(SkipsGaps)
        return not skips or self.needs_values or self.options.spacing is not None

    @property
    def streams(self) -> bool:
        """Whether every field follows from sums over pieces of the rows."""
        by_formula = self.test in (None, "auto", "asymptotic") and self.interval != "bootstrap"
        robust = self.method.choose_robust_interval and self.interval in ("robust", "influence")
        needs_rows = self.options.autocorrelation or self.options.slope or robust
        return self.method.get(Merging) is not None and by_formula and not needs_rows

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
        permutes = self.test in DRAWN_TESTS or (self.test and "asymptotic" not in self.method.tests)
        drawn = bool(permutes) + (self.interval in _DRAWN_INTERVALS)
        draws = drawn * (self.options.n_resamples or DEFAULT_PERMUTATIONS) // 4
        formulas = 5e-7 if self.test else 0.0
        formulas += 2e-8 * n * (1 + draws) if self.options.slope else 0.0
        return self.method.estimator.seconds(max(n, 2)) * (1 + draws) + formulas


def _rebuild(measure: Measure, options: Options, formulas_only: bool) -> Plan:
    return Plan(measure, options, formulas_only=formulas_only)
