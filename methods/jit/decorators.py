"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from .cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a serial function that releases the GIL and is cached on disk.

    There is no fast-math: every caller must get the same bits.
    """
    return _compiled(function, _nrt=True)


def inline(function: _Function) -> _Function:
    """Compile a step of an inner loop, to be copied into the kernels that call it.

    It may not allocate arrays. In return it does not count references to the ones it is given,
    an atomic operation that would cost more than the step itself.
    """
    return _compiled(function, forceinline=True, _nrt=False)


def _compiled(function: _Function, **options: bool) -> _Function:
    compile = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    dispatcher = compile(function)
    dispatcher._cache = KernelCache(function)  # where `cache=True` would put Numba's own
    return cast(_Function, dispatcher)
