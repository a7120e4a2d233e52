"""How the kernel is compiled, and when a compiled copy may be used again."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.typing.templates import infer_global

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime there is no reference counting, which threads would otherwise contend over.
_njit: Any = partial(numba.njit, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)


def _part(function: Function, **options: Any) -> Function:
    """Compiled where a kernel calls it, and plain Python elsewhere.

    numba's `register_jitable` does the same, but compiles a function again for each kind of caller.
    Every part is inlined. One left as a call would be linked to its own first compilation in a fresh process, but to
    a re-optimised copy in the cache, and the two round differently.
    """
    if not numba.config.DISABLE_JIT:  # type: ignore
        compiled = _njit(no_cpython_wrapper=True, forceinline=True, **options)(function)
        function.compiled = compiled  # type: ignore  # numba itself keeps only a weak reference
        infer_global(function, numba.types.Dispatcher(compiled))
    return function


_FUSED = {"contract", "nnan", "ninf", "nsz"}
"""The compiler may fuse a multiplication with an addition, but not reorder arithmetic or approximate a division."""


def formula(function: Function) -> Function:
    """A formula that is inlined into the loops over fish."""
    return _part(function, fastmath=_FUSED)


def lane_loop(function: Function) -> Function:
    """A loop over the fish of a block, with no branch, call or look-up in it, so that it vectorises."""
    return _part(function, fastmath=_FUSED)


def rule(function: Function) -> Function:
    """Code for one fish. Its arithmetic is done as written, so it gives the same bits wherever it is inlined."""
    return _part(function, fastmath=False)


def source_digest(folder: Path = Path(__file__).parent) -> str:
    """Changes with any kernel source, and with the numba settings that change the machine code."""
    digest = hashlib.sha256(repr((numba.config.LOOP_VECTORIZE, numba.config.BOUNDSCHECK)).encode())  # type: ignore
    for source in sorted(folder.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


class Entry:
    """A kernel that Python calls. It releases the GIL, and is cached on disk where that is possible."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # numba watches only the function's own file, but it names the cache after the function.
        self._function = cast(FunctionType, function)
        self._function.__qualname__ = f"{function.__name__}_{source_digest()}"
        self._lock = threading.Lock()
        self._compiled: Callable[..., Any] | None = None

    def prepare(self, *example: Any, on_compile: Callable[[], None] = lambda: None) -> Callable[..., Any]:
        """Load or compile the kernel for arguments like `example`; `on_compile` is told of a wait."""
        with self._lock:
            if self._compiled is None:
                self._compiled = self._build(example, on_compile)
        return self._compiled

    def _build(self, example: tuple[Any, ...], on_compile: Callable[[], None]) -> Callable[..., Any]:
        if numba.config.DISABLE_JIT:  # type: ignore
            return self._function
        signature = tuple(map(numba.typeof, example))
        with suppress(Exception):
            return self._cached(signature)
        with numba.core.event.install_listener("numba:compile", _FirstCompile(on_compile)):
            try:
                return _njit([signature], nogil=True, cache=True)(self._function)
            except numba.core.errors.NumbaError:
                raise
            except Exception:  # an unwritable, full or damaged cache costs compile time and nothing more
                return _njit([signature], nogil=True)(self._function)

    def _cached(self, signature: tuple[Any, ...]) -> Callable[..., Any]:
        """Load the cached kernel without the half second in which numba readies a compiler that it will not need.

        This reaches into numba. If that fails, or nothing is cached, the usual way is taken.
        """
        dispatcher = _njit(nogil=True, cache=True)(self._function)
        stored = dispatcher._cache._load_overload(signature, dispatcher.targetctx)
        dispatcher.targetctx.insert_user_function(stored.entry_point, stored.fndesc, [stored.library])
        dispatcher.add_overload(stored)
        dispatcher.disable_compile()
        return dispatcher


class _FirstCompile(numba.core.event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell = tell

    def on_start(self, event: Any) -> None:
        tell, self._tell = self._tell, lambda: None
        tell()

    def on_end(self, event: Any) -> None:
        pass
