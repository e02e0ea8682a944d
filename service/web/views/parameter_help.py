"""Words the help under the form's field for each parameter of a solver."""

from collections.abc import Iterable
from typing import TypedDict

from an2c.model.rules import clause_in_words
from an2c.model.values import shortest_spelling
from an2c.service.schemas.catalogue import ParameterInfo, VariantInfo
from an2c.service.words import value_in_words
from an2c.solver.parameters import REAL


class ParameterHelp(TypedDict):
    """What one variant says of a parameter. The form's script reads it as JSON."""

    default: str
    help: str


def help_by_parameter(variants: Iterable[VariantInfo]) -> dict[str, dict[str, ParameterHelp]]:
    """Return the help by the parameter's name, and then by the variant's.

    Parameters of one name share a field, which shows the help of each variant that is chosen.
    """
    by_parameter: dict[str, dict[str, ParameterHelp]] = {}
    for variant in variants:
        for parameter in variant.parameters:
            by_variant = by_parameter.setdefault(parameter.name, {})
            by_variant[variant.name] = ParameterHelp(
                default=value_in_words(parameter.default),
                help=f"{parameter.description} {_allowed_values(parameter)}.".strip()
                + _use(parameter),
            )
    return by_parameter


def _use(parameter: ParameterInfo) -> str:
    """Return any sentences on when a parameter is active, and on what a search tries."""
    words = f" Only if {clause_in_words(parameter.when)}." if parameter.when else ""
    if searched := parameter.search:
        ends = map(shortest_spelling, (searched.low, searched.high))
        words += f" A search without ranges tries {'..'.join(ends)}."
    return words


def _allowed_values(parameter: ParameterInfo) -> str:
    """Return a sentence, without its full stop, on the values that a parameter takes."""
    domain = parameter.domain
    if not isinstance(domain, str):
        return "One of " + ", ".join(shortest_spelling(choice) for choice in domain)
    if parameter.kind == "open":
        return domain.capitalize()
    number = "A whole number" if parameter.kind == "whole" else "A number"
    return number if domain == REAL else f"{number} in {domain}"
