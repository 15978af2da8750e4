"""Theil's U: the share of y's entropy that knowing x removes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from assoc_accessor.inference.common_procedures import by_table
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import Needs, Test
from assoc_accessor.inference.roles import Role
from assoc_accessor.inference.tables.cells import Cells
from assoc_accessor.inference.tables.totals import with_totals
from assoc_accessor.methods.record import Conditioning, Measure, Method
from assoc_accessor.methods.shared.categories.contingency import margins_of, table_estimator
from assoc_accessor.methods.shared.categories.record import share_method
from assoc_accessor.methods.shared.categories.shares import Share
from assoc_accessor.methods.shared.categories.shuffles import G
from assoc_accessor.methods.shared.categories.significance import (
    choose_test,
    hypergeometric_or_exact,
    pearson3_test,
    table_test,
)
from assoc_accessor.methods.theil.sums import entropies, moments, shares, spreads
from assoc_accessor.methods.theil.weighted import weighted


@np.errstate(invalid="ignore", divide="ignore")
def _describe(cells: Cells) -> Share:
    tables = with_totals(cells)
    share, margins, entropy = shares(tables), margins_of(tables), entropies(tables)
    mean, variance, excess = moments(tables)
    spread = spreads(tables, share, entropy)
    scale = 2 * margins.n * entropy
    mean, variance = mean / scale, variance / scale**2
    return Share(
        *(share, share, margins.dof, scale),
        *(mean, variance, 2 * variance**2 / mean),  # the third cumulant of a gamma distribution
        *(margins.jump, np.ones(share.size), spread, np.ones(share.size), excess / scale),
        *margins.fourfold,
    )


_THEIL = share_method(
    Test("exact", partial(hypergeometric_or_exact, as_g=True), Needs.ORDERS),
    Test("gamma", pearson3_test, Needs.STATISTIC),
    by_table(partial(table_test, G), Needs.COUNTS),
    name="theil",
    symbol="U",
    detects="how much x's category tells of y's",
    estimator=table_estimator("theil", _describe, shares, rooted=False),
    auto=partial(choose_test, fitted="gamma"),
    rooted=False,
    roles=(Role.GROUPS, Role.GROUPS),
    symmetric=False,
)


@dataclass(frozen=True)
class Theil(Measure):
    _conditioning = Conditioning(takes_covariates=False)

    def _method(self, options: Options) -> Method:
        return weighted(_THEIL) if options.weighted else _THEIL


BY_NAME = {"theil": Theil()}
