"""The group of each row, for `by=`, and the two groups of a `contrast=`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assoc_accessor.inference.choices import listing, quoted, suggestion
from assoc_accessor.kernels.arrays import Floats, Ints

_DENSE = 4  # up to this many possible codes for each row, counting them beats sorting


class Groups(NamedTuple):
    codes: Ints  # for each row, its place in `labels`, or -1
    labels: pd.Index


def groups_of(name: str, every_combination: bool, *keys: pd.Series) -> Groups:
    """Sorted as `groupby` sorts them."""
    codes, levels = zip(*(pd.factorize(key, sort=True) for key in keys), strict=True)
    levels = tuple(level.rename(key.name) for level, key in zip(levels, keys, strict=True))
    known, sizes = np.min(codes, axis=0) >= 0, [len(level) for level in levels]
    if not known.any():
        raise ValueError(
            f"{name}= gives no row a group: it is empty or holds only gaps. Choose another."
        )
    if len(keys) == 1:
        return Groups(codes[0], levels[0])
    flat = np.ravel_multi_index(tuple(code[known] for code in codes), sizes)
    found = np.arange(math.prod(sizes)) if every_combination else np.unique(flat)
    joined = np.full(known.size, -1)
    joined[known] = found.searchsorted(flat)
    names = [level.name for level in levels]
    return Groups(joined, pd.MultiIndex(levels, np.unravel_index(found, sizes), names=names))


def keys_of(groups: Groups | None) -> list[Groups]:
    """The groups of each key by itself."""
    if groups is None or not isinstance(labels := groups.labels, pd.MultiIndex):
        return [] if groups is None else [groups]
    return [
        Groups(np.append(codes, -1).astype(np.int64)[groups.codes], level)
        for codes, level in zip(labels.codes, labels.levels, strict=True)
    ]


def combined_codes(keys: Sequence[Ints]) -> Ints:
    """Number the combinations that occur, in their order; -1 where any key has -1."""
    known = np.min(keys, axis=0) >= 0
    codes = np.zeros(np.count_nonzero(known), np.int64)
    for key in keys:
        flat = codes * (key.max(initial=0) + 1) + key[known]
        if flat.max(initial=0) < _DENSE * flat.size:
            codes = (np.bincount(flat) > 0).cumsum()[flat] - 1
        else:
            codes = np.unique(flat, return_inverse=True)[1]
    combined = np.full(known.size, -1)
    combined[known] = codes
    return combined


def nested_groups(outer: Groups, inner: Groups) -> Groups:
    """For labels that may restart in each outer group."""
    codes = combined_codes([outer.codes, inner.codes])
    distinct, firsts = np.unique(codes, return_index=True)
    firsts = firsts[distinct >= 0]
    keys = [key.labels[key.codes[firsts]] for key in keys_of(outer) + keys_of(inner)]
    return Groups(codes, pd.MultiIndex.from_arrays(keys))


def contrast_places(labels: pd.Index, contrast: Any) -> list[int]:
    known = list(labels)
    places = [
        known.index(group) if group in known else labels.get_indexer([group])[0]
        for group in contrast
    ]
    for group, place in zip(contrast, places, strict=True):
        if place < 0:
            raise ValueError(
                f"contrast names the group {quoted(group)}, which by= does not give."
                f"{suggestion(group, known)} Choose two of {listing(known)}."
            )
    return places


def in_first_group(groups: Groups, contrast: Any) -> Floats:
    """For each row: 1 in the first group, 0 in the second, and otherwise NaN."""
    first, second = contrast_places(groups.labels, contrast)
    return np.select([groups.codes == first, groups.codes == second], [1.0, 0.0], np.nan)
