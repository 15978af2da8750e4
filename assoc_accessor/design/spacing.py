"""Where a job's rows lie in time or space, when that is more than one after the other."""

from dataclasses import dataclass, replace

import numpy as np

from assoc_accessor.kernels.arrays import Ints, Mask


@dataclass(frozen=True, eq=False)
class Spacing:
    """Each row's place on lines of `width` places.

    In time a place is a step, and a line a unit of a panel or a member of an ensemble. In space a
    line is a row of the map.
    """

    places: Ints  # (n,), increasing; or (variables, n) once each pair has lost its own gaps
    width: int

    def without(self, keep: Mask) -> "Spacing":
        """For (pairs, n) masks that all keep the same number of rows."""
        places = np.broadcast_to(self.places, keep.shape)[keep].reshape(len(keep), -1)
        return replace(self, places=places[0] if (places == places[0]).all() else places)

    @property
    def breaks(self) -> int:
        """How many rows do not directly follow the one before."""
        apart = (np.diff(self.places) != 1) | (self.places[..., 1:] % self.width == 0)
        return int(np.count_nonzero(apart))
