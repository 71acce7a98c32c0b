"""What each protocol refuses in a site file."""

from pathlib import Path

import pytest

from agent.carbon.protocols import site_problems
from agent.site.loading import read_site
from tests.support.plants import AR, FARM, plant


@pytest.mark.parametrize(("second", "refused"), [("open_flare", []), ("boiler", ["meters.line.feeds"])])
def test_in_mexico_only_devices_of_one_type_share_a_meter(second, refused):
    spare = {"type": second, "status": "te.t", "operating_above": 260}
    site = plant({"devices.spare": spare, "meters.line.feeds": ["flare", "spare"]})
    assert [".".join(problem.key) for problem in site_problems(site)] == refused


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"site.protocol": "mx"}, "site.protocol"),
        (AR | {"site.gwp": None}, "site.gwp"),
        ({"devices.flare.type": "torch"}, "devices.flare.type"),
        ({"devices.flare.status": None}, "devices.flare.status"),
        ({"livestock": FARM | {"effluent": {"dry_lot": 0.5}}}, "livestock.effluent"),
        ({"landfill": {}}, "landfill"),
        ({"site.protocol": "mx-landfill-1.0", "meters.line.feeds": ["flare", "ghost"]}, "meters.line.feeds"),
    ],
)
def test_a_site_that_breaks_its_protocol_is_told_where(changes, key):
    assert [".".join(problem.key) for problem in site_problems(plant(changes))] == [key]


@pytest.mark.parametrize("name", ["mx-livestock", "ar-livestock", "mx-landfill"])
def test_the_sample_site_files_are_valid(name):
    assert read_site(
        Path(__file__).parents[2] / "config" / f"{name}.toml", site_problems
    ).site.header.protocol.startswith(name)
