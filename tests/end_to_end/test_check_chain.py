"""examples/check-chain.js shares no code with Flarelog, and must agree with it on every hash."""

import json
import subprocess

import pytest

from agent.journal.database import Database
from agent.journal.record import Draft
from agent.ledger.ledger import Ledger
from agent.ledger.sites import load_site
from tests.support.sites import write_site
from tests.support.system import ROOT, program

AWKWARD = [27.4, 1e16, 1e21, 1e-7, -0.0, 5e-324, 3.4028235e38]


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    names = {"site.name": 'Granja "Ñandú" \u2028 🐖', "instruments.10.channels.a": {}, "instruments.9.channels.a": {}}
    site = load_site(write_site(folder, names)).site
    with Database(folder / "journal.db", create=True) as database:
        ledger = Ledger(site, database)
        ledger.append(Draft("readings", site.start + n, {"values": {"ft1.flow": v}}) for n, v in enumerate(AWKWARD))
        return [record.text for kind in ("site", "readings") for record in ledger.reader.of_kind(kind)]


def check(lines):
    command = [program("node", "nodejs"), ROOT / "examples" / "check-chain.js"]
    return subprocess.run(command, input="\n".join(lines), capture_output=True, encoding="utf-8")


def test_the_chain_holds_in_any_order_with_repeats_and_a_mac(lines):
    signed = json.dumps({"mac": "00", **json.loads(lines[1])})
    result = check([*reversed(lines), signed, ""])
    assert result.returncode == 0, result.stdout
    assert f"records 1 to 8, ending in {json.loads(lines[-1])['hash']}" in result.stdout


def test_a_chain_that_was_joined_late_holds_and_its_missing_start_is_pointed_out(lines):
    result = check(lines[2:])
    assert result.returncode == 0
    assert "the records before 3 are NOT HERE" in result.stdout
    assert "NOT HERE" not in check(lines).stdout


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda lines: [line.replace("27.4", "27.5") for line in lines], "2: altered"),
        (lambda lines: lines[:3] + lines[4:], "5: link broken"),
        (lambda lines: [*lines, lines[0][:40]], "line 9: not a record"),
        (lambda lines: [], "no records"),
    ],
)
def test_a_broken_chain_is_named_where_it_breaks(lines, spoil, words):
    result = check(spoil(lines))
    assert result.returncode == 1
    assert words in result.stdout
