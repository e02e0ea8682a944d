"""IPOPT, the interior-point method of Wächter and Biegler, with MUMPS as its linear solver."""

from typing import NoReturn

import numpy as np

from an2c.model.runs import Status
from an2c.model.values import Parameters, Setting
from an2c.solver.core.result import Stop, Vector
from an2c.solver.outside import ipopt_library as c
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.declared_pattern import DeclaredPattern
from an2c.solver.outside.nlp import NonlinearProgram

NEVER = 2**31 - 1  # a limit that our own comes before
USUAL_TOLERANCE = 1e-6
SMALLEST_TOLERANCE = 1e-100  # IPOPT's must be positive
FROM_ZERO = 0  # how rows and columns are counted

ENDINGS = {
    0: (Status.STALLED, "met its own stopping test"),
    1: (Status.STALLED, "met its own stopping test at the acceptable level"),
    2: (Status.INFEASIBLE, "converged to a point of local infeasibility"),
    3: (Status.STALLED, "found that its search direction had become too small"),
    4: (Status.STALLED, "found that its iterates diverge"),
    6: (Status.STALLED, "found a feasible point of a square problem"),
    -2: (Status.STALLED, "failed in its restoration phase"),
    -3: (Status.NUMERICAL_ERROR, "could not compute a step"),
    -10: (Status.STALLED, "takes no more equalities than variables"),
    -11: (Status.STALLED, "found the bounds inconsistent"),
    -13: (Status.NUMERICAL_ERROR, "met a value that is not finite"),
}
"""What each of IPOPT's return codes means. Our own test has the last word on the final point."""

OUT_OF_MEMORY = -102


def ipopt(objective: CountedObjective, x0: Vector, parameters: Parameters) -> NoReturn:
    """Run IPOPT, whose options the parameters are."""
    program = NonlinearProgram(objective)
    options = {**_fixed_options(objective), **parameters}
    program.solve(lambda: _Attempt(program).run(options))


def _fixed_options(objective: CountedObjective) -> dict[str, Setting]:
    """Return the options that silence IPOPT, and leave the limits and the stopping rule to us."""
    # Every tolerance from the usual one upwards gives the same iterates.
    accuracy = max(min(objective.tolerance, USUAL_TOLERANCE) / 10, SMALLEST_TOLERANCE)
    options: dict[str, Setting] = {
        "print_level": 0,
        "sb": "yes",  # no banner
        "option_file_name": "",  # or it reads ipopt.opt in the working folder
        "linear_solver": "mumps",
        "max_iter": NEVER,
        # The barrier parameter falls no lower than this. Our test for bounds may need its root.
        "tol": accuracy**2,
        "acceptable_tol": accuracy**2,
        "acceptable_iter": 0,
        # The restoration phase must still converge, or infeasibility would never be declared.
        "resto.tol": accuracy / 10,
        "constr_viol_tol": accuracy,  # which also caps the relaxation of the bounds
    }
    is_linear = objective.constraint_is_linear
    is_equality = objective.constraint_lower == objective.constraint_upper
    options["jac_c_constant"] = "yes" if is_linear[is_equality].all() else "no"
    options["jac_d_constant"] = "yes" if is_linear[~is_equality].all() else "no"
    return options


