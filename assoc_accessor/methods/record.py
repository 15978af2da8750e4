"""The record that describes a measure. Nothing above this package knows measures by name."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

from assoc_accessor.inference.batch import Estimator, WithProtocols
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import Interval, Menu, Test
from assoc_accessor.inference.roles import ORDERED_PAIR, Role


@dataclass(frozen=True, kw_only=True)
class Method(WithProtocols):
    """A measure of association, complete once built. `get` also finds its estimator's protocols."""

    name: str
    symbol: str  # for plots and reprs
    detects: str
    cost: str
    bounds: tuple[float, float]
    symmetric: bool = True
    multivariate: bool = False
    roles: tuple[Role, Role] = ORDERED_PAIR
    min_rows: int = 2
    estimator: Estimator
    tests: Menu[Test]
    intervals: Menu[Interval]
    # The row options that its estimator can take, and `EFFECTIVE_N` if simulation shows that this
    # holds its level. The test and the interval of a call must honour them too.
    honours: frozenset[str] = frozenset()

    @cached_property
    def _by_class(self) -> dict[type, Any]:
        return {type(one): one for one in (*self.estimator.protocols, *self.protocols)}


class Conditioning(NamedTuple):
    """How a measure is taken given something else. The defaults suit any measure of numbers."""

    takes_covariates: bool = True
    linear_by_default: bool = False  # for covariates
    # The kinds of conditioning on covariates that its record does for itself.
    own: tuple[str, ...] = ()
    flexible_scores: Literal["ranks", "mid-ranks", "residuals"] = "ranks"
    minds_ties: bool = True  # it changes much if ties are split by a little
    minds_tails: bool = False  # a few extreme ranks can decide it


class Measure(ABC):
    """A measure's settings: a small frozen dataclass that travels to workers."""

    _conditioning: ClassVar[Conditioning] = Conditioning()

    @abstractmethod
    def _method(self, options: Options) -> Method:
        """Build the record. This runs on every call, so it must be cheap."""
