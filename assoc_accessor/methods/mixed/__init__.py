"""One scale for columns of every kind: a correlation, V or η, as each pair needs."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from assoc_accessor.design.rows import Design
from assoc_accessor.inference.choices import listing, suggestion
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.procedures import Menu
from assoc_accessor.inference.roles import Role
from assoc_accessor.kernels.arrays import Floats, Ints, Mask
from assoc_accessor.kernels.levels import are_nominal
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.methods import bicor, kendall, lambda_corr, pearson, polychoric, spearman
from assoc_accessor.methods.cramer import Cramer
from assoc_accessor.methods.eta import Eta
from assoc_accessor.methods.kinds import Part, Parts, made_of
from assoc_accessor.methods.mixed.weighted import ByDesign
from assoc_accessor.methods.protocols import ColumnWarning
from assoc_accessor.methods.record import Conditioning, Measure, Method
from assoc_accessor.methods.shared.flags import check_flag
from assoc_accessor.methods.shared.robust import Robust

_CORRELATIONS: dict[str, Measure] = {
    name: measure
    for home in (pearson, spearman, kendall, lambda_corr, bicor, polychoric)
    for name, measure in home.BY_NAME.items()
}


def _choose(x: Floats, y: Floats, pairs: Pairs) -> Ints:
    return are_nominal(x)[pairs.ix] + 2 * are_nominal(y)[pairs.iy]


def _among_ordered(warning: ColumnWarning, ranks: bool, values: Floats, design: Design) -> Mask:
    return warning.applies(rank_columns(values) if ranks else values, design) & ~are_nominal(values)


def _by_design(ordered: Measure, options: Options) -> Measure:
    """With weights, the classic correlations would otherwise be tested by Kish's effective n."""
    if not (options.weighted and isinstance(ordered, pearson.Pearson | spearman.Spearman)):
        return ordered
    return Robust(ordered) if options.n_covariates else ByDesign(ordered)


@dataclass(frozen=True)
class Mixed(Measure):
    """A correlation for two ordered columns, Cramér's V for two nominal ones, and otherwise η.

    The field ``measure`` names which. Only the correlations have a sign.

    Parameters
    ----------
    ordered : str or settings object, default "spearman"
        The correlation: "pearson", "spearman", "kendall", "lambda", "bicor" or "polychoric".
        η is taken on ranks unless this is "pearson".
    corrected : bool, default True
        Take off the values of V and η that are expected by chance. Without this, columns with
        many levels top every ranking.

    Examples
    --------
    >>> df = pd.DataFrame({"kind": list("aaabbb"), "size": [1, 2, 3, 4, 5, 6]})
    >>> result = df.assoc.pair("size", "kind", aa.Mixed(corrected=False))
    >>> round(result.statistic, 3), result.measure
    (0.878, 'eta')
    """

    _conditioning = Conditioning(own=("linear", "flexible"))

    ordered: Any = "spearman"
    corrected: bool = True

    def __post_init__(self) -> None:
        check_flag("corrected", self.corrected)
        named = isinstance(self.ordered, str) and self.ordered in _CORRELATIONS
        if not (named or type(self.ordered) in map(type, _CORRELATIONS.values())):
            raise ValueError(
                f"ordered must be a correlation, not {self.ordered!r}."
                f"{suggestion(self.ordered, _CORRELATIONS)} Choose from {listing(_CORRELATIONS)}."
            )

    def _method(self, options: Options) -> Method:
        ordered = _CORRELATIONS.get(self.ordered, self.ordered)
        own = ordered._method(Options())
        eta = Eta(ranks=not isinstance(ordered, pearson.Pearson), corrected=self.corrected)
        unsigned = eta._method(options)
        parts = (
            Part(own.name, _by_design(ordered, options)),
            Part("eta", eta),
            Part("eta", eta, swapped=True),
            Part("cramer", Cramer(self.corrected)),
        )
        if warning := own.get(ColumnWarning):
            applies = partial(_among_ordered, warning, own.estimator.ranks)
            warning = replace(warning, applies=applies)
        like = replace(
            unsigned,
            name="mixed",
            symbol="mixed",
            detects="monotone dependence, and differences between categories",
            bounds=own.bounds,
            tests=unsigned.tests.keeping(lambda test: test.name in own.tests),
            intervals=Menu(
                *own.intervals.values(), *unsigned.intervals.values(), auto="noncentral"
            ),
            roles=(Role.EITHER, Role.EITHER),
            symmetric=True,
            protocols=[warning],
        )
        return made_of(Parts(parts, _choose), like=like, ordinal=own.estimator.ordinal)


BY_NAME = {"mixed": Mixed()}
