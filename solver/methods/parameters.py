"""The parameters of our methods, with their defaults. The order is the one that users see.

Those that change the cost most declare what to `search`.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from an2c.solver.parameters import FRACTION, POSITIVE, Parameter

# How σ moves, and which steps are accepted.

_ACCEPTANCE = (
    Parameter(
        "eta_1",
        1e-4,
        FRACTION,
        "A step is accepted if ρ, the actual decrease of f over the predicted one, is at least η₁.",
    ),
    Parameter(
        "eta_2",
        0.95,
        FRACTION,
        "A step is very successful if ρ is at least η₂, which must not be below η₁.",
        search=(0.1, 0.99),
        scale="linear",
    ),
)
_SIGMA_0 = Parameter(
    "sigma_0", 1.0, POSITIVE, "The regularisation weight σ starts here.", search=(1e-4, 100)
)
_SIGMA_MIN = Parameter("sigma_min", 1e-8, POSITIVE, "σ is never lowered below this value.")
_REGULARISATION = (
    _SIGMA_0,
    _SIGMA_MIN,
    Parameter(
        "gamma_1",
        0.5,
        FRACTION,
        "σ is multiplied by this factor after a very successful step.",
        search=(0.01, 0.9),
    ),
    Parameter(
        "gamma_2",
        10.0,
        "(1, inf)",
        "σ is multiplied by this factor after a rejected step.",
        search=(1.5, 100),
    ),
    Parameter(
        "gamma_3",
        None,
        "(1, inf)",
        "The paper's upper limit on that factor is at least γ₂, and equals γ₂ if unset. "
        "It changes no step.",
    ),
    *_ACCEPTANCE,
)

# The paper's methods.

_KAPPA_C = Parameter(
    "kappa_C",
    1e3,
    "(0, inf]",
    "The step follows negative curvature if the Hessian's lowest eigenvalue λ_min is at most "
    "−κ_C·√(σ‖g‖).",
    search=(1, 1e8),
)
_THETA = Parameter(
    "theta",
    1.0,
    "(0, 1]",
    "A step along negative curvature must have at least this share of the curvature λ_min.",
)
_BASIS_MEMORY = Parameter(
    "basis_memory",
    256.0,
    "[0, inf)",
    "The Lanczos basis may take this many megabytes. A larger one is computed again when needed.",
)

AN2CE = (
    _KAPPA_C,
    _THETA,
    Parameter(
        "kappa_theta",
        1.0,
        POSITIVE,
        "The paper bounds the residuals of linear systems by κ_θ. They are solved exactly here, "
        "so it only helps ς₁ to limit the length of AN2CER's regularised step.",
    ),
    Parameter(
        "varsigma_3",
        1e-10,
        "[0, 1)",
        "The paper bounds the Newton step's residual by ς₃. That system is solved exactly here, "
        "so it changes no step.",
    ),
    *_REGULARISATION,
)
AN2CER = (
    *AN2CE,
    Parameter(
        "kappa_a",
        100.0,
        "[1, inf)",
        "The regularised step, which is tried first, adds √(κ_a·σ‖g‖) to the Hessian's diagonal.",
        search=(1, 1000),
    ),
    Parameter(
        "varsigma_1",
        0.5,
        FRACTION,
        "The regularised step is given up if it is longer than (1 + κ_θ)/ς₁ times ‖g‖/√(κ_a·σ‖g‖).",
    ),
    Parameter(
        "varsigma_2",
        1e-10,
        "[0, 0.5)",
        "The paper bounds the regularised step's residual by ς₂. That system is solved exactly "
        "here, so it changes no step.",
    ),
)
AN2CK = (
    _KAPPA_C.at(3.0),
    Parameter(
        "kappa_b",
        50.0,
        "[1, inf)",
        "The larger κ_b is, the larger the residual at which the Lanczos process stops.",
        search=(1, 1000),
    ),
    _THETA.at(0.5),
    Parameter(
        "preconditioner",
        "none",
        ("none", "diagonal", "banded"),
        "The Lanczos process may be preconditioned by the Hessian's diagonal, or by a band of it.",
    ),
    _BASIS_MEMORY,
    *_REGULARISATION,
)
EPSILON_2 = Parameter(
    "epsilon_2",
    1e-4,
    "(0, 1]",
    "A point counts as a solution only if the Hessian has no eigenvalue below −ε₂.",
)
"""The parameter that makes any of them a second-order method."""

# Our extensions. See docs/an2cx.md.

_FROM_THE_PROBLEM = {
    "sigma_0": replace(
        _SIGMA_0,
        default=None,
        description="The regularisation weight σ starts here. If unset, it is chosen from the "
        "first gradient and Hessian.",
        search=None,
    ),
    "sigma_min": replace(
        _SIGMA_MIN,
        default=None,
        description="σ is never lowered below this value. If unset, it is 1e-30 times the first "
        "σ that is tried.",
    ),
}


def _retuned(parameters: Iterable[Parameter], **defaults: float) -> tuple[Parameter, ...]:
    """Return the parameters with σ₀ and σ_min unset, and other defaults for those named."""
    return tuple(
        _FROM_THE_PROBLEM.get(old.name) or old.at(defaults.get(old.name, old.default))
        for old in parameters
    )


_BOLD_CONTROL = (
    Parameter(
        "contraction",
        0.5,
        "[0, 1)",
        "After a rejected step, σ rises until the next is at most this share of its length. AN2CX "
        "does the same after a regularised step with ρ below 0.25. 0 turns this off.",
        search=(0.1, 0.9),
        scale="linear",
    ),
    Parameter(
        "gradient_power",
        0.5,
        "[0, 2]",
        "After a very successful step, σ also falls by the factor by which ‖g‖ fell, raised to "
        "this power. 0 turns this off.",
        search=(0, 1.5),
    ),
    Parameter(
        "nonmonotone",
        20.0,
        "[0, 1000]",
        "A step from the best point so far may raise f up to the highest of this many earlier "
        "values. 0 turns this off.",
        whole=True,
        search=(0, 50),
    ),
    Parameter(
        "monotone_steps",
        10,
        "[0, 1e9]",
        "No step may raise f until this many have been accepted.",
        whole=True,
    ),
)
_INEXACTNESS = Parameter(
    "inexactness",
    1e-3,
    "[0, 1)",
    "The Lanczos process may stop once its residual is this share of ‖g‖, or a smaller share as "
    "‖g‖ falls below its first value. 0 turns this off.",
    search=(1e-5, 0.5),
)

AN2CX = (
    *_retuned(
        (*AN2CER, *_BOLD_CONTROL),
        gamma_1=0.1,
        gamma_2=4.0,
        eta_2=0.9,
        kappa_a=1.0,
        kappa_C=1e6,
    ),
    Parameter(
        "interpolation",
        100.0,
        "(0, inf]",
        "After a very successful step s, σ falls to this multiple of the model's error over ‖s‖³, "
        "if that is lower. inf turns this off.",
    ),
    Parameter(
        "watchdog",
        20.0,
        "[1, inf]",
        "After this many steps above its best point, the run goes back there. inf turns this off.",
    ),
    Parameter(
        "growth",
        6.0,
        "[1, inf]",
        "Where the model is not convex, a step may be at most this many times as long as recent "
        "steps. inf turns this off.",
        search=(1.5, 100),
    ),
    Parameter(
        "scaling",
        0.1,
        "[0, 1]",
        "A variable below this share of the largest one is rescaled, if its second derivative is "
        "also the larger. 0 turns this off.",
    ),
    Parameter(
        "subspace",
        4,
        "[0, 100]",
        "Above 100 variables, the Hessian is factorised only once at each iterate, and further "
        "steps come from a subspace built by this many solves with that factor. 0 turns this off.",
        whole=True,
    ),
    Parameter(
        "reflection",
        0.3,
        "[0, 100]",
        "In that subspace, an indefinite Hessian is shifted beyond −λ_min by this share of it.",
    ),
    Parameter(
        "patience",
        20,
        "[0, 1e9]",
        "After this many iterates with an indefinite Hessian, the negative eigenvalues in that "
        "subspace are replaced by their absolute values instead.",
        whole=True,
    ),
    Parameter(
        "stretch",
        None,
        "[1, 10]",
        "While f falls by clearly more than predicted, the regularised step is made this many "
        "times as long. If unset, the factor is fitted to the fall in curvature. 1 turns this off.",
    ),
    Parameter(
        "krylov_work",
        1.0,
        "[0, inf]",
        "Above 100 variables, the Lanczos process is tried first, until it has cost as much as "
        "this many factorisations. 0 turns this off, and so does a `subspace` of 0.",
    ),
    _INEXACTNESS.at(1e-2),
)
AN2CKX = (
    *_retuned(
        (*AN2CK, *_BOLD_CONTROL),
        gamma_1=0.1,
        gamma_2=4.0,
        eta_2=0.9,
        kappa_b=10.0,
        gradient_power=0.0,
    ),
    _INEXACTNESS,
)

# The paper's baselines.

_THETA_SUB = Parameter(
    "theta_sub",
    None,
    FRACTION,
    "Each subproblem is solved to this relative accuracy. If unset, it is 1e-3 up to 100 "
    "variables and 1e-2 above.",
)
_RADIUS = (
    Parameter(
        "radius_0", 1.0, POSITIVE, "The trust region starts with this radius.", search=(0.01, 100)
    ),
    Parameter(
        "expand",
        2.0,
        "[1, inf)",
        "After a very successful step, the radius grows to this multiple of the step's length.",
        search=(1.2, 10),
    ),
    Parameter(
        "shrink",
        math.sqrt(10),
        "(1, inf)",
        "After a rejected step, the radius becomes the step's length divided by this.",
        search=(1.5, 20),
    ),
    *_ACCEPTANCE,
)

AR2 = (_THETA_SUB, _BASIS_MEMORY, *_REGULARISATION)
TR2M = (_THETA_SUB, *_RADIUS)
TR2K = (
    Parameter(
        "forcing",
        0.1,
        FRACTION,
        "The Lanczos process stops once its residual is this share of ‖g‖.",
        search=(1e-3, 0.9),
    ),
    _BASIS_MEMORY,
    *_RADIUS,
)
