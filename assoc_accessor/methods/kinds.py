"""Records of measures that care what kind of column they are given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from assoc_accessor.inference.batch import Batch, Estimator
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.roles import ORDERED_PAIR, Role
from assoc_accessor.kernels.arrays import Floats, Ints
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


@dataclass(frozen=True, kw_only=True)
class OnCategories(Method):
    """A measure that may take x or y as categories."""

    roles: tuple[Role, Role]
    # The estimates from `Cells`, where they suffice. Tables of counts add up over row partitions.
    from_tables: Callable[[Any], Sequence[Floats]] | None = None


def roles_of(method: Method) -> tuple[Role, Role]:
    return method.roles if isinstance(method, OnCategories) else ORDERED_PAIR


@dataclass(frozen=True, kw_only=True)
class Composite(OnCategories):
    """A measure that hands each pair to one of several others.

    Its own tests and intervals only list what may be asked for; each part runs its own.
    """

    parts: Sequence[Part]
    # From the values of two blocks, gaps included, each pair's place in `parts`.
    choose_part: Callable[[Floats, Floats, Pairs], Ints]


def _left_to_parts(batch: Batch) -> Floats:
    raise TypeError("A composite measure is computed by its parts.")


def made_of(
    parts: Sequence[Part],
    choose_part: Callable[[Floats, Floats, Pairs], Ints],
    like: Method,
    ordinal: bool,
) -> Composite:
    """A record that is described `like` another, and computed by these parts."""
    estimator = Estimator(
        prepare=lambda values: None,
        compute=_left_to_parts,
        seconds=like.estimator.seconds,
        signed=True,
        ranks_itself=ordinal,
        skips_gaps=True,
    )
    described = {field.name: getattr(like, field.name) for field in fields(Method)}
    described |= {"estimator": estimator, "components": ("measure",)}
    return Composite(**described, roles=roles_of(like), parts=parts, choose_part=choose_part)
