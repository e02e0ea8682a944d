"""Every solver parameter, declared once. Validation, OpenAPI, the form and the docs read this."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from an2c.model.spelling import hint
from an2c.model.values import Setting

REAL, BOOLEAN, WORD, ANYTHING = "[-inf, inf]", (False, True), "a word", "a number or a word"
PLAIN_WORD = re.compile(r"[\w+\- ]{1,64}")  # a request may not name a file, or carry code
TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
LARGEST_WHOLE = 2**53


class ParameterError(ValueError):
    """A variant, parameter or value is not valid. `field` names the culprit."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def _plain(value: Any) -> Any:
    """NumPy's scalars as Python's."""
    return value.item() if getattr(value, "shape", None) == () else value


@dataclass(frozen=True)
class Parameter:
    """A solver's parameter. `domain` is an interval, such as "(0, 1]", or a tuple of choices.

    Without a domain, it takes any value of its default's kind. As the default or the annotation
    of a function's argument, it needs no name.
    """

    name: str = ""
    default: Setting = None
    domain: str | tuple[Setting, ...] = ""
    description: str = ""
    whole: bool = False

    def __post_init__(self) -> None:
        default, domain, whole = _plain(self.default), self.domain, self.whole
        if not domain:
            kinds = {bool: BOOLEAN, str: WORD, type(None): ANYTHING}
            domain, whole = kinds.get(type(default), REAL), whole or type(default) is int  # type: ignore[assignment]
        elif not isinstance(domain, str):
            domain = tuple(map(_plain, domain))
        if whole and isinstance(default, float) and default.is_integer():
            default = int(default)
        for field, value in {"default": default, "domain": domain, "whole": whole}.items():
            object.__setattr__(self, field, value)
        if self.kind in ("number", "whole") and not self.bounds[0] <= self.bounds[1]:
            wanted = 'an interval, such as "(0, 1]", or a tuple of choices'
            raise ParameterError(
                self.name, f"the domain of {self.name} must be {wanted}, not {domain!r}"
            )

    def at(self, default: Setting) -> "Parameter":
        return replace(self, default=default)

    @cached_property
    def kind(self) -> str:
        """number, whole, boolean, choice, or open where any word will do."""
        if isinstance(self.domain, tuple):
            return "boolean" if all(type(c) is bool for c in self.domain) else "choice"
        return "open" if self.domain in (WORD, ANYTHING) else "whole" if self.whole else "number"

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The ends of its interval, or NaN if that cannot be read."""
        if found := re.fullmatch(r"[(\[](.+),(.+)[)\]]", str(self.domain)):
            with suppress(ValueError):
                return float(found[1]), float(found[2])
        return math.nan, math.nan

    def check(self, value: Any) -> Setting:
        """The value in its standard form; any value may come as text."""
        value = _plain(value)
        if value is None and self.default is None:
            return None
        if isinstance(self.domain, tuple):
            return self._choice(value, self.domain)
        return self._open(value) if self.kind == "open" else self._number(value)

    def _choice(self, value: Any, choices: tuple[Setting, ...]) -> Setting:
        word, by_text = str(value).strip(), {str(choice): choice for choice in choices}
        if self.kind == "boolean":
            word = str(TRUTH.get(word.lower(), word))
        spellings = {text.lower(): choice for text, choice in by_text.items()} | by_text
        for spelling in (word, word.lower()):
            if spelling in spellings:
                return spellings[spelling]
        with suppress(ValueError):
            return choices[choices.index(float(word))]
        advice = hint(word, by_text, listed=False).removeprefix("; ")
        raise self._error(f"one of {', '.join(by_text)}", value, advice)

    def _open(self, value: Any) -> Setting:
        if self.domain == ANYTHING:
            for read in (int, float) if isinstance(value, str) else ():
                with suppress(ValueError):
                    value = read(value)
                    break
            if isinstance(value, int) and abs(value) < LARGEST_WHOLE:
                return value
            if isinstance(value, float) and value > -math.inf:
                return value
        if isinstance(value, str) and (value == self.default or PLAIN_WORD.fullmatch(value)):
            return value
        raise self._error(str(self.domain), value, "declare any other choices with an2c.Parameter")

    def _number(self, value: Any) -> Setting:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        wanted = f"a {'whole ' * self.whole}number in {self.domain}"
        if math.isnan(number) or (self.whole and number % 1):
            advice = f"the default is {self.default}"
            if number % 1 > 0 and self.domain == REAL:
                advice += f"; write it as {self.default}.0 to allow fractions"
            raise self._error(wanted, value, advice)
        low, high = self.bounds
        for outside, bound, closed, side in (
            (number < low, low, self.domain[0] == "[", "above"),
            (number > high, high, self.domain[-1] == "]", "below"),
        ):
            if outside or (number == bound and not closed):
                best = f"{bound:g}" if closed else f"just {side} {bound:g}"
                raise self._error(wanted, value, f"the nearest valid value is {best}")
        return int(number) if self.whole and abs(number) < LARGEST_WHOLE else number + 0.0  # not −0

    def _error(self, wanted: str, value: Any, advice: str) -> ParameterError:
        message = f"{self.name} must be {wanted}, not {value!r:.40}"
        return ParameterError(self.name, f"{message}; {advice}" if advice else message)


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
    Parameter(
        "preconditioner",
        "none",
        ("none", "diagonal", "banded"),
        "M: the identity, |diag H|, or the band of H.",
    ),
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
INTERPOLATION = Parameter(
    "interpolation",
    100.0,
    "(0, inf]",
    "σ falls to this times the model's last error over ‖s‖³; inf is off.",
)
WATCHDOG = Parameter(
    "watchdog",
    20.0,
    "[1, inf]",
    "After so many steps above its best point, the run goes back there; inf is off.",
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
SUBSPACE = Parameter(
    "subspace",
    4,
    "[0, 100]",
    "For n > 100, solves that spare further factorisations; 0 is off.",
    True,
)
REFLECTION = Parameter(
    "reflection", 0.3, "[0, 100]", "With `subspace`, the shift passes −λ_min by this share of it."
)
PATIENCE = Parameter(
    "patience",
    20,
    "[0, 1e9]",
    "With `subspace`, after so many indefinite iterates H gives way to |H|.",
    True,
)
STRETCH = Parameter(
    "stretch",
    2.0,
    "[1, 10]",
    "While ρ is well above 1, RegStep is this many times as long; 1 is off.",
)
KRYLOV_WORK = Parameter(
    "krylov_work",
    1.0,
    "[0, inf]",
    "With `subspace`, Lanczos may cost this many factorisations; 0 is off.",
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
MAX_TRUST_RADIUS = Parameter(
    "max_trust_radius", math.inf, "(1, inf]", "SciPy's cap on the radius; its own default is 1000."
)
MAXIMUM_RADIUS = Parameter(
    "maximum_radius", math.inf, "(0, inf]", "GALAHAD's cap on the radius; its own default is 1e8."
)
MINIMUM_WEIGHT = Parameter(
    "minimum_weight", 1e-16, POSITIVE, "GALAHAD's floor under ARC's σ; its own default is 1e-8."
)
LEAST_SQUARES = Parameter(
    "method", "trf", ("trf", "dogbox", "lm"), "That of SciPy's least_squares."
)
ADAPTIVE = Parameter("adaptive", True, BOOLEAN, "Whether Nelder–Mead's coefficients suit n.")
