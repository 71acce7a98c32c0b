"""What keeps `carbon` easy to read beside a protocol, and quick."""

import ast
import re
from collections import Counter
from importlib import import_module

import pytest

from agent.carbon.engine.calculation import calculate
from agent.carbon.inputs.periods import current_period
from agent.common.times import DAY, parse_utc
from agent.journal.reader import Reader
from tests.support.cases import ledger_at
from tests.support.plants import plant, polled, result_from
from tests.support.system import ROOT

RULES = ROOT / "agent/carbon/rules"


def test_the_contributors_table_leads_from_each_equation_to_its_functions():
    page = (ROOT / "docs/contributing.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ((?:Landfill )?Eq\. 5\.\d+) \|.*\| `(\w+)\.py`: (.*) \|$", page, re.MULTILINE)
    livestock, landfill = [f"Eq. 5.{n}" for n in range(1, 12)], [f"Landfill Eq. 5.{n}" for n in range(1, 5)]
    assert [equation for equation, *_ in rows] == livestock + landfill
    for equation, module, names in rows:
        for name in re.findall(r"`(\w+)`", names):
            function = getattr(import_module(f"agent.carbon.rules.{module}"), name)
            assert re.search(rf"{re.escape(equation.split()[-1])}\b", function.__doc__), (equation, name)


@pytest.mark.parametrize("path", sorted(RULES.glob("*.py")), ids=lambda path: path.stem)
def test_a_rule_keeps_no_state(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        assert not isinstance(node, ast.Global | ast.Nonlocal)
        assert "cache" not in getattr(node, "id", "")
        assert not (isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mx-swine", "ar-dairy", "mx-landfill"])
def test_a_calculation_fetches_each_record_once(name, case_site, monkeypatch):
    site, fetched, records = case_site(name), Counter(), Reader._records

    def counting(*arguments, **values):
        for record in records(*arguments, **values):
            fetched[record.hash] += record.kind == "readings"
            yield record

    monkeypatch.setattr(Reader, "_records", counting)
    with ledger_at(site) as ledger:
        period = current_period(ledger.site, ledger.site.start)
        calculate(ledger.site, ledger.history(), period, parse_utc("2026-01-01T00:00:00Z"))
    assert len(fetched) > 4_000
    # A search for the next reading looks at a few again, and a counter's first zero sends it back to the beginning.
    assert fetched.total() < 1.02 * len(fetched) + 800 * (name == "mx-swine")


def test_a_dead_channels_silence_is_searched_once_however_long_the_others_go_on():
    site = plant({"site.interval": "1m"})
    readings, searches = polled(site, 24 * 12, lambda hour: {"te.t": None}), Counter()
    for name in ("before", "after"):
        search = getattr(readings, name)
        setattr(
            readings, name, lambda channel, time, search=search: searches.update([channel]) or search(channel, time)
        )
    result_from(site, readings, site.start + 12 * DAY)
    assert searches["te.t"] <= 4
