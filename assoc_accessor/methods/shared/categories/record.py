"""The parts of the record that V, U and η have in common."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from assoc_accessor.methods.record import RESAMPLING_TESTS, Method, Test, always
from assoc_accessor.methods.shared.categories.intervals import share_interval
from assoc_accessor.methods.shared.categories.significance import chi2_test, hypergeometric_or_exact


def share_method(*, tests: Mapping[str, Test], rooted: bool, **own: Any) -> Method:
    """With `rooted`, the statistic is the share's square root."""
    interval = partial(share_interval, rooted=rooted)
    shared = {
        "asymptotic": chi2_test,
        "exact": hypergeometric_or_exact,
        "permutation": RESAMPLING_TESTS["permutation"],
    }
    return Method(
        cost="n log n per column, n per pair",
        bounds=(0.0, 1.0),
        tests={**shared, **tests},
        intervals={"noncentral": interval, "bootstrap": partial(interval, bootstrap=True)},
        choose_interval=always("noncentral"),
        refusals={"phase": "categories have no spectrum; for serial dependence use block_size="},
        **own,
    )
