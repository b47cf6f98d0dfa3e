"""This package's C code, compiled on first use for the processor at hand, as the forms are."""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import sysconfig
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pcmfoam_fem.errors import RunError

SOURCES = sorted(Path(__file__).parent.glob("*.c"))
FLAGS = ["-O2", "-ffp-contract=fast", "-fpeel-loops", "-shared", "-fPIC"]
TUNINGS = ("-march=native", "")  # the first that the compiler takes is used


def call(name: str, *arguments: Any) -> int:
    """Call a C function with whole numbers and contiguous arrays."""
    given = (ctypes.c_void_p(x.ctypes.data) if isinstance(x, np.ndarray) else x for x in arguments)
    return int(getattr(library(), name)(*given))


@cache
def library() -> ctypes.CDLL:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fenics"
    # The nodes of a cluster may share the folder, and yet have different processors.
    identity = b"".join(map(Path.read_bytes, SOURCES)) + f"{FLAGS}{_processor()}".encode()
    path = folder / f"pcmfoam_direct_{hashlib.sha1(identity).hexdigest()}.so"
    try:
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                _build(Path(scratch) / path.name).replace(path)
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise RunError(
            f"cannot use the cache of compiled code, {folder}: {error.strerror or error}. "
            "Set XDG_CACHE_HOME to a writable folder."
        ) from error


def _build(path: Path) -> Path:
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    for tuning in TUNINGS:
        command = [*shlex.split(f"{compiler} {tuning}"), *FLAGS, "-o", *map(str, (path, *SOURCES))]
        try:
            done = subprocess.run(command, capture_output=True, text=True, check=False)
        except OSError as error:
            complaint = str(error)
            continue
        if done.returncode == 0:
            return path
        complaint = done.stderr.strip()
    raise RunError(f"{compiler} cannot compile the solver: {complaint}\nSet CC to GCC or Clang.")


def _processor() -> str:
    try:
        with open("/proc/cpuinfo") as lines:
            return next((x for x in lines if x.startswith(("flags", "Features"))), "")
    except OSError:
        return platform.machine() + platform.node()
