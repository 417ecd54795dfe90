"""Keeping compiled kernels between starts, so that it never changes a result or stops a run.

Numba's own cache sees only a kernel's own file change, and keeps an index beside numbered files of code,
which a failed write or a second process can put out of step. Here each compiled signature is one file, named
by a digest of all that went into it, written whole or not at all, and checked when it is read.

This module rests on private parts of Numba. If they change, the kernels are compiled without a cache.
"""

import hashlib
import pickle
import re
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.serialize import dumps

from .notices import say_not_kept, say_numba_changed

_RELATIVE_IMPORT = re.compile(rb"^from (\.[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECK_BYTES = hashlib.sha256().digest_size


class CachedKernel(CPUDispatcher):  # type: ignore[misc]
    """Numba's compiled function, kept in a `KernelCache`."""

    _cache: Any

    def enable_caching(self) -> None:
        if not isinstance(self._cache, NullCache):
            raise TypeError("its dispatcher has another kind of cache")
        self._cache = KernelCache(self.py_func)


class KernelCache(NullCache):  # type: ignore[misc]
    """Of one function. Make it while its module is imported, so that it sees the source that runs."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._home = Path(function.__code__.co_filename).parent
        self._name = f"{function.__module__}.{function.__name__}"
        self._source = _source_digest(function.__module__)

    def _folders(self) -> Iterator[Path]:
        if numba.config.CACHE_DIR:
            yield Path(numba.config.CACHE_DIR)
            return
        yield self._home / "__pycache__"
        yield Path(platformdirs.user_cache_dir("linksim"), "kernels")

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        switches = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        variant = repr((versions, switches, codegen.magic_tuple(), str(signature)))
        return f"{self._name}-{self._source}-{hashlib.sha256(variant.encode()).hexdigest()[:16]}.nbc"

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        """None if there is no sound copy, and Numba then compiles."""
        return _unless_numba_changed(self._load, *arguments, **keywords)

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        _unless_numba_changed(self._save, *arguments, **keywords)

    def _load(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in self._folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                check, code = stored[:_CHECK_BYTES], stored[_CHECK_BYTES:]
                if check == _check(name, code):
                    return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def _save(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses, which hold in this process alone
            return
        name, code = self._file_name(signature, compiled.codegen), dumps(compiled._reduce())
        for folder in self._folders():
            try:
                self._write(folder / name, _check(name, code) + code)
                return
            except OSError as error:
                reason = f"{folder} ({error.strerror})"
        say_not_kept(f"in {reason}", "Set NUMBA_CACHE_DIR to a folder that can be written.")

    def _write(self, path: Path, content: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{secrets.token_hex(8)}.partial")
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        if path.parent.parent == self._home:  # any other folder may serve several installs
            for other in path.parent.glob(f"{self._name}-*.nbc"):
                if f"-{self._source}-" not in other.name:
                    other.unlink(missing_ok=True)


def _check(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def _unless_numba_changed(step: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    try:
        return step(*arguments, **keywords)
    except Exception as error:  # a private part may fail in any way
        say_numba_changed(error)
        return None


@cache
def _source_digest(module: str) -> str:
    """Of a module, of all that it reaches through relative imports, and of the cache itself."""
    found, waiting = set(), [module, __name__]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _read(name)[1]
    return hashlib.sha256(b"".join(_read(name)[0] for name in sorted(found))).hexdigest()[:16]


@cache
def _read(name: str) -> tuple[bytes, list[str]]:
    """The digest of an imported module's file, and the modules that it imports relatively."""
    module = sys.modules[name]
    source = Path(str(module.__file__)).read_bytes()
    imported = []
    for origin, members in _RELATIVE_IMPORT.findall(source):
        base = resolve_name(origin.decode(), module.__package__)
        imported += [base, *(f"{base}.{member}" for member in re.findall(r"\w+", members.decode()))]
    return hashlib.sha256(source).digest(), [other for other in imported if other in sys.modules]
