"""S2MPJ's own evaluator, as the reference for the compiled one."""

import importlib
import sys

import numpy as np
from scipy import sparse

from an2c.problems.locations import s2mpj_folder
from an2c.problems.values import with_infinities


class Reference:
    """Over the free variables; equations as their sum of squares."""

    def __init__(self, spec):
        for folder in map(str, (s2mpj_folder(), s2mpj_folder() / "python_problems")):
            if folder not in sys.path:
                sys.path.append(folder)
        name = spec.entry.name
        self.problem = getattr(importlib.import_module(name), name)(*spec.arguments.values())
        lower, upper = np.ravel(self.problem.xlower), np.ravel(self.problem.xupper)
        self.free = np.flatnonzero(lower != upper)
        self.full = np.where(lower != upper, np.ravel(self.problem.x0), lower).astype(float)
        self.x0 = self.full[self.free]

    def along(self, x, v):
        """f, g and Hv of a problem with no fixed variable and no equation."""
        f, g = self.problem.fgx(x)
        return f, np.ravel(g), np.ravel(self.problem.fHxv(x, v))

    def evaluate(self, x):
        self.full[self.free] = x
        if self.problem.m:
            c, jacobian, hessians = self.problem.cJHx(self.full)
            c, jacobian = c.ravel(), jacobian.tocsr()
            f, g = c @ c, 2 * jacobian.T @ c
            h = 2 * (jacobian.T @ jacobian + sum(v * m for v, m in zip(c, hessians, strict=True)))
        else:
            f, g, h = self.problem.fgHx(self.full)
        return f, np.ravel(g)[self.free], h.tocsr()[self.free][:, self.free]


class ConstrainedReference(Reference):
    """Over the free variables, with the constraints in the order of the SIF file."""

    def __init__(self, spec):
        super().__init__(spec)
        problem = self.problem
        self.order = np.argsort(problem.congrps)
        self.lower = with_infinities(np.ravel(problem.xlower))[self.free]
        self.upper = with_infinities(np.ravel(problem.xupper))[self.free]
        self.constraint_lower = with_infinities(np.ravel(problem.clower))[self.order]
        self.constraint_upper = with_infinities(np.ravel(problem.cupper))[self.order]

    def objective(self, x):
        """f and g, which are zero where there is no objective."""
        if not len(self.problem.objgrps) and not hasattr(self.problem, "H"):
            return 0.0, np.zeros(len(x))
        f, g = self.problem.fgx(self._whole(x))
        return f, np.ravel(g)[self.free]

    def constraints(self, x):
        """c and J."""
        c, jacobian = self.problem.cJx(self._whole(x))
        return np.ravel(c)[self.order], sparse.csr_array(jacobian)[self.order][:, self.free]

    def lagrangian_hess(self, x, y):
        _, _, hessian = self.problem.LgHxy(self._whole(x), self._in_its_order(y))
        return sparse.csr_array(hessian)[self.free][:, self.free]

    def lagrangian_hessp(self, x, y, v):
        direction = np.zeros(len(self.full))
        direction[self.free] = v
        product = self.problem.LHxyv(self._whole(x), self._in_its_order(y), direction)
        return np.ravel(product)[self.free]

    def _whole(self, x):
        self.full[self.free] = x
        return self.full

    def _in_its_order(self, y):
        return y[np.argsort(self.order)]
