"""Checks that each formula's inputs exist and are read whenever it is worked out, and finds those that may drift."""

from graphlib import CycleError, TopologicalSorter

from agent.common.errors import suggestion
from agent.common.translation import Text
from agent.site.formula import parse_formula
from agent.site.model import Channel, Site, channel_path, instrument_of
from agent.site.units import Quantity
from drivers.settings import Problem, Problems, format_duration
from drivers.spec import BIT_TABLES, ChannelSpec

_NO_BUS = Text(
    "a formula is worked out when its instrument is polled, and nothing of {instrument} is. "
    "Move this channel to the instrument of one of its inputs, on a bus."
)


def formula_problems(site: Site) -> Problems:
    for name, inputs in site.formula_inputs.items():
        key, owner = channel_path(name), site.instruments[instrument_of(name)]
        for other in sorted(site.channels[name].model_fields_set & ChannelSpec.model_fields.keys() - {"formula"}):
            why = Text("a formula's channel is not read from the bus. Move this to one of its inputs, or remove it.")
            yield Problem((*key, other), why)
        if not (owner.bus and owner.polled):
            yield Problem((*key, "formula"), _NO_BUS.format(instrument=instrument_of(name)), about=(*key[:2], "bus"))
            continue
        for each in inputs:
            if problem := _input_problem(site, instrument_of(name), each):
                yield Problem((*key, "formula"), problem, about=channel_path(each))
    try:
        TopologicalSorter(site.formula_inputs).prepare()
    except CycleError as error:
        circle = error.args[1]
        why = Text("{circle} goes in a circle. Remove one of them.", circle=" → ".join(circle))
        yield Problem((*channel_path(circle[0]), "formula"), why)


def gas_from_elsewhere(site: Site, name: str) -> list[str]:
    """The inputs on other instruments whose drift would make a formula's volume, flow or concentration wrong."""
    if not site.channels[name].measure or _is_never_adjusted(site.channels[name]):
        return []
    return [each for each in _drifting(site, name) if instrument_of(each) != instrument_of(name)]


def _drifting(site: Site, name: str) -> list[str]:
    """A formula's inputs at any depth, but for those that no check adjusts."""
    found = [name]
    for channel in found:
        inputs = (each for each in site.formula_inputs.get(channel, ()) if each in site.channels)
        found += [each for each in inputs if each not in found and not _is_never_adjusted(site.channels[each])]
    return found[1:]


def _is_never_adjusted(channel: Channel) -> bool:
    if channel.measure:
        return channel.measure.quantity not in (Quantity.VOLUME, Quantity.FLOW, Quantity.CONCENTRATION)
    is_condition = channel.formula and parse_formula(channel.formula).is_condition
    return bool(is_condition or channel.table in BIT_TABLES or channel.mask)


def _input_problem(site: Site, owner: str, name: str) -> Text | None:
    if name not in site.channels:
        if odd := next((each for each in site.channels if "-" in each and _is_part_of(name, each)), None):
            return Text("\"-\" subtracts here. Put a name that has one in single quotes, like '{name}'.", name=odd)
        return Text('there is no channel "{name}". {suggestion}', name=name, suggestion=suggestion(name, site.channels))
    source = instrument_of(name)
    if not site.instruments[source].bus:
        return Text("{name} is on no bus, so no poll has its reading. Use channels that are polled.", name=name)
    own_s, source_s = (site.sample_of(each) or site.period_of(each) for each in (owner, source))
    if own_s % source_s:
        return Text(
            "{owner} is read every {own} and {source} every {other}, so {name} would often be missing. "
            "Give both instruments the same `sample` or `every`.",
            owner=owner,
            own=format_duration(own_s),
            source=source,
            other=format_duration(source_s),
            name=name,
        )
    return None


def _is_part_of(name: str, channel: str) -> bool:
    return name.partition(".")[2] in channel.replace(".", "-").split("-")
