"""AN2CE and AN2CER, the paper's methods that factorise the Hessian."""

from an2c.solver.control.base import SigmaSettings
from an2c.solver.control.classic import ClassicControl
from an2c.solver.core.method import Method
from an2c.solver.steps.curvature import CurvatureTest
from an2c.solver.steps.full_space import (
    NewtonEigenSettings,
    NewtonEigenStep,
    RegStep,
    RegStepSettings,
)
from an2c.solver.steps.second_order import SecondOrderSettings, second_order_by_matrix


class AN2CESettings(NewtonEigenSettings, SigmaSettings, SecondOrderSettings):
    """The parameters that AN2CE's parts read."""


class AN2CERSettings(AN2CESettings, RegStepSettings):
    """The parameters that AN2CER's parts read."""


def an2ce(settings: AN2CESettings) -> Method:
    """Return AN2CE, which takes NewtonEigenStep at every iteration."""
    curvature = CurvatureTest(settings["kappa_C"])
    return Method(
        NewtonEigenStep(settings, curvature),
        ClassicControl(settings),
        curvature=curvature,
        second_order=second_order_by_matrix(settings),
    )


def an2cer(settings: AN2CERSettings) -> Method:
    """Return AN2CER, which takes NewtonEigenStep only where RegStep fails."""
    curvature = CurvatureTest(settings["kappa_C"])
    return Method(
        RegStep(settings, fallback=NewtonEigenStep(settings, curvature)),
        ClassicControl(settings),
        curvature=curvature,
        second_order=second_order_by_matrix(settings),
    )
