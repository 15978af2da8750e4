"""From pairs of blocks to the blocks of their scores, given covariates or `remove`."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from assoc_accessor.design.conditional_ranks import percentiles_of
from assoc_accessor.design.rows import Design
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tile.blocks import Block, block_of, prepare_block
from assoc_accessor.inference.batch import Batch, Columns
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.inference.protocols import SerialScores
from assoc_accessor.inference.roles import Role
from assoc_accessor.inference.subsets import present
from assoc_accessor.kernels.arrays import Floats, Ints
from assoc_accessor.kernels.levels import are_nominal
from assoc_accessor.kernels.ranks import rank_columns
from assoc_accessor.methods.kinds import Parts
from assoc_accessor.methods.protocols import SkipsGaps
from assoc_accessor.methods.shared.given import OnScores, is_flexible
from assoc_accessor.methods.shared.given.groups import are_categories, variance_inflation
from assoc_accessor.methods.shared.given.scores import covariate_basis, linear_residuals

_INFLATION_STEP = 0.05  # on a log scale, so that pairs fall into few sets

# Places among the pairs, and those pairs as another plan takes them.
Part: TypeAlias = tuple[Ints, Plan, Block, Block, Pairs]


def _block_of_scores(plan: Plan, columns: Columns) -> Block:
    found = columns.prepared
    design = columns.design.having(covariates=None, second_pair=found.second_pair)
    block = prepare_block(plan, found.scores, design)
    if found.residuals is None or block.columns is None:
        return block
    in_units = found.residuals if block.slot is None else found.residuals[block.slot >= 0]
    return block._replace(values=found.residuals, columns=block.columns._replace(values=in_units))


def _having_lost(block: Block, dof: int) -> Block:
    design = block.design.having(dof_removed=block.design.dof_removed + dof)
    columns = block.columns and block.columns._replace(
        design=block.columns.design.having(dof_removed=design.dof_removed)
    )
    return block._replace(design=design, columns=columns)


def _squares(plan: Plan, block: Block) -> Floats:
    """(variables, n): the size of each row as the measure sees it, with NaN at the gaps."""
    estimator, observed = plan.method.estimator, present(block.data)
    if estimator.ranks:
        seen = block.data - (block.observed[:, None] - 1.0)
    else:
        seen = np.nan_to_num(block.data, posinf=0.0, neginf=0.0)
        if own := estimator.get(SerialScores):
            seen = own.of(estimator.columns(seen, block.design))
    seen = seen.reshape(*observed.shape, -1)
    seen = seen / np.abs(seen).max(axis=1, keepdims=True, initial=1e-300)
    return np.where(observed, (seen * seen).sum(axis=2), np.nan)


def pairs_of_scores(plan: Plan, batch: Batch) -> Iterator[Part]:
    """Pairs that have lost equally many degrees of freedom go together.

    Residuals whose spreads differ between groups are worth fewer rows, which counts as such a loss.
    """
    own, pairs = plan.of_scores, batch.pairs
    x = _block_of_scores(own, batch.x)
    y = x if batch.y is batch.x else _block_of_scores(own, batch.y)
    share = np.maximum(batch.x.prepared.lost[pairs.ix], batch.y.prepared.lost[pairs.iy])
    is_allowed_for = is_flexible(plan.measure, plan.options) or plan.options.clustered
    inflation = np.ones(pairs.size)
    if plan.infers and not is_allowed_for and are_categories(batch.design).any():
        found = variance_inflation(batch, _squares(own, x), _squares(own, y))
        inflation = np.exp(np.rint(np.log(found) / _INFLATION_STEP) * _INFLATION_STEP)
    lost = np.rint((1 - (1 - share) / inflation) * batch.n).astype(np.int64)
    for dof in np.flatnonzero(np.bincount(lost)[: max(batch.rows - 1, 0)]):
        a = _having_lost(x, int(dof))
        b = a if y is x else _having_lost(y, int(dof))
        for inflated in (False, True):
            if (where := np.flatnonzero((lost == dof) & ((inflation > 1) == inflated))).size:
                listed = pairs if where.size == pairs.size else pairs.select(where)
                yield where, _by_formula(own) if inflated else own, a, b, listed


def _by_formula(plan: Plan) -> Plan:
    """Shuffles across such groups have tails that are far too long."""
    if plan.test != "auto" or "asymptotic" not in plan.tests:
        return plan
    named = plan.having(pvalue="asymptotic")
    named.test, named.named_test = "asymptotic", plan.tests["asymptotic"]
    return named


def _as_numbers(plan: Plan, block: Block) -> Block:
    """Its mid-ranks as they are, and the ranks of its other variables."""
    values = np.where(block.data < 0, np.nan, block.data)
    if block.mid_ranks is not None:
        assert block.values is not None
        values[block.mid_ranks] = percentiles_of(block.values[block.mid_ranks])
    return block_of(plan, values, block.design)


def pairs_by_mid_ranks(plan: Plan, x: Block, y: Block, pairs: Pairs) -> Iterator[Part]:
    """Ranking mid-ranks again would put tied rows back in the order of their covariates."""
    has_them = np.zeros(pairs.size, bool)
    for block, index in ((x, pairs.ix), (y, pairs.iy)):
        has_them |= False if block.mid_ranks is None else block.mid_ranks[index]
    if (where := np.flatnonzero(has_them)).size:
        own = plan.of_mid_ranks
        a = _as_numbers(own, x)
        yield where, own, a, a if y is x else _as_numbers(own, y), pairs.select(where)
    if (where := np.flatnonzero(~has_them)).size:
        a, b = (block._replace(mid_ranks=None) for block in (x, y))
        yield where, plan, a, b, pairs.select(where)


def related_scores(plan: Plan, values: Floats, design: Design) -> tuple[Floats, list[str]]:
    """For a plot: what the covariates leave of (2, n) values, and the word for each, if any."""
    nominal, composite = are_nominal(values), plan.method.get(Parts)
    if composite and not nominal.any():
        return related_scores(Plan(composite.parts[0].measure, plan.options), values, design)
    flexible, on_scores = is_flexible(plan.measure, plan.options), plan.method.get(OnScores)
    complete = ~np.isnan(values).any(axis=0) & design.observed
    if on_scores:
        own_rows = values if plan.method.get(SkipsGaps) else np.where(complete, values, np.nan)
        ranked = flexible and plan.measure._conditioning.flexible_scores != "residuals"
        scores = percentiles_of(on_scores.of(own_rows, design).scores)
        return scores, ["conditional rank" if ranked else "residual"] * 2
    ranked, scores = plan.method.estimator.ordinal, np.full(values.shape, np.nan)
    kept = np.ascontiguousarray(values[:, complete])
    basis = covariate_basis(design.take(complete), flexible, ranked)
    scores[:, complete] = linear_residuals(rank_columns(kept) / 2 if ranked else kept, basis)
    are_groups = nominal | [role is Role.GROUPS for role in plan.method.roles]
    return scores, ["" if one else "residual rank" if ranked else "residual" for one in are_groups]
