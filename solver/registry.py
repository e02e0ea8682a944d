"""The solvers that a user can name: ours, the outside ones, and those of installed packages."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.metadata import PackageNotFoundError, entry_points, version
from typing import Any, Literal

from an2c.model.spelling import folded, hint
from an2c.solver import parameters as p
from an2c.solver.parameters import Parameter, ParameterError, Setting

log = logging.getLogger(__name__)

DEFAULT, DEFAULT_KRYLOV = "AN2CX", "AN2CKX"


@dataclass(frozen=True)
class Variant:
    """A solver with a name. `solve` is a plain function, or `solve(objective, x0, parameters)`."""

    name: str
    summary: str
    parameters: Sequence[Parameter] = ()
    solve: Callable[..., Any] | str | None = None  # a function, or "module:function"
    needs: Literal["hess", "hessp", "grad", "residuals", "fun"] = "hess"
    method: str | None = None  # "module:Class" of a method on our outer loop, in place of `solve`
    package: str | None = None  # the distribution that it comes from, if not an2c or SciPy
    iterates: bool = True  # false if it never tells of an iteration
    bounded: bool = False  # whether it keeps to bounds
    random: bool = False  # whether it takes a seed
    code: str | None = None  # the version of a user's solver, which a sweep works out

    @cached_property
    def declared(self) -> Mapping[str, Parameter]:
        return p.group(*self.parameters)

    @cached_property
    def defaults(self) -> Mapping[str, Setting]:
        return {name: parameter.default for name, parameter in self.declared.items()}

    @cached_property
    def version(self) -> str | None:
        """That of `package`, or None if it is missing."""
        try:
            return version(self.package) if self.package else ""
        except PackageNotFoundError:
            return None

    def takes_bounds(self, values: Mapping[str, Sequence[Setting]]) -> bool:
        """With all these values of its parameters."""
        return self.bounded and not (
            p.LEAST_SQUARES in self.parameters and "lm" in values.get("method", ())
        )

    def spelling(self, name: str) -> str | None:
        """The proper name of one of its parameters, however it was typed."""
        if name in self.declared:
            return name
        return next((known for known in self.declared if folded(known) == folded(name)), None)

    def settings(self, given: Mapping[str, Any]) -> dict[str, Setting]:
        """Every parameter's value: the given ones checked, the rest at their defaults."""
        values = dict(self.defaults)
        for typed, value in given.items():
            if (name := self.spelling(typed)) is None:
                advice = hint(typed, values) if values else "; it has none"
                raise ParameterError(typed, f"{self.name} has no parameter {typed!r:.40}{advice}")
            values[name] = self.declared[name].check(value)
        if self.method:
            p.check_together(values)
        return values


def _ours(name: str, module: str, summary: str, *parameters: Parameter) -> Variant:
    needs: Any = "hessp" if p.BASIS_MEMORY in parameters else "hess"
    method = f"an2c.solver.steps.{module}:{name}"
    return Variant(
        name, summary, parameters, needs=needs, method=method, bounded=module == "extended"
    )


def _second_order(variant: Variant) -> Variant:
    summary = f"{variant.name}, leaving saddle points and maxima"
    parameters = (*variant.parameters, p.EPSILON_2)
    return replace(
        variant, name=f"SO{variant.name}", summary=summary, parameters=parameters, bounded=False
    )


def _scipy(name: str, needs: Any, *parameters: Parameter, bounded: bool = False) -> Variant:
    solve = f"an2c.solver.outside.scipy_methods:{name.replace('-', '_')}"
    return Variant(f"scipy-{name}", f"SciPy's {name}", parameters, solve, needs, bounded=bounded)


def _galahad(name: str, summary: str, limit: Parameter) -> Variant:
    solve = f"an2c.solver.outside.galahad_methods:{name}"
    return Variant(
        f"galahad-{name}",
        summary,
        (p.SUBPROBLEM, limit),
        solve,
        package="galahad-optrove",
        bounded=name == "trb",
    )


