"""Find the pairs of a tile that may be among the strongest, by a product in float32."""

from typing import NamedTuple

import numpy as np

from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tile.blocks import Block
from assoc_accessor.engine.tile.fields import pair_fields
from assoc_accessor.inference.batch import ParallelMap
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Array, Floats, Ints
from assoc_accessor.kernels.screen import places_beyond
from assoc_accessor.methods.protocols import UnitVectors

_LONGEST = 2**14  # rows; beyond, the bound on rounding is so wide that it lets many pairs through
_MOST_PAIRS = 2**31 - 64  # of a tile, whose places are int32
_SAMPLING_STEP = 17  # odd, so that the sample moves across the columns


class Screened(NamedTuple):
    """The pairs of a tile that passed."""

    fields: Fields  # exact
    ix: Ints
    iy: Ints
    tested: int  # counts those that did not pass too


def _kth_largest(values: Array, k: int) -> Floats:
    """Along the last axis; −∞ where there are too few numbers."""
    if values.shape[-1] <= k:
        return np.full(values.shape[:-1], -np.inf)
    known = np.fmax(values, -np.inf)
    known.partition(-k)
    return known[..., -k].astype(np.float64)


def lower_bound_of_kth(values: Array, k: int) -> Floats:
    """A sample's k-th largest is never above that of the whole, so it rules most entries out."""
    return _kth_largest(values[..., ::_SAMPLING_STEP], k)


def screened(
    plan: Plan, k: int, least: float, x: Block, y: Block | None, parallel_map: ParallelMap
) -> Screened | None:
    """The pairs that may reach `least` and be among the tile's best k; None if it cannot tell."""
    unit_vectors, other, n = plan.method.get(UnitVectors), y or x, x.data.shape[1]
    if unit_vectors is None or plan.infers or n > _LONGEST or not (x.complete and other.complete):
        return None
    if x.columns is None or other.columns is None or x.slot is not None or other.slot is not None:
        return None
    if x.mid_ranks is not None or other.mid_ranks is not None:
        return None
    if len(x.data) * len(other.data) > _MOST_PAIRS:
        return None
    a = unit_vectors.of(x.columns).astype(np.float32)
    b = a if y is None else unit_vectors.of(other.columns).astype(np.float32)
    rough = a @ b.T
    a_varies, b_varies = np.vecdot(a, a) > 0.5, np.vecdot(b, b) > 0.5
    rough[~a_varies] = rough[:, ~b_varies] = np.nan
    tested = int(a_varies.sum()) * int(b_varies.sum())
    if y is None:
        rough[np.tri(len(a), dtype=bool)] = np.nan
        tested = (tested - int(a_varies.sum())) // 2
    # Twice the worst rounding of a product of two unit vectors of n entries.
    slack = (n + 4) * float(np.finfo(np.float32).eps)
    rough = rough.ravel()
    if least == -np.inf:
        least = float(_kth_largest(np.abs(rough[::_SAMPLING_STEP]), k)) - slack
    places = places_beyond(rough, float(least) - slack)
    sizes = np.abs(rough[places])
    ix, iy = np.divmod(places[sizes >= float(_kth_largest(sizes, k)) - 2 * slack], len(b))
    fields: Fields = {name: np.empty(0, kind) for name, kind in plan.fields.items()}
    if ix.size:
        fields = pair_fields(plan, x, other, Pairs((len(a), len(b)), (ix, iy)), parallel_map)
    return Screened({name: fields[name] for name in plan.fields}, ix, iy, tested)
