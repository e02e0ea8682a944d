"""Finds S2MPJ's files, this package's data, and the cache."""

import os
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from platformdirs import user_cache_path

from an2c.problems.errors import ProblemError

DATA = Path(__file__).parent / "data"


@cache
def s2mpj_folder() -> Path:
    """Return the folder of `s2mpjlib.py`, without importing optiprofiler (and so pandas)."""
    spec = find_spec("optiprofiler")
    if spec is None or spec.origin is None:
        raise ProblemError("the package optiprofiler, which holds the problems, is not installed")
    return Path(spec.origin).parent / "problem_libs" / "s2mpj" / "src"


@lru_cache(maxsize=1)  # its fingerprint and its build come one after the other
def s2mpj_source(name: str) -> str:
    """Return the Python translation of a problem. `name` must come from the catalogue."""
    path = s2mpj_folder() / "python_problems" / f"{name}.py"
    try:
        return path.read_text(encoding="utf-8")
    except (OSError, UnicodeError) as error:
        raise ProblemError(f"the S2MPJ file of {name} cannot be read: {error}") from error


def cache_folder() -> Path:
    """Return the folder for built problems: AN2C_CACHE_DIR, or else the user's usual cache."""
    folder = os.environ.get("AN2C_CACHE_DIR") or user_cache_path("an2c")
    return Path(folder).expanduser().absolute()
