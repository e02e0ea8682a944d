"""Every solver parameter, declared once. Validation, OpenAPI, the form and the docs read this."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, TypeAlias

Setting: TypeAlias = float | str | None

GREEK = {"κ": "kappa", "σ": "sigma", "ς": "varsigma", "γ": "gamma", "η": "eta", "θ": "theta"}
GREEK |= {"ε": "epsilon"}


class ParameterError(ValueError):
    """A variant, parameter or value is not valid. `field` names the culprit."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def folded(name: str) -> str:
    """The same for `κ_C`, `kappa_c` and `Kappa-C`, or for `σ₀` and `sigma_0`."""
    letters = unicodedata.normalize("NFKC", name).lower()
    return "".join(GREEK.get(letter, letter) for letter in letters if letter not in "_- \t")


def nearest(name: str, choices: Iterable[str]) -> str:
    by_fold = {folded(choice): choice for choice in choices}
    return by_fold[get_close_matches(folded(name[:64]), by_fold, n=1, cutoff=0)[0]]


@dataclass(frozen=True)
class Parameter:
    """`domain` is an interval, such as "(0, 1]", or a tuple of words."""

    name: str
    default: Setting
    domain: str | tuple[str, ...]
    description: str = ""
    whole: bool = False

    def at(self, default: Setting) -> "Parameter":
        return replace(self, default=default)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        low, high = str(self.domain)[1:-1].split(",")
        return float(low), float(high)

    def check(self, value: Any) -> Setting:
        """The value in its standard form; a number may come as text."""
        if value is None and self.default is None:
            return None
        if isinstance(self.domain, tuple):
            word = str(value).strip().lower()
            if word not in self.domain:
                hint = f"did you mean {nearest(word, self.domain)}?"
                raise self._error(f"one of {', '.join(self.domain)}", value, hint)
            return word
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        wanted = f"a {'whole ' * self.whole}number in {self.domain}"
        if math.isnan(number) or (self.whole and number % 1):
            raise self._error(wanted, value, f"the default is {self.default}")
        low, high = self.bounds
        for outside, bound, closed, side in (
            (number < low, low, self.domain[0] == "[", "above"),
            (number > high, high, self.domain[-1] == "]", "below"),
        ):
            if outside or (number == bound and not closed):
                best = f"{bound:g}" if closed else f"just {side} {bound:g}"
                raise self._error(wanted, value, f"the nearest valid value is {best}")
        return number + 0.0  # never −0

    def _error(self, wanted: str, value: Any, hint: str) -> ParameterError:
        return ParameterError(self.name, f"{self.name} must be {wanted}, not {value!r:.40}; {hint}")


def check_together(values: dict[str, Any]) -> None:
    """The two conditions of the paper's Step 0 that join parameters."""
    if values.get("gamma_3", 0) is None:
        values["gamma_3"] = values["gamma_2"]
    for low, high in (("eta_1", "eta_2"), ("gamma_2", "gamma_3")):
        if high in values and low in values and values[low] > values[high]:
            found = f"{values[low]:g} > {values[high]:g}"
            raise ParameterError(low, f"{low} must not exceed {high}, but {found}")


def group(*parameters: Parameter) -> Mapping[str, Parameter]:
    return {parameter.name: parameter for parameter in parameters}


POSITIVE, FRACTION = "(0, inf)", "(0, 1)"

ACCEPTANCE = (
    Parameter("eta_1", 1e-4, FRACTION, "A step is accepted if ρ ≥ η₁."),
    Parameter("eta_2", 0.95, FRACTION, "A step is very successful if ρ ≥ η₂; at least η₁."),
)
REGULARISATION = (
    Parameter("sigma_0", 1.0, POSITIVE, "The first σ."),
    Parameter("sigma_min", 1e-8, POSITIVE, "σ is not lowered below this."),
    Parameter("gamma_1", 0.5, FRACTION, "Multiplies σ after a very successful step."),
    Parameter("gamma_2", 10.0, "(1, inf)", "Multiplies σ after a rejected step."),
    Parameter("gamma_3", None, "(1, inf)", "Bounds that growth; at least γ₂, and γ₂ if unset."),
    *ACCEPTANCE,
)
KAPPA_C = Parameter("kappa_C", 1e3, "(0, inf]", "Follow curvature if λ_min ≤ −κ_C·√(σ‖g‖).")
THETA = Parameter("theta", 1.0, "(0, 1]", "The share of λ_min that a curvature step must reach.")
EXACT_SOLVES = (
    Parameter("kappa_theta", 1.0, POSITIVE, "Bounds residuals, and with ς₁ RegStep's length."),
    Parameter("varsigma_3", 1e-10, "[0, 1)", "Bounds a residual that a factorisation makes zero."),
)
REG_STEP = (
    Parameter("kappa_a", 100.0, "[1, inf)", "RegStep shifts H by √(κ_a·σ‖g‖)."),
    Parameter("varsigma_1", 0.5, FRACTION, "The smaller, the longer RegStep may be."),
    Parameter("varsigma_2", 1e-10, "[0, 0.5)", "As ς₃, for RegStep."),
)
BASIS_MEMORY = Parameter(
    "basis_memory", 256.0, "[0, inf)", "MB for the Lanczos basis; beyond it, it is regenerated."
)
KRYLOV = (
    KAPPA_C.at(3.0),
    Parameter("kappa_b", 50.0, "[1, inf)", "The larger, the sooner Lanczos stops."),
    THETA.at(0.5),
    Parameter("preconditioner", "none", ("none", "diagonal"), "M: the identity, or |diag H|."),
    BASIS_MEMORY,
)
EXTENSIONS = (
    Parameter(
        "contraction", 0.5, "[0, 1)", "A rejection shortens the step by this factor; 0 is off."
    ),
    Parameter(
        "gradient_power", 0.5, "[0, 2]", "σ also falls as ‖g‖ does, to this power; 0 is off."
    ),
    Parameter(
        "nonmonotone",
        20.0,
        "[0, 1000]",
        "f may rise to the highest of this many earlier values.",
        True,
    ),
)
GROWTH = Parameter(
    "growth",
    6.0,
    "[1, inf]",
    "Where RegStep fails, a step is at most this many recent steps long.",
)
SCALING = Parameter(
    "scaling", 0.1, "[0, 1]", "Variables below this share of the largest are scaled; 0 is off."
)
INEXACTNESS = Parameter(
    "inexactness", 1e-3, "[0, 1)", "Lanczos also stops at this times min(1, √‖g‖)·‖g‖; 0 is off."
)
EPSILON_2 = Parameter("epsilon_2", 1e-4, "(0, 1]", "A solution needs λ_min ≥ −ε₂.")
THETA_SUB = Parameter(
    "theta_sub", None, FRACTION, "Subproblem accuracy; if unset, 1e-3 for n ≤ 100 and else 1e-2."
)
TRUST_REGION = (
    Parameter("radius_0", 1.0, POSITIVE, "The first radius."),
    Parameter("expand", 2.0, "[1, inf)", "Radius over step length, after a very successful step."),
    Parameter("shrink", math.sqrt(10), "(1, inf)", "Step length over radius, after a rejection."),
    *ACCEPTANCE,
)
FORCING = Parameter("forcing", 0.1, FRACTION, "Lanczos stops at this residual, relative to ‖g‖.")
MEMORY = Parameter("memory", 10.0, "[1, 1000]", "Pairs that L-BFGS-B keeps.", whole=True)
SUBPROBLEM = Parameter(
    "subproblem", "direct", ("direct", "iterative"), "How GALAHAD solves its subproblems."
)
