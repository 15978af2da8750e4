"""What Pair and Matrix share: fields by name, and plotting."""

from functools import singledispatch
from typing import Any

from assoc_accessor.inference.choices import listing, suggestion


@singledispatch
def draw(result: Any, ax: Any, **options: Any) -> Any:
    """Plot a result. The plots layer, which sits above this one, registers how."""
    raise TypeError(f"A {type(result).__name__} cannot be plotted.")


class Record:
    """Fields reached as ``result.pvalue`` or ``result["pvalue"]``."""

    _notes: Any = ()  # delayed in a lazy result

    def __init__(self, fields: dict[str, Any], attrs: dict[str, Any], notes: Any = ()) -> None:
        self._fields = fields
        self.attrs = attrs
        self._notes = notes

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if advice := vars(self).pop("_advice", ""):  # the one note that older pickles can hold
            self._notes = (advice,)

    @property
    def notes(self) -> tuple[str, ...]:
        """Where an assumption fails, and which option mends it. Empty while it is lazy."""
        return self._notes if isinstance(self._notes, tuple) else ()

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields that this result has."""
        return tuple(self._fields)

    def _present(self, name: str) -> Any:
        return self._fields[name]

    def _absent(self, name: object) -> str:
        return (
            f"This result has no field {name!r}.{suggestion(name, self._fields)} "
            f"It has {listing(self._fields)}."
        )

    def __getitem__(self, name: str) -> Any:
        if name not in self._fields:
            raise KeyError(self._absent(name))
        return self._present(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # unpickling asks before there are any fields
            raise AttributeError(name)
        if name not in self._fields:
            raise AttributeError(self._absent(name))
        return self._present(name)

    def __contains__(self, name: object) -> bool:
        return name in self._fields

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]
