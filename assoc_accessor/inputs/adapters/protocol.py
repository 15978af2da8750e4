"""What the reader asks of a container."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

from assoc_accessor.design.rows import Design
from assoc_accessor.engine.jobs import AnyJob, Job, Resources
from assoc_accessor.engine.plan import Plan
from assoc_accessor.engine.sides import Selection
from assoc_accessor.inference.options import Options
from assoc_accessor.inputs.options.row_options import RowOption

NO_TARGET: Any = object()  # None can be a label


class Call(NamedTuple):
    """What the user passed, besides the data."""

    method: Any
    keywords: Mapping[str, Any]
    lags: Any = None

    @property
    def is_clustered(self) -> bool:
        return self.keywords.get("cluster") is not None

    @property
    def is_grouped(self) -> bool:
        """Whether it names groups of rows, which may be the units of a panel."""
        return self.is_clustered or self.keywords.get("by") is not None

    @property
    def needs_whole_record(self) -> bool:
        """Whether rows of x count even if y lacks their labels."""
        return any(self.keywords.get(name) is not None for name in ("step", "remove", "window"))


class Request(NamedTuple):
    """A call, checked. For lazy input, the design's values and the groups may be lazy."""

    plan: Plan
    design: Design
    resources: Resources
    groups: Any = None  # of `by`
    clusters: Any = None  # the `Groups` of `cluster`


class RowValues(NamedTuple):
    values: Any  # (…, n, width) numbers on x's rows: a NumPy array, a dask array or a Delayed
    width: int


class Columns(NamedTuple):
    """The variables to relate, as the sides of the adapter's kind of job."""

    x: Any
    y: Any  # None for x against itself
    labels: Any  # for the result
    counts: tuple[int, int | None]  # of the series in x and in y
    kept_rows: Selection | None = None  # those of x that y has too; None for all


class Adapter(ABC):
    """The data of one call. The reader asks for its parts in the order in which they stand here."""

    takes_precomputed = False  # matrices of distances in place of variables
    crosses_keys = False  # whether every combination of keys is a group, even an empty one

    def __init__(self, call: Call) -> None:
        self.call = call
        self.step = call.keywords.get("step")

    @abstractmethod
    def row_values(self, given: Any, option: RowOption) -> RowValues:
        """An option's numbers, typed by its kind and lined up with x's rows, or NaN."""

    @abstractmethod
    def row_keys(self, given: Any, name: str) -> list[Any]:
        """An option's labels: for each of its keys, a Series or a delayed one, on x's rows."""

    def pooled_times(self) -> Any:
        """If the rows are several members of an ensemble, a Series of each row's time."""
        return None

    @abstractmethod
    def needs_schedule(self, plan: Plan) -> bool:
        """Whether the call is more than one job on the rows that share a label, as they come."""

    @abstractmethod
    def columns(self, plan: Plan, scheduled: bool) -> Columns:
        """With a schedule each side keeps its own rows; without, both have those they share."""

    @abstractmethod
    def index(self, options: Options) -> Any:
        """The `RowIndex` that a schedule is made from, or a delayed one."""

    def may_be_panel(self) -> bool:
        """Whether one result may hold several units, as far as is known without reading rows."""
        return True

    def first_labels(self, options: Options, kept_rows: Selection | None = None) -> Any:
        """As `Reading.index`."""
        x, y = self.index(options)[:2]
        index = y.index if x.index is None and y is not None else x.index
        keeps_all = isinstance(kept_rows, slice) and kept_rows == slice(0, x.length)
        return index if index is None or kept_rows is None or keeps_all else index[kept_rows]

    def evaluate(self, function: Callable[..., Any], name: str, *args: Any) -> Any:
        """Call a function of the index. If that is lazy, so are the result and its warnings."""
        return function(*args)

    @abstractmethod
    def with_set_labels(self, labels: Any, sets: Any, options: Options) -> Any:
        """The result's labels, with those of the lags, groups and windows of a `SetsOfRows`."""

    def job(self, request: Request, columns: Columns, schedule: Any) -> AnyJob:
        """The kind of job decides where it runs: by default, in memory."""
        return Job(request.plan, columns.x, columns.y, request.design, request.resources)


class TableAdapter(Adapter):
    """A table against itself, against `other`, or against a `target`: a label or a Series."""

    @abstractmethod
    def __init__(
        self, call: Call, frame: Any, other: Any = None, target: Any = NO_TARGET, chunks: Any = None
    ) -> None: ...

    @staticmethod
    @abstractmethod
    def read_pair(call: Call, frame: Any, x: Any, y: Any) -> Any:
        """The `Reading` of two columns or blocks of columns, or a delayed one."""

    @staticmethod
    @abstractmethod
    def with_times(call: Call, frame: Any, columns: list[Hashable]) -> tuple[Any, Any]:
        """The table, indexed by these columns if there are any, and that index as times."""
