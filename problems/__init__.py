"""The catalogue of problems, the named sets, and the back ends that evaluate them.

A name such as `ARWHEAD:500` becomes a problem in two steps. `resolve` finds its `Entry`, in the
catalogue or among users' own problems, checks its parameters, and returns a `Spec`. `load` then
builds the `Problem`, with one of three back ends:

    compiled  S2MPJ's translation of a CUTEst problem, turned into machine code; the default
    fortran   a Fortran CUTEst, through PyCUTEst
    own       a user's Python object

Importing this package loads neither of the first two, so naming and checking problems is cheap.
"""

from an2c.problems.base import Problem
from an2c.problems.catalogue import Entry, catalogue, family
from an2c.problems.errors import ProblemError
from an2c.problems.loading import fingerprint, load
from an2c.problems.sets import SETS, problem_set
from an2c.problems.spec import Backend, Spec, resolve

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
    "problem_set",
    "resolve",
]
