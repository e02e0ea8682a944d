"""Chooses the problems that a search must not see until its last check."""

import hashlib
from collections.abc import Collection, Sequence

from an2c.model.plans import PlannedProblem
from an2c.problems.catalogue import family
from an2c.service.errors import invalid


def hold_out(
    problems: Sequence[PlannedProblem], share: float, seed: int, seen: Collection[str] = ()
) -> list[str]:
    """Return the instances to hold out, of families that no earlier search has `seen`.

    Whole families are taken, in an order that follows from the seed, until they make up the share.
    """
    families: dict[str, list[str]] = {}
    for planned in problems:
        families.setdefault(family(planned.problem), []).append(planned.instance)
    if share and len(families) < 2:
        raise invalid("it needs problems from two families or more", "search", "holdout")

    def place(name: str) -> bytes:
        return hashlib.sha256(f"{seed} {name}".encode()).digest()

    unseen = sorted(families.keys() - set(seen), key=place)
    if share and not unseen:
        advice = "add problems of other families, or set it to 0"
        message = f"the sweeps in start_from were tuned on all of these families; {advice}"
        raise invalid(message, "search", "holdout")
    held_out: list[str] = []
    for name in unseen[: len(families) - 1]:  # one family is always left for the search
        if len(held_out) < share * len(problems):
            held_out += families[name]
    return held_out
