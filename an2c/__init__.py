"""Sweeps of your solvers and ours over CUTEst problems, the AN2C Newton methods, and a client.

- `sweep` runs a sweep in this program and returns a `Sweep`; `open_sweep` reads a stored one.
- `open_store` returns a `Store`, which ranks the configurations of all its sweeps at once.
- `compare` tells whether a new version of a solver is worse; `import_results` reads a file.
- `Client` submits sweeps to a running service, and reads their results.
- `minimize` solves one problem. Each variant, such as `AN2CER`, is also a `method=` for
  `scipy.optimize.minimize`.
- `Program` is a solver in Matlab, Julia, C, Fortran or any other language.
- `load_problem` and `problem_set` give CUTEst's problems.

Names load when first used, so the command line starts fast and `Client` needs no solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from an2c.installation import require_inner_packages

__all__ = [
    "Client",
    "Parameter",
    "Problem",
    "Program",
    "ServiceError",
    "Solver",
    "Store",
    "Sweep",
    "Variant",
    "compare",
    "import_results",
    "load_problem",
    "method",
    "minimize",
    "open_store",
    "open_sweep",
    "problem_set",
    "read_sweep",
    "sweep",
]

_MODULE_OF = {
    "Client": "an2c.client",
    "Parameter": "an2c.solver.parameters",
    "Problem": "an2c.problem",
    "Program": "an2c.workers.usercode.programs.program",
    "ServiceError": "an2c.errors",
    "Solver": "an2c.solver.outside.declaring",
    "Store": "an2c.local.whole_store",
    "Sweep": "an2c.local.sweep",
    "Variant": "an2c.solver.variant",
    "compare": "an2c.comparing",
    "import_results": "an2c.sweeps",
    "load_problem": "an2c.problem",
    "method": "an2c.optimize",
    "minimize": "an2c.optimize",
    "open_store": "an2c.sweeps",
    "open_sweep": "an2c.sweeps",
    "problem_set": "an2c.problem",
    "read_sweep": "an2c.sweep_files",
    "sweep": "an2c.sweeps",
}

# A type checker reads only the first branch. If it saw `__getattr__`, it would accept any name.
if TYPE_CHECKING:
    from an2c.client import Client
    from an2c.comparing import compare
    from an2c.errors import ServiceError
    from an2c.local.sweep import Sweep
    from an2c.local.whole_store import Store
    from an2c.optimize import method, minimize
    from an2c.optimize.scipy_method import ScipyMethod
    from an2c.problem import Problem, load_problem, problem_set
    from an2c.solver.outside.declaring import Solver
    from an2c.solver.parameters import Parameter
    from an2c.solver.variant import Variant
    from an2c.sweep_files import read_sweep
    from an2c.sweeps import import_results, open_store, open_sweep, sweep
    from an2c.workers.usercode.programs.program import Program

    __version__: str

    AN2CE: ScipyMethod
    AN2CER: ScipyMethod
    AN2CKU: ScipyMethod
    AN2CKYU: ScipyMethod
    AN2CX: ScipyMethod
    AN2CKX: ScipyMethod
    SOAN2CE: ScipyMethod
    SOAN2CER: ScipyMethod
    SOAN2CKU: ScipyMethod
    SOAN2CKYU: ScipyMethod
    SOAN2CX: ScipyMethod
    SOAN2CKX: ScipyMethod
    AR2: ScipyMethod
    TR2M: ScipyMethod
    TR2K: ScipyMethod
else:

    def __getattr__(name: str) -> object:
        """Return a public name, the version or a variant, importing only what that needs."""
        if name == "__version__":
            return import_module("importlib.metadata").version("an2c")
        if name in _MODULE_OF:
            require_inner_packages()
            return getattr(import_module(_MODULE_OF[name]), name)
        if name.isupper():
            try:
                return import_module("an2c.optimize").method(name)
            except ValueError:
                pass  # there is no such variant
        raise AttributeError(f"module 'an2c' has no attribute {name!r}")


def __dir__() -> list[str]:
    """Return the public names, whether or not they are loaded yet."""
    return __all__
