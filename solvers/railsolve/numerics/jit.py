"""How kernels are compiled, and kept for the next process.

Numba's own cache looks at a kernel's file alone, so it runs old code when a callee or a constant
changes elsewhere. This one names machine code by all that went into it.
"""

import dis
import hashlib
import os
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher

from railsolve import sources

_KEPT_SECONDS = 30 * 24 * 3600
_IMPORTED = time.time()


def njit(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Numba's `njit`, with a cache that is never stale."""
    compiler = numba.njit(**options | {"cache": False})  # noqa: TID251

    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = compiler(function)
        if options.get("cache"):
            dispatcher._cache = _Cache(dispatcher)
        return dispatcher

    return compiled(function) if function else compiled


class _Cache(NullCache):
    """Files that cannot be read or written cost a compilation, and nothing else."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._name(signature, context)
        with suppress(Exception):
            if (folder := cache_folder()) and (kept := IndexDataCacheFile(folder, name, 0).load(0)):
                return CompileResult._rebuild(context, *kept)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals or not (folder := cache_folder()):
            return
        file = IndexDataCacheFile(folder, self._name(signature, result.target_context), 0)
        with suppress(OSError):
            file.flush()
            file.save(0, result._reduce())
            _prune(folder)

    def _name(self, signature: Any, context: Any) -> str:
        tools = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        target = (context.codegen().magic_tuple(), numba.config.BOUNDSCHECK, int(numba.config.OPT))
        facts = "\0".join(_facts((tools, target, self._dispatcher, tuple(signature)), set()))
        return f"{self._dispatcher.__name__}-{hashlib.sha256(facts.encode()).hexdigest()[:32]}"


def _facts(value: Any, seen: set[int]) -> Iterator[str]:
    """All about a value that Numba compiles into a kernel that uses it."""
    parts: Any = ()
    if isinstance(value, Dispatcher):
        yield f"{value.py_func.__module__}.{value.py_func.__qualname__}"
        if id(value) not in seen:
            seen.add(id(value))
            options = sorted(value.targetoptions.items()), sorted(value.locals.items())
            parts = [repr(options), *_used_by(value.py_func)]
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames, value.co_exceptiontable))
        parts = value.co_consts
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple | frozenset):
        yield f"{len(value)} items"
        parts = [type(value), *(value if isinstance(value, tuple) else sorted(value, key=repr))]
    elif isinstance(value, numba.types.Type):
        yield repr(value)
        parts = [getattr(value, name, None) for name in ("instance_class", "types", "dispatcher")]
    elif isinstance(value, type) and hasattr(value, "_fields"):
        yield f"{value.__module__}.{value.__name__} {value._fields} {value._field_defaults}"  # type: ignore[attr-defined]
    elif callable(value) and hasattr(value, "__qualname__"):
        # An intrinsic or an overload: what its module registers with Numba cannot be followed.
        module = str(getattr(value, "__module__", ""))
        yield f"{module}.{value.__qualname__} {_source_of(module)}"
        if module.startswith("railsolve."):
            function = getattr(value, "_defn", value)
            parts = [getattr(function, "__code__", None), *_enclosed(function)]
    else:
        yield value.__name__ if isinstance(value, ModuleType) else f"{type(value)} {value!r}"
    for one in parts:
        yield from _facts(one, seen)


def _enclosed(function: Any) -> list[Any]:
    return [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]


def _used_by(function: FunctionType) -> Iterator[Any]:
    yield from (function.__code__, function.__defaults__)
    yield from _enclosed(function)
    for first, *attributes in _global_names(function.__code__):
        value = function.__globals__.get(first)
        while attributes and isinstance(value, ModuleType):
            value = getattr(value, attributes.pop(0), None)
        yield value


@cache
def _global_names(code: CodeType) -> list[list[str]]:
    """Each global that the code reads, with the attributes that it takes from it."""
    names: list[list[str]] = []
    latest: list[str] = []
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            names.append(latest := [step.argval])
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            latest.append(step.argval)
        elif step.opname != "EXTENDED_ARG":
            latest = []
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return names + [name for constant in inner for name in _global_names(constant)]


@cache
def _source_of(module: str) -> str:
    # The package's own imports are the contract, which no kernel uses.
    reached = sources.reach([module], without=["railsolve"])
    edited = any(source.path.stat().st_ctime > _IMPORTED for source in reached.values())
    return uuid.uuid4().hex if edited else sources.digest(reached)


@cache
def cache_folder() -> Path | None:
    """The first place that is this user's own and can be written to."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for place in (numba.config.CACHE_DIR, home, None):
        with suppress(OSError):
            if place != "":
                folder = Path(place or tempfile.gettempdir(), f"railbench-kernels-{os.getuid()}")
                folder.mkdir(0o700, parents=True, exist_ok=True)
                if folder.lstat().st_uid == os.getuid():
                    tempfile.TemporaryFile(dir=folder).close()
                    return folder
    return None


@cache
def _prune(folder: Path) -> None:
    for file in folder.iterdir():
        facts = file.stat()
        if max(facts.st_atime, facts.st_mtime) < time.time() - _KEPT_SECONDS:
            file.unlink()


kernel = njit(cache=True, nogil=True, error_model="numpy")


inlined = njit(cache=True, nogil=True, error_model="numpy", forceinline=True, _nrt=False)
"""For code that allocates nothing. It counts no references, which costs more than a row's work."""


part = njit(
    error_model="numpy",
    forceinline=True,
    _nrt=False,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)
"""Like `inlined`, but for kernels alone to call. All that takes or gives lanes must be one."""
