"""`minimize`, and the variants as methods of `scipy.optimize.minimize`.

`solving` has `minimize`, and `scipy_method` has `method`. The other modules adapt SciPy's
conventions to the solvers': its functions, differences, preconditioners, callbacks and results.
"""

from an2c.optimize.scipy_method import method
from an2c.optimize.solving import minimize

__all__ = ["method", "minimize"]
