"""A solver with a name and parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from an2c.model.rules import Clause, Rules
from an2c.model.spelling import folded, hint
from an2c.model.values import Parameters, Setting
from an2c.solver.parameters import Parameter, ParameterError
from an2c.solver.spec import Needs, Package, SolverSpec

FOLLOWERS = {"gamma_3": "gamma_2"}
"""Parameters of our methods that have no effect of their own, and the one that each follows."""

ORDERED_PAIRS = (("eta_1", "eta_2"), ("gamma_2", "gamma_3"))
"""The conditions of the paper's Step 0 that join parameters: the first is at most the second."""


@dataclass(frozen=True)
class Variant:
    """A solver with a name, a summary and declared parameters.

    A plain function already works as a solver. Wrap it in a `Variant` if you want to declare its
    name, summary and parameters separately.

    Args:
        name: The name that sweeps and tables show.
        summary: One line that says what it does.
        parameters: The `an2c.Parameter` of each value that a sweep may set.
        solve: The solver itself, as a plain function, as a function `solve(objective, x0,
            parameters)`, or as the text "module:function" that names one.
        needs: The most demanding thing that it evaluates: Hessians ("hess"), Hessian–vector
            products ("hessp"), gradients ("grad"), residuals ("residuals") or only values ("fun").
        method: In place of `solve`, "module:function" of a method on our outer loop.
        package: The installed package that it comes from, if that is not an2c or SciPy.
        iterates: Whether it reports its iterations.
        bounded: Whether it respects bounds on the variables.
        random: Whether it takes a seed.
        code: The version of a user's solver, which a sweep works out.
        constrained: Whether it takes general constraints. If so, `objective` provides them.
        declared_spec: What the registry declares of a built-in solver. Read it as `spec`.

    Example:
        >>> def descent(fun, x0, jac, step=0.5):
        ...     return x0 - step * jac(x0)
        >>> step = an2c.Parameter("step", 0.5, "(0, 1]")
        >>> an2c.Variant("descent", "One step downhill", [step], descent).settings({"step": "0.25"})
        {'step': 0.25}
    """

    name: str
    summary: str
    parameters: Sequence[Parameter] = ()
    solve: Callable[..., Any] | str | None = None
    needs: Needs = "hess"
    method: str | None = None
    package: str | None = None
    iterates: bool = True
    bounded: bool = False
    random: bool = False
    code: str | None = None
    constrained: bool = field(default=False, kw_only=True)
    declared_spec: SolverSpec | None = field(default=None, kw_only=True, repr=False, compare=False)

    @cached_property
    def spec(self) -> SolverSpec:
        """What it needs and takes, its package and its memory."""
        spec = self.declared_spec or SolverSpec(needs=self.needs)
        package = None
        if self.package:
            package = spec.package or Package(self.package, title=self.package, prefix=self.name)
        # The fields have the last word, since `dataclasses.replace` may have changed them.
        return replace(
            spec,
            needs=self.needs,
            bounded=self.bounded,
            constrained=self.constrained or spec.constrained,
            iterates=self.iterates,
            random=self.random,
            package=package,
        )

    @cached_property
    def declared(self) -> Mapping[str, Parameter]:
        """Its parameters by name."""
        return {parameter.name: parameter for parameter in self.parameters}

    @cached_property
    def defaults(self) -> Mapping[str, Setting]:
        """The default of each parameter."""
        return {name: parameter.default for name, parameter in self.declared.items()}

    @cached_property
    def version(self) -> str | None:
        """The version of `package`. It is empty if there is none, and None if not installed."""
        try:
            return version(self.package) if self.package else ""
        except PackageNotFoundError:
            return None

    @cached_property
    def followers(self) -> Mapping[str, str]:
        """Each of its parameters that merely follows another, with that other."""
        if not self.method:
            return {}
        return {name: leader for name, leader in FOLLOWERS.items() if name in self.declared}

    @cached_property
    def rules(self) -> Rules:
        """The conditions that its parameters declare."""
        conditional = [parameter for parameter in self.parameters if parameter.when]
        return Rules({parameter.name: self.clause(parameter.when) for parameter in conditional})

    def clause(self, given: Clause) -> Clause:
        """Return the `given` values of some of its parameters, checked and under proper names."""
        clause: dict[str, list[Setting]] = {}
        for typed, values in given.items():
            name = self._proper_name(typed)
            if name in clause:
                raise ParameterError(typed, f"{name} is given twice, in two spellings")
            clause[name] = list(dict.fromkeys(map(self.declared[name].check, values)))
        return clause

    def takes_bounds(self, values: Mapping[str, Sequence[Setting]]) -> bool:
        """Return whether it keeps to bounds with all these `values` of its parameters."""
        is_ruled_out = any(
            value in values.get(name, ()) for name, value in self.spec.unbounded_with
        )
        return self.bounded and not is_ruled_out

    def spelling(self, name: str) -> str | None:
        """Return the proper `name` of one of its parameters, however it was typed."""
        if name in self.declared:
            return name
        return next((known for known in self.declared if folded(known) == folded(name)), None)

    def defaults_given(self, values: Parameters) -> dict[str, Setting]:
        """Return the defaults, with each follower at the value of its leader in `values`."""
        following = {name: values.get(leader) for name, leader in self.followers.items()}
        return {**self.defaults, **following}

    def settings(self, given: Mapping[str, Any]) -> dict[str, Setting]:
        """Check the `given` values, and return them with the defaults of all other parameters."""
        values = dict(self.defaults)
        for typed, value in given.items():
            name = self._proper_name(typed)
            values[name] = self.declared[name].check(value)
        for name, leader in self.followers.items():
            if values[name] is None:
                values[name] = values[leader]
        if self.method:
            _check_order(values)
        return values

    def _proper_name(self, typed: str) -> str:
        name = self.spelling(typed)
        if name is None:
            advice = hint(typed, self.declared) if self.declared else "; it has none"
            advice += self.spec.advice_on_undeclared(self.name, typed)
            raise ParameterError(typed, f"{self.name} has no parameter {typed!r:.40}{advice}")
        return name


def _check_order(values: Parameters) -> None:
    """Raise `ParameterError` unless each of `ORDERED_PAIRS` is in order."""
    for lower, higher in ORDERED_PAIRS:
        low = values.get(lower)
        high = values.get(higher)
        if isinstance(low, int | float) and isinstance(high, int | float) and low > high:
            raise ParameterError(lower, f"{lower} must not exceed {higher}, but {low:g} > {high:g}")
