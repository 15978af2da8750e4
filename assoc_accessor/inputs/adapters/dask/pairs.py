"""The adapter for two columns, or two blocks of columns, of a dask DataFrame."""

from typing import Any

import dask.dataframe as dd
import pandas as pd

from assoc_accessor.design.rows import PLAIN_ROWS
from assoc_accessor.engine.jobs import Resources
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.tasks import shipped_design, task
from assoc_accessor.inputs.adapters.dask.columns import DaskColumns, can_stream
from assoc_accessor.inputs.adapters.dask.selection import Selected, codings
from assoc_accessor.inputs.adapters.labels import places_of
from assoc_accessor.inputs.adapters.pandas.pairs import PandasPair
from assoc_accessor.inputs.adapters.protocol import Call, Request
from assoc_accessor.inputs.combinations import check_units
from assoc_accessor.inputs.notes import notes_of, warns_once
from assoc_accessor.inputs.reader import read_job, read_request, refuse_precomputed
from assoc_accessor.inputs.reading import Reading

_ALREADY_READ = Call(None, {})


def _request(plan: Plan, design: Any, n_jobs: int, checks: Any, *groups: Any) -> Request:
    """It waits for the checks, so that they run."""
    return Request(plan, design or PLAIN_ROWS, Resources(n_jobs), *groups)


def _plain_pair(request: Request, coding: str, index: pd.Index, x: Any, y: Any) -> Reading[Any]:
    # The checks have said all that there is to say, and by the rows' own labels.
    reading, _ = notes_of(read_job, PandasPair(_ALREADY_READ, x, y), request)
    first, second = reading.labels
    first = first._replace(coding=first.coding or coding)
    return reading._replace(labels=(first, second), index=index)


def _scheduled_pair(request: Request, index: pd.Index, x: Any, y: Any) -> Reading[Any]:
    pair = PandasPair(_ALREADY_READ, x.set_axis(index), y.set_axis(index))
    return warns_once(read_job)(pair, request)


class DaskPair(DaskColumns):
    def __init__(self, call: Call, frame: dd.DataFrame, x: Any, y: Any) -> None:
        super().__init__(call, frame)
        self._places = [places_of(frame.columns, labels) for labels in (x, y)]
        self._sides: list[Selected] = []

    def _select(self, plan: Plan, scheduled: bool) -> list[Selected]:
        if not self._sides:
            each = zip(self._places, plan.method.roles, strict=True)
            self._sides = [self._selector.required(self._frame, *side) for side in each]
        return self._sides

    def read(self) -> Any:
        """As a 1 × 1 table if it streams. Otherwise a task gathers it, and reads it as pandas."""
        request = plan, design, resources, *groups = read_request(self)
        refuse_precomputed(plan)
        scheduled = self.needs_schedule(plan)
        sides = self._select(plan, scheduled)
        are_single = all(len(side.places) == 1 for side in sides)
        if are_single and not scheduled and can_stream(plan, sides):
            return read_job(self, request)
        for side in sides:
            check_units(plan, side.meta.dtypes.items())
        if not scheduled:
            self._selector.watch_totals(sides)
        n_jobs, checks = resources.n_jobs or 1, self._selector.all_checks()
        late = task(_request, "design")(plan, shipped_design(design), n_jobs, checks, *groups)
        x, y = (side.gathered() for side in sides)
        if scheduled:
            return task(_scheduled_pair, "columns")(late, self._frame.index, x, y)
        return task(_plain_pair, "columns")(late, codings(sides), self._frame.index, x, y)
