"""A solver and a problem for an2c. Install with `pip install ./examples/plugin`."""

from typing import Any

import numpy as np

import an2c


def barzilai_borwein(objective: Any, x: np.ndarray, parameters: dict[str, float]) -> None:
    """Gradient steps with the secant step length. `iterate` ends the run when it is due."""
    g = objective.grad(x)
    length = parameters["first_step"] / np.linalg.norm(g)
    while True:
        s = -length * g
        x = x + s
        g, previous = objective.grad(x), g
        objective.iterate(x)
        if (curvature := s @ (g - previous)) > 0:
            length = s @ s / curvature


BARZILAI_BORWEIN = an2c.Variant(
    name="barzilai-borwein",
    summary="Gradient descent with the Barzilai–Borwein step length",
    parameters=[an2c.Parameter("first_step", 0.1, "(0, inf)", "The length of the first step.")],
    solve=barzilai_borwein,
    needs="grad",
)


class DoubleWell:
    """Σ (xᵢ² − width²)². Its arguments are the parameters, as in DOUBLEWELL:N=50,WIDTH=2."""

    def __init__(self, n: int = 10, width: float = 1.0) -> None:
        self.x0, self.square = np.linspace(0.5, 1.5, n), width**2

    def fun(self, x: np.ndarray) -> float:
        return float(np.sum((x**2 - self.square) ** 2))

    def grad(self, x: np.ndarray) -> np.ndarray:
        return 4 * x * (x**2 - self.square)

    def hess(self, x: np.ndarray) -> np.ndarray:
        return np.diag(12 * x**2 - 4 * self.square)
