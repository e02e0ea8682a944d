"""AR2, the paper's baseline of cubic regularisation."""

from an2c.solver.control.base import SigmaSettings
from an2c.solver.control.classic import ClassicControl
from an2c.solver.core.method import Method
from an2c.solver.steps.cubic import CubicSettings, CubicStep


class AR2Settings(CubicSettings, SigmaSettings):
    """The parameters that AR2's parts read."""


def ar2(settings: AR2Settings) -> Method:
    """Return AR2, whose σ moves as AN2C's does."""
    return Method(CubicStep(settings), ClassicControl(settings))
