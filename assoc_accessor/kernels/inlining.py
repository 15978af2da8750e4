"""A decorator for the innermost pieces of a kernel."""

from typing import cast

from assoc_accessor.kernels.compiling import Function, _compiled


def inner_step(function: Function) -> Function:
    """Compile a `step` into its caller. A true call would count references to its arrays."""
    return cast(Function, _compiled(function, no_cpython_wrapper=True, forceinline=True))
