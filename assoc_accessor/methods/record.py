"""The record that describes a measure. Nothing above this package knows measures by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

from assoc_accessor.inference.batch import Batch, Estimator, WithProtocols
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.resampling.exact import exact_test
from assoc_accessor.inference.resampling.permutation import permutation_test, phase_test
from assoc_accessor.inference.roles import ORDERED_PAIR, Role
from assoc_accessor.kernels.arrays import Floats, Mask

# P-values, (pairs,) or (tested components, pairs). No pair of the batch has a NaN statistic.
Test: TypeAlias = Callable[[Batch], Floats]
# (2, pairs) limits, each leaving `options.tail` outside. The engine clips them to the measure's
# bounds and opens one side for a one-sided test. Three more rows, if any, are Σ₁₁, Σ₁₂ and Σ₂₂.
Interval: TypeAlias = Callable[[Batch], Floats]
# What "auto" means: (name, pairs it suits) in order of preference; the first match wins. A pair's
# choice must depend on that pair's own complete rows alone, never on the rest of its tile.
Choice: TypeAlias = Sequence[tuple[str, Mask | bool]]

# Results store a test as its code, and files outlive releases, so a code never changes.
SHARED_TEST_CODES = {
    "none": 0,
    "exact": 1,
    "asymptotic": 2,
    "permutation": 3,
    "phase": 4,
    "table": 10,
}
RESAMPLING_TESTS: Mapping[str, Test] = {
    "exact": exact_test,
    "permutation": permutation_test,
    "phase": phase_test,
}


@dataclass(frozen=True, kw_only=True)
class Method(WithProtocols):
    """A measure of association, complete once built."""

    name: str
    symbol: str  # for plots and reprs
    detects: str
    cost: str
    bounds: tuple[float, float]
    estimator: Estimator
    tests: Mapping[str, Test]
    # The codes of its tests that are not in `SHARED_TEST_CODES`.
    test_codes: Mapping[str, int] = field(default_factory=dict)
    choose_test: Callable[[Batch], Choice]
    intervals: Mapping[str, Interval]
    choose_interval: Callable[[Batch], Choice]
    # What "robust" means, where "auto" keeps a classic answer that assumes normal data.
    choose_robust_test: Callable[[Batch], Choice] | None = None
    choose_robust_interval: Callable[[Batch], Choice] | None = None
    # Replaces `estimator.compute` where the default "influence" interval is wanted and would repeat
    # its work. Further rows of the estimates hand that work on.
    compute_with_influence: Callable[[Batch], Floats] | None = None
    # The default interval is stretched to hold 0 where the default test finds nothing.
    interval_follows_test: bool = False
    # The interval that "auto" means when `block_size` is given.
    block_interval: str | None = "bootstrap"
    # Why a test or an interval that users may expect is not offered, by its name.
    refusals: Mapping[str, str] = field(default_factory=dict)
    symmetric: bool = True
    multivariate: bool = False
    roles: tuple[Role, Role] = ORDERED_PAIR
    min_rows: int = 2
    # The "asymptotic" test and these intervals honour `Batch.n_effective`; the first is what
    # "auto" means under `autocorrelation`. Empty where simulation does not support that.
    effective_n_intervals: tuple[str, ...] = ()
    # Whether it honours `weights` and `covariates`, which then follow each variable as channels.
    conditions: bool = False

    @cached_property
    def _by_class(self) -> dict[type, Any]:
        return {type(one): one for one in (*self.estimator.protocols, *self.protocols)}


class Measure(ABC):
    """A measure's settings: a small frozen dataclass that travels to workers."""

    @abstractmethod
    def _method(self, options: Options) -> Method:
        """Build the record. This runs on every call, so it must be cheap."""


def always(name: str) -> Callable[[Batch], Choice]:
    return lambda batch: [(name, True)]
