"""The form in which a record holds samples."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.journal.record import BadRecord, Draft, parse, seal
from agent.journal.samples import decoded, encoded

STAMP = 1_735_711_200
VALUES = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.0, 12.5, "open_sensor", "warming"])


def record(**body):
    return seal(Draft("readings", STAMP, body), site="a", journal="b", seq=1, prev=None, recorded=STAMP)


@given(st.dictionaries(st.integers(STAMP - 3599, STAMP), VALUES))
def test_samples_come_back_exactly(samples):
    form = parse(record(samples={"a.b": encoded(sorted(samples.items()), STAMP)}).text).fields["samples"]["a.b"]
    times, values, faults = decoded(form, STAMP)
    assert dict(zip(times, values, strict=True)) | faults == samples


@pytest.mark.parametrize(
    "wrong",
    [
        {"times": "-20 10*999999999"},
        {"times": "-20 30"},
        {"times": "-3600 10"},
        {"times": "-20 0"},
        {"values": "1"},
        {"values": "1 x"},
        {"values": "1 2.5"},
        {"values": "1,2"},
        {"values": "1 true"},
        {"values": "1*"},
        {"values": "*2"},
        {"values": "1*0 2 3"},
        {"values": "1],[2"},
        {"values": "1 " + "9" * 400},
        {"values": [1, 2]},
        {"decimals": 1e9},
        {"faults": {"open": "-20"}},
        {"faults": ["open"]},
    ],
)
def test_a_record_from_elsewhere_with_malformed_samples_is_refused(wrong):
    form = {"times": "-20 10", "values": "1 2", "decimals": 0}
    parse(record(samples={"a.b": form}).text)
    with pytest.raises(BadRecord, match="its samples is malformed"):
        parse(record(samples={"a.b": form | wrong}).text)


@pytest.mark.parametrize("wrong", [[1, 2], [1, 2, 0], [1, "2", 3], "1 2 3"])
def test_so_is_one_with_a_malformed_range(wrong):
    with pytest.raises(BadRecord, match="its ranges is malformed"):
        parse(record(ranges={"a.b": wrong}).text)
