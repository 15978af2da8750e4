"""From a measure's plain record to its record for weighted rows."""

from dataclasses import replace

from assoc_accessor.inference.batch import Estimator
from assoc_accessor.inference.common_procedures import PERMUTATION
from assoc_accessor.inference.procedures import Interval, Menu, P, Test
from assoc_accessor.methods.protocols import Slope
from assoc_accessor.methods.record import Method


def _replaced(menu: Menu[P], default: P, resampling: P) -> Menu[P]:
    """The others stay, so that a call which names one is told why it is refused."""
    own = {one.name: one for one in (default, resampling)}
    others = (replace(one, honours=(), why_not="") for one in menu.values() if one.name not in own)
    return Menu(default, resampling, *others, auto=default.name)


def weighted_record(
    plain: Method, estimator: Estimator, test: Test, interval: Interval, bootstrap: Interval
) -> Method:
    return replace(
        plain,
        estimator=estimator,
        tests=_replaced(plain.tests, test, PERMUTATION),
        intervals=_replaced(plain.intervals, interval, bootstrap),
        honours=plain.honours - {"covariates"},
        protocols=[one for one in plain.protocols if not isinstance(one, Slope)],
    )
