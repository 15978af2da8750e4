"""Measures that hand each pair to one of several others, by the kinds of its columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.methods.protocols import SkipsGaps
from assoc_accessor.methods.record import Measure, Method

# Results store the field `measure` as a place in this list, so it may only grow at its end.
PART_NAMES = (
    "none",
    "pearson",
    "spearman",
    "kendall",
    "lambda",
    "bicor",
    "polychoric",
    "tetrachoric",
    "polyserial",
    "cramer",
    "eta",
)
UNSIGNED_PARTS = {"cramer": "V", "eta": "η"}  # with their symbols


class Part(NamedTuple):
    name: str  # one of `PART_NAMES`
    measure: Measure
    swapped: bool = False  # the pair's y is this measure's x


@dataclass(frozen=True)
class Parts:
    """The protocol of such a measure.

    Its own tests and intervals only list what may be asked for; each part runs its own.
    """

    parts: Sequence[Part]
    # From the values of two blocks, gaps included, each pair's place in `parts`.
    choose: Callable[[Floats, Floats, Pairs], Ints]


def _left_to_parts(batch: Batch) -> Floats:
    raise TypeError("A composite measure is computed by its parts.")


def made_of(parts: Parts, like: Method, ordinal: bool, fields: Sequence[str] = ()) -> Method:
    """A record that is described `like` another, and computed by parts that give these `fields`."""
    estimator = Estimator(
        compute=_left_to_parts,
        estimates=("statistic", *fields, "measure"),
        seconds=like.estimator.seconds,
        bytes_per_variable=like.estimator.bytes_per_variable,
        signed=True,
        ranks_itself=ordinal,
        protocols=[parts, SkipsGaps()],
    )
    return replace(like, estimator=estimator)
