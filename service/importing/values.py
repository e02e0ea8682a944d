"""Statuses and numbers as people write them.

A reader raises `ValueError` for a cell that it cannot read, and never guesses between two readings.
"""

import math
import re
from collections.abc import Collection, Iterable

from an2c.model.runs import Status
from an2c.model.spelling import folded

_OTHER_WORDS = {
    Status.SOLVED: (
        "solved success successful converged optimal ok true yes firstorder secondorder "
        "succeeded solvesucceeded locallysolved feasiblekktpoint wahr vrai verdadero ✓ ✔"
    ),
    Status.FAILED: (
        "failed fail failure unsolved notsolved error false no diverged exception "
        "notconverged unconverged falsch faux falso ✗ ✘ "
        "unknown user acceptable"  # these three are JuliaSmoothOptimizers'
    ),
    Status.MAX_ITERATIONS: "maxiter maxiters maxit iterationlimit maximumiterationsexceeded",
    Status.MAX_EVALUATIONS: "maxeval maxevals maxfev evaluationlimit",
    Status.STALLED: "smallstep notdesc negpred stepsizelimit slowprogress",
    Status.INFEASIBLE: (
        "infeas locallyinfeasible primalinfeasible probleminfeasible infeasibleproblem "
        "infeasibleproblemdetected infeasiblestationarypoint"
    ),
    Status.TIME_LIMIT: "timeout timedout maxtime maximumcputimeexceeded",
}
_STATUSES = {
    # A cut run counts as not made, which a word in someone else's table must not bring about.
    **{folded(status): status for status in Status if status is not Status.CUT},
    **{word: status for status, words in _OTHER_WORDS.items() for word in words.split()},
}

# Such as SUBPROBLEM_ERROR, but not NO_ERROR.
_NAMES_A_FAILURE = re.compile(r"(?!no|without).*(error|failure|failed)")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "missing")

_NUMBER = re.compile(r"[-+−]?[\d.,]+([eE][-+]?\d+)?")
_AMBIGUOUS = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or a thousand and more
_BETWEEN_THOUSANDS = re.compile(r"[\s'’]")
_FULL_WIDTH = {ord(letter) + 0xFEE0: letter for letter in "0123456789.,+-eE"}  # as typed in Japan
_OTHER_MARK = {".": ",", ",": "."}
_COST_LIMIT = 1e15


def read_status(text: str, solved_words: Collection[str]) -> Status:
    """Return the status that a cell names. Any `solved_words` are the only words of success.

    Exit codes differ between solvers, so a word that we do not know is never guessed at.
    """
    word = folded(text)
    if solved_words:
        is_solved = word in map(folded, solved_words)
        return Status.SOLVED if is_solved else kind_of_failure(text)
    status = known_status(text)
    if status is None:
        raise ValueError(f"the status {text!r:.40} is unknown; list those of success in `solved`")
    return status


def known_status(text: str) -> Status | None:
    """Return the status that a cell names, or None if we do not know the word."""
    word = folded(text)
    if word not in _STATUSES and _NAMES_A_FAILURE.fullmatch(word):
        return Status.FAILED
    return _STATUSES.get(word)


def is_missing(text: str) -> bool:
    """Return whether a cell is blank, or has one of the words that programs write for that."""
    return folded(text) in _MISSING


def kind_of_failure(text: str) -> Status:
    """Return the status of a run that is known to have failed: the one named, or else `FAILED`."""
    status = _STATUSES.get(folded(text), Status.FAILED)
    return Status.FAILED if status is Status.SOLVED else status


def is_failure(text: str) -> bool:
    """Return whether a cost marks a failure: it is blank, negative, above a limit, or no number."""
    return not _has_digit(text) or text.startswith(("-", "−", ">"))


def marks_shown(texts: Iterable[str], whole: bool = False) -> set[str]:
    """Return the decimal marks that some cells prove. `whole` says that they hold whole numbers."""
    numbers = set(map(_without_spaces, set(texts)))
    # Beside a bare 7, 5.000 is not a 5 that was written with three decimals.
    has_bare = whole and any(number.isdecimal() for number in numbers)
    marked = (number for number in numbers if "." in number or "," in number)
    return {mark for number in marked if (mark := _mark_shown_by(number, whole, has_bare))}


def is_ambiguous(text: str) -> bool:
    """Return whether a cell, such as `1,234`, is one number or another by its decimal mark."""
    return _AMBIGUOUS.fullmatch(_without_spaces(text)) is not None


def _mark_shown_by(number: str, whole: bool, is_beside_bare: bool) -> str | None:
    """Return the decimal mark that one number proves, if it proves any."""
    if not (_NUMBER.fullmatch(number) and _has_digit(number)):
        return None
    last = _last_mark(number)
    if number.count(last) > 1:  # only a mark between thousands comes twice
        return _OTHER_MARK[last]
    if not _AMBIGUOUS.fullmatch(number.lstrip("-−")):
        return last
    would_be_fraction = not number.endswith("000")
    if whole and (would_be_fraction or is_beside_bare):
        return _OTHER_MARK[last]
    return None


def read_cost(text: str, mark: str | None, whole: bool) -> float:
    """Return the cost in a cell, which is an `int` if it must be `whole`.

    `mark` is the decimal mark, or None if that is not known.
    """
    number = _without_spaces(text)
    if mark is None and _AMBIGUOUS.fullmatch(number):
        raise ValueError(f"the cost {text!r} can be read in two ways; set `decimal` to . or ,")
    value = _strictly_parsed(number, mark or _last_mark(number))
    if not 0 <= value < _COST_LIMIT:
        raise ValueError(
            f"the cost of a solved run must be a number, zero or more, not {text!r:.40}"
        )
    if whole and value % 1:
        raise ValueError(
            f"the cost {text!r} is not a whole number; for seconds set `metric` to time"
        )
    return int(value) if whole else value


def _strictly_parsed(number: str, mark: str) -> float:
    """Return a number in which the other mark stands only between thousands, or else NaN."""
    thousands = _OTHER_MARK[mark]
    if re.fullmatch(rf"\+?\d{{1,3}}(\{thousands}\d{{3}})+(\{mark}\d*)?", number):
        number = number.replace(thousands, "")
    if thousands in number:
        return math.nan
    try:
        return float(number.replace(mark, "."))
    except ValueError:
        return math.nan


def read_real(text: str, mark: str | None) -> float | None:
    """Return a number of any sign, such as a value of f, or None if the cell holds none."""
    number = _without_spaces(text).replace("−", "-")
    if mark is None and _AMBIGUOUS.fullmatch(number.lstrip("-")):
        raise ValueError(f"{text!r} can be read in two ways; set `decimal` to . or ,")
    mark = mark or _last_mark(number)
    try:
        value = float(number.replace(_OTHER_MARK[mark], "").replace(mark, "."))
    except ValueError:
        if _has_digit(text):
            raise ValueError(f"{text!r:.40} is not a number") from None
        return None
    return None if math.isnan(value) else value


def _last_mark(number: str) -> str:
    return "," if number.rfind(",") > number.rfind(".") else "."


def _has_digit(text: str) -> bool:
    return re.search(r"\d", text) is not None


def _without_spaces(text: str) -> str:
    """Remove the spaces and the apostrophes that some countries put between thousands."""
    narrow = text if text.isascii() else text.translate(_FULL_WIDTH)
    return _BETWEEN_THOUSANDS.sub("", narrow)
