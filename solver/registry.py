"""The solvers that a user can name: ours, their rivals, and those of installed packages.

To add a rival, write its adapter in `outside/` and declare it in `_RIVALS`, with its parameters.
Code is addressed as "module:name", so that this module imports no solver and no linear algebra.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points

from an2c.model.spelling import folded, hint
from an2c.solver.methods import parameters as ours
from an2c.solver.parameters import BOOLEAN, POSITIVE, Parameter, ParameterError
from an2c.solver.spec import Package, SolverSpec
from an2c.solver.variant import Variant

log = logging.getLogger(__name__)

DEFAULT = "AN2CX"
DEFAULT_KRYLOV = "AN2CKX"


def _declared(
    name: str, summary: str, spec: SolverSpec, parameters: Sequence[Parameter]
) -> Variant:
    """Return the variant that a spec describes, without its code."""
    return Variant(
        name,
        summary,
        parameters,
        needs=spec.needs,
        package=spec.package.distribution if spec.package else None,
        iterates=spec.iterates,
        bounded=spec.bounded,
        random=spec.random,
        declared_spec=spec,
    )


def _method(
    name: str, summary: str, code: str, spec: SolverSpec, parameters: Sequence[Parameter]
) -> Variant:
    """Declare a method on our outer loop, whose `code` is "module:function" in `methods/`."""
    return replace(_declared(name, summary, spec, parameters), method=f"an2c.solver.methods.{code}")


def _rival(name: str, summary: str, code: str, spec: SolverSpec, *parameters: Parameter) -> Variant:
    """Declare an outside solver, whose `code` is "module:function" in `outside/`."""
    return replace(_declared(name, summary, spec, parameters), solve=f"an2c.solver.outside.{code}")


def _second_order(variant: Variant) -> Variant:
    """Declare the SOAN2C form of one of our methods, which is the same code given an ε₂."""
    return replace(
        variant,
        name=f"SO{variant.name}",
        summary=f"{variant.name}, leaving saddle points and maxima",
        parameters=(*variant.parameters, ours.EPSILON_2),
        bounded=False,
    )


_AN2C = [
    _method(
        "AN2CE",
        "Factorisations, with λ_min where H is indefinite",
        "full_space:an2ce",
        SolverSpec(needs="hess"),
        ours.AN2CE,
    ),
    _method(
        "AN2CER",
        "AN2CE, trying RegStep first",
        "full_space:an2cer",
        SolverSpec(needs="hess"),
        ours.AN2CER,
    ),
    _method(
        "AN2CKU",
        "Lanczos; curvature steps follow the eigenvector",
        "krylov:an2cku",
        SolverSpec(needs="hessp"),
        ours.AN2CK,
    ),
    _method(
        "AN2CKYU",
        "Lanczos; curvature steps mix in the Newton step",
        "krylov:an2ckyu",
        SolverSpec(needs="hessp"),
        ours.AN2CK,
    ),
    _method(
        "AN2CX",
        "AN2CER with a bolder control of σ",
        "extended:an2cx",
        SolverSpec(needs="hess", bounded=True),
        ours.AN2CX,
    ),
    _method(
        "AN2CKX",
        "AN2CKYU with a bolder control of σ",
        "extended:an2ckx",
        SolverSpec(needs="hessp", bounded=True),
        ours.AN2CKX,
    ),
]
_BASELINES = [
    _method("AR2", "Cubic regularisation", "cubic:ar2", SolverSpec(needs="hessp"), ours.AR2),
    _method(
        "TR2M",
        "Trust region, Moré–Sorensen",
        "trust_region:tr2m",
        SolverSpec(needs="hess"),
        ours.TR2M,
    ),
    _method(
        "TR2K", "Trust region, Lanczos", "trust_region:tr2k", SolverSpec(needs="hessp"), ours.TR2K
    ),
]

_GALAHAD = Package("galahad-optrove", title="GALAHAD", prefix="galahad")
_SUBPROBLEM = Parameter(
    "subproblem", "direct", ("direct", "iterative"), "How GALAHAD solves its subproblems."
)
_MAXIMUM_RADIUS = Parameter(
    "maximum_radius", math.inf, "(0, inf]", "GALAHAD's cap on the radius; its own default is 1e8."
)
_MAX_TRUST_RADIUS = Parameter(
    "max_trust_radius", math.inf, "(1, inf]", "SciPy's cap on the radius; its own default is 1000."
)
_RIVALS = [
    _rival(
        "scipy-trust-exact",
        "Trust region, solved exactly on a dense Hessian",
        "scipy_methods:trust_exact",
        SolverSpec(needs="hess", dense_arrays=6),
        _MAX_TRUST_RADIUS,
    ),
    _rival(
        "scipy-trust-krylov",
        "Trust region, in a Lanczos subspace",
        "scipy_methods:trust_krylov",
        SolverSpec(needs="hessp"),
        _MAX_TRUST_RADIUS,
    ),
    _rival(
        "scipy-newton-cg",
        "Truncated Newton with a line search",
        "scipy_methods:newton_cg",
        SolverSpec(needs="hessp"),
    ),
    _rival(
        "scipy-lbfgsb",
        "Limited-memory BFGS",
        "scipy_methods:lbfgsb",
        SolverSpec(needs="grad", bounded=True),
        Parameter(
            "memory", 10.0, "[1, 1000]", "Pairs that L-BFGS-B keeps.", whole=True, search=(2, 50)
        ),
    ),
    _rival(
        "scipy-bfgs",
        "Quasi-Newton with a dense matrix",
        "scipy_methods:bfgs",
        SolverSpec(needs="grad", dense_arrays=5),
    ),
    _rival(
        "scipy-nelder-mead",
        "The simplex method of Nelder and Mead",
        "scipy_methods:nelder_mead",
        SolverSpec(needs="fun", bounded=True),
        Parameter("adaptive", True, BOOLEAN, "Whether Nelder–Mead's coefficients suit n."),
    ),
    _rival(
        "scipy-cobyqa",
        "Trust region on interpolating quadratics",
        "scipy_methods:cobyqa",
        SolverSpec(needs="fun", bounded=True),
    ),
    _rival(
        "scipy-least-squares",
        "Trust-region methods for sums of squares",
        "scipy_methods:least_squares",
        SolverSpec(needs="residuals", bounded=True, unbounded_with=(("method", "lm"),)),
        Parameter("method", "trf", ("trf", "dogbox", "lm"), "That of SciPy's least_squares."),
    ),
    _rival(
        "galahad-tru",
        "GALAHAD's trust-region method",
        "galahad_methods:tru",
        SolverSpec(needs="hess", package=_GALAHAD),
        _SUBPROBLEM,
        _MAXIMUM_RADIUS,
    ),
    _rival(
        "galahad-arc",
        "GALAHAD's cubic regularisation",
        "galahad_methods:arc",
        SolverSpec(needs="hess", package=_GALAHAD),
        _SUBPROBLEM,
        Parameter(
            "minimum_weight",
            1e-16,
            POSITIVE,
            "GALAHAD's floor under ARC's σ; its own default is 1e-8.",
        ),
    ),
    _rival(
        "galahad-trb",
        "GALAHAD's trust-region method for bounds",
        "galahad_methods:trb",
        SolverSpec(needs="hess", bounded=True, package=_GALAHAD),
        _SUBPROBLEM,
        _MAXIMUM_RADIUS,
    ),
]

BUILT_IN = {
    folded(variant.name): variant
    for variant in (*_AN2C, *map(_second_order, _AN2C), *_BASELINES, *_RIVALS)
}
"""Our methods and their rivals, by folded name."""

RIVAL_PACKAGES = tuple(dict.fromkeys(rival.spec.package for rival in _RIVALS if rival.spec.package))
"""The optional packages that rivals come from."""


def built_in(name: str) -> Variant | None:
    """Return the built-in solver of this name, however it is spelt."""
    return BUILT_IN.get(folded(name))


def is_built_in(name: str) -> bool:
    """Return whether this names one of our methods or of their rivals."""
    return folded(name) in BUILT_IN


def is_ours(name: str) -> bool:
    """Return whether this solver runs on our outer loop, where every count is known."""
    variant = built_in(name)
    return bool(variant and variant.method)


def dense_arrays(name: str) -> int:
    """Return how many n × n arrays this solver is known to hold."""
    variant = built_in(name)
    return variant.spec.dense_arrays if variant else 0


def followed_parameter(variant_name: str, parameter: str) -> str | None:
    """Return the parameter that this one of a built-in solver merely follows, as γ₃ does γ₂."""
    variant = built_in(variant_name)
    return variant.followers.get(parameter) if variant else None


@cache
def built_in_parameters() -> Mapping[str, Parameter]:
    """Return the built-in solvers' parameters by name, each as the first solver declares it."""
    found: dict[str, Parameter] = {}
    for variant in BUILT_IN.values():
        for parameter in variant.parameters:
            found.setdefault(parameter.name, parameter)
    return found


@cache
def variants() -> dict[str, Variant]:
    """Return the built-in solvers and the plugins, by folded name.

    The plugins are as this process first imported them. A package cannot replace a built-in
    solver, and a broken one is skipped.
    """
    from an2c.solver.outside.functions import as_variant

    known = dict(BUILT_IN)
    for point in entry_points(group="an2c.solvers"):
        try:
            variant = as_variant(point.load(), point.name)
            known.setdefault(folded(variant.name), variant)
        except Exception as error:
            log.warning("the solver %s does not load: %r", point.value, error)
    return known


def find_variant(name: str, among: Mapping[str, Variant] | None = None) -> Variant:
    """Return the solver of this name, or raise `ParameterError` if there is none that can run.

    `among` is by folded name, and holds the built-in solvers and the plugins if unset.
    """
    variant = built_in(name) or (among or variants()).get(folded(name))
    if variant is None:
        advice = hint(name, (known.name for known in (among or variants()).values()))
        raise ParameterError("variant", f"unknown variant {name!r:.40}{advice}")
    if variant.version is None:
        raise ParameterError("variant", f"{variant.name} needs the package {variant.package}")
    return variant
