"""The Lancaster correlation (Holzmann & Klar 2024): of scores, or of their squares."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from assoc_accessor.inference.batch import Columns, Estimator
from assoc_accessor.inference.choices import check_choice
from assoc_accessor.inference.common_procedures import RESAMPLING_TESTS, by_table
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.procedures import BLOCKS, Interval, Menu, Needs, Test
from assoc_accessor.inference.protocols import QuickShuffles, SharedNull
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.methods.lancaster.intervals import (
    bootstrap_interval,
    influence_interval,
    plugin_interval,
)
from assoc_accessor.methods.lancaster.scores import (
    RANK_OFFSETS,
    components,
    linear_scores,
    normal_scores,
    permuted_components,
    rank_scores,
)
from assoc_accessor.methods.lancaster.significance import (
    choose_test,
    correlated_test,
    pearson3_test,
    table_test,
    uncorrelated_test,
)
from assoc_accessor.methods.protocols import Features, PlottedScores
from assoc_accessor.methods.record import Conditioning, Measure, Method
from assoc_accessor.methods.shared.flags import check_flag


def _scores_of(offset: float | None, values: Floats) -> Floats:
    if offset is None:
        return linear_scores(np.array(values[None], np.float64)).first[0] * np.sqrt(values.size)
    return normal_scores(values.size, offset)[rank_columns(values[None])[0]]


def _both_scores(columns: Columns, variable: int) -> Floats:
    return np.column_stack([columns.prepared.first[variable], columns.prepared.second[variable]])


@dataclass(frozen=True)
class Lancaster(Measure):
    """The Lancaster correlation: the larger of |cor(u, v)| and |cor(u², v²)|, for scores u, v.

    The two correlations are the fields `rho1` and `rho2`. The second sees dependence between
    the sizes of x and y, such as a spread that grows, which ordinary correlations miss.

    Parameters
    ----------
    type : {"rank", "linear"}, default "rank"
        Normal scores of the ranks, or the standardised values.
    scores : {"waerden", "midpoint"}, default "waerden"
        For the rank type: Φ⁻¹(R/(n + 1)), as published, or Φ⁻¹((R − ½)/n), as in R's lancor.
    conservative : bool, default True
        Let the interval allow for either component being the larger in the population.
        ``ci="pretest"`` decides that from the data instead.

    Examples
    --------
    >>> import assoc_accessor as aa
    >>> x = [-3, -2, -1, 0, 1, 2, 3]
    >>> y = [3, -2, 1, 0, -1, 2, -3]
    >>> result = aa.pair(x, y, aa.Lancaster(type="linear"))
    >>> round(result.rho1, 3), round(result.rho2, 3)
    (-0.429, 1.0)
    """

    _conditioning = Conditioning(minds_tails=True)

    type: str = "rank"
    scores: str = "waerden"
    conservative: bool = True

    def __post_init__(self) -> None:
        check_choice("type", self.type, ("rank", "linear"))
        check_choice("scores", self.scores, RANK_OFFSETS)
        check_flag("conservative", self.conservative)
        if self.type == "linear" and self.scores != "waerden":
            raise ValueError(
                f"scores={self.scores!r} says how ranks become scores, and the linear type uses "
                'no ranks. Leave it out, or use type="rank".'
            )

    def _method(self, options: Options) -> Method:
        ranked = self.type == "rank"
        offset = RANK_OFFSETS[self.scores] if ranked else None
        rule = "conservative" if self.conservative else "plain"
        estimator = Estimator(
            prepare=linear_scores if offset is None else partial(rank_scores, offset),
            compute=components,
            estimates=("statistic", "rho1", "rho2"),
            seconds=lambda n: 2e-8 + 2e-10 * n,
            signed=False,
            ranks=ranked,
            protocols=[
                QuickShuffles(permuted_components),
                Features(_both_scores, _both_scores, paired=True, rooted=True),
                SharedNull(("lancaster", self.scores)) if ranked else None,
            ],
        )
        return Method(
            name="lancaster" if ranked else "lancaster_linear",
            symbol="ρL",
            detects=f"{'monotone' if ranked else 'linear'} dependence, and dependence of spread",
            cost="n log n" if ranked else "n",
            bounds=(0.0, 1.0),
            estimator=estimator,
            tests=Menu(
                Test("asymptotic", uncorrelated_test if ranked else correlated_test),
                Test("symmetric", uncorrelated_test),
                Test("pearson3", pearson3_test),
                by_table(table_test),
                *RESAMPLING_TESTS,
                auto=choose_test,
            ),
            intervals=Menu(
                Interval("influence", partial(influence_interval, offset, rule), follows_test=True),
                Interval("plugin", partial(plugin_interval, offset, rule)),
                Interval("bootstrap", partial(bootstrap_interval, rule), Needs.DRAWS, BLOCKS),
                Interval("pretest", partial(plugin_interval, offset, "pretest")),
                auto="influence",
            ),
            protocols=[PlottedScores(partial(_scores_of, offset))],
        )


BY_NAME = {"lancaster": Lancaster(), "lancaster_linear": Lancaster(type="linear")}
