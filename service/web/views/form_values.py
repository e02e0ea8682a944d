"""Works out what the form for a new sweep is filled with: the paper's grid, or an earlier sweep."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from an2c.model.ranges import Choices, Interval, grid_rules, grid_values, searched_variants
from an2c.model.rules import Clause
from an2c.model.values import JsonObject, Parameters, Setting, shortest_spelling, to_json
from an2c.service.schemas.catalogue import SetInfo, VariantInfo
from an2c.service.schemas.request import PAPER_GRID, SweepRequest

PAPER_PARAMETERS = ("kappa_C", "kappa_a")

LONGEST_CLONED_NAME = 190
"""This leaves room for ", copy" in the longest name allowed."""

GRIDS_ARE_MERGED = (
    "That sweep has several grids, which the form merges into a larger one. "
    "To keep them apart, submit its file."
)

RANGES_ARE_MERGED = (
    "That search has different ranges for one parameter, of which the form keeps the last. "
    "To keep them all, submit its file."
)


@dataclass(frozen=True, kw_only=True)
class FormValues:
    """What the form holds when it opens."""

    name: str = ""
    variants: Sequence[str]

    parameters: Mapping[str, str]
    """The values or the range of each parameter that is not at its default, as one types them."""

    problem_set: str
    """Empty if the problems are listed one by one."""

    problems: str = ""

    forbidden: str = ""
    """A condition on each line."""

    fields: JsonObject = field(default_factory=dict)
    """The part of a cloned sweep's request that differs from the defaults."""

    notes: Sequence[str] = ()
    """What the form cannot keep of a cloned sweep."""

    @property
    def shown_parameters(self) -> list[str]:
        """The parameters that stand in the open. The others are folded away."""
        return list(dict.fromkeys([*PAPER_PARAMETERS, *self.parameters]))


def paper_values() -> FormValues:
    """Return the paper's own experiment, which a new form suggests."""
    return FormValues(
        variants=PAPER_GRID["variant"],
        parameters={name: _as_typed(PAPER_GRID[name]) for name in PAPER_PARAMETERS},
        problem_set=PAPER_GRID["problem_set"],
    )


def cloned_values(
    request: JsonObject, variants: Iterable[VariantInfo], sets: Iterable[SetInfo]
) -> FormValues:
    """Return the values that ask for a sweep again, given its request as its plan stores it."""
    grids = request["grids"]
    grid_variants = [grid["variant"] for grid in grids]
    defaults = {variant.name: _json_defaults(variant) for variant in variants}
    changed = _changed_parameters(grids, defaults)

    parameters = {name: _as_typed(_merged(by_grid)) for name, by_grid in changed.items()}
    for grid in grids:
        for name, clause in grid_rules(grid).when.items():
            if name in changed:
                parameters[name] = _with_condition(_as_typed(_merged(changed[name])), clause)
    ranges = _ranges_as_typed(request) if request.get("search") else []
    parameters |= dict(ranges)
    forbidden = (clause for grid in grids for clause in grid_rules(grid).forbidden)

    notes = [
        f"{name} is not offered by this service, and is left out."
        for name in dict.fromkeys(grid_variants)
        if name not in defaults
    ]
    if any(values != by_grid[0] for by_grid in changed.values() for values in by_grid):
        notes.append(GRIDS_ARE_MERGED)
    if any(parameters[name] != typed for name, typed in ranges):
        notes.append(RANGES_ARE_MERGED)

    problem_set = _set_of_exactly(request["problems"], sets)
    return FormValues(
        name=f"{request['name'][:LONGEST_CLONED_NAME]}, copy",
        variants=grid_variants,
        parameters=parameters,
        problem_set=problem_set,
        problems="" if problem_set else " ".join(request["problems"]),
        forbidden="\n".join(dict.fromkeys(map(_clause_as_typed, forbidden))),
        fields=_without_defaults(request),
        notes=notes,
    )


def _json_defaults(variant: VariantInfo) -> Parameters:
    """Return a variant's defaults as a stored request spells them."""
    return {parameter.name: to_json(parameter.default) for parameter in variant.parameters}


def _changed_parameters(
    grids: Sequence[JsonObject], defaults: Mapping[str, Parameters]
) -> dict[str, list[list[Setting]]]:
    """Return each grid's values of each parameter that some grid does not leave at its default."""
    by_grid: dict[str, list[list[Setting]]] = {}
    changed = set()
    for grid in grids:
        own_defaults = defaults.get(grid["variant"], {})
        for name, values in grid_values(grid).items():
            by_grid.setdefault(name, []).append(values)
            if name in own_defaults and values != [own_defaults[name]]:
                changed.add(name)
    return {name: values for name, values in by_grid.items() if name in changed}


def _merged(by_grid: Iterable[list[Setting]]) -> list[Setting]:
    """Return the distinct values of all grids, in their order."""
    return list(dict.fromkeys(value for values in by_grid for value in values))


def _as_typed(values: Iterable[Setting]) -> str:
    return ", ".join(shortest_spelling(value) for value in values)


def _clause_as_typed(clause: Clause) -> str:
    """Return a condition as the form's script reads it, such as `method=cg,lbfgs rule=wolfe`."""
    terms = (f"{name}={','.join(map(shortest_spelling, clause[name]))}" for name in clause)
    return " ".join(terms)


def _with_condition(typed: str, clause: Clause | None) -> str:
    return f"{typed} when {_clause_as_typed(clause)}" if clause else typed


def _ranges_as_typed(request: JsonObject) -> list[tuple[str, str]]:
    """Return the name and the text of each range of each variant of a search."""
    return [
        (name, _with_condition(_range_as_typed(searched), variant.when.get(name)))
        for variant in searched_variants(request)
        for name, searched in variant.ranges.items()
    ]


def _range_as_typed(searched: Interval | Choices) -> str:
    """Return a search's range as the form's script reads it, such as `0.1..0.9 linear`."""
    if isinstance(searched, Choices):
        return _as_typed(searched.choices)
    ends = f"{shortest_spelling(searched.low)}..{shortest_spelling(searched.high)}"
    # The script takes a range above zero for logarithmic, and any other for linear.
    return f"{ends} linear" if searched.scale == "linear" and searched.low > 0 else ends


def _set_of_exactly(problems: Sequence[str], sets: Iterable[SetInfo]) -> str:
    """Return the name of the first set that has just these problems, or nothing."""
    return next((named.name for named in sets if set(named.problems) == set(problems)), "")


def _without_defaults(request: JsonObject) -> JsonObject:
    usual = SweepRequest().model_dump()
    return {
        name: value
        for name, value in request.items()
        if value is not None and value != usual.get(name)
    }
