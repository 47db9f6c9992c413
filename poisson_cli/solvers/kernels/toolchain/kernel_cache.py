"""Compiled kernels on disk, in a form that many processes can share on any file system.

numba's own cache keeps an index for each function, which concurrent first runs corrupt unless they lock it, and not
every file system has locks. Here each signature has its own file, which is renamed into place.
"""

import ast
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

_KERNELS = "poisson_cli.solvers.kernels"
_KERNEL_FOLDER = Path(__file__).parents[1]
_CHECKSUM_BYTES = 32
_DEFINITION = re.compile(rb"^(@\w|def \w+\(|class \w+[(:])", re.MULTILINE)
_IMPORT = re.compile(rb"^[ \t]*(from \S+ )?import ", re.MULTILINE)


def _part_with_imports(source: bytes) -> bytes:
    """What precedes a file's first definition, unless imports follow that. Parsing whole files would slow each run."""
    definition = _DEFINITION.search(source)
    if definition is None or _IMPORT.search(source, definition.start()):
        return source
    return source[: definition.start()]


def _imports(source: bytes, package: str) -> Iterator[tuple[str, str | None]]:
    """Each (module, name) that a source file imports. A whole module has no name."""
    for node in ast.walk(ast.parse(_part_with_imports(source))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)


def _is_ours_outside_kernels(module: str) -> bool:
    prefix = f"{module}."
    return prefix.startswith("poisson_cli.") and not prefix.startswith(f"{_KERNELS}.")


def _is_plain_constant(value: object) -> bool:
    """Whether its `repr` says all that there is to say of it."""
    if isinstance(value, tuple):
        return all(_is_plain_constant(each) for each in value)
    return isinstance(value, int | float | complex | str | bytes)


def _with_dependencies(source: bytes, package: str, seen: set[str]) -> Iterator[bytes]:
    """A source file, and then all that it takes from outside the kernels' folder.

    A plain constant counts by its value, so other edits to its module recompile nothing. Anything else counts by the
    source of its module, and by what that imports in turn.
    """
    yield source
    for module_name, name in _imports(source, package):
        if not _is_ours_outside_kernels(module_name):
            continue
        module = import_module(module_name)
        if name is not None and name != "*":
            value = getattr(module, name) if hasattr(module, name) else import_module(f"{module_name}.{name}")
            if _is_plain_constant(value):
                yield f"{name} = {value!r}".encode()
                continue
            if isinstance(value, ModuleType):
                module = value
        if module.__name__ not in seen and module.__file__:
            seen.add(module.__name__)
            yield from _with_dependencies(Path(module.__file__).read_bytes(), module.__package__ or "", seen)


def source_digest() -> str:
    """A hash of all that is compiled into the kernels: their source, and what they import from the rest of the package.

    numba's own cache looks at a function's file alone, and misses edits to a callee or a constant in another.
    """
    digest = hashlib.sha256()
    seen: set[str] = set()
    for path in sorted(_KERNEL_FOLDER.rglob("*.py")):
        package = ".".join([_KERNELS, *path.parent.relative_to(_KERNEL_FOLDER).parts])
        for part in _with_dependencies(path.read_bytes(), package, seen):
            digest.update(part)
    return digest.hexdigest()[:12]


@cache
def cache_folder() -> Path | None:
    """A writable folder named after `source_digest`, or None if there is no place for one."""
    name = f"kernels-{source_digest()}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    parents = [_KERNEL_FOLDER / "__pycache__", Path(user_cache, "poisson")]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        parents.insert(0, Path(chosen))
    for parent in parents:
        folder = parent / name
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def missing_private_part() -> str | None:
    """The first thing that this cache or the jit options need, and that the installed numba lacks."""
    needed = (
        "compiler.CompileResult._reduce",
        "compiler.CompileResult._rebuild",
        "codegen.JITCPUCodegen.magic_tuple",
        "serialize.dumps",
        "entrypoints.init_all",
        "cpu.CPUTargetOptions._nrt",
    )
    for name in needed:
        part = numba.core
        for attribute in name.split("."):
            part = getattr(part, attribute, None)
        if part is None:
            return f"numba.core.{name}"
    return None if hasattr(numba.njit(lambda: None), "_cache") else "Dispatcher._cache"


class KernelCache:
    """What a numba dispatcher asks of its `_cache`. Unlike numba's, it loads without importing the compiler."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        """The file for one signature, on this processor and with these versions of numba and Python."""
        folder = cache_folder()
        if folder is None:
            return None
        key = repr((signature, codegen.magic_tuple(), numba.__version__, sys.version_info[:2]))
        return folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}.nbc"

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """The compiled kernel, or None if its file is missing or damaged."""
        with suppress(Exception):
            if path := self._path(signature, target_context.codegen()):
                stored = path.read_bytes()
                checksum = stored[:_CHECKSUM_BYTES]
                data = stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(data).digest() == checksum:
                    return numba.core.compiler.CompileResult._rebuild(target_context, *pickle.loads(data))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._path(signature, compiled.codegen)
        if path is None:
            return
        data = numba.core.serialize.dumps(compiled._reduce())
        draft = path.with_suffix(f".{os.urandom(4).hex()}")
        try:
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            os.replace(draft, path)
        except OSError:  # a full disk only costs the cache
            with suppress(OSError):
                draft.unlink()
