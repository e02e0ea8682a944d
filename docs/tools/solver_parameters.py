"""The reference for the built-in solvers and their parameters, from the registry."""

from collections.abc import Iterator

from an2c.solver.parameters import Parameter
from an2c.solver.registry import BUILT_IN
from an2c.solver.variant import Variant
from docs.tools.markup import code_list, literal, prose, table

INTRODUCTION = """\
This page lists the built-in solvers and the parameters that a sweep may set for each.
[Solvers](../solvers.md) explains the methods and their notation. Where it says what a
[search](../searching.md) tries, that applies if you give the search no ranges. Such a search leaves
the other parameters at their defaults.

Below, g is the gradient, H is the Hessian, λ_min is its smallest eigenvalue, and s is the step.
σ is the weight of the regularisation, and ρ is the actual decrease of f divided by the predicted
one. A Greek letter is the parameter of that name, so κ_C is `kappa_C` and ς₁ is `varsigma_1`."""

NEEDS = {
    "hess": "Hessians",
    "hessp": "Hessian–vector products",
    "grad": "gradients",
    "residuals": "residuals",
    "fun": "values only",
}


def blocks() -> Iterator[str]:
    """Yield the page: a table of the solvers, and then a section for each."""
    variants = list(BUILT_IN.values())
    yield "# Solver parameters"
    yield INTRODUCTION
    yield table(
        ["solver", "needs", "takes bounds or constraints", "summary"], map(_overview, variants)
    )
    for position, variant in enumerate(variants):
        yield f"## {variant.name}"
        yield from _section(variant, variants[:position])


def _overview(variant: Variant) -> list[str]:
    handles = {"bounds": variant.spec.bounded, "constraints": variant.spec.constrained}
    return [
        f"[`{variant.name}`](#{variant.name.lower()})",
        NEEDS[variant.spec.needs],
        " and ".join(kind for kind, is_handled in handles.items() if is_handled) or "neither",
        prose(variant.summary),
    ]


def _section(variant: Variant, earlier: list[Variant]) -> Iterator[str]:
    """Yield a solver's parameters, without repeating those of an earlier solver that it extends."""
    parameters = list(variant.parameters)
    if variant.spec.package:
        yield f"This solver needs the package `{variant.spec.package.distribution}`."
    if base := _extended(variant, earlier):
        parameters = [parameter for parameter in parameters if parameter not in base.parameters]
        link = f"[{base.name}](#{base.name.lower()})"
        yield f"It has the parameters of {link}{', and these as well' if parameters else ''}."
    elif not parameters:
        yield "It has no parameters."
    yield table(["parameter", "default", "meaning"], map(_row, parameters))


def _extended(variant: Variant, earlier: list[Variant]) -> Variant | None:
    """Return the earlier solver with the most parameters, of those that have none of their own."""
    bases = [
        other
        for other in earlier
        if other.parameters and all(found in variant.parameters for found in other.parameters)
    ]
    by_name = [base for base in bases if variant.name.endswith(base.name)]
    return max(by_name or bases, key=lambda base: len(base.parameters), default=None)


def _row(parameter: Parameter) -> list[str]:
    conditions = [
        f"This applies only where `{name}` is {' or '.join(map(literal, values))}."
        for name, values in parameter.when.items()
    ]
    sentences = [prose(parameter.description), *conditions, _values(parameter)]
    return [
        code_list([parameter.name]),
        "unset" if parameter.default is None else literal(parameter.default),
        " ".join(sentences),
    ]


def _values(parameter: Parameter) -> str:
    """Return a sentence on the values that it may take, and those that a search tries."""
    if isinstance(parameter.domain, tuple):
        allowed = f"The choices are {', '.join(map(literal, parameter.domain))}"
    else:
        kind = "must be a whole number" if parameter.whole else "must lie"
        allowed = f"The value {kind} in {parameter.domain}"
    if interval := parameter.interval:
        ends = f"{literal(interval.low)} to {literal(interval.high)}"
        return f"{allowed}, and a search tries {ends} on a {interval.scale} scale."
    return f"{allowed}, and a search tries them all." if parameter.is_searched else f"{allowed}."
