"""The variants as methods of `scipy.optimize.minimize`."""

import inspect
import math
import warnings
from dataclasses import dataclass
from typing import Any

from scipy.optimize import OptimizeResult, OptimizeWarning

from an2c.model.spelling import hint
from an2c.optimize.solving import minimize
from an2c.solver import find_variant, variants

SCIPY_NAMES = {  # of two with one meaning, the later wins
    "tol": "tolerance",
    "gtol": "tolerance",
    "maxiter": "max_iterations",
    "maxfun": "max_evaluations",
    "maxfev": "max_evaluations",
}
KEYWORDS = [name for name in inspect.signature(minimize).parameters if name != "parameters"]


def _translated(options: dict[str, Any]) -> dict[str, Any]:
    """In our names, less any that has no meaning here, which draws a warning."""
    for theirs, ours in SCIPY_NAMES.items():
        if (value := options.pop(theirs, None)) is not None:
            options[ours] = math.ulp(0) if ours == "tolerance" and value == 0 else value
    solvers = variants().values()
    for name in [name for name in options if name not in KEYWORDS]:
        if not any(variant.spelling(name) for variant in solvers):
            known = [*KEYWORDS, *SCIPY_NAMES, *(p for variant in solvers for p in variant.declared)]
            advice = "" if name.endswith("tol") else hint(name, known)
            warnings.warn(f"Unknown solver options: {name}{advice}", OptimizeWarning, stacklevel=4)
            del options[name]
    return options


@dataclass(frozen=True)
class ScipyMethod:
    variant: str

    @property
    def __name__(self) -> str:
        return self.variant

    def __call__(self, *given: Any, constraints: Any = (), **options: Any) -> OptimizeResult:
        if constraints:
            raise ValueError(f"{self.variant} takes no general constraints")
        is_talkative = options.pop("disp", False)
        result = minimize(*given, variant=self.variant, **_translated(options))
        if is_talkative:
            counts = f"{result.nit} iterations and {result.nfev} evaluations"
            print(f"{self.variant}: {result.message}; f = {result.fun:g} after {counts}")
        return result


def method(variant: str) -> ScipyMethod:
    """The variant as a `method=` of `scipy.optimize.minimize`; `an2c.AN2CER` is the same."""
    return ScipyMethod(find_variant(variant).name)
