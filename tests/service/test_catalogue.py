"""The lists of what can be run."""

import pytest

from an2c.service.catalogue import list_problem_sets, list_problems, list_variants
from an2c.service.errors import Invalid
from an2c.service.schemas.queries import CatalogueQuery
from an2c.workers.usercode.registry import Available


def names(**filters):
    return [problem.name for problem in list_problems(CatalogueQuery(**filters), Available())]


def test_a_variant_lists_its_parameters_with_their_defaults():
    an2cer = next(variant for variant in list_variants(Available()) if variant.name == "AN2CER")
    defaults = {parameter.name: parameter.default for parameter in an2cer.parameters}
    assert an2cer.available
    assert defaults["kappa_a"] == 100


def test_a_search_matches_part_of_a_name_in_any_case():
    assert "ROSENBR" in names(search="osenb")
    assert "BEALE" not in names(search="osenb")


def test_a_set_keeps_only_its_members():
    small = next(named for named in list_problem_sets() if named.name == "small")
    assert set(names(problem_set="small")) == {label.split(":")[0] for label in small.problems}


def test_an_unknown_set_is_blamed_on_its_field():
    with pytest.raises(Invalid, match=r"^problem_set: unknown set 'smal'; did you mean small\?"):
        names(problem_set="smal")
