"""TR2M and TR2K, the paper's trust-region baselines."""

from an2c.solver.control.radius import RadiusControl, RadiusSettings
from an2c.solver.core.method import Method
from an2c.solver.steps.trust_region import (
    LanczosTrustRegionSettings,
    LanczosTrustRegionStep,
    MoreSorensenSettings,
    MoreSorensenStep,
)


class TR2MSettings(MoreSorensenSettings, RadiusSettings):
    """The parameters that TR2M's parts read."""


class TR2KSettings(LanczosTrustRegionSettings, RadiusSettings):
    """The parameters that TR2K's parts read."""


def tr2m(settings: TR2MSettings) -> Method:
    """Return TR2M, which solves its subproblems by factorisations."""
    return Method(MoreSorensenStep(settings), RadiusControl(settings))


def tr2k(settings: TR2KSettings) -> Method:
    """Return TR2K, which solves its subproblems by Lanczos."""
    return Method(LanczosTrustRegionStep(settings), RadiusControl(settings))
