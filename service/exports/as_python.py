"""A configuration as a line of Python."""

import keyword
import math
from importlib.metadata import entry_points
from typing import Any

from an2c.db.sweeps import Row
from an2c.model.spelling import folded
from an2c.service.results.comparison import Comparison
from an2c.solver.registry import BUILT_IN
from an2c.workers.usercode.reader import SOLVERS

DERIVATIVES = {"fun": [], "grad": ["jac=jac"]}


def _argument(name: str, value: Any) -> str:
    text = f"float('{value}')" if isinstance(value, float) and math.isinf(value) else repr(value)
    is_word = name.isidentifier() and not keyword.iskeyword(name)
    return f"{name}={text}" if is_word else f"**{{{name!r}: {text}}}"


def as_python(config: Row, comparison: Comparison) -> str | None:
    """With the parameters that are not at their defaults. An import has no code to call."""
    name, given, sweep_id = config["variant"], config["parameters"], config["sweep_id"]
    if comparison.sweeps[sweep_id]["kind"] == "import":
        return None
    usual = comparison.defaults.get((sweep_id, name), {})
    if variant := BUILT_IN.get(folded(name)):
        usual = variant.settings({}) | {"gamma_3": given.get("gamma_2")}
    changed = {k: v for k, v in given.items() if k not in usual or usual[k] != v}
    arguments = [_argument(*pair) for pair in changed.items()]
    plugins = {folded(point.name) for point in entry_points(group=SOLVERS)}
    if not variant and name.isidentifier() and folded(name) not in plugins:
        return f"functools.partial({', '.join([name, *arguments])})" if arguments else name
    if (needs := getattr(variant, "needs", "")) == "residuals":  # which `minimize` does not take
        return f"an2c.sweep(variant={name!r}, parameters={changed!r}, problems=problems)"
    derivatives = DERIVATIVES.get(needs, ["jac=jac", "hess=hess"])
    bounds = ["bounds=bounds"] * bool(comparison.plans[sweep_id].get("bounded"))
    arguments = [*derivatives, *bounds, f"variant={name!r}", *arguments]
    return f"an2c.minimize(fun, x0, {', '.join(arguments)})"
