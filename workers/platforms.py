"""Describes what, besides code, decides a run's rounding and time: processor, BLAS and libm."""

import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

PARTS = ("platform", "cpu", "blas", "libm")


@cache
def this_platform() -> dict[str, str]:
    """Return a description of each of the `PARTS` of this machine."""
    return {
        "platform": f"{platform.system()} {platform.machine()}",
        "cpu": _processor(),
        "blas": _blas(),
        "libm": " ".join(platform.libc_ver()).strip() or platform.release(),
    }


def platform_of(versions: Mapping[str, str]) -> str:
    """Return in one line the platform that a run's or a worker's versions describe."""
    return ", ".join(versions[part] for part in PARTS if part in versions)


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M):
            return found[1]
    return platform.processor() or platform.machine()


def _blas() -> str:
    """Return the name of NumPy's BLAS, with that of the kernels that it chose for the processor."""
    import numpy  # noqa: F401  (which loads its BLAS)
    from threadpoolctl import threadpool_info

    libraries = [found for found in threadpool_info() if found["user_api"] == "blas"]
    if not libraries:
        return "unknown"
    library = next((found for found in libraries if "numpy" in found["filepath"]), libraries[0])
    return f"{library['internal_api']} {library.get('architecture') or ''}".strip()
