"""Nominal values among floats, and the levels of any column as whole-number codes.

A level of a nominal column travels as a *tag*: a float in a range that measurements do not use,
with a hash of its label for digits. So nominal columns take every route that numbers take, and
partitions agree on their levels without ever meeting.
"""

import math
from typing import NamedTuple

import numpy as np

from assoc_accessor.kernels.arrays import Array, Floats, Ints, Mask, Ranks, Rows
from assoc_accessor.kernels.compiling import deferred_kernel

# Tags lie in (-2, -1] times this, about 3e-306: still normal floats, so never flushed to zero.
_TAG_SCALE = 2.0**-1015
_TAG_DIGITS = 52
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing


class Codes(NamedTuple):
    codes: Rows  # (variables, n), counting from 0; -1 marks a gap
    levels: Ints  # how many each variable has


def as_tags(hashes: Array) -> Floats:
    """The tags of labels with these 64-bit hashes."""
    return -_TAG_SCALE * (1 + (hashes >> np.uint64(64 - _TAG_DIGITS)) * 2.0**-_TAG_DIGITS)


def _are_tags(values: Floats) -> Mask:
    return (values > -2 * _TAG_SCALE) & (values <= -_TAG_SCALE)


def are_nominal(values: Floats) -> Mask:
    """Whether each row of a (variables, n) array holds tags, and apart from gaps nothing else."""
    first = values[:, :1]  # rules out most columns of numbers
    nominal = np.asarray((_are_tags(first) | np.isnan(first)).any(axis=1))
    if nominal.any():
        candidates = values if nominal.all() else values[nominal]
        # A gap never decides fmin or fmax.
        least, most = np.fmin.reduce(candidates, axis=1), np.fmax.reduce(candidates, axis=1)
        nominal[nominal] = _are_tags(least) & _are_tags(most)
    return nominal


def value_codes(values: Floats) -> Codes:
    """Codes for each row of a (variables, n) array, in the order of first appearance."""
    found = Codes(np.empty(values.shape, np.int32), np.empty(len(values), np.int64))
    slot_bits = max(2 * values.shape[1], 1_024).bit_length()  # so that few values ever collide
    slots, shift = np.empty(2**slot_bits, np.int32), np.uint64(64 - slot_bits)
    if len(values):  # a table of numbers has no column to count, and need not compile this
        _fill_from_values(np.ascontiguousarray(values), slots, shift, *found)
    return found


@deferred_kernel
def _fill_from_values(
    values: Floats, slots: Rows, shift: np.uint64, codes: Rows, levels: Ints
) -> None:
    """`slots` is an open-addressed hash table of the row in which each value first appears."""
    count, n = values.shape
    for column in range(count):
        value, code, found = values[column], codes[column], 0
        for slot in range(slots.size):
            slots[slot] = -1
        for row in range(n):
            if math.isnan(value[row]):
                code[row] = -1
                continue
            bits = np.float64(value[row] + 0.0).view(np.uint64)  # -0.0 becomes 0.0
            slot = int(np.int64(((bits ^ (bits >> np.uint64(32))) * _GOLDEN) >> shift))
            while slots[slot] >= 0 and value[slots[slot]] != value[row]:
                slot = (slot + 1) & (slots.size - 1)
            if slots[slot] < 0:
                slots[slot], code[row] = row, found
                found += 1
            code[row] = code[slots[slot]]
        levels[column] = found


def rank_codes(ranks: Ranks) -> Codes:
    """Codes in the order of the ranks."""
    found = Codes(np.empty(ranks.shape, np.int32), np.empty(len(ranks), np.int64))
    _fill_from_ranks(ranks, np.empty(ranks.shape[1] + 1, np.int32), *found)
    return found


@deferred_kernel
def _fill_from_ranks(ranks: Ranks, code_of: Rows, codes: Rows, levels: Ints) -> None:
    """Distinct ranks differ by at least 2, so half of each is its place. Gaps take place 0."""
    count, n = ranks.shape
    for column in range(count):
        for place in range(n + 1):
            code_of[place] = 0
        for row in range(n):
            code_of[np.uint32((ranks[column, row] >> 1) + 1)] = 1
        code_of[0], below = 1, -1
        for place in range(n + 1):
            code_of[place], below = below, below + code_of[place]
        for row in range(n):
            codes[column, row] = code_of[np.uint32((ranks[column, row] >> 1) + 1)]
        levels[column] = below
