"""A site file, as `validate` reads it. One that is valid must come back the same from its record."""

import json
import tomllib
from functools import cache

import tomli_w

from agent.carbon.protocols.checks import site_problems
from agent.common.errors import BadInput
from agent.common.translation import in_each_language
from agent.journal.record import canonical
from agent.ledger.sites import load_site
from agent.readiness import eligibility
from agent.site.cautions import advice, cautions
from agent.site.loading import check_site
from agent.site.remote_limits import _PATTERNS
from tests.fuzz import mutations
from tests.fuzz.trial import ROOT

OTHER_BUSES = """
[buses.s7]
kind = "s7"
host = "127.0.0.1"
[buses.logix]
kind = "ethernet-ip"
host = "127.0.0.2"
[buses.ua]
kind = "opc-ua"
url = "opc.tcp://127.0.0.1:4840"
[buses.heard]
kind = "mqtt"
url = "mqtt://127.0.0.1"
[buses.lines]
kind = "serial"
port = "ttyUSB7"
[instruments]
p1 = { bus = "s7", channels.a = { db = 1, byte = 0, type = "float32", span = [0, 300] } }
p2 = { bus = "logix", channels.a = { tag = "Gas[2].Flow" }, channels.b = { formula = "a * 2 + p1.a" } }
p3 = { bus = "ua", channels.a = { node = "ns=2;s=Flow", alarm_above = 5, alarm_after = "5m" } }
p4 = { bus = "heard", channels.a = { topic = "gas/flow", key = "a.0", max_age = "5m" } }
p5 = { bus = "lines", profile = "alicat", channels.flow = { unit = "m3/h" } }
[thingsboard]
url = "mqtt://127.0.0.1"
token_file = "token"
"""


@cache
def seeds():
    paths = sorted(
        [*ROOT.glob("config/*.toml"), *ROOT.glob("simulators/demo/*.toml"), *ROOT.glob("tests/cases/*/*.toml")]
    )
    smallest = (ROOT / "tests/importing/faults/tag-time-value/site.toml").read_bytes()
    return [*(path.read_bytes() for path in paths), _with_buses(smallest)]


def _with_buses(data):
    document, more = tomllib.loads(data.decode()), tomllib.loads(OTHER_BUSES)
    return tomli_w.dumps(document | {name: document.get(name, {}) | table for name, table in more.items()}).encode()


@cache
def known():
    """The seeds' keys and values, and the keys that no seed has."""
    pairs = mutations.pairs_in(tomllib.loads(seed.decode()) for seed in seeds())
    return pairs + [(pattern[-1], value) for pattern in _PATTERNS for value in (1, "1h")]


def mutate(data, rng):
    return mutations.of_toml(data, rng, known()) if rng.random() < 0.9 else mutations.of_text(data, rng)


def run(data, folder):
    (path := folder / "site.toml").write_bytes(data)
    file = load_site(path)
    for remark in (*advice(file.site), *cautions(file, file.site.start), *eligibility.cautions(file.site)):
        in_each_language(remark)
    recorded = canonical(file.site.as_json())
    try:
        again = check_site(json.loads(recorded), site_problems, "its record")
    except BadInput as error:
        raise AssertionError(f"the file is valid, and its record is not: {error}") from None
    assert canonical(again.as_json()) == recorded
    return True
