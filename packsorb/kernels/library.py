"""Compile a file of kernels on first use, keep it beside the compiled forms, and call it."""

import ctypes
import os
import platform
import re
import shlex
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from packsorb.base import ComputationError, whole_file
from packsorb.base.files import compiled_code
from packsorb.base.hashing import digest

# Without fused multiply-adds, every processor rounds alike.
_FLAGS = "-O3", "-std=gnu11", "-ffp-contract=off", "-fno-math-errno", "-shared", "-fPIC"
_SCALARS = {"int64_t": ctypes.c_int64, "double": ctypes.c_double, "address": ctypes.c_void_p}
_ARRAYS = {"double": "f8", "float": "f4", "int32_t": "i4", "int64_t": "i8", "uint8_t": "u1"}


@cache
def vector_flags() -> tuple[str, ...]:
    """The compiler's flags for this processor's wide vectors. Those of ARM need none."""
    config: Any = np.show_config(mode="dicts")
    found = {*config["SIMD Extensions"].get("found", ()), *config["SIMD Extensions"]["baseline"]}
    return ("-mavx2", "-mfma") if "X86_V3" in found or {"AVX2", "FMA3"} <= found else ()


@cache
def kernel(file: str, name: str) -> Callable[..., int]:
    """The function ``int64_t name(…)`` of ``file``.c.

    Its arguments are checked against its declaration: a pointer takes a contiguous array of that
    very type, and an ``address`` takes a number.
    """
    function = getattr(_library(file), name)
    declared = _source(file).read_text().split(f"\nint64_t {name}(")[1].split(")")[0]
    function.restype, function.argtypes = ctypes.c_int64, [*map(_argument, declared.split(","))]
    return function


def _argument(declaration: str) -> Any:
    kind = declaration.replace("const ", "").replace("*", " ").split()[0]
    if "*" in declaration:
        return np.ctypeslib.ndpointer(_ARRAYS[kind], flags="C_CONTIGUOUS")
    return _SCALARS[kind]


def _source(file: str) -> Path:
    return Path(__file__).with_name(f"{file}.c")


@cache
def _library(file: str) -> ctypes.CDLL:
    """Any number of processes may do this at once, as the kept file appears whole."""
    flags = *_FLAGS, *vector_flags()
    files = file, *re.findall(r'#include "(\w+)\.c"', _source(file).read_text())
    sources = (_source(name).read_bytes() for name in files)
    key = digest(*sources, flags, platform.system(), platform.machine())
    kept = compiled_code() / f"kernels-{file}-{key}.so"
    with suppress(OSError):
        return ctypes.CDLL(str(kept))
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    with tempfile.TemporaryDirectory(prefix="packsorb-kernels-") as folder:
        built = Path(folder) / kept.name
        command = [*compiler, *flags, str(_source(file)), "-o", str(built), "-lm"]
        try:
            subprocess.run(command, check=True, capture_output=True, text=True)
            with suppress(OSError):
                kept.parent.mkdir(parents=True, exist_ok=True)
                with whole_file(kept) as copy:
                    copy.write(built.read_bytes())
                return ctypes.CDLL(str(kept))  # a temporary folder may forbid running code
            return ctypes.CDLL(str(built))
        except (OSError, subprocess.CalledProcessError) as error:
            cause = (getattr(error, "stderr", None) or str(error)).strip()
            raise ComputationError(
                f"the kernels could not be compiled or loaded ({cause}). "
                "`packsorb doctor` checks the compiler."
            ) from error
