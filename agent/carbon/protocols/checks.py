"""What a site's protocol asks of its site file and of its monthly records."""

from collections.abc import Collection, Mapping
from math import isfinite

from agent.carbon.inputs.entries import COLDEST_MONTH_C
from agent.carbon.inputs.periods import first_day
from agent.carbon.protocols import protocol_of
from agent.carbon.protocols.protocol import FUEL_KINDS, LivestockProtocol, Protocol
from agent.carbon.rules.gas import needs_drying
from agent.carbon.rules.manure import COVERED_POND, DIGESTER, LAND, is_anaerobic
from agent.carbon.rules.readings import bounds
from agent.common.errors import BadInput, suggestion
from agent.common.times import DAY_YEARS
from agent.common.translation import Text, any_of, joined
from agent.site.gas import UNLISTED_DEVICES
from agent.site.model import Site, channel_key
from agent.site.project import Herd, Livestock
from drivers.settings import Key, Problem, Problems

_NO_DEVICE_TYPE = Text('there is no device type "{name}". {suggestion}')
_NO_CATEGORY = Text('there is no category "{name}". {suggestion}')
_NO_CREDITING_METER = Text('there is no meter "{name}" that feeds a device. {suggestion}')
_NO_SYSTEM = Text('there is no manure system "{name}". {suggestion}')


def site_problems(site: Site) -> Problems:
    """The site's references may be broken."""
    yield from _dates(site)
    for name, meter in site.meters.items():
        if needs_drying(meter) and not meter.temperature:
            message = Text("taking the water out of a wet flow needs it. Name its channel.")
            yield Problem(("meters", name, "temperature"), message)
        if (meter.flow_basis, meter.methane_basis) == ("dry", "wet"):
            message = Text("a dry flow cannot be used with wet methane. Check both bases.")
            yield Problem(("meters", name, "methane_basis"), message)
    for name in site.channels:
        yield from _limits(site, name)
    try:
        protocol = protocol_of(site)
    except BadInput as error:
        yield Problem(("site", "protocol"), error.text)
        return
    if not (site.header.gwp or protocol.gwp):
        yield Problem(("site", "gwp"), Text("this protocol names no global warming potential. Add one, like gwp = 28."))
    if site.project and site.project.verification_option not in protocol.cycle.options:
        message = Text("this protocol has no such option. Use {options}.", options=any_of(protocol.cycle.options))
        yield Problem(("project", "verification_option"), message)
    types = [*protocol.tables.device_types.rows, *UNLISTED_DEVICES]
    for name, device in site.devices.items():
        yield from _unknown(("devices", name, "type"), device.type, _NO_DEVICE_TYPE, types)
        if device.type in UNLISTED_DEVICES and device.efficiency is None:
            message = Text("the protocol gives none for a {type}. Add the one from its source test, like 0.99.")
            yield Problem(("devices", name, "efficiency"), message.format(type=device.type))
        if not (device.status or device.pre_project or (device.shutoff_valve and protocol.valves_stand_in)):
            message = Text("this is required. Name the channel that shows it operating.")
            yield Problem(("devices", name, "status"), message)
    yield from _farm(site, protocol) if isinstance(protocol, LivestockProtocol) else _landfill(site)
    yield from protocol.problems(site)


def _unknown(key: Key, name: str, message: Text, known: Collection[str]) -> Problems:
    if name not in known:
        yield Problem(key, message.format(name=name, suggestion=suggestion(name, known)))


def _limits(site: Site, name: str) -> Problems:
    """Only good readings raise or clear a limit's alarm."""
    channel, key = site.channels[name], tuple(channel_key(name).split("."))
    for setting, limit, side in (("alarm_above", channel.alarm_above, 1), ("alarm_below", channel.alarm_below, -1)):
        if limit is None:
            continue
        inner, outer = bounds(site, name)[::side]
        if side * limit >= side * outer:
            message = Text("no good reading goes past {bound:g}, so this alarm could never be raised. Check the limit.")
            yield Problem((*key, setting), message.format(bound=round(outer, 9)))
        elif channel.hysteresis and side * limit - channel.hysteresis < side * inner:
            message = Text("no good reading is that far inside the limit, so its alarm could never clear. Lower it.")
            yield Problem((*key, "hysteresis"), message)


