"""Has PyCUTEst build a problem, safely where several processes share one cache."""

import contextlib
import hashlib
import importlib
import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from an2c.problems.errors import ProblemError
from an2c.problems.fortran.installation import sif_names
from an2c.problems.fortran.parameters import with_parameters
from an2c.problems.locations import cache_folder
from an2c.problems.locking import locked_if_possible
from an2c.problems.names import bare_name
from an2c.problems.spec import Spec

if TYPE_CHECKING:  # importing it fails where there is no CUTEst
    from pycutest import CUTEstProblem

MARK = "whole"  # the file that marks a finished build
DIGEST_LENGTH = 20  # characters, in a folder's name
QUOTED_OUTPUT = 300  # the last characters of a failed build's output


def import_problem(spec: Spec) -> "CUTEstProblem":
    """Return PyCUTEst's problem, from the cache or from a new build.

    Each is built under a lock, in a folder of its own that counts only once it is marked whole.
    """
    root = cache_folder() / "pycutest"
    module = _module_name(spec)
    folder = _prepare_cache(root, module)
    with locked_if_possible(root / f"{module}.lock") as is_locked:
        if (folder / MARK).exists():
            with contextlib.suppress(Exception):  # a damaged build is made again
                return _import(spec, root, module, io.StringIO())
        if is_locked:
            shutil.rmtree(folder, ignore_errors=True)
            return _build(spec, root, folder)
    return _build_without_lock(spec, root, folder)


def _build(spec: Spec, root: Path, folder: Path) -> "CUTEstProblem":
    """Build the problem into a folder that does not exist yet, and mark that whole."""
    output = io.StringIO()
    try:
        problem = _import(spec, root, folder.name, output)
    except Exception as error:
        ending = " ".join(output.getvalue().split())[-QUOTED_OUTPUT:]
        raise ProblemError(f"{spec.label} cannot be built: {error} {ending}") from error
    (folder / MARK).touch()
    return problem


def _build_without_lock(spec: Spec, root: Path, shared: Path) -> "CUTEstProblem":
    """Build the problem in a folder that no other process uses, and then share that."""
    own = shared.with_name(shared.name + os.urandom(4).hex())
    try:
        problem = _build(spec, root, own)
        with contextlib.suppress(OSError):  # another process was quicker
            own.rename(shared)
        return problem
    finally:
        shutil.rmtree(own, ignore_errors=True)


def _module_name(spec: Spec) -> str:
    """Return a name for the built module, which changes with all that the build depends on."""
    source = _sif_source(spec)
    key = f"{spec.label} {version('pycutest')} {np.__version__} {sys.version}".encode()
    return "p" + hashlib.sha256(key + source).hexdigest()[:DIGEST_LENGTH]


def _sif_source(spec: Spec) -> bytes:
    """Return the problem's SIF file, with the parameters that were given."""
    text = sif_names()[bare_name(spec.entry.name)].read_bytes().decode("latin-1")
    return with_parameters(text, spec).encode("latin-1")


@contextlib.contextmanager
def _as_only_sif_file(spec: Spec) -> Iterator[None]:
    """Point PyCUTEst, for the time being, at a folder that holds `_sif_source`."""
    before = os.environ.get("MASTSIF")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, f"{spec.entry.name}.SIF").write_bytes(_sif_source(spec))
        os.environ["MASTSIF"] = folder
        try:
            yield
        finally:
            del os.environ["MASTSIF"]
            os.environ.update({} if before is None else {"MASTSIF": before})


def _prepare_cache(root: Path, module: str) -> Path:
    """Point PyCUTEst at our cache, and return the folder in which it builds this module."""
    root.mkdir(parents=True, exist_ok=True)
    os.environ["PYCUTEST_CACHE"] = str(root)  # read at import, and again at each build
    from pycutest.build_interface import CACHE_SUBFOLDER, get_problem_directory

    package = root / CACHE_SUBFOLDER
    package.mkdir(exist_ok=True)
    (package / "__init__.py").touch()
    _add_to_package(CACHE_SUBFOLDER, package)
    return Path(get_problem_directory(module))


def _add_to_package(name: str, folder: Path) -> None:
    """Let PyCUTEst import our builds, though the user's own cache may be a package of this name."""
    if str(folder.parent) not in sys.path:
        sys.path.append(str(folder.parent))
    importlib.invalidate_caches()
    package = importlib.import_module(name)
    if str(folder) not in package.__path__:
        package.__path__ = [*package.__path__, str(folder)]


def _import(spec: Spec, root: Path, module: str, output: io.StringIO) -> "CUTEstProblem":
    """Call PyCUTEst, which builds the module if its folder is missing."""
    import pycutest

    importlib.invalidate_caches()
    with contextlib.chdir(root), contextlib.redirect_stdout(output), _as_only_sif_file(spec):
        return pycutest.import_problem(spec.entry.name, module)
