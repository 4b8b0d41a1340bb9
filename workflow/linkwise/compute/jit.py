"""Numba, with the options that every compiled function shares."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """Compile with IEEE arithmetic, and allow allocation."""
    return _cached(function)


def inner_loop(function: Callable[..., Any]) -> Any:
    """Compile a function that never allocates, and let its sums be reordered into vectors."""
    return _cached(function, _nrt=False, fastmath={"reassoc", "contract", "nsz", "nnan"})


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    decorate = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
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
