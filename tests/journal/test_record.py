import hashlib
import hmac
import json

import pytest
import rfc8785
from hypothesis import given
from hypothesis import strategies as st

from agent.journal.record import BadRecord, Draft, parse, seal

KEY = b"office secret"


def sealed(body, kind="readings"):
    return seal(Draft(kind, 1740852900, body), site="granja", journal="7f3a9c1e", seq=1, prev=None, recorded=1740852902)


def rehashed(record, **changes):
    fields = {**record.fields, **changes}
    del fields["hash"]
    return json.dumps({**fields, "hash": hashlib.sha256(rfc8785.dumps(fields)).hexdigest()})


def test_the_hash_is_of_the_canonical_text_without_it():
    unhashed = (
        '{"faults":{"at1.methane":"timeout"},"journal":"7f3a9c1e","kind":"readings","prev":null,'
        '"recorded":"2025-03-01T18:15:02Z","seq":1,"site":"granja","time":"2025-03-01T18:15:00Z",'
        '"values":{"ft1.pressure":12,"ft1.total":80412.5}}'
    )
    digest = hashlib.sha256(unhashed.encode()).hexdigest()
    record = sealed({"values": {"ft1.total": 80412.5, "ft1.pressure": 12.0}, "faults": {"at1.methane": "timeout"}})
    assert record.text == unhashed.replace('"journal"', f'"hash":"{digest}","journal"')


@given(st.dictionaries(st.text(), st.floats(allow_nan=False, allow_infinity=False)))
def test_any_values_survive_the_wire(values):
    record = sealed({"values": {**values, "word-swapped": 1e16}})
    assert parse(record.on_the_wire(KEY), KEY) == record
    assert parse(record.on_the_wire(None)) == record


def test_the_mac_is_the_hmac_of_the_hash():
    record = sealed({"values": {"a": 1.0}})
    assert json.loads(record.on_the_wire(KEY))["mac"] == hmac.new(KEY, record.hash.encode(), "sha256").hexdigest()


@pytest.mark.parametrize("key", [None, b"another secret"])
def test_a_receiver_with_a_key_takes_only_its_mac(key):
    with pytest.raises(BadRecord, match="mac"):
        parse(sealed({}).on_the_wire(key), KEY)


def test_a_changed_digit_is_refused():
    with pytest.raises(BadRecord, match="does not match its hash"):
        parse(sealed({"values": {"a": 27.4}}).text.replace("27.4", "27.5"))


@pytest.mark.parametrize(
    "changes",
    [
        {"seq": 0},
        {"seq": 1.5},
        {"seq": "1"},
        {"seq": 2},
        {"prev": "0" * 64},
        {"site": "a/b"},
        {"journal": None},
        {"time": "2025-03-01"},
        {"recorded": 5},
        {"values": {"a": "1"}},
        {"values": {"a": True}},
        {"values": []},
        {"faults": {"a": 1}},
        {"batch": []},
    ],
    ids=str,
)
def test_a_malformed_record_is_refused_though_its_hash_is_right(changes):
    with pytest.raises(BadRecord, match="not a record"):
        parse(rehashed(sealed({}), **changes))


@pytest.mark.parametrize("data", [b"", b"[]", b"null", b"{}", b"\xff\xfe\xfd", b"[" * 100_000, b" " * 200_000], ids=len)
def test_what_is_no_record_is_refused(data):
    with pytest.raises(BadRecord):
        parse(data)


@pytest.mark.parametrize(
    "body", [{"note": "x" * 128_000}, {"note": "\ud800"}, {"drift": float("nan")}], ids=list("abc")
)
def test_what_cannot_be_sent_is_never_sealed(body):
    with pytest.raises(BadRecord):
        sealed(body, "entry")
