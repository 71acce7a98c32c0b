"""What is valid in a site file, and yet would lose gas without a word."""

from collections.abc import Iterator

from agent.site.model import Channel, Site, instrument_of
from agent.site.times import HOUR
from drivers.settings import format_duration


def cautions(site: Site) -> Iterator[str]:
    for name, meter in site.meters.items():
        if meter.total and site.instruments[instrument := instrument_of(meter.total)].bus:
            period_s, count_m3 = site.period_of(instrument), _count_m3(site.channels[meter.total])
            if count_m3 > meter.max_m3h * period_s / HOUR:
                yield (
                    f"meters.{name}: one count of {meter.total} is {count_m3:.3g} m³, which is more than max_m3h "
                    f"allows in {format_duration(period_s)}, so no rise of that totalizer will be believed. "
                    "Poll less often, or set the meter to count in smaller steps."
                )


def _count_m3(totalizer: Channel) -> float:
    """The least by which it can rise, or 0 if the site file does not tell."""
    whole_counts = "int" in (totalizer.type or "") and not (totalizer.decimals or totalizer.span)
    return totalizer.measure.to_base(abs(totalizer.scale)) if whole_counts and totalizer.measure else 0.0
