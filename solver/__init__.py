"""The AN2C methods, the paper's baselines, and adapters for outside solvers.

`registry` names the solvers, and `driver.solve` runs one. Ours are put together in `methods` from
a step (`steps`) and a control of σ (`control`), and run on the loop in `core`. All others run
through `outside`. Importing this package loads no linear algebra.
"""

from an2c.solver.core.result import Counts, Iteration, Limits, SolverResult
from an2c.solver.parameters import Parameter, ParameterError
from an2c.solver.registry import find_variant, variants
from an2c.solver.variant import Variant

__all__ = [
    "Counts",
    "Iteration",
    "Limits",
    "Parameter",
    "ParameterError",
    "SolverResult",
    "Variant",
    "find_variant",
    "variants",
]
