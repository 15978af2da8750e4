"""Ways to spare Numba work that does not change what a kernel does.

They reach into Numba's private classes, so `compiling` takes them only on versions that are tested.
"""

import contextlib
from collections.abc import Iterator
from functools import cache
from typing import Any

from llvmlite import binding
from numba.core import types
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

# How the names of symbols begin.
_PYTHON_WRAPPER = "_ZN7cpython"
_ENVIRONMENT = "_ZN08NumbaEnv"
_RECURSIVE_CALL = ".numba.unresolved"


def _has_symbol(symbols: Any, beginning: str) -> bool:
    return any(symbol.name.startswith(beginning) for symbol in symbols)


@cache
def _sparing(library_class: Any) -> type:
    class Library(library_class):
        """The code of one function, which becomes machine code only if Python calls it.

        Our steps, and Numba's own `np.empty` or `max`, are copied into each caller and compiled
        there. Machine code of their own would never run.
        """

        _only_copied = False

        def add_ir_module(self, module: Any) -> None:
            for function in module.functions:
                # The wrapper is long, and only unpacks the arguments.
                if function.name.startswith(_PYTHON_WRAPPER):
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
            super().add_ir_module(module)

        def _optimize_functions(self, module: Any) -> None:
            """As Numba does, but without building passes for functions that have no body."""
            module.data_layout = self._codegen._data_layout
            for function in module.functions:
                if not (function.is_declaration or function.name.startswith(_PYTHON_WRAPPER)):
                    passes, builder = self._codegen._function_pass_manager()
                    passes.run(function, builder)

        def _optimize_final_module(self) -> None:
            module = self._final_module
            called_by_python = _has_symbol(module.functions, _PYTHON_WRAPPER)
            called_by_address = _has_symbol(module.global_variables, _RECURSIVE_CALL)
            self._only_copied = not (called_by_python or called_by_address)
            if not self._only_copied:
                super()._optimize_final_module()

        def _finalize_final_module(self) -> None:
            if not self._only_copied:
                super()._finalize_final_module()
                return
            self._finalize_dynamic_globals()
            # Numba goes on to store the address of the function's Python constants in these.
            variables = self._final_module.global_variables
            pointers = [str(one) for one in variables if one.name.startswith(_ENVIRONMENT)]
            self._codegen._add_module(binding.parse_assembly("\n".join(pointers)))
            self._finalized = True

    return Library


@contextlib.contextmanager
def machine_code_for_kernels_only(context: Any) -> Iterator[None]:
    """Hold the compiler's lock around this, so that no other thread's functions are affected."""
    rtsys.initialize(context)  # the memory runtime has no wrapper, yet is called by address
    codegen = context.codegen()
    usual = codegen._library_class
    codegen._library_class = _sparing(type(codegen)._library_class)
    try:
        yield
    finally:
        codegen._library_class = usual


@cache
def late_flags(**flags: bool) -> type[Compiler]:
    """A pipeline that sets these flags for its function alone.

    Given as options they would be passed on, and Numba would compile its `np.empty` or `max` once
    more for each set of flags.
    """

    class Pipeline(Compiler):
        def define_pipelines(self) -> Any:
            for name, value in flags.items():
                setattr(self.state.flags, name, value)
            return super().define_pipelines()

    return Pipeline


def share_between_constants(dispatcher: Any) -> None:
    """Compile once for all integers. Numba would compile `f(0)`, `f(1)` and `f(k)` apart."""
    type_call = dispatcher.get_call_template

    def general(given: Any) -> Any:
        return given.literal_type if isinstance(given, types.IntegerLiteral) else given

    def type_general_call(arguments: Any, keywords: Any) -> Any:
        return type_call(tuple(map(general, arguments)), keywords)

    dispatcher.get_call_template = type_general_call


def writable_signature(dispatcher: Any, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    given = map(dispatcher.typeof_pyval, arguments)
    return tuple(one.copy(readonly=False) if isinstance(one, types.Array) else one for one in given)


def share_with_read_only_arrays(dispatcher: Any) -> None:
    """Let the code for writable arrays serve the read-only ones that pandas hands out too.

    Numba then no longer stops a kernel from writing to such an array.
    """
    compile_for = dispatcher._compile_for_args
    shared = set()

    @global_compiler_lock
    def compile_for_writable(*arguments: Any) -> Any:
        given = tuple(map(dispatcher.typeof_pyval, arguments))
        general = writable_signature(dispatcher, arguments)
        if general == given:
            return compile_for(*arguments)
        entry_point = dispatcher.compile(general)
        if given not in shared:  # a second entry would make the call ambiguous
            shared.add(given)
            dispatcher._insert([one._code for one in given], entry_point, False)
        return entry_point

    dispatcher._compile_for_args = compile_for_writable
