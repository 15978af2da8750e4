"""Cramér's V."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from assoc_accessor.inference.common_procedures import by_table
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import Needs, Test
from assoc_accessor.inference.roles import Role
from assoc_accessor.inference.tables.cells import Cells
from assoc_accessor.inference.tables.totals import with_totals
from assoc_accessor.methods.cramer.sums import excesses, shares, spreads
from assoc_accessor.methods.cramer.weighted import weighted
from assoc_accessor.methods.record import Conditioning, Measure, Method
from assoc_accessor.methods.shared.categories.contingency import margins_of, table_estimator
from assoc_accessor.methods.shared.categories.record import share_method
from assoc_accessor.methods.shared.categories.shares import Share
from assoc_accessor.methods.shared.categories.shuffles import CHI2
from assoc_accessor.methods.shared.categories.significance import (
    choose_test,
    pearson3_test,
    table_test,
)
from assoc_accessor.methods.shared.flags import check_flag
from assoc_accessor.methods.shared.given.categories import given_dummies


@np.errstate(invalid="ignore", divide="ignore")
def _describe(cells: Cells, corrected: bool) -> Share:
    tables = with_totals(cells)
    share, margins = shares(tables), margins_of(tables)
    n, most = margins.n, np.minimum(margins.rows, margins.columns) - 1
    mean, variance, third, _ = margins.cumulants
    square, spread, excess = share, spreads(tables, share), excesses(tables)
    if corrected:  # Bergsma (2013)
        room = most - most**2 / (n - 1)
        square = np.clip((share * most - mean) / np.where(room > 0, room, np.nan), 0.0, 1.0)
    return Share(
        np.sqrt(square),
        share,
        margins.dof,
        n * most,
        *(mean / most, variance / most**2, third / most**3),
        margins.jump,
        np.ones(n.size),
        *(spread, np.ones(n.size), excess),
        *margins.fourfold,
    )


@dataclass(frozen=True)
class Cramer(Measure):
    """Cramér's V, with any two columns taken as categories.

    Parameters
    ----------
    corrected : bool, default False
        Take off the value expected by chance (Bergsma 2013). Without this, columns with many
        levels top every ranking.

    Examples
    --------
    >>> x, y = list("aaaabbbb"), list("uuuvvvvv")
    >>> [round(aa.pair(x, y, aa.Cramer(flag)).statistic, 3) for flag in (False, True)]
    [0.775, 0.73]
    """

    _conditioning = Conditioning(own=("linear", "flexible"))

    corrected: bool = False

    def __post_init__(self) -> None:
        check_flag("corrected", self.corrected)

    def _method(self, options: Options) -> Method:
        describe = partial(_describe, corrected=self.corrected)
        method = share_method(
            Test("pearson3", pearson3_test, Needs.STATISTIC),
            by_table(partial(table_test, CHI2), Needs.COUNTS),
            name="cramer",
            symbol="V",
            detects="any dependence between categories",
            estimator=table_estimator("cramer", describe, shares, rooted=True),
            auto=choose_test,
            rooted=True,
            roles=(Role.GROUPS, Role.GROUPS),
        )
        if options.n_covariates:
            return given_dummies(method, options, self.corrected)
        return weighted(method, self.corrected) if options.weighted else method


BY_NAME = {"cramer": Cramer()}
