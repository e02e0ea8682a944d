"""Sets the parameters of a problem in the text of its SIF file.

SIFDecode's own `-param` drops every line between the first and the last mention of a parameter. So
it loses other parameters where a file lists them in turns, as LISWET1 does with N and K.
"""

import re

from an2c.problems.errors import ProblemError
from an2c.problems.spec import Spec

FIELD_WIDTH = 12  # characters, for a number


def with_parameters(sif_text: str, spec: Spec) -> str:
    """Return the text with the parameters that the spec gives, or raise `ProblemError`."""
    for name, value in spec.given.items():
        sif_text = _with_parameter(sif_text, name, value, spec)
    return sif_text


def _with_parameter(sif_text: str, name: str, value: float, spec: Spec) -> str:
    def line(found: re.Match[str]) -> str:
        return f" {found[1]} {found[2]:<20}{_in_field(value):<15}$-PARAMETER"

    setting = rf"([IR]E) +({re.escape(name)}) +\S+ +\$-PARAMETER"
    changed, count = re.subn(f"^ {setting}", line, sif_text, flags=re.M)
    if not count:  # it may be set only in comments
        changed, count = re.subn(rf"^\*{setting}", line, sif_text, flags=re.M)
    if not count and value != spec.entry.parameters[name]:
        raise ProblemError(f"the SIF file of {spec.entry.name} has no parameter {name}")
    return changed


def _in_field(value: float) -> str:
    """Return a number with as many digits as its field holds."""
    texts = (repr(value), *(f"{value:.{digits}g}" for digits in range(FIELD_WIDTH, 0, -1)))
    return next(text for text in texts if len(text) <= FIELD_WIDTH).upper()
