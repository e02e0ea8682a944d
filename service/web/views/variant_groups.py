"""Sorts the solvers on the form into groups, and says what each needs of a problem."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from an2c.solver.registry import is_built_in
from an2c.solver.spec import Needs
from an2c.solver.variant import Variant

NEEDS: dict[Needs, str] = {
    "hess": "Hessians",
    "hessp": "Hessian products",
    "grad": "gradients",
    "residuals": "residuals",
    "fun": "only f",
}


class Heading(NamedTuple):
    """What a group is called, and what its solvers have in common."""

    title: str
    about: str


OWN = Heading("Your own", "loaded into this service, or installed beside it")
AN2C = Heading("AN2C", "adaptive Newton methods that use negative curvature")
SECOND_ORDER = Heading("Second-order AN2C", "the same, and they also leave saddle points")
BASELINES = Heading("Baselines", "classic methods, on the same loop and linear algebra")
RIVAL = "run under our stopping rule and limits"


class OfferedVariant(NamedTuple):
    """A solver's checkbox."""

    name: str
    description: str
    is_chosen: bool
    is_installed: bool


@dataclass(frozen=True)
class VariantGroup:
    """The checkboxes under one heading."""

    heading: Heading
    variants: list[OfferedVariant] = field(default_factory=list)

    @property
    def is_own(self) -> bool:
        """Whether these are users' solvers."""
        return self.heading == OWN

    @property
    def is_open(self) -> bool:
        """Whether the form shows its checkboxes at first."""
        return self.heading in (OWN, AN2C) or any(found.is_chosen for found in self.variants)


def variant_groups(variants: Iterable[Variant], chosen: Collection[str]) -> list[VariantGroup]:
    """Return the solvers in groups: users' own first, and then as the registry orders them."""
    groups = {OWN: VariantGroup(OWN)}
    for variant in variants:
        heading = _heading(variant)
        offered = OfferedVariant(
            name=variant.name,
            description=_description(variant),
            is_chosen=variant.name in chosen,
            is_installed=variant.version is not None,
        )
        groups.setdefault(heading, VariantGroup(heading)).variants.append(offered)
    return [group for group in groups.values() if group.variants]


def _heading(variant: Variant) -> Heading:
    if not is_built_in(variant.name):
        return OWN
    if not variant.method:
        return Heading(variant.spec.package.title if variant.spec.package else "SciPy", RIVAL)
    if "epsilon_2" in variant.declared:
        return SECOND_ORDER
    return AN2C if variant.name.startswith("AN2C") else BASELINES


def _description(variant: Variant) -> str:
    sentences = [variant.summary.rstrip(". ")] if variant.summary else []
    taken = {"bounds": variant.bounded, "general constraints": variant.spec.constrained}
    takes = " and ".join(what for what, is_taken in taken.items() if is_taken)
    needs = f"Needs {NEEDS[variant.needs]}"
    sentences.append(f"{needs}, and takes {takes}" if takes else needs)
    if variant.version is None:
        sentences.append(f"Install {variant.package} to run it")
    return " ".join(f"{sentence}." for sentence in sentences)
