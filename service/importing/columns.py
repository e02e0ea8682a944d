"""What the headings of a table mean.

A meaning is a field of `RunRecord`, or else `solver`, or `cost` for a cost of no stated kind.
"""

import re
from collections.abc import Sequence

from an2c.model.metrics import METRICS
from an2c.model.runs import COUNTERS

COSTS = ("cost", "seconds", *COUNTERS)
"""The meanings that are costs. Unless the user names one, the first that a table has counts."""

_SPELLINGS_BESIDE_COSTS = {
    "problem": "problem problemname instance prob pname name",
    "solver": "solver config configuration algorithm algname alg method variant",
    "status": "status exitflag exitstatus exit flag success outcome",
    "n": "n nvar nvars numvar numvars nvariables variables dim dims dimension size",
    "f": "f objective obj fval fun",
    "gradient_norm": "gradientnorm dualfeas gnorm gradnorm",
    "lambda_min": "lambdamin",
    "curvature_ratio": "curvatureratio",
}
_UNREMARKABLE = {"", "id", "ncon", "nequ", "index", "no"}

_WEIGHT_OF_A_MEANING = 1000  # so that the number of cells only breaks ties


def plain(heading: str) -> str:
    """Return a heading's letters and digits in lower case, less any unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", heading.lower())


def _meanings_by_spelling() -> dict[str, str]:
    """Return the meaning of each plain heading. Of one meaning's, the preferred come first.

    For a cost, those are its column in the store, then its metric's name, and then the aliases.
    """
    meaning_of = {plain(cost): cost for cost in COSTS}
    for metric in METRICS.values():
        for spelling in (metric.name, *metric.aliases):
            meaning_of[plain(spelling)] = metric.column
    for meaning, spellings in _SPELLINGS_BESIDE_COSTS.items():
        for spelling in spellings.split():
            meaning_of[spelling] = meaning
    return meaning_of


_MEANINGS = _meanings_by_spelling()
_PREFERENCE = {spelling: place for place, spelling in enumerate(_MEANINGS)}


def has_meaning(heading: str) -> bool:
    """Return whether a heading is one that we know."""
    return plain(heading) in _MEANINGS


def is_unremarkable(heading: str) -> bool:
    """Return whether a column, such as one of row numbers, may be ignored without a note."""
    return plain(heading) in _UNREMARKABLE


def meanings(header: Sequence[str]) -> dict[str, int]:
    """Return the column that has each meaning. Of two with one meaning, the preferred counts."""
    spellings = [plain(heading) for heading in header]
    known = [column for column, spelling in enumerate(spellings) if spelling in _MEANINGS]
    columns: dict[str, int] = {}
    for column in sorted(known, key=lambda column: _PREFERENCE[spellings[column]]):
        columns.setdefault(_MEANINGS[spellings[column]], column)
    return columns


def header_weight(cells: Sequence[str]) -> int:
    """Return how much a line looks like the header, or zero if it cannot be one."""
    columns = meanings(cells)
    filled = sum(1 for cell in cells if cell)
    if "problem" not in columns or filled < 2:
        return 0
    return _WEIGHT_OF_A_MEANING * len(columns) + filled
