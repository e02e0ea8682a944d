"""How a JSON body is read."""

import pytest

from an2c.service.api.bodies import parse_body
from an2c.service.api.errors import HttpRefusal


def complaint(body, max_nesting=5):
    with pytest.raises(HttpRefusal) as refusal:
        parse_body(body, max_nesting)
    (fault,) = refusal.value.answer.faults
    return fault.msg


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_any_unicode_encoding_is_read(encoding):
    assert parse_body('{"κ_C": [1]}'.encode(encoding), 5) == {"κ_C": [1]}


def test_a_repeated_key_is_refused_at_any_depth():
    assert complaint(b'{"search": {"seed": 1, "seed": 2}}') == "seed: it is given twice"


def test_nesting_may_reach_the_limit_but_not_pass_it():
    assert parse_body(b'[{"a": [1]}]', 3) == [{"a": [1]}]
    assert "nested more than 2 deep" in complaint(b'[{"a": [1]}]', max_nesting=2)


def test_nesting_that_overflows_the_parser_is_refused_alike():
    assert "AN2C_MAX_NESTING" in complaint(b"[" * 100_000)


@pytest.mark.parametrize("body", [b"{", b"", b'"\xff"'])
def test_what_is_not_json_is_refused(body):
    assert complaint(body).startswith("the body is not valid JSON")
