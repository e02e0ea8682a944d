"""Problems from statistics, learning and physics, which owe nothing to CUTEst.

There is a module for each kind. The kinds were split into two halves before AN2CX was tuned on any
of them: choose designs and values on `DESIGN` alone, so that `UNSEEN` stays a fair test.
They need the extra `bench`.
"""

from collections.abc import Iterable
from types import ModuleType

from benchmarks.applied import (
    choices,
    curves,
    dynamics,
    factorisations,
    linear_models,
    mixtures,
    molecules,
    networks,
    robust,
    scale_models,
)
from benchmarks.applied.terms import Case

DESIGN = (linear_models, scale_models, curves, factorisations, molecules)
UNSEEN = (robust, choices, mixtures, networks, dynamics)
HALVES = {"design": DESIGN, "unseen": UNSEEN}


def cases(kinds: Iterable[ModuleType]) -> list[Case]:
    """Return the problems of these kinds."""
    return [case for kind in kinds for case in kind.cases()]
