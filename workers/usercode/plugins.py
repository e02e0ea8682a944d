"""The solvers and problems that installed packages offer through entry points."""

from importlib.metadata import entry_points
from typing import NamedTuple

SOLVER_GROUP = "an2c.solvers"
PROBLEM_GROUP = "an2c.problems"


class Plugin(NamedTuple):
    """One entry point of an installed package."""

    group: str
    name: str

    target: str
    """Where the object is, as `module:attribute`."""

    @property
    def package(self) -> str:
        """The top-level package that holds the object."""
        module = self.target.partition(":")[0]
        return module.partition(".")[0]


def installed_plugins() -> list[Plugin]:
    """Return the entry points of solvers and then of problems, importing none of them."""
    points = entry_points()
    return [
        Plugin(group, point.name, f"{point.module}:{point.attr or ''}")
        for group in (SOLVER_GROUP, PROBLEM_GROUP)
        for point in points.select(group=group)
    ]