def _dates(site: Site) -> Problems:
    for key, days in (("period_ends", site.header.period_ends), ("crediting_end", [site.header.crediting_end])):
        for day in filter(None, days):
            if day < first_day(site) or day.year not in DAY_YEARS:
                message = Text("{day} is before the site's start, or centuries after it. Check the date.", day=day)
                yield Problem(("site", key), message, about=("site", "start"))


def _landfill(site: Site) -> Problems:
    if site.livestock:
        yield Problem(("livestock",), Text("this is a landfill protocol. Remove [livestock], or change site.protocol."))
    if site.header.exclude == "day":
        yield Problem(("site", "exclude"), Text("at a landfill each meter counts its own intervals. Remove it."))
    for name, meter in site.meters.items():
        if len(meter.feeds) > 1:
            yield Problem(("meters", name, "feeds"), Text("a landfill needs a meter for each device. List only one."))
    for name, device in site.devices.items():
        if device.pre_project and not device.capacity_m3h:
            message = Text("a pre-project device needs it. Add it, in normal m³/h.")
            yield Problem(("devices", name, "capacity_m3h"), message)


def _farm(site: Site, protocol: LivestockProtocol) -> Problems:
    if site.landfill:
        yield Problem(("landfill",), Text("this is a livestock protocol. Remove [landfill], or change site.protocol."))
    for name, device in site.devices.items():
        if device.pre_project:
            yield Problem(("devices", name, "pre_project"), Text("only a landfill has pre-project devices. Remove it."))
    if not (farm := site.livestock):
        return
    systems = list(protocol.tables.mcf.rows)
    yield from _shares(("livestock", "effluent"), farm.effluent, [*systems, LAND, COVERED_POND])
    yield from _pond(site, farm, systems)
    for system in farm.mcf:
        yield from _unknown(("livestock", "mcf", system), system, _NO_SYSTEM, systems)
    if farm.cleanout_months is None and any(is_anaerobic(s) for herd in farm.herds.values() for s in herd.baseline):
        message = Text(
            "this is required with an anaerobic baseline. List the months in which it was emptied, like [9], or []."
        )
        yield Problem(("livestock", "cleanout_months"), message)
    for name, herd in farm.herds.items():
        yield from _herd(("livestock", "herds", name), herd, protocol)
    crediting = [name for name, meter in site.meters.items() if meter.feeds]
    for name, digester in farm.digesters.items():
        for meter in digester.meters:
            yield from _unknown(("livestock", "digesters", name, "meters"), meter, _NO_CREDITING_METER, crediting)


def _herd(key: Key, herd: Herd, protocol: LivestockProtocol) -> Problems:
    categories, systems = protocol.tables.categories, protocol.tables.mcf.rows
    yield from _unknown((*key, "category"), herd.category, _NO_CATEGORY, categories.rows)
    yield from _shares((*key, "baseline"), herd.baseline, systems)
    yield from _shares((*key, "project"), herd.project, [*systems, DIGESTER])
    if herd.mass_kg and herd.category in categories.rows and not categories.value(herd.category, "typical_mass_kg"):
        message = Text("the protocol gives {category} no typical mass to scale by. Remove it.", category=herd.category)
        yield Problem((*key, "mass_kg"), message)
    if herd.b0_assays and not protocol.manure_factors.may_assay(herd.category):
        yield Problem((*key, "b0_assays"), Text("only Argentina's dairy herds may have assays. Remove them."))
    if any(len(each.b0) < 6 or not 2 <= each.sampled.month <= 6 for each in herd.b0_assays):
        message = Text(
            "each sample needs six assays or more, and a date from February to June. Remove those that lack them."
        )
        yield Problem((*key, "b0_assays"), message)
    if any(0 < len(each.flush_water) < 3 for each in herd.b0_assays):
        yield Problem((*key, "b0_assays"), Text("flush_water is assayed three times or more. List every result."))
    if any((each.control is None) != (each.control_expected is None) for each in herd.b0_assays):
        yield Problem((*key, "b0_assays"), Text("control and control_expected go together. Give both, in one unit."))


