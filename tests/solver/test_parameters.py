"""A parameter reads its values, and says what is wrong with a bad one."""

import math

import numpy as np
import pytest

from an2c.solver.parameters import Parameter, ParameterError

SHARE = Parameter("share", 0.5, "(0, 1]")


@pytest.mark.parametrize(
    ("parameter", "given", "wanted"),
    [
        (SHARE, "0.25", 0.25),
        (SHARE, np.int64(1), 1.0),
        (Parameter("count", 3), "4.0", 4),
        (Parameter("flag", True), " No", False),
        (Parameter("rule", "fr", ("fr", "pr")), "PR", "pr"),
        (Parameter("norm", 2, (2, math.inf)), "Infinity", math.inf),
        (Parameter("free"), "12", 12),
        (Parameter("free"), "plain word", "plain word"),
    ],
)
def test_a_value_comes_back_in_its_standard_form(parameter, given, wanted):
    checked = parameter.check(given)
    assert checked == wanted
    assert type(checked) is type(wanted)


@pytest.mark.parametrize(
    ("parameter", "given", "said"),
    [
        (SHARE, 0, "the nearest valid value is just above 0$"),
        (SHARE, 2, "the nearest valid value is 1$"),
        (SHARE, True, "the default is 0.5$"),
        (Parameter("count", 3), 2.5, "write it as 3.0 to allow fractions"),
        (Parameter("rule", "none", ("none", "banded")), "bandd", "did you mean banded"),
        (Parameter("word", "a"), "some/file", "must be a word"),
    ],
)
def test_a_bad_value_is_explained(parameter, given, said):
    with pytest.raises(ParameterError, match=said) as raised:
        parameter.check(given)
    assert raised.value.field == parameter.name


@pytest.mark.parametrize("domain", ["[1, 0]", "positive"])
def test_a_domain_must_be_an_interval(domain):
    with pytest.raises(ParameterError, match="the domain of share must be an interval"):
        Parameter("share", 0.5, domain)
