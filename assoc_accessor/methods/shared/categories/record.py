"""The parts of the record that V, U and η have in common."""

from functools import partial
from typing import Any

from assoc_accessor.inference.common_procedures import PERMUTATION
from assoc_accessor.inference.procedures import BLOCKS, WEIGHTS, Interval, Menu, Needs, Rule, Test
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.categories.intervals import share_interval
from assoc_accessor.methods.shared.categories.significance import chi2_test, hypergeometric_or_exact

_NO_SPECTRUM = "categories have no spectrum; for serial dependence use block_size="


def share_method(*tests: Test, auto: Rule, rooted: bool, **own: Any) -> Method:
    """With `rooted`, the statistic is the share's square root."""
    interval = partial(share_interval, rooted=rooted)
    return Method(
        cost="n log n per column, n per pair",
        bounds=(0.0, 1.0),
        tests=Menu(
            Test("asymptotic", chi2_test, Needs.STATISTIC),
            Test("exact", hypergeometric_or_exact, Needs.ORDERS),
            PERMUTATION,
            *tests,
            auto=auto,
            refusals={"phase": _NO_SPECTRUM},
        ),
        intervals=Menu(
            Interval("noncentral", interval, Needs.STATISTIC),
            Interval("bootstrap", partial(interval, bootstrap=True), Needs.DRAWS, BLOCKS),
            auto="noncentral",
        ),
        honours=WEIGHTS,
        **own,
    )