class _Attempt:
    """One call of IPOPT. Its callbacks take the arguments that the C interface gives them."""

    def __init__(self, program: NonlinearProgram) -> None:
        self._program = program
        self._objective = program.objective
        self._handle = 0
        self._iterations = 0

    def run(self, options: Parameters) -> Stop:
        """Solve from the last iterate, and return IPOPT's account of how that ended."""
        program = self._program
        objective = self._objective
        sides = program.lower, program.upper, objective.constraint_lower, objective.constraint_upper
        bounds = [np.ascontiguousarray(side, dtype=float) for side in sides]
        addresses = [side.ctypes.data for side in bounds]
        callbacks = (
            c.OBJECTIVE(program.guarded(self._fun)),
            c.CONSTRAINTS(program.guarded(self._cons)),
            c.GRADIENT(program.guarded(self._grad)),
            c.JACOBIAN(program.guarded(self._jacobian)),
            c.HESSIAN(program.guarded(self._hessian)),
        )
        on_iteration = c.ITERATION(program.guarded(self._iterate))
        self._handle = c.library.CreateIpoptProblem(
            program.n,
            *addresses[:2],
            program.m,
            *addresses[2:],
            len(program.jacobian_pattern),
            len(program.hessian_pattern),
            FROM_ZERO,
            *callbacks,
        )
        if not self._handle:
            return Stop(Status.STALLED, "IPOPT takes no constraints whose Jacobian is empty")
        x = objective.x.copy()
        try:
            for name, value in options.items():
                c.set_option(self._handle, name, value)
            c.library.SetIntermediateCallback(self._handle, on_iteration)
            code = c.library.IpoptSolve(self._handle, x.ctypes.data, *[None] * 6)
        finally:
            c.library.FreeIpoptProblem(self._handle)
        if code == OUT_OF_MEMORY:
            raise MemoryError("IPOPT ran out of memory")
        if program.failure is None:
            objective.x = program.point(x)
        status, words = ENDINGS.get(code, (Status.NUMERICAL_ERROR, f"ended with status {code}"))
        return Stop(status, f"IPOPT {words}")

    def _point(self, address: int) -> Vector:
        return self._program.point(c.numbers_at(address, self._program.n))

    def _fun(self, n: int, x: int, is_new: bool, out: int, _: None) -> bool:
        c.numbers_at(out, 1)[0] = self._objective.fun(self._point(x))
        return True  # IPOPT itself shortens a step to where f or c is not finite

    def _cons(self, n: int, x: int, is_new: bool, m: int, out: int, _: None) -> bool:
        if m:
            c.numbers_at(out, m)[:] = self._objective.cons(self._point(x))
        return True

    def _grad(self, n: int, x: int, is_new: bool, out: int, _: None) -> bool:
        return _give_if_finite(self._objective.grad(self._point(x)), out)

    def _jacobian(
        self,
        n: int,
        x: int,
        is_new: bool,
        m: int,
        count: int,
        rows: int | None,
        columns: int | None,
        out: int | None,
        _: None,
    ) -> bool:
        if out is None or not count:
            return _give_pattern(self._program.jacobian_pattern, rows, columns)
        return _give_if_finite(self._program.jacobian_entries(self._point(x)), out)

    def _hessian(
        self,
        n: int,
        x: int,
        is_new: bool,
        weight: float,
        m: int,
        y: int | None,
        is_new_y: bool,
        count: int,
        rows: int | None,
        columns: int | None,
        out: int | None,
        _: None,
    ) -> bool:
        if out is None or not count:
            return _give_pattern(self._program.hessian_pattern, rows, columns)
        entries = self._program.hessian_entries(self._point(x), c.numbers_at(y, m).copy(), weight)
        c.numbers_at(out, count)[:] = entries
        return True

    def _iterate(self, is_restoring: int, iterations: int, *_: float | None) -> bool:
        """Have the current iterate judged. IPOPT also calls at its start, and between phases."""
        program = self._program
        x = np.empty(program.n)
        y = np.empty(program.m)
        is_known = c.library.GetIpoptCurrentIterate(
            self._handle, False, len(x), x.ctypes.data, None, None, len(y), None, y.ctypes.data
        )
        if not is_known:
            raise Stop(Status.NUMERICAL_ERROR, "IPOPT could not give its current iterate")
        judge = (
            self._objective.iterate if iterations > self._iterations else self._objective.reached
        )
        self._iterations = iterations
        judge(program.point(x), y if program.m and not is_restoring else None)
        return True


def _give_if_finite(values: Vector, address: int) -> bool:
    """Write out a derivative, and return whether it is finite. A NaN can crash MUMPS."""
    c.numbers_at(address, len(values))[:] = values
    return bool(np.isfinite(values).all())


def _give_pattern(pattern: DeclaredPattern, rows: int | None, columns: int | None) -> bool:
    for address, indices in zip((rows, columns), pattern.coordinates(), strict=True):
        c.indices_at(address, len(pattern))[:] = indices
    return True
