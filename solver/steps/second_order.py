"""The step that leaves a saddle point or a maximum (section 4)."""

from solver.point import Point
from solver.steps.method import Method, Step, eigenvector_step


def second_order_step(point: Point, method: Method) -> Step:
    """(4.4) and (4.5)."""
    eigenvalue, u = method.eigenpair(point)
    return eigenvector_step(point.g, eigenvalue, u, -eigenvalue / method.sigma, "second_order")
