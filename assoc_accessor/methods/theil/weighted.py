"""Theil's U of weighted rows."""

import numpy as np

from assoc_accessor.inference.tables.totals import Tables
from assoc_accessor.kernels.arrays import Floats
from assoc_accessor.kernels.special import entr
from assoc_accessor.methods.record import Method
from assoc_accessor.methods.shared.weighted.categories import table_record


def _information_and_entropy(tables: Tables) -> tuple[Floats, Floats]:
    terms = tables.counts * np.log(tables.counts / tables.total_products())
    return tables.by_table(terms), tables.columns.by_table(entr(tables.columns.totals))


def _square(tables: Tables) -> Floats:
    return np.divide(*_information_and_entropy(tables))


def _without(tables: Tables, taken: Floats) -> tuple[Floats, Floats]:
    """n times an entropy is a sum of terms −count × log(count), and each sum loses from one."""

    def change(totals: Floats | float) -> Floats:
        return entr(np.maximum(totals - taken, 0)) - entr(totals)

    information, entropy = _information_and_entropy(tables)
    rows, columns = (side.totals[side.of_cell] for side in (tables.rows, tables.columns))
    of_entropy = change(columns) - change(1.0)
    left = information[tables.table] + of_entropy + change(rows) - change(tables.counts)
    entropy_left = entropy[tables.table] + of_entropy
    return information / entropy, left / np.where(entropy_left > 1e-12, entropy_left, np.inf)


def weighted(plain: Method) -> Method:
    return table_record(plain, _square, _without, lambda tables, square, n: square, rooted=False)
