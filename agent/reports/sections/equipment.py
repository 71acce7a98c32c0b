"""The instruments, meters and devices, and when each instrument was due to be looked after."""

from collections.abc import Iterator
from dataclasses import replace

from agent.carbon.evidence import Duty
from agent.carbon.measuring import air_kpa, dries
from agent.carbon.periods import end_of_day
from agent.reports.document import Badge, Cell, Code, Column, Inline, Section, Table, figure, stamp
from agent.reports.report import Report
from agent.reports.voice import UNKNOWN, Voice
from agent.site.fields import InService
from agent.site.gas import SAMPLES, Meter
from agent.site.language import Text
from agent.site.model import Site
from agent.site.times import local_date

_DUTIES = {
    "inspection_due": Text("clean and inspect", "limpieza e inspección"),
    "field_check_due": Text("field check", "verificación en campo"),
    "calibration_due": Text("calibration", "calibración"),
    "methane_sample_due": Text("methane sample", "muestra de metano"),
}
_UNITS = {"degC": "°C", "degF": "°F"}


def unit_shown(site: Site, name: str) -> str:
    channel = site.channels[name]
    unit = channel.unit or ""
    return _UNITS.get(unit, unit.replace("3", "³", 1)) + ("(g)" if channel.gauge else "")


def equipment(report: Report) -> Section:
    say, site = report.voice, report.settings.at(report.span.start)
    blocks = [_meters(say, site), _devices(say, site), _instruments(say, site), _schedule(report)]
    for day in (day for day in report.settings.days if report.result.period.first < day <= report.result.period.last):
        before, site = site, report.settings.on(day)
        for table in (_meters, _devices):
            if (after := table(say, site)) != table(say, before):
                blocks.insert(-2, replace(after, title=f"{after.title}, {say('from', 'desde el')} {say.day(day)}"))
    return Section("equipment", say("Equipment and its schedule", "Equipo y su calendario"), blocks)


def _named(say: Voice, site: Site, name: str, thing: InService) -> list[Inline]:
    """With its time in service, where that is limited."""
    ends = zip((say("from", "desde"), say("until", "hasta")), thing.service(site.zone), strict=True)
    return [Code(name), *(f"{word} {say.time(int(time))}" for word, time in ends if abs(time) != float("inf"))]


def _meters(say: Voice, site: Site) -> Table:
    columns = [
        Column(say("Meter", "Medidor")),
        Column(say("Volume from", "Volumen de")),
        Column(say("Normalized from", "Normalizado desde")),
        figure(say("Full scale", "Escala"), "m³/h"),
        Column(say("Methane from", "Metano de")),
        Column(say("Feeds", "Alimenta")),
    ]
    rows: list[list[Cell]] = [
        [
            _named(say, site, name, meter),
            [*(Code(each) for each in (meter.total, meter.flow) if each), *(Code(f"− {each}") for each in meter.minus)],
            list(_conditions(say, site, meter)),
            say.plain(meter.max_m3h),
            say("samples", "muestras") if meter.methane == SAMPLES else Code(meter.methane or UNKNOWN),
            [Code(device) for device in meter.feeds] or say("nothing: it earns nothing", "nada: no acredita"),
        ]
        for name, meter in sorted(site.meters.items())
    ]
    return Table(columns, rows, title=say("Meters", "Medidores"))


def _conditions(say: Voice, site: Site, meter: Meter) -> Iterator[Inline]:
    if reference := meter.conditions:
        yield f"{say.plain(reference.temperature_k, 3)} K, {say.plain(reference.pressure_kpa)} kPa"
    else:
        yield from (Code(channel) for channel in (meter.temperature, meter.pressure) if channel)
        if air := air_kpa(site, meter):
            yield say(f"+ {say.plain(air, 3)} kPa of air", f"+ {say.plain(air, 3)} kPa de aire")
    if dries(meter):
        yield say("less water vapour", "menos el vapor de agua")


def _devices(say: Voice, site: Site) -> Table:
    columns = [
        stamp(say("Device", "Dispositivo")),
        Column(say("Type", "Tipo")),
        Column(say("Operating when", "Opera cuando")),
        figure(say("Capacity", "Capacidad"), "Nm³/h"),
        Column(say("Shutoff valve", "Válvula de corte")),
        Column(say("Pre-project", "Previo al proyecto")),
    ]
    rows: list[list[Cell]] = [
        [
            Code(name),
            Code(device.type),
            [Code(device.status), f"> {say.plain(device.operating_above)} {unit_shown(site, device.status)}"]
            if device.status
            else say("not monitored", "sin monitoreo"),
            say.plain(device.capacity_m3h),
            say.yes(device.shutoff_valve),
            say.yes(device.pre_project),
        ]
        for name, device in sorted(site.devices.items())
    ]
    return Table(columns, rows, title=say("Destruction devices", "Dispositivos de destrucción"))


def _instruments(say: Voice, site: Site) -> Table:
    columns = [
        Column(say("Instrument", "Instrumento")),
        Column(say("Model", "Modelo")),
        Column(say("Serial number", "Número de serie")),
        Column(say("Channels", "Canales")),
        Column(say("Read", "Lectura")),
    ]
    unstated = Badge(say("not stated", "sin indicar"), "warning")
    rows: list[list[Cell]] = []
    for name, instrument in sorted(site.instruments.items()):
        every = say.duration(site.period_of(name))
        read = say(f"every {every}", f"cada {every}") if instrument.bus else say("by import", "por importación")
        channels = (
            f"{short} [{unit_shown(site, f'{name}.{short}')}]".removesuffix(" []")
            for short in sorted(instrument.channels)
        )
        rows.append(
            [
                _named(say, site, name, instrument),
                instrument.model or instrument.profile or unstated,
                instrument.serial_number or unstated,
                ", ".join(channels),
                say("portable", "portátil") if instrument.portable else read,
            ]
        )
    return Table(columns, rows, title=say("Instruments", "Instrumentos"))


def _schedule(report: Report) -> Table:
    say = report.voice
    headings = (say("Done before", "Vez anterior"), say("Due", "Vence"), say("Done", "Hecho"), say("State", "Estado"))
    rows: list[list[Cell]] = [
        [
            Code(duty.subject),
            say(_DUTIES[duty.code]),
            say.time(duty.last),
            str(duty.due),
            say.time(duty.done),
            _state(report, duty),
        ]
        for duty in sorted(report.result.schedule, key=lambda duty: (duty.subject, duty.code, duty.due))
    ]
    columns = [stamp(say("Of", "De")), Column(say("Duty", "Tarea")), *map(stamp, headings)]
    note = say("The schedule changes no figure.", "El calendario no cambia ninguna cifra.")
    return Table(columns, rows, title=say("Schedule", "Calendario"), note=note)


def _state(report: Report, duty: Duty) -> Badge:
    say, zone = report.voice, report.site.zone
    if duty.done is not None:
        late = local_date(duty.done, zone) > duty.due
        return Badge(say("done late", "hecho tarde"), "warning") if late else Badge(say("on time", "a tiempo"), "good")
    if report.result.as_of >= end_of_day(duty.due, zone):
        return Badge(say("overdue", "vencido"), "alarm")
    return Badge(say("not yet due", "en plazo"), "info")
