"""The k strongest pairs, found tile by tile without holding the matrix."""

import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from assoc_accessor.engine.blocks import Block, prepare_block
from assoc_accessor.engine.jobs import Job
from assoc_accessor.engine.memory.threads import crew_for
from assoc_accessor.engine.memory.tiles import Tile, cut, each_tile
from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.engine.tile import pair_fields
from assoc_accessor.inference.adjustment import Adjustment
from assoc_accessor.inference.pairs import Pairs
from assoc_accessor.kernels.arrays import Array, Floats, Ints

_MOST_PVALUES_KEPT = 5_000_000


class Leaders(NamedTuple):
    """The best pairs so far, strongest first, and what is known of the pairs they beat."""

    fields: Fields  # with their "_strength", and their column numbers as "x" and "y"
    tested: int
    beaten: list[Floats] | None  # their p-values, if kept

    @property
    def columns(self) -> Ints:
        return np.union1d(self.fields["x"], self.fields["y"])


def _keeps_pvalues(plan: Plan, width: int) -> bool:
    """A stepwise correction is exact only with every p-value, so keep them while that is cheap."""
    pairs = width * (width - 1) // (2 if plan.method.symmetric else 1)
    return plan.options.adjust not in (None, "bonferroni") and pairs <= _MOST_PVALUES_KEPT


def first_pass(plan: Plan, width: int) -> Plan:
    return plan.ranking(_keeps_pvalues(plan, width))


def merge_leaders(k: int, *parts: Leaders) -> Leaders:
    fields = {
        name: np.concatenate([part.fields[name] for part in parts]) for name in parts[0].fields
    }
    order = np.lexsort((fields["y"], fields["x"], -fields["_strength"]))
    beaten = None
    if parts[0].beaten is not None:
        beaten = [fields["pvalue"][order[k:]], *(p for part in parts for p in part.beaten or ())]
    best = {name: values[order[:k]] for name, values in fields.items()}
    return Leaders(best, sum(part.tested for part in parts), beaten)


def tile_leaders(
    plan: Plan, k: int, width: int, corner: tuple[int, int], fields: Fields
) -> Leaders:
    statistic = fields["statistic"][0]
    strength = np.abs(statistic) if plan.method.estimator.signed else statistic.copy()
    if corner[0] == corner[1]:
        repeated = np.tri if plan.method.symmetric else np.eye
        strength[repeated(len(strength), dtype=bool)] = np.nan
    if np.isfinite(plan.method.bounds[1]):
        strength.round(12, out=strength)  # so equal pairs keep their order however tiles are cut
    tested = ~np.isnan(strength)
    known = strength[tested]
    contends = strength >= (np.partition(known, -k)[-k] if known.size > k else -np.inf)
    ix, iy = contends.nonzero()
    found = {name: values[0, ix, iy] for name, values in fields.items()}
    found |= {"_strength": strength[ix, iy], "x": ix + corner[0], "y": iy + corner[1]}
    keeps = "pvalue" in fields and _keeps_pvalues(plan, width)
    beaten = [fields["pvalue"][0][tested & ~contends]] if keeps else None
    return merge_leaders(k, Leaders(found, known.size, beaten))


def finished(plan: Plan, *sets: Leaders) -> Fields:
    """The winners' fields, set after set, adjusted for every pair that was tested."""
    names = ("x", "y", *plan.fields)
    fields = {name: np.concatenate([one.fields[name] for one in sets]) for name in names}
    if plan.options.adjust:
        family = np.concatenate([fields["pvalue"], *(p for one in sets for p in one.beaten or ())])
        adjustment = Adjustment(plan.options.adjust, family, sum(one.tested for one in sets))
        fields["pvalue_adjusted"] = adjustment(fields["pvalue"])
    return fields


def retested(
    plan: Plan, leaders: Leaders, data: Array, prepare: Callable[[Array], Block], n_jobs: int | None
) -> Leaders:
    """Test the winners alone. `data` holds their `columns`, for `prepare` to make blocks of."""
    listed = leaders.columns.searchsorted([leaders.fields["x"], leaders.fields["y"]])
    found: Fields = {name: np.empty(listed.shape[1], kind) for name, kind in plan.fields.items()}
    with crew_for(n_jobs) as crew:
        for run in cut(listed.shape[1], plan.widest(data.shape[1]) / 2):
            used, index = np.unique(listed[:, run], return_inverse=True)
            block, (ix, iy) = prepare(data[used]), index.reshape(2, -1)
            part = pair_fields(plan, block, block, Pairs((used.size, used.size), (ix, iy)), crew)
            for name, values in found.items():
                values[run] = part[name]
    return leaders._replace(fields=leaders.fields | found)


def strongest(job: Job, k: int) -> Fields:
    """The fields of the k strongest pairs, with their column numbers as "x" and "y"."""
    plan, width, lock = job.plan, job.x.width, threading.Lock()
    so_far: list[Leaders] = []

    def receive(tile: Tile, fields: Fields) -> None:
        found = tile_leaders(plan, k, width, (tile.a.start, tile.b.start), fields)
        with lock:
            so_far[:] = [merge_leaders(k, *so_far, found)]

    each_tile(job._replace(plan=first_pass(plan, width)), receive)
    data, prepare = job.x.take(so_far[0].columns), partial(prepare_block, plan, extras=job.extras)
    return finished(plan, retested(plan, so_far[0], data, prepare, job.resources.n_jobs))
