import math

import pytest
import rfc8785
from hypothesis import example, given
from hypothesis import strategies as st

from agent.journal import canonical_json
from agent.journal.record import BadRecord, canonical

NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-1e6, 1e6) | st.integers(1 - 2**53, 2**53 - 1)
KEYS = st.text(st.characters(max_codepoint=127)) | st.text()
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.text() | NUMBERS,
    lambda each: st.lists(each) | st.dictionaries(KEYS, each),
    max_leaves=8,
)


@given(DOCUMENTS)
@example([-0.0, 1e-4, -1e-4, 2.0**53 - 1, 0.1 + 0.2, "\x7f\x1f\u2028/"])
@example({"\U0001f600": 1, "\ufb33": 2})
def test_it_writes_what_the_reference_package_writes(document):
    assert canonical(document) == rfc8785.dumps(document)


@pytest.mark.parametrize("number", [9.9e-5, -1e-20, 1e-7, 2.0**53, 1e16, 1e21])
def test_a_number_with_an_exponent_is_written_so_too(number):
    assert canonical({"value": number}) == rfc8785.dumps({"value": number})


@pytest.mark.parametrize("value", [math.nan, math.inf, 2**53, "\ud800", {1: 2}, {"a": b"bytes"}])
def test_what_json_cannot_hold_is_refused(value):
    with pytest.raises(BadRecord):
        canonical([value])


@given(st.dictionaries(KEYS, DOCUMENTS, max_size=4), st.dictionaries(KEYS, DOCUMENTS, max_size=4))
@example({"{0}": "\1{}", "ñ": 1.0}, {"\2": "}{", "{0}": 2})
def test_a_template_writes_the_same(varying, fixed):
    written = canonical_json.template(list(varying), fixed)(*map(canonical_json.text, varying.values()))
    assert written.encode() == rfc8785.dumps(varying | fixed)


@given(st.dictionaries(KEYS, st.lists(st.floats(allow_infinity=False), min_size=3, max_size=3), min_size=1))
@example({"b": [0.0, -0.0, math.nan], "a": [1e-7, 20.0, math.nan]})
def test_the_rows_of_columns_are_the_same_without_their_missing_values(columns):
    rows = [{key: each[row] for key, each in columns.items() if not math.isnan(each[row])} for row in range(3)]
    assert canonical(list(canonical_json.rows(columns))) == rfc8785.dumps(rows)
