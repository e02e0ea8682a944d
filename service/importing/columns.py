"""What the headings of a table mean.

A meaning is a field of `RunRecord`, or else one of the others that `COLUMN_MEANINGS` lists.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from an2c.model.metrics import METRICS
from an2c.model.runs import COUNTERS
from an2c.model.spelling import hint
from an2c.service.errors import Invalid
from an2c.service.importing.units import SECONDS_IN, unit_as_last_word, unit_in_brackets

COSTS = ("cost", "seconds", *COUNTERS)
"""The meanings that are costs. Unless the user names one, the first that a table has counts."""

SUCCESS_HEADINGS = """success successful succeeded converged solved found ok issolved isconverged
hasconverged issuccess solutionfound"""
"""Headings of a status under which 1 means success."""

FAILURE_HEADINGS = "failed failure fail unsolved diverged notconverged isfailed hasfailed"
"""Headings of a status under which true and 1 mean failure."""

_SPELLINGS = {
    "problem": "problem problemname instance prob pname testproblem instancename name",
    "solver": """solver solvername optimizer optimiser optimizername config configuration algorithm
        algorithmname algname alg algo method methodname variant""",
    "settings": "settings setting options parameters params preset",
    "repeat": "repeat repetition rep seed trial run",
    "status": f"""status exitflag exitstatus exit flag outcome problemstatus solverstatus runstatus
        solvestatus returnstatus terminationstatus termination statuscode exitcode returncode
        retcode convergence {SUCCESS_HEADINGS} {FAILURE_HEADINGS}""",
    "n": "n nvar nvars numvar numvars nvariables variables dim dims dimension size",
    # A column of `constraints` is a problem's size, although a metric has that name.
    "m": "ncon ncons nconstraints constraints numcon numconstraints numberofconstraints",
    "violation": """violation constraintviolation maxviolation maxconstraintviolation
        constrviolation constrviol conviol viol maxcv infeasibility primalinfeasibility
        primalfeasibility primalfeas infpr""",
    "f": """f objective obj fval fun functionvalue objectivevalue objvalue objval finalf
        finalobjective terminalobjectivevalue minimum""",
    "gradient_norm": "gradientnorm dualfeas gnorm gradnorm normg",
    "lambda_min": "lambdamin",
    "curvature_ratio": "curvatureratio",
    # These come after the metrics' own names and aliases.
    "seconds": "executiontime exectime solvetime solvertime wallclock wallclocktime elapsed secs",
    "iterations": "iteration",
    "function_evaluations": "functionevaluation functionevals functioncalls fcalls funccount",
    "gradient_evaluations": "gradientevaluation gradientevals gradientcalls gcalls gradevals",
    "hessian_evaluations": "hessianevaluation hessianevals hessiancalls hcalls hessevals",
    "constraint_evaluations": "constraintevaluation constraintevals constraintcalls consevals",
    "jacobian_evaluations": "jacobianevaluation jacobianevals jacobiancalls",
    "factorisations": "factorizationevaluation factorization factorisation",
}
_UNREMARKABLE = {"", "id", "nequ", "index", "no", "unnamed0"}
_BEFORE_A_COST = re.compile(r"(?:total)?(?:numberof|number|num|n_?(?=[a-z]{5}))?")
_SHORTEST_UNIT_ALONE = 6  # letters; `ms` or `min` alone may be a solver or a minimum

_WEIGHT_OF_A_MEANING = 100_000  # so that the number of cells only breaks ties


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
    for meaning, spellings in _SPELLINGS.items():
        for spelling in spellings.split():
            meaning_of[spelling] = meaning
    return meaning_of


_MEANINGS = _meanings_by_spelling()
_PREFERENCE = {spelling: place for place, spelling in enumerate(_MEANINGS)}


@dataclass(frozen=True, slots=True)
class Column:
    """A column of a table, with what its heading says."""

    index: int
    heading: str

    meaning: str | None = None
    """None if the heading is not one that we know."""

    unit: str | None = None
    """The unit of time that the heading states, as a key of `SECONDS_IN`."""

    is_given: bool = False
    """Whether it was the user who gave the meaning."""

    @property
    def preference(self) -> tuple[bool, int]:
        """Of two columns with one meaning, the one for which this is less counts."""
        return not self.is_given, _PREFERENCE.get(plain(self.heading), len(_PREFERENCE))

    @property
    def is_unremarkable(self) -> bool:
        """Whether it may be left out without a note, as one of row numbers may."""
        if self.is_given:
            return self.meaning == "ignore"
        return plain(self.heading) in _UNREMARKABLE


def known_column(index: int, heading: str) -> Column:
    """Return a column with the meaning and the unit that its heading has by itself."""
    meaning = _meaning(heading)
    unit = unit_in_brackets(heading)
    if meaning is None and unit is None:
        ending = unit_as_last_word(heading)
        is_alone = ending and not ending.rest and len(heading) >= _SHORTEST_UNIT_ALONE
        if ending and (is_alone or _meaning(ending.rest) in ("seconds", "cost")):
            return Column(index, heading, "seconds", ending.name)
    if unit and meaning == "cost":
        meaning = "seconds"
    return Column(index, heading, meaning, unit.name if unit else None)


def _meaning(heading: str) -> str | None:
    """Return a heading's meaning. That of a cost may start with words such as `total`."""
    spelling = plain(heading)
    if spelling in _MEANINGS:
        return _MEANINGS[spelling]
    meaning = _MEANINGS.get(_BEFORE_A_COST.sub("", spelling, count=1))
    return meaning if meaning in COSTS else None