def _tuned(parameters: Sequence[Parameter], **defaults: float) -> list[Parameter]:
    defaults = {"sigma_min": 1e-30, "gamma_1": 0.1, "gamma_2": 4.0, "eta_2": 0.9} | defaults
    return [old.at(defaults.get(old.name, old.default)) for old in (*parameters, *p.EXTENSIONS)]


_FULL_SPACE = (p.KAPPA_C, p.THETA, *p.EXACT_SOLVES, *p.REGULARISATION)
_KRYLOV = (*p.KRYLOV, *p.REGULARISATION)
_AN2C = [
    _ours("AN2CE", "full_space", "Factorisations, with λ_min where H is indefinite", *_FULL_SPACE),
    _ours("AN2CER", "full_space", "AN2CE, trying RegStep first", *_FULL_SPACE, *p.REG_STEP),
    _ours("AN2CKU", "krylov", "Lanczos; curvature steps follow the eigenvector", *_KRYLOV),
    _ours("AN2CKYU", "krylov", "Lanczos; curvature steps mix in the Newton step", *_KRYLOV),
    _ours(
        "AN2CX",
        "extended",
        "AN2CER with a bolder control of σ",
        *_tuned((*_FULL_SPACE, *p.REG_STEP), kappa_a=1.0, kappa_C=1e6, gamma_1=0.3),
        p.INTERPOLATION,
        p.WATCHDOG,
        p.GROWTH,
        p.SCALING,
        p.SUBSPACE,
        p.REFLECTION,
        p.PATIENCE,
        p.STRETCH,
        p.KRYLOV_WORK,
        p.INEXACTNESS.at(1e-2),
    ),
    _ours(
        "AN2CKX",
        "extended",
        "AN2CKYU with a bolder control of σ",
        *_tuned(_KRYLOV, kappa_b=10.0, gradient_power=0.0),
        p.INEXACTNESS,
    ),
]
_BUILT_IN = [
    *_AN2C,
    *map(_second_order, _AN2C),
    _ours("AR2", "cubic", "Cubic regularisation", p.THETA_SUB, p.BASIS_MEMORY, *p.REGULARISATION),
    _ours("TR2M", "trust_region", "Trust region, Moré–Sorensen", p.THETA_SUB, *p.TRUST_REGION),
    _ours(
        "TR2K", "trust_region", "Trust region, Lanczos", p.FORCING, p.BASIS_MEMORY, *p.TRUST_REGION
    ),
    _scipy("trust-exact", "hess", p.MAX_TRUST_RADIUS),
    _scipy("trust-krylov", "hessp", p.MAX_TRUST_RADIUS),
    _scipy("newton-cg", "hessp"),
    _scipy("lbfgsb", "grad", p.MEMORY, bounded=True),
    _scipy("bfgs", "grad"),
    _scipy("nelder-mead", "fun", p.ADAPTIVE, bounded=True),
    _scipy("cobyqa", "fun", bounded=True),
    _scipy("least-squares", "residuals", p.LEAST_SQUARES, bounded=True),
    _galahad("tru", "GALAHAD's trust-region method", p.MAXIMUM_RADIUS),
    _galahad("arc", "GALAHAD's cubic regularisation", p.MINIMUM_WEIGHT),
    _galahad("trb", "GALAHAD's trust-region method for bounds", p.MAXIMUM_RADIUS),
]


BUILT_IN = {folded(variant.name): variant for variant in _BUILT_IN}


def is_ours(name: str) -> bool:
    """Whether it runs on our outer loop, where every count is known."""
    return bool(getattr(BUILT_IN.get(folded(name)), "method", None))


@cache
def variants() -> dict[str, Variant]:
    """By folded name, with the plugins as this process first imported them.

    A package cannot replace a built-in solver, and a broken one is skipped.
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
    """`among` is by folded name, and holds the built-in solvers and the plugins if unset."""
    key = folded(name)
    variant = BUILT_IN.get(key) or (among or variants()).get(key)
    if variant is None:
        advice = hint(name, (known.name for known in (among or variants()).values()))
        raise ParameterError("variant", f"unknown variant {name!r:.40}{advice}")
    if variant.version is None:
        raise ParameterError("variant", f"{variant.name} needs the package {variant.package}")
    return variant
