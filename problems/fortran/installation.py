"""Finds what the machine's CUTEst offers, without importing PyCUTEst into this process."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from an2c.problems.catalogue import DERIVATIVES, DERIVATIVES_AND_RESIDUALS, Entry, number
from an2c.problems.errors import ProblemError
from an2c.problems.forms import Form
from an2c.problems.names import bare_name

GUIDE = "https://jfowkes.github.io/pycutest/_build/html/install.html"
PROBE = "from pycutest.system_paths import get_mastsif_path as p; print(p())"
VARIABLES = ("CUTEST", "SIFDECODE", "MASTSIF")
PARAMETER = re.compile(r"^[ *]([IR])E +(\S+) +(\S+) +\$-PARAMETER", re.M)
CLASSIFICATION = re.compile(r"classification +(?:C-C?)?([NCLQSO][UXBNLQO][RI]\d\S*)")
BOUND_CODES = ("LO", "XL", "ZL", "UP", "XU", "ZU")
FREEING_CODES = ("FR", "XR", "MI", "XM")
EQUATION_FORMS = (Form.EQUATIONS, Form.BOUNDED_EQUATIONS)


class Installation(NamedTuple):
    """What the machine has of CUTEst."""

    sif_folder: Path | None
    missing: list[str]  # each in words that can follow "needs"


def unavailable() -> str | None:
    """Return why this back end cannot run here, or None if it can."""
    missing = _installation().missing
    return f"the pycutest back end needs {'; '.join(missing)}. See {GUIDE}" if missing else None


@cache
def sif_names() -> dict[str, Path]:
    """Return the site's SIF files by bare name, or raise `ProblemError` if none can be run."""
    folder = _installation().sif_folder
    if folder is None or unavailable():
        raise ProblemError(unavailable())
    names = {bare_name(path.stem): path for path in folder.glob("*.SIF")}
    if not names:
        raise ProblemError(f"MASTSIF holds no SIF file. See {GUIDE}")
    return names


def sif_entry(name: str, listed: Entry | None) -> Entry:
    """Return the entry for one of `sif_names`, given the catalogue's if it has one.

    The catalogue's is preferred, so that both back ends read a name alike.
    """
    path = sif_names()[name]
    if listed and listed.n is not None:
        offers = listed.offers if listed.form in EQUATION_FORMS else DERIVATIVES
        return replace(listed, name=path.stem, offers=offers)
    text = path.read_text("latin-1")
    stated = CLASSIFICATION.search(text)
    classification = stated[1] if stated else ""
    form = _likely_form(classification, text)
    entry = Entry(
        name=path.stem,
        n=None,
        form=form,
        parameters=_default_parameters(text),
        classification=classification,
        offers=DERIVATIVES_AND_RESIDUALS if form in EQUATION_FORMS else DERIVATIVES,
    )
    if form is not Form.CONSTRAINED:
        return entry
    return replace(entry, m=None, equalities=None, nonlinear=None, has_bounds=_may_be_bounded(text))


@cache
def _installation() -> Installation:
    """Look for each part. PyCUTEst itself judges CUTEst, in a process of its own."""
    missing = []
    if not shutil.which("gfortran"):
        missing.append("the compiler gfortran")
    if find_spec("pycutest") is None:
        missing.append("the package pycutest (install an2c's extra `pycutest`)")
        missing += [f"the variable {name}" for name in VARIABLES if not os.environ.get(name)]
        return Installation(None, missing)
    environment = {k: v for k, v in os.environ.items() if k != "PYCUTEST_CACHE"}
    command = [sys.executable, "-P", "-W", "ignore", "-c", PROBE]
    probe = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if probe.returncode:
        last_line = probe.stderr.strip().rpartition("\n")[2]
        cause = last_line.partition(": ")[2]
        return Installation(None, [*missing, f"a CUTEst that PyCUTEst can find ({cause})"])
    return Installation(Path(probe.stdout.strip()), missing)


def _default_parameters(sif_text: str) -> dict[str, float]:
    """Return the first value that a SIF file lists for each parameter."""
    parameters: dict[str, float] = {}
    for kind, key, value in PARAMETER.findall(sif_text):
        default = number(value.upper().replace("D", "E"))  # Fortran writes 1.0D+3
        parameters.setdefault(key, int(default) if kind == "I" else float(default))
    return parameters


def _cards(sif_text: str, *headings: str) -> list[tuple[str, str]]:
    """Return the code and the third field of each line under the first of these headings."""
    section = re.search(rf"^(?:{'|'.join(headings)})[ \t]*$(.*?)^[A-Z]", sif_text, re.M | re.S)
    lines = section[1].splitlines() if section else []
    return [(line[1:3].strip(), line[14:24].strip()) for line in lines if line.startswith(" ")]


def _kinds_of_groups(sif_text: str) -> set[str]:
    """Return N if there is an objective, E for equations, and G or L for inequalities."""
    codes = (code for code, _ in _cards(sif_text, "GROUPS", "ROWS", "CONSTRAINTS"))
    return {code[-1] for code in codes if re.fullmatch("[XZD]?[NEGL]", code)}


def _may_be_bounded(sif_text: str) -> bool:
    """Return False only if no variable has a bound. Unless a file says otherwise, x ≥ 0."""
    cards = _cards(sif_text, "BOUNDS")
    is_free_by_default = any(code in ("FR", "XR") and name == "'DEFAULT'" for code, name in cards)
    return not is_free_by_default or any(code in BOUND_CODES for code, _ in cards)


def _states_bounds(sif_text: str) -> bool:
    """Return whether a file sets a bound, or frees no variable from the usual x ≥ 0."""
    codes = {code for code, _ in _cards(sif_text, "BOUNDS")}
    return not codes.isdisjoint(BOUND_CODES) or codes.isdisjoint(FREEING_CODES)


def _likely_form(classification: str, sif_text: str) -> Form:
    """Return the form that a file's classification and groups suggest, before it is built."""
    groups = _kinds_of_groups(sif_text)
    if groups & {"G", "L"}:
        return Form.CONSTRAINED
    equations = Form.BOUNDED_EQUATIONS if _states_bounds(sif_text) else Form.EQUATIONS
    if not classification:
        if "E" in groups:
            return Form.CONSTRAINED if "N" in groups else equations
        return Form.BOUNDED if _states_bounds(sif_text) else Form.OBJECTIVE
    objective, constraints = classification[0], classification[1]
    if constraints in "UX":  # none, or only fixed variables
        return Form.OBJECTIVE
    if constraints == "B":
        return Form.BOUNDED
    has_objective = objective not in "NC"  # none, or a constant
    return Form.CONSTRAINED if has_objective else equations
