"""The functions and objects in a call of `an2c.sweep`, replaced by the names that they get."""

import pickle
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from an2c.model.spelling import folded
from an2c.problems import catalogue, load, own
from an2c.problems.spec import Spec
from an2c.service.errors import blaming, invalid
from an2c.solver import Variant
from an2c.solver.outside.functions import as_variant
from an2c.solver.registry import BUILT_IN
from an2c.workers.usercode.packing import Code, pack
from an2c.workers.usercode.reader import Packed, described


def _items(given: Any) -> list[tuple[str | None, Any]]:
    """One, several, or a dict that names them."""
    if isinstance(given, Mapping):
        return [(str(name), value) for name, value in given.items()]
    is_many = hasattr(given, "__iter__") and not (
        isinstance(given, str | type) or hasattr(given, "x0")
    )
    return [(None, value) for value in (given if is_many else [given])]


def _packed(value: Any, name: str, field: str) -> Code:
    try:
        return pack(value)
    except pickle.PicklingError as error:
        raise invalid(f"{name} cannot be sent to a worker: {error}", field) from None


def _is_as_loaded(problem: Any, spec: Spec) -> bool:
    """Whether a problem from `load_problem` is what its name gives in a sweep."""
    if spec.backend != "compiled":
        return False
    named = load(replace(spec, ignore_bounds=False))
    return all(
        np.array_equal(getattr(problem, k), getattr(named, k)) for k in ("x0", "lower", "upper")
    )


class Handed:
    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.packed: list[Packed] = []
        self.fields = dict(fields)
        if isinstance(grids := fields.get("grids"), list | tuple):
            self.fields["grids"] = [dict(g) if isinstance(g, Mapping) else g for g in grids]
        holders = [self.fields, *(self.fields["grids"] if isinstance(grids, list | tuple) else ())]
        self._name_solvers(
            [h for h in holders if isinstance(h, dict) and h.get("variant") is not None]
        )
        if fields.get("problems") is not None:
            self.fields["problems"] = [self._problem(*item) for item in _items(fields["problems"])]

    def _name_solvers(self, grids: list[dict[str, Any]]) -> None:
        """Different functions of one name get their versions after it."""
        lists = [[self._solver(*item) for item in _items(grid["variant"])] for grid in grids]
        own = [item for items in lists for item in items if isinstance(item, Packed)]
        uses = Counter(
            name for name, _ in {(folded(p.description.name), p.code.version) for p in own}
        )
        for grid, items in zip(grids, lists, strict=True):
            grid["variant"] = []
            for item in items:
                if isinstance(item, Packed):
                    name = item.description.name
                    if uses[folded(name)] > 1 or folded(name) in BUILT_IN:
                        name = f"{name}@{item.code.version[:6]}"
                    self.packed.append(described(replace(item.description, name=name), item.code))
                grid["variant"].append(name if isinstance(item, Packed) else item)

    def _solver(self, name: str | None, value: Any) -> Packed | str:
        if isinstance(value, str):
            return value
        if isinstance(value, Variant) and BUILT_IN.get(folded(value.name)) is value:
            return value.name
        if isinstance(ours := getattr(value, "variant", None), str) and folded(ours) in BUILT_IN:
            return ours  # such as an2c.AN2CER
        with blaming("body", "variant"):
            variant = as_variant(value)
        if name is None and isinstance(value, partial):
            bound = [
                f"{k}={v}"
                for k, v in value.keywords.items()
                if k in variant.declared and v == variant.defaults[k]
            ]
            name = f"{variant.name}({', '.join(bound)})" if bound else None
        variant = replace(variant, name=name or variant.name)
        return Packed(variant, _packed(value, variant.name, "variant"))

    def _problem(self, name: str | None, value: Any) -> str:
        if isinstance(value, str):
            return value
        if (
            isinstance(spec := getattr(value, "spec", None), Spec)
            and not name
            and _is_as_loaded(value, spec)
        ):
            return spec.label
        taken = {
            packed.description.name.upper()
            for packed in self.packed
            if not isinstance(packed.description, Variant)
        }
        stem = own.name_of(None, name) if name else own.name_of(value)
        candidates = (stem if k == 1 else f"{stem}-{k}" for k in range(1, len(taken) + 3))
        name = next(
            c for c in candidates if c.upper() not in taken and c.upper() not in catalogue()
        )
        with blaming("body", "problems"):
            entry = own.own_entry(name, value)
        self.packed.append(described(entry, _packed(value, name, "problems")))
        return name