def _shares(key: Key, shares: Mapping[str, float], systems: Collection[str]) -> Problems:
    for system in shares:
        yield from _unknown((*key, system), system, _NO_SYSTEM, systems)
    if abs((total := sum(shares.values())) - 1) > 1e-6:
        yield Problem(key, Text("the shares add up to {total:g}. Make them add up to 1.", total=total))


def _pond(site: Site, farm: Livestock, systems: list[str]) -> Problems:
    if not (pond := farm.covered_pond):
        return
    key, meter = ("livestock", "covered_pond"), site.meters.get(pond.meter or "")
    yield from _unknown((*key, "then"), pond.then, _NO_SYSTEM, [*systems, LAND])
    if not farm.effluent.get(COVERED_POND):
        yield Problem(key, Text("no effluent goes to it. Give covered_pond a share in livestock.effluent."))
    if pond.meter and (not meter or meter.feeds or not meter.methane):
        message = Text('"{meter}" is not the pond\'s own meter. Name one that has methane, and feeds = [].')
        yield Problem((*key, "meter"), message.format(meter=pond.meter), about=("meters", pond.meter))


def month_key_problem(site: Site, key: str, value: float) -> Text | None:
    """Why a monthly record cannot be taken, if it cannot."""
    protocol = protocol_of(site)
    kind, dot, name = key.partition(".")
    if kind + dot not in protocol.monthly_keys:
        known = ", ".join(each + "NAME" * each.endswith(".") for each in protocol.monthly_keys)
        message = Text('"{key}" is not a monthly key under {protocol}. Use one of {known}.')
        return message.format(key=key, protocol=protocol.key, known=known)
    if problem := _name_problem(site, protocol, kind, name):
        return joined(": ", [key, problem])
    if kind == "cleanout" and value not in (0, 1):
        return Text("{key} is {value:g}. Write 1 if the system was emptied that month, or 0.", key=key, value=value)
    low, high = {"temperature_c": (COLDEST_MONTH_C, 50), "mass_kg": (0.1, 5_000)}.get(kind, (0, 1e12))
    return None if isfinite(value) and low <= value <= high else out_of_range(key, value, low, high)


def out_of_range(key: str, value: float, low: float, high: float) -> Text:
    message = Text("{key} is {value:g}, which is not between {low:g} and {high:g}. Check the figure and its unit.")
    return message.format(key=key, value=value, low=low, high=high)


def _name_problem(site: Site, protocol: Protocol, kind: str, name: str) -> Text | None:
    herds = site.herds
    if kind in ("head", "mass_kg") and name not in herds:
        return Text('there is no herd "{name}". {suggestion}', name=name, suggestion=suggestion(name, herds))
    if kind == "mass_kg" and not protocol.tables.categories.value(category := herds[name].category, "typical_mass_kg"):
        return Text("the protocol gives {category} no typical mass to scale by. Leave it out.", category=category)
    if kind == "natural_gas_m3" and name not in site.devices:
        return Text('there is no device "{name}". {suggestion}', name=name, suggestion=suggestion(name, site.devices))
    if kind not in FUEL_KINDS or len(protocol.tables.fuel_factors(site, f"{kind}.{name}")) == 2:
        return None
    mobile = "mobile" in kind
    fuels = [row.removeprefix("mobile.") for row in protocol.tables.fuels.rows if row.startswith("mobile.") == mobile]
    table = f"{'landfill' if protocol.is_landfill else 'livestock'}.{'mobile_' * mobile}fuels.{name}"
    message = (
        Text("the protocol's tables lack a factor for it. Give its gj_per_unit and kg_co2_per_gj under [{table}].")
        if name in fuels
        else Text('there is no fuel "{name}". {suggestion} Or give its gj_per_unit and kg_co2_per_gj under [{table}].')
    )
    return message.format(name=name, table=table, suggestion=suggestion(name, fuels))
