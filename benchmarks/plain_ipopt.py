"""A plain script: `python -m benchmarks.plain_ipopt PROBLEM ...` runs IPOPT on PyCUTEst.

It uses two processes, and prints how many problems it could build. It takes IPOPT's word for
"solved" and stores nothing. Of an2c it uses only the declarations of IPOPT's C interface.
"""

import json
import sys
from collections.abc import Callable
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pycutest
from pycutest.system_paths import get_mastsif_path

from an2c.solver.outside import ipopt_library as c

OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "constr_viol_tol": 1e-7,
    "compl_inf_tol": 1e-7,
    "max_iter": 3000,
    "max_wall_time": 5.0,
}


def solve(problem: str) -> bool:
    """Build a problem and run IPOPT on it. Return False if there is no such problem.

    `problem` is a name and its SIF parameters in JSON, as in `LUKVLE1:{"N": 10}`.
    """
    name, _, parameters = problem.partition(":")
    if not Path(get_mastsif_path(), f"{name}.SIF").exists():
        return False
    try:
        p = pycutest.import_problem(name, sifParams=json.loads(parameters) or None)
    except (RuntimeError, ImportError):
        return False
    if not p.m:
        return False
    random = np.random.default_rng(0)
    somewhere = p.x0 + 0.01 * random.random(p.n)
    in_jacobian = np.nonzero(p.cons(somewhere, gradient=True)[1])
    in_hessian = np.nonzero(np.tril(p.hess(somewhere, random.random(p.m))))

    def hessian(x: Any, y: Any, weight: float) -> Any:
        return p.hess(x, y) if weight == 1 else p.hess(x, y) + (weight - 1) * p.ihess(x)

    def give(out: int, values: Any) -> bool:
        c.numbers_at(out, np.size(values))[:] = values
        return bool(np.isfinite(values).all())

    def give_sparse(places: Any, matrix: Callable[[], Any], *addresses: int) -> bool:
        count, rows, columns, out, _ = addresses
        if out:
            return give(out, matrix()[places])
        c.indices_at(rows, count)[:], c.indices_at(columns, count)[:] = places
        return True

    at = c.numbers_at
    callbacks = (
        c.OBJECTIVE(lambda n, x, new, out, _: give(out, p.obj(at(x, n)))),
        c.CONSTRAINTS(lambda n, x, new, m, out, _: give(out, p.cons(at(x, n)))),
        c.GRADIENT(lambda n, x, new, out, _: give(out, p.obj(at(x, n), gradient=True)[1])),
        c.JACOBIAN(
            lambda n, x, new, m, *rest: give_sparse(
                in_jacobian, lambda: p.cons(at(x, n), gradient=True)[1], *rest
            )
        ),
        c.HESSIAN(
            lambda n, x, new, weight, m, y, new_y, *rest: give_sparse(
                in_hessian, lambda: hessian(at(x, n), at(y, m), weight), *rest
            )
        ),
    )
    x, *bounds = (np.array(values, dtype=float) for values in (p.x0, p.bl, p.bu, p.cl, p.cu))
    addresses = [side.ctypes.data for side in bounds]
    entries = len(in_jacobian[0]), len(in_hessian[0])
    handle = c.library.CreateIpoptProblem(
        p.n, *addresses[:2], p.m, *addresses[2:], *entries, 0, *callbacks
    )
    for option, value in OPTIONS.items():
        c.set_option(handle, option, value)
    c.library.IpoptSolve(handle, x.ctypes.data, *[None] * 6)
    c.library.FreeIpoptProblem(handle)
    return True


if __name__ == "__main__":
    # PyCUTEst never unloads a problem, so the processes are replaced.
    with get_context("fork").Pool(2, maxtasksperchild=30) as pool:
        print(sum(pool.map(solve, sys.argv[1:], chunksize=1)))
