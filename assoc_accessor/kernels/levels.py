"""Nominal values among floats, and the levels of any column as whole-number codes.

A level of a nominal column travels as a *tag*: a float in a range that measurements do not use,
with a hash of its label for digits. So nominal columns take every route that numbers take, and
partitions agree on their levels without ever meeting.
"""

from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks, Rows
from assoc_accessor.kernels.compiling import kernel, step

# Tags lie in (-2, -1] times this, about 3e-306: still normal floats, so never flushed to zero.
_TAG_SCALE = 2.0**-1015
_TAG_DIGITS = 52
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
_FIRST_SLOTS = 64


class Codes(NamedTuple):
    codes: Rows  # (variables, n), counting from 0; -1 marks a gap
    levels: Ints  # how many each variable has


def as_tags(hashes: Array) -> Floats:
    """The tags of labels with these 64-bit hashes."""
    return -_TAG_SCALE * (1 + (hashes >> np.uint64(64 - _TAG_DIGITS)) * 2.0**-_TAG_DIGITS)


@kernel
def are_nominal(values: Floats) -> Mask:
    """Whether each row of a (variables, n) array holds tags, and apart from gaps nothing else."""
    nominal = np.zeros(values.shape[0], np.bool_)
    for column in range(values.shape[0]):
        for value in values[column]:
            if not np.isnan(value):
                nominal[column] = -2 * _TAG_SCALE < value <= -_TAG_SCALE
                if not nominal[column]:
                    break
    return nominal


@step
def _slot_of(value: float, keys: Floats, shift: np.uint64) -> int:
    """Where an open-addressed table holds the value, or else the empty (NaN) slot for it."""
    bits = np.float64(value + 0.0).view(np.uint64)  # -0.0 becomes 0.0
    slot = np.int64(((bits ^ (bits >> np.uint64(32))) * _GOLDEN) >> shift)
    while keys[slot] != value and not np.isnan(keys[slot]):
        slot = (slot + 1) & (keys.size - 1)
    return int(slot)


@kernel
def fill_codes(values: Floats, codes: Rows) -> int:
    """Number one column's distinct values as they first appear, and return how many there are."""
    keys, found = np.full(_FIRST_SLOTS, np.nan), np.empty(_FIRST_SLOTS, np.int32)
    shift, levels = np.uint64(58), 0
    row = 0
    while row < values.size:
        while row < values.size and 4 * levels < keys.size:
            if np.isnan(values[row]):
                codes[row] = -1
            else:
                slot = _slot_of(values[row], keys, shift)
                if np.isnan(keys[slot]):
                    keys[slot], found[slot] = values[row], levels
                    levels += 1
                codes[row] = found[slot]
            row += 1
        if row < values.size:
            old_keys, old_found, shift = keys, found, shift - np.uint64(2)
            keys, found = np.full(4 * keys.size, np.nan), np.empty(4 * keys.size, np.int32)
            for old in range(old_keys.size):
                if not np.isnan(old_keys[old]):
                    slot = _slot_of(old_keys[old], keys, shift)
                    keys[slot], found[slot] = old_keys[old], old_found[old]
    return levels


def value_codes(values: Floats) -> Codes:
    """Codes for each row of a (variables, n) array, in no particular order."""
    codes = np.empty(values.shape, np.int32)
    return Codes(codes, _fill_each(values, codes))


@kernel
def _fill_each(values: Floats, codes: Rows) -> Ints:
    levels = np.empty(len(values), np.int64)
    for column in range(len(values)):
        levels[column] = fill_codes(values[column], codes[column])
    return levels


def rank_codes(ranks: Ranks) -> Codes:
    """Codes in the order of the ranks."""
    codes = np.empty(ranks.shape, np.int32)
    return Codes(codes, _fill_from_ranks(ranks, codes))


@kernel
def _fill_from_ranks(ranks: Ranks, codes: Rows) -> Ints:
    count, n = ranks.shape
    levels, code_of = np.empty(count, np.int64), np.empty(2 * n + 1, np.int32)
    for column in range(count):
        code_of[:] = 0
        for row in range(n):
            code_of[np.uint32(ranks[column, row] + 1)] = 1
        code_of[0], below = -1, 0
        for place in range(1, code_of.size):
            used, code_of[place] = code_of[place], below
            below += used
        for row in range(n):
            codes[column, row] = code_of[np.uint32(ranks[column, row] + 1)]
        levels[column] = below
    return levels
