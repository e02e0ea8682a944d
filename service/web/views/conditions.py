"""Puts a sweep's conditions on the pages, as `model.conditions` declares them.

They stand in three places: the form for a new sweep, the line under a sweep's progress bar, and
the dialog that runs its failures again.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from an2c.model.conditions import CONDITIONS, Condition, Group, StatedConditions
from an2c.model.values import JsonObject, Setting, shortest_spelling
from an2c.service.planning.retrying import USUAL_RISE
from an2c.service.schemas.condition_fields import LIMITS


@dataclass(frozen=True)
class Control:
    """The input of a form that sets one condition."""

    name: str
    label: str

    value: Setting
    """None leaves it empty, or at its first option."""

    hint: str = ""
    """What it shows while it is empty."""

    options: Mapping[str, str] = field(default_factory=dict)
    """The words for each value, if it is a choice."""


@dataclass(frozen=True)
class Section:
    """The conditions that the form folds away together."""

    controls: Sequence[Control]

    is_open: bool
    """Whether a cloned sweep has set one of them."""


def condition_sections(changed_fields: JsonObject) -> dict[str, Section]:
    """Return the form's sections by their groups' names, in lower case.

    `changed_fields` is the part of a cloned request that differs from the defaults.
    """
    in_order = sorted(CONDITIONS.values(), key=lambda condition: condition.about.position)
    sections = {}
    for group in Group:
        members = [condition for condition in in_order if condition.about.group is group]
        changed = [condition for condition in members if condition.name in changed_fields]
        sections[group.name.lower()] = Section(
            controls=[_form_control(member, changed_fields.get(member.name)) for member in members],
            is_open=any(condition.about.opens_section for condition in changed),
        )
    return sections


def retry_controls(conditions: StatedConditions) -> list[Control]:
    """Return the limits that a retry may raise, each at the value that it would usually take."""
    controls = []
    for name in LIMITS:
        condition = CONDITIONS[name]
        about = condition.about
        limit = conditions[name]
        if about.most is None:  # the service sets its most, so only the user can raise it
            controls.append(Control(name, about.label, limit))
        elif limit is not None:
            raised = min(USUAL_RISE * float(limit), about.most)
            controls.append(Control(name, about.label, condition.kind(raised)))
    return controls


def conditions_summary(conditions: StatedConditions, has_constraints: bool = False) -> list[str]:
    """Return a few words on how runs stop, and on each condition that asks to be mentioned."""
    parts = []
    if conditions["time_limit"]:  # an import states either all of its limits or not this one
        rule = _stopping_rule(conditions)
        if has_constraints:
            rule = f"violation and optimality ≤ {shortest_spelling(conditions.tolerance)}"
        parts.append(f"{rule} within {_limits(conditions)}")
    for name, condition in CONDITIONS.items():
        value = conditions[name]
        if condition.about.summary and value not in (None, condition.default):
            parts.append(condition.about.summary.format(shortest_spelling(value)))
    return parts


def _form_control(condition: Condition, value: Setting) -> Control:
    about = condition.about
    spellings = [shortest_spelling(choice) for choice in about.choices]
    options = dict(zip(spellings, about.choice_labels or spellings, strict=True))
    return Control(condition.name, about.label, value, _hint(condition), options)


def _hint(condition: Condition) -> str:
    """Return what an empty field stands for, and any other value that is worth suggesting."""
    about = condition.about
    if condition.default is None:
        return about.unset or ""
    default = shortest_spelling(condition.default)
    if about.example is None:
        return default
    return f"{default}, or such as {shortest_spelling(about.example)}"


def _stopping_rule(conditions: StatedConditions) -> str:
    """Return the rule as a formula, such as `‖g‖∞ ≤ 1e-6 ‖g₀‖`."""
    norm = "‖g‖∞" if conditions["norm"] == math.inf else "‖g‖"
    rule = f"{norm} ≤ {shortest_spelling(conditions.tolerance)}"
    return f"{rule} ‖g₀‖" if conditions["stop"] == "relative_gradient" else rule


def _limits(conditions: StatedConditions) -> str:
    """Return the limits in words, such as `5,000 iterations and 3600 s`."""
    counts = f"{conditions.max_iterations:,} iterations"
    if evaluations := conditions["max_evaluations"]:
        counts += f", {evaluations:,} evaluations"
    if multiple := conditions["max_simplex_gradients"]:
        counts += f", {multiple:,}(n + 1) evaluations"
    return f"{counts} and {shortest_spelling(conditions['time_limit'])} s"