def preferred(columns: Iterable[Column]) -> dict[str, Column]:
    """Return the column that counts for each meaning."""
    chosen: dict[str, Column] = {}
    for column in sorted(columns, key=lambda column: column.preference):
        if column.meaning:
            chosen.setdefault(column.meaning, column)
    return chosen


class Vocabulary:
    """The headings that we know, with those that the user has explained."""

    def __init__(self, assignments: Iterable[str] = ()) -> None:
        """Take the query's `column`, whose texts are `HEADING=MEANING`."""
        self._given: dict[str, str] = {}
        self._as_typed: dict[str, str] = {}
        for assignment in assignments:
            heading, _, meaning = assignment.rpartition("=")
            self._as_typed[_key(heading)] = heading
            if self._given.setdefault(_key(heading), meaning) != meaning:
                raise Invalid(f"{heading!r} is given two meanings", "query", "column")

    def columns(self, header: Sequence[str]) -> list[Column]:
        """Return a column for each heading."""
        return [self._column(index, heading) for index, heading in enumerate(header)]

    def header_weight(self, cells: Sequence[str]) -> int:
        """Return how much a line looks like the header, or zero if it cannot be one."""
        filled = sum(1 for cell in cells if cell)
        meanings = {column.meaning for column in self.columns(list(set(cells)))} - {None}
        if "problem" not in meanings or (filled < 2 and "" not in self._given):
            return 0
        return _WEIGHT_OF_A_MEANING * len(meanings) + filled

    def check_all_occur(self, header: Sequence[str]) -> None:
        """Refuse a meaning that was given to a heading which the table lacks."""
        present = set(map(_key, header))
        for key, heading in self._as_typed.items():
            if key not in present:
                message = f"the file has no column {heading!r}{hint(heading, header, quoted=True)}"
                raise Invalid(message, "query", "column")

    def _column(self, index: int, heading: str) -> Column:
        column = known_column(index, heading)
        given = self._given.get(_key(heading))
        if given is None:
            return column
        if given in SECONDS_IN:
            return Column(index, heading, "seconds", given, is_given=True)
        meaning = METRICS[given].column if given in METRICS else given
        if meaning == "seconds":
            ending = unit_as_last_word(heading)
            column = replace(column, unit=column.unit or (ending.name if ending else None))
        elif meaning == "cost" and column.unit:
            meaning = "seconds"
        return replace(column, meaning=meaning, is_given=True)


def _key(heading: str) -> str:
    return " ".join(heading.casefold().split())
