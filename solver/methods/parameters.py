"""The parameters of our methods, with their defaults. The order is the one that users see.

Those that change the cost most declare what to `search`.
"""

import math
from collections.abc import Iterable

from an2c.solver.parameters import FRACTION, POSITIVE, Parameter

# How σ moves, and which steps are accepted.

_ACCEPTANCE = (
    Parameter("eta_1", 1e-4, FRACTION, "A step is accepted if ρ ≥ η₁."),
    Parameter(
        "eta_2",
        0.95,
        FRACTION,
        "A step is very successful if ρ ≥ η₂; at least η₁.",
        search=(0.1, 0.99),
        scale="linear",
    ),
)
_REGULARISATION = (
    Parameter("sigma_0", 1.0, POSITIVE, "The first σ.", search=(1e-4, 100)),
    Parameter("sigma_min", 1e-8, POSITIVE, "σ is not lowered below this."),
    Parameter(
        "gamma_1", 0.5, FRACTION, "Multiplies σ after a very successful step.", search=(0.01, 0.9)
    ),
    Parameter(
        "gamma_2", 10.0, "(1, inf)", "Multiplies σ after a rejected step.", search=(1.5, 100)
    ),
    Parameter("gamma_3", None, "(1, inf)", "Bounds that growth; at least γ₂, and γ₂ if unset."),
    *_ACCEPTANCE,
)

# The paper's methods.

_KAPPA_C = Parameter(
    "kappa_C", 1e3, "(0, inf]", "Follow curvature if λ_min ≤ −κ_C·√(σ‖g‖).", search=(1, 1e8)
)
_THETA = Parameter("theta", 1.0, "(0, 1]", "The share of λ_min that a curvature step must reach.")
_BASIS_MEMORY = Parameter(
    "basis_memory", 256.0, "[0, inf)", "MB for the Lanczos basis; beyond it, it is regenerated."
)

AN2CE = (
    _KAPPA_C,
    _THETA,
    Parameter("kappa_theta", 1.0, POSITIVE, "Bounds residuals, and with ς₁ RegStep's length."),
    Parameter("varsigma_3", 1e-10, "[0, 1)", "Bounds a residual that a factorisation makes zero."),
    *_REGULARISATION,
)
AN2CER = (
    *AN2CE,
    Parameter("kappa_a", 100.0, "[1, inf)", "RegStep shifts H by √(κ_a·σ‖g‖).", search=(1, 1000)),
    Parameter("varsigma_1", 0.5, FRACTION, "The smaller, the longer RegStep may be."),
    Parameter("varsigma_2", 1e-10, "[0, 0.5)", "As ς₃, for RegStep."),
)
AN2CK = (
    _KAPPA_C.at(3.0),
    Parameter(
        "kappa_b", 50.0, "[1, inf)", "The larger, the sooner Lanczos stops.", search=(1, 1000)
    ),
    _THETA.at(0.5),
    Parameter(
        "preconditioner",
        "none",
        ("none", "diagonal", "banded"),
        "M: the identity, |diag H|, or the band of H.",
    ),
    _BASIS_MEMORY,
    *_REGULARISATION,
)
EPSILON_2 = Parameter("epsilon_2", 1e-4, "(0, 1]", "A solution needs λ_min ≥ −ε₂.")
"""The parameter that makes any of them a second-order method."""

# Our extensions. See docs/an2cx.md.


def _retuned(parameters: Iterable[Parameter], **defaults: float) -> tuple[Parameter, ...]:
    """Return the parameters, with other defaults for those that are named."""
    return tuple(old.at(defaults.get(old.name, old.default)) for old in parameters)


_BOLD_CONTROL = (
    Parameter(
        "contraction",
        0.5,
        "[0, 1)",
        "A rejection shortens the step by this factor; 0 is off.",
        search=(0.1, 0.9),
        scale="linear",
    ),
    Parameter(
        "gradient_power",
        0.5,
        "[0, 2]",
        "σ also falls as ‖g‖ does, to this power; 0 is off.",
        search=(0, 1.5),
    ),
    Parameter(
        "nonmonotone",
        20.0,
        "[0, 1000]",
        "f may rise to the highest of this many earlier values.",
        whole=True,
        search=(0, 50),
    ),
)
_INEXACTNESS = Parameter(
    "inexactness",
    1e-3,
    "[0, 1)",
    "Lanczos also stops at this times min(1, √‖g‖)·‖g‖; 0 is off.",
    search=(1e-5, 0.5),
)

AN2CX = (
    *_retuned(
        (*AN2CER, *_BOLD_CONTROL),
        sigma_min=1e-30,
        gamma_1=0.3,
        gamma_2=4.0,
        eta_2=0.9,
        kappa_a=1.0,
        kappa_C=1e6,
    ),
    Parameter(
        "interpolation",
        100.0,
        "(0, inf]",
        "σ falls to this times the model's last error over ‖s‖³; inf is off.",
    ),
    Parameter(
        "watchdog",
        20.0,
        "[1, inf]",
        "After so many steps above its best point, the run goes back there; inf is off.",
    ),
    Parameter(
        "growth",
        6.0,
        "[1, inf]",
        "Where RegStep fails, a step is at most this many recent steps long.",
        search=(1.5, 100),
    ),
    Parameter(
        "scaling", 0.1, "[0, 1]", "Variables below this share of the largest are scaled; 0 is off."
    ),
    Parameter(
        "subspace",
        4,
        "[0, 100]",
        "For n > 100, solves that spare further factorisations; 0 is off.",
        whole=True,
    ),
    Parameter(
        "reflection",
        0.3,
        "[0, 100]",
        "With `subspace`, the shift passes −λ_min by this share of it.",
    ),
    Parameter(
        "patience",
        20,
        "[0, 1e9]",
        "With `subspace`, after so many indefinite iterates H gives way to |H|.",
        whole=True,
    ),
    Parameter(
        "stretch",
        2.0,
        "[1, 10]",
        "While ρ is well above 1, RegStep is this many times as long; 1 is off.",
        search=(1, 4),
        scale="linear",
    ),
    Parameter(
        "krylov_work",
        1.0,
        "[0, inf]",
        "With `subspace`, Lanczos may cost this many factorisations; 0 is off.",
    ),
    _INEXACTNESS.at(1e-2),
)
AN2CKX = (
    *_retuned(
        (*AN2CK, *_BOLD_CONTROL),
        sigma_min=1e-30,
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
    "theta_sub", None, FRACTION, "Subproblem accuracy; if unset, 1e-3 for n ≤ 100 and else 1e-2."
)
_RADIUS = (
    Parameter("radius_0", 1.0, POSITIVE, "The first radius.", search=(0.01, 100)),
    Parameter(
        "expand",
        2.0,
        "[1, inf)",
        "Radius over step length, after a very successful step.",
        search=(1.2, 10),
    ),
    Parameter(
        "shrink",
        math.sqrt(10),
        "(1, inf)",
        "Step length over radius, after a rejection.",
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
        "Lanczos stops at this residual, relative to ‖g‖.",
        search=(1e-3, 0.9),
    ),
    _BASIS_MEMORY,
    *_RADIUS,
)
