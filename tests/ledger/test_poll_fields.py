"""The quick parser of `readings` records gives what `json` would."""

from random import Random

from agent.journal.record import canonical
from agent.ledger.poll_fields import poll_fields


def test_every_number_comes_back_as_the_float_that_was_written():
    chance = Random(1)
    powers = [power for _ in range(1000) for power in (chance.randint(-320, 307), chance.randint(14, 22), 0)]
    values = {f"ft.n{index}": chance.uniform(-1, 1) * 10.0**power for index, power in enumerate(powers)} | {"ft.n": 7.0}
    found = poll_fields(canonical({"values": values, "ranges": {"ft.n": [6.0, 8.0, 90.0]}}).decode())
    assert found == {"values": values, "ranges": {"ft.n": [6, 8, 90]}}
    assert set(map(type, found["values"].values())) == {float}


def test_the_keys_of_a_later_release_are_left_out():
    assert poll_fields('{"faults":{"ft.n":"año"},"later":{"values":[null]}}') == {"faults": {"ft.n": "año"}}
