"""Match the rows of two labelled inputs."""

import numpy as np
import pandas as pd

from assoc_accessor.inputs.alignment.losses import note_losses, overlap
from assoc_accessor.inputs.alignment.matching import in_level_order, places_in
from assoc_accessor.inputs.alignment.panels import distinct_labels, repeating_labels
from assoc_accessor.kernels.arrays import Ints


def describe_labels(index: pd.Index) -> str:
    if not len(index):
        return "no labels"
    shown = [str(label) for label in (index if len(index) < 5 else index[[0, 1, -1]])]
    shown = shown if len(index) < 5 else [*shown[:2], "…", shown[2]]
    kind = getattr(index[0], "calendar", None) or index.dtype
    return f"{', '.join(shown)} ({len(index):,} labels, {kind})"


def nothing_shared(names: tuple[str, str], labels: tuple[str, str]) -> ValueError:
    return ValueError(
        f"Nothing can be paired: {names[0]} and {names[1]} have no label in common.\n"
        f"  {names[0]}: {labels[0]}\n  {names[1]}: {labels[1]}\n"
        "Give both the same labels first, for instance with set_axis, assign_coords or resample. "
        'To match dates by their period, pass step="month" or the like.'
    )


def shared_places(
    left: pd.Index, right: pd.Index, names: tuple[str, str], grouped: bool = False
) -> Ints:
    """As `places_in`, but nothing in common is an error, and an accidental loss a warning.

    The rows of a panel on the left may share one row on the right.
    """
    if (labels := repeating_labels(left, right, grouped)) is not None:
        distinct, of_row = distinct_labels(labels)
        return shared_places(distinct, right, names)[of_row]
    places = places_in(left, right, names)
    matched = np.count_nonzero(places >= 0)
    if len(left) + len(right) and not matched:
        raise nothing_shared(names, (describe_labels(left), describe_labels(right)))
    if matched < len(left):
        note_losses([overlap(left, right, places)], in_level_order(right, left), names)
    return places
