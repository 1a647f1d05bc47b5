"""Compile with numba, and keep the machine code on disk when that is safe.

Numba's own cache misses a change in a file that a function calls into, and wants to write beside
the source. So each build of the sources, on each kind of processor, gets a folder of its own.
"""

import hashlib
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar

import llvmlite.binding
import numba
import platformdirs
from numba.core.compiler_lock import global_compiler_lock

from ..about import source_digests

KERNEL_SOURCES = ("theory", "solvers", "kernels", "flags.py")

Compiled = TypeVar("Compiled")

_log = logging.getLogger(__name__)


@cache
def cache_folder() -> Path | None:
    """Return a writable folder for this build's machine code, or None to run without one."""
    root = (
        os.environ.get("TWOSCALE_SWEEP_CACHE")
        or os.environ.get("NUMBA_CACHE_DIR")
        or platformdirs.user_cache_dir("twoscale_sweep")
    )
    if root == "off":
        return None
    build = (
        source_digests(*KERNEL_SOURCES),
        numba.__version__,
        sys.version_info[:2],
        llvmlite.binding.get_host_cpu_name(),
        llvmlite.binding.get_host_cpu_features().flatten(),
        [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "OPT")],
    )
    folder = Path(root) / f"kernels-{hashlib.sha256(repr(build).encode()).hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        _log.debug("Kernels will be compiled for this process alone: %s", error)
        return None
    return folder


def compile_cached(name: str, build: Callable[[bool], Compiled]) -> Compiled:
    """Call `build(cache)`. A cache that is full or damaged costs time, never the result."""
    folder = cache_folder()
    with global_compiler_lock:
        if folder is not None:
            # Numba reads this setting once, as it wraps the function.
            usual = numba.config.CACHE_DIR  # type: ignore[attr-defined]
            numba.config.CACHE_DIR = str(folder / name)  # type: ignore[attr-defined]
            try:
                (folder / name).mkdir(exist_ok=True)
                return build(True)
            except Exception as error:
                _log.debug("Dropping the cached kernel %s: %r", name, error)
                shutil.rmtree(folder / name, ignore_errors=True)
            finally:
                numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]
        return build(False)
