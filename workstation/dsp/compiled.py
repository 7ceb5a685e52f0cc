"""The decorator for every loop that numba compiles, and the cache of their machine code.

Each compiled function has its callees inlined. Otherwise numba optimises a callee once alone and again inside each
caller, `fastmath` lets the two copies round differently, and the linker takes whichever it met first: the callee's own
after compiling, the caller's after loading from the cache.

numba's own cache looks at the function's file alone, so it misses a constant or a callee that changed in another file.
Ours is keyed by the bytecode and the values that the function reaches.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from platformdirs import user_cache_path

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": True,
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
}
_KEEP_SECONDS = 30 * 24 * 3600  # another installation may still use a function's older code


def compiled(function: _Function) -> _Function:
    """Compile on first call, without the GIL. `fastmath` is on, so the function must not rely on NaN or infinity."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _CodeCache(cast(FunctionType, function))
    return cast(_Function, dispatcher)


def cache_folders() -> list[Path]:
    """In order of preference. If none can be written, each process compiles for itself."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "remix-workstation"]
    beside = Path(__file__).with_name("__pycache__") / "compiled"
    try:
        user = user_cache_path("remix-workstation", appauthor=False) / "compiled"
    except (KeyError, RuntimeError):  # an account without a home
        return [beside]
    return [user, beside] if user.is_absolute() else [beside]


class _CodeCache(NullCache):
    """One file for each function, signature and processor."""

    def __init__(self, function: FunctionType) -> None:
        self._function = function
        self._prefix = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def load_overload(self, sig: tuple, target_context: Any) -> CompileResult | None:
        target_context.refresh()
        name = self._file_name(sig, target_context.codegen())
        for folder in cache_folders():
            with contextlib.suppress(OSError):
                content = (folder / name).read_bytes()
                if hashlib.sha256(content[32:]).digest() == content[:32]:  # damaged machine code would crash
                    return CompileResult._rebuild(target_context, *pickle.loads(content[32:]))
        return None

    def save_overload(self, sig: tuple, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses in this process, as of a very large constant array
            return
        name, content = self._file_name(sig, cres.codegen), serialize.dumps(cres._reduce())
        for folder in cache_folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                partial = folder / f"{name}.{os.getpid()}"
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                partial.replace(folder / name)
                for other in folder.glob(f"{self._prefix}-*"):
                    if other.stat().st_mtime < time.time() - _KEEP_SECONDS:
                        other.unlink()
                return

    def _file_name(self, sig: tuple, codegen: Any) -> str:
        tools = (
            sys.version,
            numba.__version__,
            np.__version__,
            codegen.magic_tuple(),
            _OPTIONS,
            os.environ.get("NUMBA_BOUNDSCHECK"),
        )
        parts = [repr(tools), *_describe_types(sig), *_describe(self._function, set())]
        return f"{self._prefix}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:32]}"


def _describe_types(types: tuple) -> Iterator[str]:
    """The name of a named tuple's type leaves out its module and its fields, on whose order the code depends."""
    for kind in types:
        yield str(kind)
        if hasattr(kind, "instance_class") and hasattr(kind, "fields"):
            yield f"{kind.instance_class.__module__} {kind.fields}"
        yield from _describe_types(getattr(kind, "types", ()))


def _describe(value: Any, seen: set[Any], names: tuple[str, ...] = ()) -> Iterator[str]:
    """All of `value` that can reach machine code. Of a module, that is its attributes among `names`."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if value not in seen and not _is_library(value.__module__):
            seen.add(value)
            names = _names(value.__code__)
            cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
            used = tuple((name, value.__globals__[name]) for name in names if name in value.__globals__)
            yield from _describe((value.__code__, value.__defaults__, cells, used), seen, names)
    elif isinstance(value, CodeType):
        shape = value.co_code, value.co_names, value.co_varnames, value.co_argcount
        yield from _describe((shape, value.co_consts), seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if (value, names) not in seen and not _is_library(value.__name__):
            seen.add((value, names))
            yield from _describe(tuple(getattr(value, name, None) for name in names), seen, names)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.strides} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, seen, names)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    else:
        yield f"{value!r} {getattr(value, '_fields', '')}"


def _names(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that `code` and the functions inside it name."""
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return (*code.co_names, *inner)


def _is_library(module: str) -> bool:
    """Whether the versions of Python, numpy and numba stand for the module's content."""
    return module.partition(".")[0] in {"numpy", "numba", *sys.stdlib_module_names}
