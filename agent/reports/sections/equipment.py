"""The instruments, meters and devices, and when each instrument was due to be looked after."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import starmap

from agent.carbon.inputs.entries import MONITORING_REPORT
from agent.carbon.inputs.periods import end_of_day
from agent.carbon.results.evidence import Duty
from agent.carbon.rules.gas import gauge_offset_kpa, needs_drying
from agent.common.formatter import UNKNOWN, Formatter
from agent.common.times import local_date
from agent.common.translation import Text
from agent.reports.document import (
    Badge,
    Block,
    Cell,
    Chart,
    Code,
    Column,
    Inline,
    Row,
    Section,
    Table,
    figure,
    stamp,
    tabulate,
)
from agent.reports.report import Report
from agent.reports.sections.gas_path import gas_path
from agent.site.fields import InService
from agent.site.gas import SAMPLES, Device, Meter
from agent.site.model import Instrument, Site

DUTIES = {
    "inspection_due": Text("clean and inspect"),
    "field_check_due": Text.in_context("duty", "field check"),
    "calibration_due": Text("calibration"),
    "methane_sample_due": Text("methane sample"),
    "document_due": Text("document"),
    "verification_due": Text("verification"),
}
_UNITS = {"degC": "°C", "degF": "°F"}


def unit_shown(site: Site, name: str) -> str:
    channel = site.channels[name]
    unit = channel.unit or ""
    return _UNITS.get(unit, unit.replace("3", "³", 1)) + ("(g)" if channel.gauge else "")


def equipment(report: Report) -> Section:
    say, site = report.formatter, report.settings.at(report.span.start)
    blocks: list[Block] = [*_diagrams(report), _meters(say, site), _devices(say, site)]
    for day in (day for day in report.settings.days if report.result.period.first < day <= report.result.period.last):
        before, site = site, report.settings.on(day)
        for table in (_meters, _devices):
            if (after := table(say, site)) != table(say, before):
                blocks.append(replace(after, title=say("{title}, from {day}", title=after.title, day=say.day(day))))
    blocks += [_instruments(say, site), _schedule(report)]
    return Section("equipment", say("Equipment and its schedule"), blocks)


def _diagrams(report: Report) -> Iterator[Chart]:
    """One more for each day from which the gas takes another path."""
    say, drawn = report.formatter, None
    for config in report.config.during(report.span):
        span = config.span.within(report.span)
        since = say("{title}, from {day}", title=say("The gas path"), day=say.day(config.grid.date_of(span.start)))
        for chart in gas_path(say, config, span, since if drawn else say("The gas path")):
            if chart.shape != drawn:
                drawn = chart.shape
                yield chart


def named(say: Formatter, site: Site, name: str, thing: InService) -> list[Inline]:
    """With its time in service, where that is limited."""
    ends = zip((say("from"), say("until")), thing.service(site.zone), strict=True)
    return [Code(name), *(f"{word} {say.time(int(time))}" for word, time in ends if abs(time) != float("inf"))]


def _meters(say: Formatter, site: Site) -> Table:
    def row(name: str, meter: Meter) -> Row:
        sources = [*filter(None, (meter.counter, meter.flow)), *(f"− {each}" for each in meter.minus)]
        volume: list[Inline] = [*map(Code, sources), *_counter(say, site, meter)]
        methane = say("samples") if meter.methane == SAMPLES else Code(meter.methane or UNKNOWN)
        feeds = list(map(Code, meter.feeds)) or say("nothing: it earns nothing")
        return {
            Column(say("Meter")): named(say, site, name, meter),
            Column(say("Volume from")): volume,
            Column(say("Normalized from")): list(_conditions(say, site, meter)),
            figure(say("Full scale"), "m³/h"): say.plain(meter.max_m3h),
            Column(say("Methane from")): methane,
            Column(say("Feeds")): feeds,
        }

    return tabulate(starmap(row, sorted(site.meters.items())), title=say("Meters"))


def _counter(say: Formatter, site: Site, meter: Meter) -> Iterator[str]:
    if meter.volume:
        yield say("(each reading is the gas since the one before)")
    if meter.counter and (count := site.channels[meter.counter].resolution):
        yield say("(one count is {count} {unit})", count=say.plain(count), unit=unit_shown(site, meter.counter))


def _conditions(say: Formatter, site: Site, meter: Meter) -> Iterator[Inline]:
    if reference := meter.conditions:
        yield f"{say.plain(reference.temperature_k, 3)} K, {say.plain(reference.pressure_kpa)} kPa"
    else:
        yield from (Code(channel) for channel in (meter.temperature, meter.pressure) if channel)
        if air := gauge_offset_kpa(site, meter):
            yield say("+ {air} kPa of air", air=say.plain(air, 3))
    if needs_drying(meter):
        yield say("less water vapour")


def _devices(say: Formatter, site: Site) -> Table:
    def row(name: str, device: Device) -> Row:
        when: Cell = say("not monitored")
        if device.status:
            when = [Code(device.status), f"> {say.plain(device.operating_above)} {unit_shown(site, device.status)}"]
        return {
            Column(say("Device")): named(say, site, name, device),
            Column(say("Type")): Code(device.type),
            Column(say("Operating when")): when,
            figure(say("Capacity"), "Nm³/h"): say.plain(device.capacity_m3h),
            Column(say("Shutoff valve")): say.yes(device.shutoff_valve),
            Column(say("Pre-project")): say.yes(device.pre_project),
        }

    title = say("Destruction devices")
    return tabulate(starmap(row, sorted(site.devices.items())), title=title)


def _instruments(say: Formatter, site: Site) -> Table:
    unstated = Badge(say("not stated"), "warning")

    def row(name: str, instrument: Instrument) -> Row:
        every = say.duration(site.period_of(name))
        read = say("every {every}", every=every) if instrument.bus else say("by import")
        units = {short: unit_shown(site, f"{name}.{short}") for short in sorted(instrument.channels)}
        channels = (f"{short} [{unit}]" if unit else short for short, unit in units.items())
        return {
            Column(say("Instrument")): named(say, site, name, instrument),
            Column(say("Model")): instrument.model or instrument.profile or unstated,
            Column(say("Serial number")): instrument.serial_number or unstated,
            Column(say("Channels")): ", ".join(channels),
            Column(say("Read")): say("portable") if instrument.portable else read,
        }

    return tabulate(starmap(row, sorted(site.instruments.items())), title=say("Instruments"))


def _schedule(report: Report) -> Table:
    say = report.formatter
    return tabulate(
        (
            {
                stamp(say("Of")): Code(duty.subject),
                Column(say("Duty")): say(DUTIES[duty.code]),
                stamp(say("Done before")): say.time(duty.last),
                stamp(say("Due")): str(duty.due),
                stamp(say("Done")): say.time(duty.done),
                stamp(say("State")): _state(report, duty),
            }
            for duty in sorted(_duties(report), key=lambda duty: (duty.subject, duty.code, duty.due))
        ),
        title=say("Schedule"),
        note=say("The schedule changes no figure."),
    )


def _duties(report: Report) -> list[Duty]:
    """The result's own follow the longest verification that is allowed. A bundle's may be too short for an interim."""
    duties = list(report.result.schedule)
    if not report.handed_over or report.readiness.scope.verification.interim_period:
        return duties
    return [each for each in duties if each.subject != MONITORING_REPORT or each.due <= report.handed_over.first]


def _state(report: Report, duty: Duty) -> Badge:
    say, zone = report.formatter, report.site.zone
    if duty.done is not None:
        late = local_date(duty.done, zone) > duty.due
        return Badge(say("done late"), "warning") if late else Badge(say("on time"), "good")
    if report.result.as_of >= end_of_day(duty.due, zone):
        return Badge(say("overdue"), "alarm")
    return Badge(say("not yet due"), "info")
