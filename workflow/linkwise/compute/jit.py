"""Numba, with the options that every compiled function shares.

A first run waits for the compiler, so compiled code keeps to loops and single elements: one
assignment of an array to a slice takes seconds to compile, for the sake of its error message.
"""

import ast
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable


def compiled(function: Callable[..., Any]) -> Any:
    """Compile with IEEE arithmetic, and allow allocation."""
    return _cached(function)


def inner_loop(function: Callable[..., Any]) -> Any:
    """Compile a function that never allocates, and let its sums be reordered into vectors."""
    return _cached(function, _nrt=False, fastmath={"reassoc", "contract", "nsz", "nnan"})


def vector_loop(function: Callable[..., Any]) -> Any:
    """Compile a function that never allocates, and keep its arithmetic in the order written."""
    return _cached(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of such a function, which becomes code of its caller and is cached with it."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True}
    return register_jitable(forceinline=True, _nrt=False, **options)(function)


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    # Numba names its cache after the function, and checks only that function's own file. The
    # machine code also holds the constants and functions of every module that the file imports.
    function.__qualname__ += f"_{_sources_digest(function.__module__)}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    decorate = numba.njit(cache=True, **options)
    try:
        return decorate(function)
    except RuntimeError:
        # Neither the install nor the home folder is writable, as on some compute nodes.
        # The cache holds code, so it goes only in a folder that nobody else can write.
        folder = Path(tempfile.gettempdir(), f"linkwise-numba-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        private = status.st_uid == os.getuid() and not status.st_mode & 0o077
        numba.config.CACHE_DIR = str(folder) if private else tempfile.mkdtemp()  # type: ignore
        return decorate(function)


@cache
def _sources_digest(module: str) -> str:
    """A digest of a module and of all that it imports from its own package, however indirectly."""
    package = module.partition(".")[0]
    folders = getattr(sys.modules.get(package), "__path__", [])
    seen, waiting = {}, [module]
    while waiting and folders:
        name = waiting.pop()
        if name not in seen and name.startswith(f"{package}."):
            seen[name], imports = _inspect(Path(folders[0], *name.split(".")[1:]))
            waiting += imports
    return sha256(b"".join(seen[name] for name in sorted(seen))).hexdigest()[:12]


@cache
def _inspect(stem: Path) -> tuple[bytes, list[str]]:
    """A module's source, if it has one, and the names that it imports at its top level."""
    paths = [path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()]
    source, imports = paths[0].read_bytes() if paths else b"", []
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            imports += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            imports += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return source, imports
