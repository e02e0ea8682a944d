"""Labels and reuse keys."""

import pytest

from an2c.model.conditions import Conditions
from an2c.service.configuring import configure, no_reuse_remark
from an2c.solver import find_variant

AN2CER = find_variant("AN2CER")


def keys(given=None, repeats=1, **conditions):
    configured = configure(AN2CER, given or {})
    return [new.reuse_key for new in configured.for_repeats(Conditions(**conditions), repeats)]


def test_a_label_shows_what_varies_or_is_not_at_its_default():
    given = {"kappa_C": 1e5, "kappa_a": AN2CER.defaults["kappa_a"]}
    assert configure(AN2CER, given).label == "AN2CER kappa_C=1e5"
    assert configure(AN2CER, given, varied=["kappa_a"]).label == "AN2CER kappa_C=1e5 kappa_a=100"


def test_a_label_leaves_out_a_parameter_that_only_follows_another():
    assert configure(AN2CER, {"gamma_2": 7, "gamma_3": 7}).label == "AN2CER gamma_2=7"


def test_the_reuse_key_is_the_one_that_stores_hold():
    assert keys() == ["1d0869ef4f9ec6bda9164e67"]
    assert keys(repeats=2, noise=0.1, seed=3) == [
        "a4729efd5ddf56e5fc58acb3",
        "57bb06c265d1e9602457019c",
    ]


def test_kappa_c_stands_beside_the_reuse_key_and_not_in_it():
    assert keys({"kappa_C": 10}) == keys()
    assert configure(AN2CER, {"kappa_C": 10}).for_repeats(Conditions(), 1)[0].kappa_C == 10


@pytest.mark.parametrize(
    "change", [{"max_iterations": 7}, {"time_limit": 1}, {"seed": 1}, {"noise": 0.0}]
)
def test_limits_and_an_idle_seed_leave_the_reuse_key(change):
    assert keys(**change) == keys()


@pytest.mark.parametrize(
    "change", [{"given": {"kappa_a": 7}}, {"tolerance": 1e-3}, {"max_evaluations": 7}]
)
def test_another_task_has_another_reuse_key(change):
    assert keys(**change) != keys()


def test_repeats_share_a_reuse_key_only_if_nothing_is_random():
    assert len(set(keys(repeats=3))) == 1
    assert len(set(keys(repeats=3, noise=0.1))) == 3


def test_the_remark_names_only_code_that_has_a_reason():
    assert no_reuse_remark({"a": None}) is None
    remark = no_reuse_remark({"a": None, "b": "it reads a file"})
    assert remark == "Runs of b are not reused: it reads a file."


def test_a_remark_gains_only_the_names_that_it_lacks():
    earlier = no_reuse_remark({"a": "one"})
    remark = no_reuse_remark({"a": "other", "b": "two"}, earlier)
    assert remark == "Runs of a are not reused: one. Runs of b are not reused: two."
