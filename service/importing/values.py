"""Statuses and costs as people write them."""

import math
import re
from collections.abc import Collection, Sequence

from an2c.model.spelling import folded
from an2c.solver import Status

SOLVED = "solved success successful converged optimal ok true yes firstorder secondorder"
FAILED = "failed fail failure unsolved notsolved error false no diverged infeasible exception"
FAILED += " unknown user acceptable"  # of JuliaSmoothOptimizers
WORDS = (
    {folded(status): status for status in Status}
    | dict.fromkeys(SOLVED.split(), Status.SOLVED)
    | dict.fromkeys(FAILED.split(), Status.FAILED)
    | dict.fromkeys(("maxiter", "maxit", "iterationlimit"), Status.MAX_ITERATIONS)
    | dict.fromkeys(("maxeval", "maxfev"), Status.MAX_EVALUATIONS)
    | dict.fromkeys(("smallstep", "notdesc", "negpred"), Status.STALLED)
    | dict.fromkeys(("timeout", "maxtime"), Status.TIME_LIMIT)
)
EITHER = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or a thousand and more


def status(text: str, solved_words: Collection[str]) -> Status:
    """Exit codes differ between solvers, so a word that we do not know is never guessed at."""
    known = WORDS.get(folded(text))
    if solved_words:
        failed = Status.FAILED if known in (None, Status.SOLVED) else known
        return Status.SOLVED if folded(text) in map(folded, solved_words) else failed
    if known is None:
        raise ValueError(f"the status {text!r:.40} is unknown; list those of success in `solved`")
    return known


def _compact(text: str) -> str:
    return re.sub(r"[\s'’]", "", text)


def decimal_mark(costs: Sequence[str], separator: str, whole: bool) -> str | None:
    """The mark that the column shows beyond doubt, if there is one."""
    shown = set()
    for text in map(_compact, costs):
        marks = re.findall(r"[.,]", text)
        if not marks or not re.search(r"\d", text):
            continue
        other = "." if marks[-1] == "," else ","
        if marks.count(marks[-1]) > 1:
            shown.add(other)
        elif not EITHER.fullmatch(text):
            shown.add(marks[-1])
        elif whole and not text.endswith("000"):
            shown.add(other)
    if not shown and separator == "," and not whole:
        return "."
    return shown.pop() if len(shown) == 1 else None


def cost(text: str, mark: str | None, whole: bool) -> float:
    number = _compact(text)
    if mark is None and EITHER.fullmatch(number):
        raise ValueError(f"the cost {text!r} can be read in two ways; set `decimal` to . or ,")
    mark = mark or ("," if number.rfind(",") > number.rfind(".") else ".")
    group = "." if mark == "," else ","
    if re.fullmatch(rf"\+?\d{{1,3}}(\{group}\d{{3}})+(\{mark}\d*)?", number):
        number = number.replace(group, "")
    try:
        value = math.nan if group in number else float(number.replace(mark, "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e15:
        raise ValueError(
            f"the cost of a solved run must be a number, zero or more, not {text!r:.40}"
        )
    if whole and value % 1:
        raise ValueError(
            f"the cost {text!r} is not a whole number; for seconds set `metric` to time"
        )
    return value


def is_failure(text: str) -> bool:
    """Whether a cost marks a failed run: it is blank, NaN, infinite, negative or no number."""
    return not re.search(r"\d", text) or bool(re.match(r"[-−>]", text))


def real(text: str, mark: str | None) -> float | None:
    """A value of f, say, which may have any sign or be missing."""
    number = _compact(text).replace("−", "-")
    if mark is None and EITHER.fullmatch(number.lstrip("-")):
        raise ValueError(f"{text!r} can be read in two ways; set `decimal` to . or ,")
    if (mark or ("," if number.rfind(",") > number.rfind(".") else ".")) == ",":
        number = number.replace(".", "").replace(",", ".")
    try:
        value = float(number.replace(",", ""))
    except ValueError:
        if re.search(r"\d", text):
            raise ValueError(f"{text!r:.40} is not a number") from None
        return None
    return None if math.isnan(value) else value
