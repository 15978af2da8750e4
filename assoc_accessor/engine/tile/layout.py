"""Which pairs of a tile are computed, and where their results go."""

import numpy as np

from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Array
from assoc_accessor.methods.protocols import WholeGrid


class Layout:
    """A (groups, a, b) tile. Against `itself`, a symmetric measure needs one triangle."""

    def __init__(self, plan: Plan, shape: tuple[int, int, int], itself: bool) -> None:
        self._plan, self._shape = plan, shape
        groups, a, b = shape
        whole = plan.method.get(WholeGrid) and groups == 1 and not plan.infers
        self._triangle = itself and plan.method.symmetric and not whole
        self.pairs = Pairs((groups * a, groups * b))
        if groups > 1 or self._triangle:
            wanted = ~np.tri(a, k=-1, dtype=bool) if self._triangle else np.ones((a, b), bool)
            self._wanted = np.broadcast_to(wanted, shape)
            ix = np.arange(groups * a).repeat(np.tile(wanted.sum(axis=1), groups))
            iy = np.broadcast_to(np.arange(groups * b).reshape(groups, 1, b), shape)[self._wanted]
            self.pairs = Pairs(self.pairs.shape, (ix, iy))
        self.diagonal = self.pairs.ix == self.pairs.iy if itself and plan.infers else None

    def pick(self, tile: Array) -> Array:
        """The computed pairs' entries of a (groups, a, b) array."""
        return tile[self._wanted] if self._triangle else tile.ravel()

    def arrange(self, fields: Fields) -> Fields:
        """From one value per computed pair to (groups, a, b) arrays."""
        if not self._triangle:
            return {name: fields[name].reshape(self._shape) for name in self._plan.fields}
        squares: Fields = {}
        for name, mirrored in self._plan.mirror.items():
            square = squares[name] = np.empty(self._shape, self._plan.fields[name])
            square.swapaxes(1, 2)[self._wanted] = fields[mirrored]
            square[self._wanted] = fields[name]
        return squares
