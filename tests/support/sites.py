"""Site files for tests: one plain flare site, and changes to it."""

import tomllib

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


def write_site(folder, changes=None, text=FLARE_SITE):
    """Writes site.toml. `changes` gives dotted keys their values; None removes a key."""
    document = tomllib.loads(text)
    for key, value in (changes or {}).items():
        *path, last = key.split(".")
        table = document
        for step in path:
            table = table.setdefault(step, {})
        if value is None:
            del table[last]
        else:
            table[last] = value
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "site.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    return folder / "site.toml"
