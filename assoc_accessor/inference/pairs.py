"""Which variables of two blocks meet."""

from functools import cached_property

import numpy as np

from assoc_accessor.kernels.arrays import Array, Ints


class Pairs:
    """Pair k joins variable ``ix[k]`` of the x block with ``iy[k]`` of the y block.

    With no list given it is the whole grid, row by row, and the list is built only on demand.
    """

    def __init__(self, shape: tuple[int, int], listed: tuple[Ints, Ints] | None = None) -> None:
        self.shape = shape
        self.is_grid = listed is None
        self.size = shape[0] * shape[1] if listed is None else listed[0].size
        if listed is not None:
            self.ix, self.iy = listed
        elif self.size == 1:
            self.ix = self.iy = np.zeros(1, np.int64)

    @cached_property
    def ix(self) -> Ints:
        return np.arange(self.shape[0]).repeat(self.shape[1])

    @cached_property
    def iy(self) -> Ints:
        return np.arange(self.shape[1])[None].repeat(self.shape[0], axis=0).ravel()

    @property
    def is_dense(self) -> bool:
        """Whether one matrix product over the whole grid beats a loop over the pairs."""
        return 8 * self.size >= self.shape[0] * self.shape[1]

    def pick(self, grid: Array) -> Array:
        """These pairs' entries of an array with a value for every x and y."""
        flat = grid.ravel()
        return flat if self.is_grid else flat.take(self.ix * self.shape[1] + self.iy)

    def select(self, which: Array | slice) -> "Pairs":
        if self.is_grid and isinstance(which, np.ndarray) and which.dtype.kind == "i":
            return Pairs(self.shape, np.divmod(which, self.shape[1]))
        return Pairs(self.shape, (self.ix[which], self.iy[which]))

    @classmethod
    def one_to_one(cls, count: int) -> "Pairs":
        """The k-th x with the k-th y."""
        each = np.arange(count)
        return cls((count, count), (each, each))
