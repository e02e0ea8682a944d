"""Fields, metrics and statuses as the reader of a page or a paper would name them."""

import re

from an2c.model.conditions import CONDITIONS
from an2c.model.metrics import metric_named
from an2c.model.runs import Status
from an2c.model.values import Setting, shortest_spelling

STATUSES: dict[str, str] = {
    Status.MAX_ITERATIONS: "iteration limit",
    Status.MAX_EVALUATIONS: "evaluation limit",
    Status.CUT: "cut short",
    Status.NUMERICAL_ERROR: "not a number",
    Status.PROBLEM_ERROR: "broken problem",
}
"""The statuses that need more than spaces in place of their underscores."""

_CONDITION_PHRASES = {
    name: condition.about.phrase for name, condition in CONDITIONS.items() if condition.about.phrase
}

FIELD_PHRASES = {
    "Set mixed=true": "Tick “Even if their limits differ”",
    "set ignore_bounds": "tick “Ignore bounds”",
    **_CONDITION_PHRASES,
    "problem_set": "the problem set",
    "failure_cost": "the cost of a failure",
    "n_min": "the fewest variables",
    "n_max": "the most variables",
    "m_min": "the fewest constraints",
    "m_max": "the most constraints",
    'set constraints to "any"': "choose “any constraints, or none” under “Narrow the problems”",
    "tau_min": "the least τ",
    "tau_max": "the greatest τ",
    "search.ranges.": "the range of ",
    "search.ranges": "the ranges",
    "search.": "the search's ",
    "parameters.": "",
    "beside: ": "",
}
"""What a page says in place of the API's field names. Of two that match, the first is taken."""


def _pattern_of(field: str) -> str:
    """Return a regular expression that finds this key of `FIELD_PHRASES` in a message."""
    pattern = rf"\b{re.escape(field)}"
    if field.endswith("."):
        return pattern + r"(?=\w)"  # an inner field follows, so the dot is not a full stop
    return pattern


FIELD_PATTERN = "|".join(_pattern_of(field) for field in FIELD_PHRASES)
"""Matches any key of `FIELD_PHRASES`. The pages' scripts use it too, so it is valid JavaScript."""


def cost_in_words(metric: str) -> str:
    """Return what a sentence calls this metric."""
    return metric_named(metric).label


def in_words(name: str) -> str:
    """Return a status, or any other name with underscores, as plain words."""
    return STATUSES.get(name, name.replace("_", " ").replace("jacobian", "Jacobian"))


def value_in_words(value: Setting) -> str:
    """Return the value of a parameter or a condition in its shortest spelling, or "unset"."""
    return "unset" if value is None else shortest_spelling(value)


def without_field_names(message: str) -> str:
    """Return a message of the API's with its field names replaced by the pages' words."""
    return re.sub(FIELD_PATTERN, lambda found: FIELD_PHRASES[found[0]], message)
