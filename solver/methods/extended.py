"""AN2CX and AN2CKX: the paper's steps, under a bolder control of σ and within bounds.

docs/an2cx.md describes each idea, and docs/bounds.md the bounds.
"""

from an2c.solver.control.bold import BoldControl, BoldSettings
from an2c.solver.control.fitted_stretching import FittedStretching
from an2c.solver.control.length_limit import LengthLimit
from an2c.solver.control.nonmonotone import Nonmonotone
from an2c.solver.control.scaling import Scaling
from an2c.solver.control.stretching import FixedStretching
from an2c.solver.control.watchdog import Watchdog
from an2c.solver.core.method import Method
from an2c.solver.steps.bounded import MatrixFaces, ProductFaces, WithinBounds
from an2c.solver.steps.curvature import CurvatureTest
from an2c.solver.steps.forcing import Forcing
from an2c.solver.steps.full_space import (
    NewtonEigenSettings,
    NewtonEigenStep,
    RegStep,
    RegStepSettings,
)
from an2c.solver.steps.krylov import AN2CKStep, KrylovSettings, mixed_direction
from an2c.solver.steps.second_order import (
    SecondOrderSettings,
    second_order_by_matrix,
    second_order_by_products,
)
from an2c.solver.steps.subspaces import SubspaceSettings, SubspaceStep


class AN2CXSettings(
    NewtonEigenSettings, RegStepSettings, SubspaceSettings, BoldSettings, SecondOrderSettings
):
    """The parameters that AN2CX's parts read."""

    interpolation: float
    watchdog: float
    growth: float
    scaling: float
    stretch: float | None


class AN2CKXSettings(KrylovSettings, BoldSettings, SecondOrderSettings):
    """The parameters that AN2CKX's parts read."""

    inexactness: float


def an2cx(settings: AN2CXSettings) -> Method:
    """Return AN2CX: AN2CER's step, in a subspace if the problem is large, under every idea."""
    curvature = CurvatureTest(settings["kappa_C"])
    limit = LengthLimit(curvature, settings["contraction"], settings["growth"])
    faces = MatrixFaces()
    stretch = settings["stretch"]
    full_space = RegStep(settings, fallback=NewtonEigenStep(settings, curvature))
    return Method(
        SubspaceStep(settings, full_space, curvature, limit.longest),
        BoldControl(
            settings,
            limit,
            Nonmonotone(settings["nonmonotone"], settings["monotone_steps"], only_regularised=True),
            interpolation=settings["interpolation"],
            watchdog=Watchdog(settings["watchdog"]),
            scaling=Scaling(settings["scaling"]),
            stretching=FixedStretching(stretch) if stretch else FittedStretching(faces.product),
        ),
        WithinBounds(faces, curvature, settings["kappa_a"]),
        curvature=curvature,
        second_order=second_order_by_matrix(settings),
    )


def an2ckx(settings: AN2CKXSettings) -> Method:
    """Return AN2CKX: AN2CKYU's step, solved inexactly, with contraction and steps uphill."""
    curvature = CurvatureTest(settings["kappa_C"])
    return Method(
        AN2CKStep(settings, curvature, mixed_direction, Forcing(settings["inexactness"])),
        BoldControl(
            settings,
            LengthLimit(curvature, settings["contraction"]),
            Nonmonotone(settings["nonmonotone"], settings["monotone_steps"]),
        ),
        WithinBounds(ProductFaces(), curvature),
        curvature=curvature,
        second_order=second_order_by_products(settings, settings["basis_memory"]),
    )
