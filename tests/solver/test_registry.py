"""What the registry declares of each solver is what its code does."""

import inspect
import subprocess
import sys
from dataclasses import replace

import pytest

from an2c.solver.driver import implementation
from an2c.solver.parameters import Parameter, ParameterError
from an2c.solver.registry import (
    BUILT_IN,
    RIVAL_PACKAGES,
    built_in,
    built_in_parameters,
    dense_arrays,
    followed_parameter,
    is_built_in,
    is_ours,
)
from an2c.solver.spec import SolverSpec
from an2c.solver.variant import Variant
from tests.solver.support import run
from tests.support.processes import environment

OURS = [variant.name for variant in BUILT_IN.values() if variant.method]


def test_importing_the_registry_loads_no_linear_algebra():
    code = "import sys, an2c.solver.registry, an2c.solver.core.repeats; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], env=environment(), text=True)
    assert "an2c.solver.registry" in loaded.split()
    assert "scipy" not in loaded.split()
    assert "an2c.solver.linalg" not in loaded.split()


@pytest.mark.parametrize("name", OURS)
def test_a_method_declares_every_parameter_that_its_parts_read(name):
    variant = built_in(name)
    settings = inspect.get_annotations(implementation(variant))["settings"]
    assert settings.__required_keys__ <= variant.declared.keys()


@pytest.mark.parametrize("name", OURS)
def test_a_method_uses_the_derivatives_that_it_declares(name):
    result = run(name)
    by_products = built_in(name).spec.needs == "hessp"
    assert result.status == "solved"
    assert (result.counts.products > 0) == by_products
    assert (result.counts.hessian_evaluations == 0) == by_products


def test_a_second_order_form_takes_no_bounds():
    assert built_in("AN2CX").spec.bounded
    assert not built_in("SOAN2CX").spec.bounded


def test_one_value_of_a_parameter_can_rule_bounds_out():
    variant = built_in("scipy-least-squares")
    assert variant.takes_bounds({"method": ["trf", "dogbox"]})
    assert not variant.takes_bounds({"method": ["trf", "lm"]})


def test_names_are_found_however_they_are_spelt():
    assert is_built_in("SciPy_BFGS")
    assert not is_built_in("mine")
    assert is_ours("an2cer")
    assert not is_ours("scipy-bfgs")


def test_memory_and_packages_are_read_from_the_specs():
    assert dense_arrays("scipy-trust-exact") == 6
    assert dense_arrays("AN2CX") == 0
    assert dense_arrays("mine") == 0
    galahad = built_in("galahad-arc").spec.package
    assert RIVAL_PACKAGES.count(galahad) == 1
    for variant in BUILT_IN.values():
        assert galahad.provides(variant.name) == (variant.package == "galahad-optrove")


def test_a_parameter_is_listed_as_its_first_solver_declares_it():
    assert built_in_parameters()["kappa_C"] == built_in("AN2CE").declared["kappa_C"]
    assert "memory" in built_in_parameters()


def test_gamma_3_follows_gamma_2_only_in_our_methods():
    assert followed_parameter("AN2CER", "gamma_3") == "gamma_2"
    assert followed_parameter("AN2CER", "gamma_2") is None
    assert followed_parameter("mine", "gamma_3") is None
    ours = built_in("AN2CER")
    assert ours.settings({"gamma_2": 7})["gamma_3"] == 7
    assert ours.defaults_given({"gamma_2": 7})["gamma_3"] == 7
    own = Variant("mine", "", [Parameter("gamma_2", 7.0), Parameter("gamma_3")])
    assert own.settings({})["gamma_3"] is None


@pytest.mark.parametrize("given", [{"eta_1": 0.99}, {"gamma_2": 5, "gamma_3": 4}])
def test_parameters_that_are_out_of_order_are_refused(given):
    with pytest.raises(ParameterError, match="must not exceed"):
        built_in("AN2CER").settings(given)


def test_a_users_variant_has_the_spec_of_its_arguments():
    own = Variant("mine", "", (), None, "grad", bounded=True)
    assert own.spec == SolverSpec(needs="grad", bounded=True)
    assert replace(own, package="numpy").spec.package.distribution == "numpy"
