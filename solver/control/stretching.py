"""Longer steps near a singular minimum: the parameter `stretch`."""

FALLS_SHORT = 1.1  # ρ is 1.2 on a quartic
STILL_SHORT = 1.4  # it is 1.48 there for twice the step
FURTHER = 1.5  # and three times the step is exact
DISAPPOINTING = 0.9  # a stretched step with no higher ρ was not worth it


class Stretching:
    """Stretches RegStep while ρ stays well above 1, as where Newton's step falls short.

    A stretched step is judged by the decrease predicted for the plain one. If it too falls short,
    the next goes further; each time that it disappoints, the wait before another try doubles.
    """

    def __init__(self, usual_factor: float) -> None:
        self._usual_factor = usual_factor
        self.reset()

    def reset(self) -> None:
        """Forget all earlier steps."""
        self.factor = 1.0
        """By which the next RegStep is stretched."""

        self._wait = 0  # steps that must fall short before the next try
        self._last_wait = 0

    def update(self, rho: float, was_regularised: bool) -> None:
        """Set the factor for the next step from how the last one did."""
        was_stretched = was_regularised and self.factor > 1
        fell_short = was_regularised and rho > FALLS_SHORT
        if was_stretched:
            self._last_wait = 0 if rho > DISAPPOINTING else 2 * self._last_wait + 2
            self._wait = self._last_wait
        elif fell_short:
            self._wait -= 1
        self.factor = self._usual_factor if fell_short and self._wait <= 0 else 1.0
        if was_stretched and rho > STILL_SHORT and self.factor > 1:
            self.factor *= FURTHER
