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

    _advice = ""  # a line for the printed result; stored results may lack it

    def __init__(self, fields: dict[str, Any], attrs: dict[str, Any]) -> None:
        self._fields = fields
        self.attrs = attrs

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
