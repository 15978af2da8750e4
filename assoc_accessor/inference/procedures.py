"""Tests and intervals, as objects that say what they need and which options they honour."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias, TypeVar

from assoc_accessor.inference.batch import Batch
from assoc_accessor.kernels.arrays import Floats, Mask

# Results store a test as its place here, and files outlive releases, so this may only grow.
TEST_NAMES = (
    "none",
    "exact",
    "asymptotic",
    "permutation",
    "phase",
    "symmetric",
    "t",
    "chi2",
    "gamma",
    "pearson3",
    "table",
    "runs",
    "jackknife",
    "wild",
    "interval",
)
_LARGEST_CODE = 127  # codes are stored as int8

CHOSEN = ("auto", "robust")  # these leave the choice of a procedure to the measure

# What a measure or a procedure may honour, by the names of the fields of `Design` and `Options`.
WEIGHTS = frozenset({"weights"})
CONDITIONING = WEIGHTS | {"covariates"}
EFFECTIVE_N = frozenset({"autocorrelation", "dof_removed"})  # both lower `Batch.n_effective`
CLUSTERS = frozenset({"cluster"})
BLOCKS = frozenset({"block_size"})

# (name, pairs it suits) in order of preference; the first match wins. A pair's choice must depend
# on that pair's own complete rows alone, never on the rest of its tile.
Choice: TypeAlias = Sequence[tuple[str, Mask | bool]]
# One procedure's name, or how to choose pair by pair.
Rule: TypeAlias = str | Callable[[Batch], Choice]


class Needs(IntEnum):
    """What a procedure must be given. Each includes those before it."""

    STATISTIC = 0  # the estimates and n
    COUNTS = 1  # the pair's table of counts
    ROWS = 2  # its prepared columns
    ORDERS = 3  # the measure itself, to compute on every order of the rows
    DRAWS = 4  # or on random draws of them


@dataclass(frozen=True)
class Procedure:
    name: str  # as `pvalue=` or `ci=` takes it
    run: Callable[[Batch], Floats]  # no pair of the batch has a NaN statistic
    needs: Needs = Needs.ROWS
    honours: Collection[str] = ()
    why_not: str = ""  # the reason that users are given when it cannot take a row option
    # Gives the rows of `Batch.error`, the last of them degrees of freedom. A test and an interval
    # that have the same one share its work.
    error: Callable[[Batch], Floats] | None = None


@dataclass(frozen=True)
class Test(Procedure):
    """`run` gives (pairs,) p-values, or (tested estimates, pairs)."""

    # A test that is not among `TEST_NAMES` brings a later code. Its results then carry its name.
    code: int = 0

    def __post_init__(self) -> None:
        if self.name in TEST_NAMES:
            object.__setattr__(self, "code", TEST_NAMES.index(self.name))
        elif not len(TEST_NAMES) <= self.code <= _LARGEST_CODE:
            raise ValueError(
                f"The test {self.name!r} needs a code of its own, under which results store it. "
                f"Give it one from {len(TEST_NAMES)} to {_LARGEST_CODE}."
            )


@dataclass(frozen=True)
class Interval(Procedure):
    """`run` gives (2, pairs) limits, each leaving `options.tail` outside.

    The engine clips them to the measure's bounds, and opens one side for a one-sided test. Three
    more rows, if any, are Σ₁₁, Σ₁₂ and Σ₂₂.
    """

    # Replaces `Estimator.compute`, whose work it would repeat. Further estimates hand that work on.
    compute: Callable[[Batch], Floats] | None = None
    # As the default, it is stretched to hold 0 where the default test finds nothing.
    follows_test: bool = False


P = TypeVar("P", bound=Procedure)


class Menu(Mapping[str, P]):
    """A measure's tests or its intervals, by name, and what "auto" and "robust" mean.

    `robust` is given where "auto" keeps a classic answer that assumes normal data. `refusals` says
    why a procedure that users may expect is absent. A later procedure replaces one of its name.
    """

    def __init__(
        self,
        *procedures: P,
        auto: Rule,
        robust: Rule | None = None,
        refusals: Mapping[str, str] | None = None,
        exception: tuple[str, Callable[[Batch], Mask | bool]] | None = None,
    ) -> None:
        self._by_name = {procedure.name: procedure for procedure in procedures}
        self.auto, self.robust, self.refusals = auto, robust, refusals or {}
        self.exception = exception

    def __getitem__(self, name: str) -> P:
        return self._by_name[name]

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def adding(
        self, *procedures: P, auto: Rule | None = None, robust: Rule | None = None
    ) -> "Menu[P]":
        auto, robust = auto or self.auto, robust or self.robust
        return self._of([*self.values(), *procedures], auto, robust)

    def _of(self, procedures: Iterable[P], auto: Rule, robust: Rule | None) -> "Menu[P]":
        kept = {"refusals": self.refusals, "exception": self.exception}
        return Menu(*procedures, auto=auto, robust=robust, **kept)  # type: ignore[arg-type]

    def unless(self, name: str, suits: Callable[[Batch], Mask | bool]) -> "Menu[P]":
        """With a procedure that comes before "auto" for a few pairs, in designs that allow any."""
        menu = self.adding()
        menu.exception = name, suits
        return menu

    def keeping(self, keep: Callable[[P], object]) -> "Menu[P]":
        """With fewer procedures. Where a rule names one that has gone, the first stands in."""
        return self._of(filter(keep, self.values()), self.auto, self.robust)

    def honouring(self, *options: str) -> "Menu[P]":
        if not options:
            return self
        return self.keeping(lambda one: all(option in one.honours for option in options))

    def _rule(self, asked: str) -> Rule:
        if asked == "robust":
            return self.robust or self.auto
        return self.auto if asked == "auto" else asked

    def fixed(self, asked: str | None) -> P | None:
        """The procedure that all pairs get, unless there is none or they choose for themselves."""
        rule = asked and self._rule(asked)
        if not (self and isinstance(rule, str)):
            return None
        return self._by_name.get(rule) or next(iter(self.values()))

    def choose(self, asked: str, batch: Batch) -> list[tuple[P, Mask | bool]]:
        """The `Choice` for these pairs, as procedures."""
        rule, offered = self._rule(asked), self._by_name
        choice = [(rule, True)] if isinstance(rule, str) else rule(batch)
        if asked == "auto" and self.exception and self.exception[0] in offered:
            choice = [(self.exception[0], self.exception[1](batch)), *choice]
        fallback = [(name, True) for name in list(offered)[:1]]
        return [(offered[name], suits) for name, suits in (*choice, *fallback) if name in offered]
