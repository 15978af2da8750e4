"""Act when another library is imported, without importing it."""

import importlib
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeAlias

Action: TypeAlias = Callable[[ModuleType], None]


class _LoaderWithAction:
    """Stands in for a module's loader until the module runs, so that it keeps its real one."""

    def __init__(self, loader: Any, spec: ModuleSpec, action: Action) -> None:
        self._loader, self._spec, self._action = loader, spec, action

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_loader"), name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = self._spec.loader = self._loader
        self._loader.exec_module(module)
        self._action(module)


class _Watcher:
    """Finds one module as the finders after it would, and no other."""

    def __init__(self, name: str, action: Action) -> None:
        self._name, self._action = name, action
        self._is_finding = False

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        # Another hook of this kind asks every finder again, under the import lock.
        if name != self._name or self._is_finding:
            return None
        self._is_finding = True
        try:
            finders = [finder for finder in sys.meta_path if hasattr(finder, "find_spec")]
            spec = next(filter(None, (f.find_spec(name, path, target) for f in finders)), None)
        finally:
            self._is_finding = False
        if spec is not None and hasattr(spec.loader, "exec_module"):
            loader: Any = _LoaderWithAction(spec.loader, spec, self._action)
            spec.loader = loader
        return spec


def when_imported(name: str, action: Action) -> None:
    """Call `action` with the module: now if it is loaded, and whenever it is loaded or reloaded.

    `action` runs inside that import. So it must import nothing of this package, which may be the
    very thing that is waiting for the module.
    """
    sys.meta_path.insert(0, _Watcher(name, action))
    if sys.modules.get(name) is not None:
        action(importlib.import_module(name))  # this waits for a thread that is still loading it
