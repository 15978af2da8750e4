"""Share out pairs by the kinds of their columns: among a composite's parts, or to none."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tile.blocks import Block, block_of
from assoc_accessor.inference.options import Options
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.procedures import CHOSEN
from assoc_accessor.kernels.arrays import Ints
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.methods.kinds import PART_NAMES, Parts
from assoc_accessor.methods.protocols import FromCounts
from assoc_accessor.methods.record import Measure


class PairsOfMeasure(NamedTuple):
    """Some of the pairs, as one part sees them."""

    where: Ints
    code: int  # for the field `measure`
    plan: Plan
    x: Block
    y: Block
    pairs: Pairs


def _part_plan(measure: Measure, options: Options, formulas_only: bool) -> Plan:
    """An interval that only some parts offer leaves the others with their own."""
    if options.ci not in (None, *CHOSEN):
        default = Plan(measure, replace(options, ci="auto"), formulas_only=formulas_only)
        if options.ci not in default.method.intervals:
            return default
    return Plan(measure, options, formulas_only=formulas_only)


def check_parts(plan: Plan) -> None:
    """Refuse at once the options that some part cannot honour."""
    composite = plan.method.get(Parts)
    for part in composite.parts if composite else ():
        try:
            _part_plan(part.measure, plan.options, plan.formulas_only)
        except ValueError as error:
            raise ValueError(
                f"For some pairs {plan.method.name!r} is {part.name!r}. {error}"
            ) from None


def adds_up(plan: Plan) -> bool:
    """Whether every field follows from tables of counts, whatever the order of the rows."""
    options = plan.options
    needs_rows = options.row_options or options.block_size or plan.draws_interval
    return plan.method.get(FromCounts) is not None and not needs_rows


def _block(plan: Plan, whole: Block, index: Ints) -> tuple[Block, Ints]:
    """Some variables of a composite's block, prepared for a part, and their new places."""
    used, index = np.unique(index, return_inverse=True)
    values = whole.data if used.size == len(whole.data) else whole.data[used]
    data = rank_columns(values) if plan.method.estimator.ranks else values
    return block_of(plan, data, whole.design.of_variables(used)), index


def pairs_by_measure(plan: Plan, x: Block, y: Block, pairs: Pairs) -> Iterator[PairsOfMeasure]:
    """Pairs with a column that is unfit for its role are in none of them."""
    fit, composite = np.arange(pairs.size), plan.method.get(Parts)
    for side, (block, index) in enumerate(((x, pairs.ix), (y, pairs.iy))):
        fit = fit if block.unfit is None else fit[~block.unfit[side, index[fit]]]
    if not fit.size:
        return
    if not composite:
        yield PairsOfMeasure(
            fit, 0, plan, x._replace(unfit=None), y._replace(unfit=None), pairs.select(fit)
        )
        return
    chosen = composite.choose(x.data, y.data, pairs.select(fit))
    for place in np.unique(chosen):
        part, where = composite.parts[place], fit[chosen == place]
        own = _part_plan(part.measure, plan.options, plan.formulas_only)
        ix, iy = pairs.ix[where], pairs.iy[where]
        if x.data is y.data:
            a, both = _block(own, x, np.append(ix, iy))
            b, (ix, iy) = a, both.reshape(2, -1)
        else:
            (a, ix), (b, iy) = _block(own, x, ix), _block(own, y, iy)
        a, b, ix, iy = (b, a, iy, ix) if part.swapped else (a, b, ix, iy)
        listed = Pairs((len(a.data), len(b.data)), (ix, iy))
        yield PairsOfMeasure(where, PART_NAMES.index(part.name), own, a, b, listed)
