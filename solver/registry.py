"""The solvers that a user can name: ours, their rivals, and those of installed packages.

To add a rival, write its adapter in `outside/` and declare it in `_RIVALS`. Its parameters go in
`rival_parameters.py`.

Code is addressed as "module:name", so that this module imports no solver and no linear algebra.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points

from an2c.model.spelling import folded, hint
from an2c.solver import rival_parameters as theirs
from an2c.solver.methods import parameters as ours
from an2c.solver.parameters import Parameter, ParameterError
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
        constrained=spec.constrained,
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
        summary=f"{variant.name}, but it also moves away from saddle points and maxima.",
        parameters=(*variant.parameters, ours.EPSILON_2),
        bounded=False,
    )


_AN2C = [
    _method(
        "AN2CE",
        "A regularised Newton method that factorises the Hessian, and finds its smallest "
        "eigenvalue where it is indefinite.",
        "full_space:an2ce",
        SolverSpec(needs="hess"),
        ours.AN2CE,
    ),
    _method(
        "AN2CER",
        "AN2CE, but it first tries a regularised step that needs no eigenvalue.",
        "full_space:an2cer",
        SolverSpec(needs="hess"),
        ours.AN2CER,
    ),
    _method(
        "AN2CKU",
        "AN2CE in a Lanczos subspace. Its steps along negative curvature follow an eigenvector.",
        "krylov:an2cku",
        SolverSpec(needs="hessp"),
        ours.AN2CK,
    ),
    _method(
        "AN2CKYU",
        "AN2CKU, but its steps along negative curvature also take in the Newton step.",
        "krylov:an2ckyu",
        SolverSpec(needs="hessp"),
        ours.AN2CK,
    ),
    _method(
        "AN2CX",
        "AN2CER with bolder rules for the regularisation σ and for accepting steps.",
        "extended:an2cx",
        SolverSpec(needs="hess", bounded=True),
        ours.AN2CX,
    ),
    _method(
        "AN2CKX",
        "AN2CKYU with bolder rules for the regularisation σ and for accepting steps.",
        "extended:an2ckx",
        SolverSpec(needs="hessp", bounded=True),
        ours.AN2CKX,
    ),
]
_BASELINES = [
    _method(
        "AR2",
        "Adaptive cubic regularisation, with steps from the Lanczos method.",
        "cubic:ar2",
        SolverSpec(needs="hessp"),
        ours.AR2,
    ),
    _method(
        "TR2M",
        "A trust-region method whose steps come from Moré and Sorensen's factorisations.",
        "trust_region:tr2m",
        SolverSpec(needs="hess"),
        ours.TR2M,
    ),
    _method(
        "TR2K",
        "A trust-region method whose steps come from the Lanczos method.",
        "trust_region:tr2k",
        SolverSpec(needs="hessp"),
        ours.TR2K,
    ),
]

_GALAHAD = Package("galahad-optrove", title="GALAHAD", prefix="galahad")
# A title is followed by the version of the distribution, which is not that of the solver.
_IPOPT = Package("casadi", title="IPOPT from CasADi", prefix="ipopt")
_UNO = Package("unopy", title="Uno from unopy", prefix="uno")

_RIVALS = [
    _rival(
        "scipy-trust-exact",
        "A trust-region method that factorises a dense Hessian.",
        "scipy_methods:trust_exact",
        SolverSpec(needs="hess", dense_arrays=6),
        theirs.MAX_TRUST_RADIUS,
    ),
    _rival(
        "scipy-trust-krylov",
        "A trust-region method that works in a Lanczos subspace.",
        "scipy_methods:trust_krylov",
        SolverSpec(needs="hessp"),
        theirs.MAX_TRUST_RADIUS,
    ),
    _rival(
        "scipy-newton-cg",
        "A truncated Newton method with a line search.",
        "scipy_methods:newton_cg",
        SolverSpec(needs="hessp"),
    ),
    _rival(
        "scipy-lbfgsb",
        "The limited-memory BFGS method for bounds.",
        "scipy_methods:lbfgsb",
        SolverSpec(needs="grad", bounded=True),
        theirs.MEMORY,
    ),
    _rival(
        "scipy-bfgs",
        "The BFGS quasi-Newton method, with a dense matrix.",
        "scipy_methods:bfgs",
        SolverSpec(needs="grad", dense_arrays=5),
    ),
    _rival(
        "scipy-nelder-mead",
        "The simplex method of Nelder and Mead, which needs no derivatives.",
        "scipy_methods:nelder_mead",
        SolverSpec(needs="fun", bounded=True),
        theirs.ADAPTIVE,
    ),
    _rival(
        "scipy-cobyqa",
        "A trust-region SQP method on interpolating quadratics, which needs no derivatives.",
        "scipy_methods:cobyqa",
        SolverSpec(needs="fun", bounded=True, constrained=True),
    ),
    _rival(
        "scipy-least-squares",
        "Gauss–Newton methods with trust regions, for sums of squares.",
        "scipy_methods:least_squares",
        SolverSpec(needs="residuals", bounded=True, unbounded_with=(("method", "lm"),)),
        theirs.LEAST_SQUARES_METHOD,
    ),
    _rival(
        "scipy-slsqp",
        "Kraft's SQP method, with a dense BFGS matrix and a line search.",
        "scipy_constrained:slsqp",
        SolverSpec(needs="grad", bounded=True, constrained=True, dense_arrays=11),
    ),
    _rival(
        "scipy-trust-constr",
        "A trust-region SQP method, inside a barrier method if there are inequalities.",
        "scipy_constrained:trust_constr",
        SolverSpec(needs="hess", bounded=True, constrained=True),
        *theirs.TRUST_CONSTR,
    ),
    _rival(
        "galahad-tru",
        "GALAHAD's trust-region method.",
        "galahad_methods:tru",
        SolverSpec(needs="hess", package=_GALAHAD),
        theirs.SUBPROBLEM,
        theirs.MAXIMUM_RADIUS,
    ),
    _rival(
        "galahad-arc",
        "GALAHAD's adaptive cubic regularisation.",
        "galahad_methods:arc",
        SolverSpec(needs="hess", package=_GALAHAD),
        theirs.SUBPROBLEM,
        theirs.MINIMUM_WEIGHT,
    ),
    _rival(
        "galahad-trb",
        "GALAHAD's trust-region method for bounds.",
        "galahad_methods:trb",
        SolverSpec(needs="hess", bounded=True, package=_GALAHAD),
        theirs.SUBPROBLEM,
        theirs.MAXIMUM_RADIUS,
    ),
    _rival(
        "ipopt",
        "An interior-point method with a filter line search and sparse factorisations.",
        "ipopt_method:ipopt",
        SolverSpec(needs="hess", bounded=True, constrained=True, package=_IPOPT),
        *theirs.IPOPT,
    ),
    _rival(
        "uno-filtersqp",
        "Uno's trust-region SQP method with a filter, after Fletcher and Leyffer.",
        "uno_method:filtersqp",
        SolverSpec(needs="hess", bounded=True, constrained=True, package=_UNO),
        *theirs.UNO_FILTERSQP,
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
        message = f"{variant.name} needs the package {variant.package}"
        if (package := variant.spec.package) and package in RIVAL_PACKAGES:
            message += f"; install that with pip, or install an2c with its extra [{package.prefix}]"
        raise ParameterError("variant", message)
    return variant
