"""Reads the names that a query gives to configurations, as for a paper."""

from collections.abc import Sequence

from an2c.model.spelling import hint
from an2c.service.errors import Invalid

LONGEST_NAME = 200


def names_in_legend(
    legend: Sequence[str], labels: Sequence[str], selected: Sequence[str]
) -> dict[str, str]:
    """Return the name for each of the `labels` that the legend names.

    Each entry is `LABEL as NAME`; or there is one bare name for each label that is `selected`.
    """
    names = {}
    for index, entry in enumerate(legend):
        in_its_place = selected[index] if len(selected) == len(legend) else None
        label = _label_named_by(entry, labels, in_its_place)
        name = " ".join(entry.removeprefix(f"{label} as ").split())
        if not (0 < len(name) <= LONGEST_NAME and name.isprintable()):
            message = f"a name must have 1 to {LONGEST_NAME} printable characters"
            raise Invalid(message, "query", "legend")
        names[label] = name
    return names


def _label_named_by(entry: str, labels: Sequence[str], in_its_place: str | None) -> str:
    matching = [label for label in labels if entry.startswith(f"{label} as ")]
    if matching:
        return max(matching, key=len)  # a label may itself contain " as "
    if in_its_place is not None:
        return in_its_place
    label = entry.partition(" as ")[0]
    advice = f"{label!r:.80} is none{hint(label, labels, quoted=True)}"
    message = f"write LABEL as NAME, with a label of the ranking; {advice}"
    raise Invalid(message, "query", "legend")
