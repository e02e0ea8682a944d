"""Two ways for σ to fall by more than γ₁: the parameters `gradient_power` and `interpolation`."""

STEEPEST_FALL = 1e-12  # of σ by interpolation


def gradient_factor(before: float, after: float, power: float) -> float:
    """Return the factor by which σ follows a fall of ‖g‖ from `before` to `after`."""
    return (after / before) ** power if after < before else 1.0


def interpolated_sigma(
    sigma: float, weight: float, rho: float, decrease: float, length: float
) -> float:
    """Return `weight` times the model's error over ‖s‖³, if that is below σ, and else σ.

    That ratio is the cubic term with which the model would have been exact for the last step.
    """
    cube = length * length * length
    if not cube:
        return sigma
    fitted = weight * abs(1 - rho) * decrease / cube
    return max(fitted, STEEPEST_FALL * sigma) if fitted < sigma else sigma
