"""The variants as methods of `scipy.optimize.minimize`."""

import inspect
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy.optimize import OptimizeWarning

from an2c.model.spelling import hint
from an2c.optimize.result import MinimizeResult
from an2c.optimize.solving import minimize
from an2c.solver.registry import find_variant, variants

SCIPY_NAMES = {
    "tol": "tolerance",
    "gtol": "tolerance",
    "maxiter": "max_iterations",
    "maxfun": "max_evaluations",
    "maxfev": "max_evaluations",
}
"""Our name for each of SciPy's options. Of two with one meaning, the later wins."""

KEYWORDS = [name for name in inspect.signature(minimize).parameters if name != "parameters"]

_CALLER_OF_SCIPY = 4  # the level on the stack at which a warning points


@dataclass(frozen=True)
class ScipyMethod:
    """A variant in the form that `scipy.optimize.minimize` takes as its `method`.

    Args:
        variant: The name of a solver.
    """

    variant: str

    @property
    def __name__(self) -> str:
        """The name by which SciPy's messages call a method."""
        return self.variant

    def __call__(self, *given: Any, constraints: Any = (), **options: Any) -> MinimizeResult:
        """Run `an2c.minimize`, as SciPy asks a custom method to.

        Args:
            given: `fun`, `x0` and perhaps `args`.
            constraints: Any general constraints, which only some variants take.
            options: SciPy's other arguments and its `options`.
        """
        prints_summary = options.pop("disp", False)
        keywords = _without_unknown(_in_our_names(options))
        result = minimize(*given, variant=self.variant, constraints=constraints, **keywords)
        if prints_summary:
            counts = f"{result.nit} iterations and {result.nfev} evaluations"
            print(f"{self.variant}: {result.message}; f = {result.fun:g} after {counts}")
        return result


def method(variant: str) -> ScipyMethod:
    """Return a solver in the form that `scipy.optimize.minimize` takes as its `method`.

    `an2c.AN2CER` is short for `an2c.method("AN2CER")`. SciPy's `options` may hold the variant's
    parameters, any keyword of `an2c.minimize`, and SciPy's own `gtol`, `maxiter`, `maxfev`,
    `maxfun`, `return_all` and `disp`. Any other option causes an `OptimizeWarning`.

    Args:
        variant: The name of a solver, in upper or lower case.

    Returns:
        A method, with which SciPy returns the result that `an2c.minimize` describes.

    Raises:
        ValueError: There is no such variant.

    Example:
        >>> from scipy.optimize import minimize, rosen, rosen_der, rosen_hess
        >>> result = minimize(
        ...     rosen,
        ...     [-1.2, 1],
        ...     jac=rosen_der,
        ...     hess=rosen_hess,
        ...     method=an2c.method("AN2CER"),
        ...     options={"kappa_a": 50, "maxiter": 100},
        ... )
        >>> result.success, result.parameters["kappa_a"]
        (True, 50.0)
    """
    return ScipyMethod(find_variant(variant).name)


def _in_our_names(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options with each of `SCIPY_NAMES` under our name, unless it is None."""
    renamed = {name: value for name, value in options.items() if name not in SCIPY_NAMES}
    for theirs, ours in SCIPY_NAMES.items():
        value = options.get(theirs)
        if value is None:
            continue
        if ours == "tolerance" and value == 0:
            value = math.ulp(0)  # SciPy's may be zero, and ours must be positive
        renamed[ours] = value
    return renamed


def _without_unknown(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that `minimize` or some variant knows, and warn of each other one."""
    known = {}
    for name, value in options.items():
        if name in KEYWORDS or any(variant.spelling(name) for variant in variants().values()):
            known[name] = value
        else:
            message = f"Unknown solver options: {name}{_advice_on(name)}"
            warnings.warn(message, OptimizeWarning, stacklevel=_CALLER_OF_SCIPY)
    return known


def _advice_on(name: str) -> str:
    if name.endswith("tol"):  # such as xtol, which is no misspelling of gtol
        return ""
    parameters = [parameter for variant in variants().values() for parameter in variant.declared]
    return hint(name, [*KEYWORDS, *SCIPY_NAMES, *parameters])
