"""What is valid in a site file, and yet will not work as it stands."""

import os
from collections.abc import Iterator

from agent.site.loading import SiteFile
from agent.site.model import Channel, Site, instrument_of
from agent.site.times import HOUR
from drivers.settings import format_duration

_SECRETS = ("password_file", "ca_file", "cert_file", "key_file", "office_key_file")


def cautions(file: SiteFile) -> Iterator[str]:
    yield from _coarse_totalizers(file.site)
    yield from _subtracted_twice(file.site)
    for key in _SECRETS:  # no error, since a site file is also checked away from its gateway
        if (name := getattr(file.site.mqtt, key, None)) and not os.access(file.locate(name), os.R_OK):
            yield f"mqtt.{key}: {file.locate(name)} is missing, or this user may not read it. `run` needs it to start."


def _coarse_totalizers(site: Site) -> Iterator[str]:
    for name, meter in site.meters.items():
        if meter.total and site.instruments[instrument := instrument_of(meter.total)].bus:
            period_s, count_m3 = site.period_of(instrument), _count_m3(site.channels[meter.total])
            if count_m3 > meter.max_m3h * period_s / HOUR:
                yield (
                    f"meters.{name}: one count of {meter.total} is {count_m3:.3g} m³, which is more than max_m3h "
                    f"allows in {format_duration(period_s)}, so no rise of that totalizer will be believed. "
                    "Poll less often, or set the meter to count in smaller steps."
                )


def _subtracted_twice(site: Site) -> Iterator[str]:
    for name, meter in site.meters.items():
        for upstream in meter.minus:
            for twice in sorted(set(site.meters[upstream].minus) & set(meter.minus)):
                yield (
                    f"meters.{name}.minus: the gas of {twice} has passed {upstream} already, so it is taken off twice. "
                    "List only the meters next downstream."
                )


def _count_m3(totalizer: Channel) -> float:
    """The least by which it can rise, or 0 if the site file does not tell."""
    whole_counts = "int" in (totalizer.type or "") and not (totalizer.decimals or totalizer.span)
    return totalizer.measure.to_base(abs(totalizer.scale)) if whole_counts and totalizer.measure else 0.0
