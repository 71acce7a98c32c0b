"""Site files for tests: one plain flare site, and changes to it."""

import tomllib
from copy import deepcopy

import tomli_w

START = 1_735_711_200
"""The flare site's first midnight, 2025-01-01T06:00:00Z."""

FLARE_SITE = """
[site]
id = "granja"
name = "Granja"
protocol = "mx-livestock-2.0"
timezone = "America/Mexico_City"
start = 2025-01-01

[instruments]
ft1.channels.flow = { unit = "m3/h" }
at1.channels.methane = { unit = "%" }
te1.channels.temperature = { unit = "degC" }

[meters.flare_line]
flow = "ft1.flow"
reference = "0C"
max_m3h = 300
methane = "at1.methane"
feeds = ["flare"]

[devices.flare]
type = "open_flare"
status = "te1.temperature"
operating_above = 260
"""


def site_document(changes=None, text=FLARE_SITE):
    """`changes` gives dotted keys their values; None removes a key."""
    document = tomllib.loads(text)
    for key, value in (changes or {}).items():
        *path, last = key.split(".")
        table = document
        for step in path:
            table = table.setdefault(step, {})
        if value is None:
            table.pop(last, None)
        else:
            table[last] = deepcopy(value)
    return document


def write_site(folder, changes=None, text=FLARE_SITE):
    """Writes site.toml, and returns its path."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text(tomli_w.dumps(site_document(changes, text)), encoding="utf-8")
    return folder / "site.toml"


def on_one_bus(port, text=FLARE_SITE, kind="float32"):
    """The changes that put a site's instruments on the loopback bus `plant`, as units 1, 2 and so on."""
    changes = {"buses.plant": {"kind": "modbus-tcp", "host": "127.0.0.1", "port": port, "timeout": "8s"}}
    for unit_id, (name, instrument) in enumerate(tomllib.loads(text)["instruments"].items(), 1):
        changes |= {f"instruments.{name}.bus": "plant", f"instruments.{name}.unit_id": unit_id}
        for place, channel in enumerate(instrument["channels"]):
            register = {"table": "holding", "address": 4 * place, "type": kind}
            changes |= {f"instruments.{name}.channels.{channel}.{key}": value for key, value in register.items()}
    return changes
