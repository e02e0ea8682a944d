"""Finds compilers and interpreters, and builds programs with them."""

import os
import shutil
import subprocess
from pathlib import Path
from textwrap import dedent

import pytest

from an2c.workers.usercode.programs.program import INCLUDE_FOLDER
from tests.support.processes import ROOT

EXAMPLES = ROOT / "examples" / "programs"
COMPILERS = {".c": "gcc", ".cpp": "g++", ".f90": "gfortran"}
INTERPRETERS = {".m": "octave-cli", ".jl": "julia"}


def require(command):
    """Skip the test if this command is absent, or fail it in CI."""
    if not shutil.which(command):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{command} is not on the PATH")


def compiled(source, output, *flags, include=INCLUDE_FOLDER):
    """Compile a source file with every warning as an error, and return the output's path."""
    source = Path(source)
    compiler = COMPILERS[source.suffix]
    require(compiler)
    ours = [f"-I{include}", "-Wall", "-Werror"]
    if compiler == "gfortran":
        ours = ["-std=f2008", "-g", "-fcheck=bounds", include / "an2c.f90"]
    command = [compiler, *ours, source, "-o", output, *flags, "-lm"]
    subprocess.run(command, check=True, cwd=Path(output).parent)
    return Path(output)


def written(path, text, *flags):
    """Write a solver, and return the path to give an2c: its own, or that of its executable."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(dedent(text).lstrip())
    if path.suffix in COMPILERS:
        return compiled(path, path.with_suffix(".so" if "-shared" in flags else ""), *flags)
    if path.suffix in INTERPRETERS:
        require(INTERPRETERS[path.suffix])
    return path


def example(suffix, folder, name="newton"):
    """Return the path of an example in a language, having built it in the folder if need be."""
    source = EXAMPLES / f"{name}{suffix}"
    if suffix in COMPILERS:
        return compiled(source, folder / f"{name}_{suffix[1:]}")
    require(INTERPRETERS[suffix])
    return source
