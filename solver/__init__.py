"""The AN2C methods, the paper's baselines, and adapters for outside solvers.

Importing this package loads no linear algebra; `solver.driver.solve` runs a variant.
"""

from an2c.solver.core.result import Counts, Iteration, Limits, Result, Status
from an2c.solver.parameters import Parameter, ParameterError, Setting
from an2c.solver.registry import Variant, find_variant, variants

__all__ = [
    "Counts",
    "Iteration",
    "Limits",
    "Parameter",
    "ParameterError",
    "Result",
    "Setting",
    "Status",
    "Variant",
    "find_variant",
    "variants",
]
