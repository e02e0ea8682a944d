"""The catalogue of problems, the named sets, and the back ends that evaluate them.

Importing this package loads no back end, so naming and checking problems is cheap.
"""

from problems.base import Problem
from problems.catalogue import Entry, catalogue, family
from problems.errors import ProblemError, nearest
from problems.loading import fingerprint, load
from problems.sets import SETS, problem_set
from problems.spec import Backend, Spec, resolve

__all__ = [
    "SETS",
    "Backend",
    "Entry",
    "Problem",
    "ProblemError",
    "Spec",
    "catalogue",
    "family",
    "fingerprint",
    "load",
    "nearest",
    "problem_set",
    "resolve",
]
