"""AN2CKU and AN2CKYU, the paper's methods that need only products with the Hessian."""

from an2c.solver.control.base import SigmaSettings
from an2c.solver.control.classic import ClassicControl
from an2c.solver.core.method import Method
from an2c.solver.steps.curvature import CurvatureTest
from an2c.solver.steps.krylov import (
    AN2CKStep,
    CurvatureDirection,
    KrylovSettings,
    eigenvector_direction,
    mixed_direction,
)
from an2c.solver.steps.second_order import SecondOrderSettings, second_order_by_products


class AN2CKSettings(KrylovSettings, SigmaSettings, SecondOrderSettings):
    """The parameters that the parts of AN2CKU and AN2CKYU read."""


def an2cku(settings: AN2CKSettings) -> Method:
    """Return AN2CKU, whose curvature steps follow the eigenvector."""
    return _an2ck(settings, eigenvector_direction)


def an2ckyu(settings: AN2CKSettings) -> Method:
    """Return AN2CKYU, whose curvature steps mix in the Newton step."""
    return _an2ck(settings, mixed_direction)


def _an2ck(settings: AN2CKSettings, direction: CurvatureDirection) -> Method:
    curvature = CurvatureTest(settings["kappa_C"])
    return Method(
        AN2CKStep(settings, curvature, direction),
        ClassicControl(settings),
        curvature=curvature,
        second_order=second_order_by_products(settings, settings["basis_memory"]),
    )
