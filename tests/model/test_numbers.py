"""Numbers read alike wherever a person meets them."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from an2c.model.numbers import float_literal, rounded, rounded_range
from an2c.service.exports.as_python import ChosenSolver, as_python


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (0.0, 4, "0"),
        (0.125, 4, "0.125"),
        (999.96, 4, "1,000"),
        (10_000.0, 3, "10,000"),
        (-12_345.678, 6, "-12,345.7"),
        (123_456.7, 2, "123,457"),
        (1e8, 4, "1e8"),
        (2.5e-7, 4, "2.5e-7"),
        (math.inf, 4, "inf"),
    ],
)
def test_a_measured_number(value, digits, text):
    assert rounded(value, digits) == text


@given(st.floats(-1e300, 1e300), st.booleans())
def test_a_rounded_number_reads_back_to_its_digits(value, keep_zeros):
    text = rounded(value, 4, keep_zeros)
    assert float(text.replace(",", "")) == pytest.approx(value, rel=5e-4, abs=1e-320)


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (12.5, 14.0, "12.5–14.0"),
        (9_999.9, 10_040.0, "10,000–10,040"),
        (10_000.0, 10_000.0, "10,000–10,000"),
        (20.01, 20.04, "20.01–20.04"),
        (7.0, 7.0, "7.00–7.00"),
    ],
)
def test_a_range_shows_that_its_ends_differ(low, high, text):
    assert rounded_range(low, high) == text


@given(st.floats(allow_nan=False))
def test_a_literal_gives_the_same_float(value):
    assert repr(eval(float_literal(value))) == repr(value)


def test_the_line_of_python_spells_values_as_labels_do():
    values = {"kappa_C": 1e8, "kappa_a": 10.0, "sigma_0": 1e-5}
    chosen = ChosenSolver(name="AN2CER", parameters=values, users_defaults={}, has_bounds=False)
    assert as_python(chosen).endswith("kappa_C=1e8, kappa_a=10.0, sigma_0=1e-5)")
