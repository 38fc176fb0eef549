"""The decorators that compile searches, and a compile cache that a cluster can share.

Numba's own cache keeps an unlocked index, so two kinds of CPU that compile at once can load each other's
code, and it notices changes in one source file only. Here each compiled function is one file, named by a
hash of all that went into it, written by rename and checked when read. There is no index to race for.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize

from labsgrid.common.errors import LabsgridError
from labsgrid.common.files import WriteError, write_atomically
from labsgrid.common.machine import cache_folder, chosen_cache_root

if config.DISABLE_JIT:
    raise LabsgridError("the solvers exist only as compiled code. Unset NUMBA_DISABLE_JIT.")

Function = TypeVar("Function", bound=Callable[..., Any])

as_int = cast("Callable[[Any], int]", np.int64)
"""A 64-bit integer in compiled code. There, `int` keeps the width, and each literal is a type of its own."""

STALE_AFTER_S = 30 * 86400
_SUFFIX = ".compiled"
_CHECKSUM_BYTES = 32

# Without reference counts a helper cannot allocate, but passing an array to it costs nothing.
HELPER_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """An entry point from Python: it releases the GIL, and its machine code is cached on disk."""
    dispatcher = numba.njit(function, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    sources = source_digest(function.__module__)
    # A closure's machine code also depends on its captured values, which no file shows.
    if sources and not function.__closure__:
        dispatcher._cache = _SharedCache(f"{function.__module__}.{function.__qualname__}", sources)
    return dispatcher


def inlined(function: Function) -> Function:
    """A helper that is copied into its compiled callers. Python cannot call it, and it cannot allocate."""
    return _helper(function, forceinline=True)


def outlined(function: Function) -> Function:
    """Like `inlined`, but left as a call: for large or rarely used helpers."""
    return _helper(function, forceinline=False)


def _helper(function: Function, *, forceinline: bool) -> Function:
    dispatcher = numba.njit(function, **HELPER_OPTIONS, forceinline=forceinline)
    dispatcher.__class__ = _Helper
    return dispatcher


class _Helper(numba.core.registry.CPUDispatcher):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        # It has no Python wrapper, to compile faster, and numba would jump to a null address.
        raise TypeError(f"{self.__name__} can be called from compiled code only")


def cache_folders() -> Iterator[Path]:
    """The usable cache folders, best first."""
    with contextlib.suppress(OSError, RuntimeError):
        folder = cache_folder()
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
        if chosen_cache_root() and os.access(folder, os.W_OK):
            return
    with contextlib.suppress(OSError):
        folder = Path(tempfile.gettempdir()) / f"labsgrid-cache-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        # What is loaded from here gets executed, so no one else may have been able to write it.
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield folder


def source_digest(module_name: str) -> str | None:
    """A hash of a module's source and of all it imports from its own folder, its package or labsgrid."""
    root = _source_path(module_name)
    if root is None:
        return None
    packages = {"labsgrid", module_name.partition(".")[0]}
    digests, pending = {}, [module_name]
    while pending:
        name = pending.pop()
        path = _source_path(name)
        if (
            path
            and name not in digests
            and (name.partition(".")[0] in packages or path.parent == root.parent)
        ):
            digests[name], imported = _read_source(name, path)
            pending += imported
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


def _source_path(module_name: str) -> Path | None:
    file = getattr(sys.modules.get(module_name), "__file__", None)
    return Path(file) if file and file.endswith(".py") and Path(file).is_file() else None


@functools.cache
def _read_source(module_name: str, path: Path) -> tuple[str, list[str]]:
    """A file's hash and imports. Read once, at import, so that a later edit cannot mislabel old code."""
    source, names = path.read_bytes(), []
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            parent = importlib.util.resolve_name(relative, sys.modules[module_name].__package__)
            names += [parent, *(f"{parent}.{alias.name}" for alias in node.names)]
    return hashlib.sha256(source).hexdigest(), names


class _SharedCache(caching.NullCache):
    def __init__(self, function_name: str, sources: str) -> None:
        self._function_name, self._sources = function_name, sources

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        settings = (repr(config.OPT), config.BOUNDSCHECK)
        inputs = (
            self._function_name,
            self._sources,
            str(signature),
            codegen.magic_tuple(),
            versions,
            settings,
        )
        return hashlib.sha256(repr(inputs).encode()).hexdigest()[:40] + _SUFFIX

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._file_name(signature, target_context.codegen())
        for folder in cache_folders():
            with contextlib.suppress(OSError):
                stored = (folder / name).read_bytes()
                checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.lifted or result.library.has_dynamic_globals:
            return  # it holds addresses of this process
        name, payload = self._file_name(signature, result.codegen), serialize.dumps(result._reduce())
        for folder in cache_folders():
            with contextlib.suppress(WriteError):
                write_atomically(folder / name, hashlib.sha256(payload).digest() + payload, mode=0o644)
                _remove_stale(folder)
                return


def _remove_stale(folder: Path) -> None:
    for path in folder.glob(f"*{_SUFFIX}"):
        with contextlib.suppress(OSError):
            if path.stat().st_mtime < time.time() - STALE_AFTER_S:
                path.unlink()
