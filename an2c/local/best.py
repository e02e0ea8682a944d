"""The configuration that a sweep's verdict says to use."""

from typing import TYPE_CHECKING, Any


class Best(dict[str, Any]):
    """The row of a ranking that the verdict says to use, whose keys are attributes too.

    That is the solver's defaults, whatever their `rank`, unless another configuration gains
    significantly over them.
    """

    config: str
    """The configuration's label."""

    variant: str

    parameters: dict[str, Any]
    """A value for each parameter, of the type that the solver takes."""

    sweep_id: int

    code: str | None
    """The version of the solver."""

    pi: float
    """The area under its profile on [1, 10], divided by 9."""

    pi_interval: list[float]
    solved_percent: float
    solved_interval: list[float]

    mean: float
    """The shifted geometric mean of its costs."""

    mean_interval: list[float]
    rank: int
    tied_with_best: bool
    recommended: bool

    if not TYPE_CHECKING:  # or a type checker would accept any attribute

        def __getattr__(self, name: str) -> object:
            if name not in self:
                raise AttributeError(name)
            return self[name]

    def __repr__(self) -> str:
        return f"Best(variant={self.variant!r}, parameters={self.parameters!r})"
