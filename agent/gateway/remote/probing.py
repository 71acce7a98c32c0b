"""A probe that the office asked for, as its answer."""

from agent.commissioning.probing import TAKES_TWO_READS, choose_channels, probe
from agent.ledger.ledger import Ledger
from agent.mqtt.remote import Answer, ChannelReading, MeterFlow, Request, Words
from agent.site.cautions import cautions
from agent.site.loading import SiteFile
from drivers.reading import Fault


def probe_answer(request: Request, file: SiteFile, ledger: Ledger) -> Answer:
    channels = choose_channels(file.site, request.names, ledger.now())
    probed = probe(file, channels, request.over_s if channels else None, ledger.now())
    readings = {}
    for name, reading in probed.readings.items():
        if isinstance(reading, Fault):
            readings[name] = ChannelReading(fault=reading.word, remark=Words.of(reading.detail))
        else:
            refused = Words.of(probed.refused[name]) if name in probed.refused else None
            readings[name] = ChannelReading(value=reading, unit=file.site.channels[name].unit, remark=refused)
    meters = {
        name: MeterFlow(
            figures=dict(it.figures), remark=Words.of(it.remark), takes_two_reads=it.remark == TAKES_TWO_READS
        )
        for name, it in probed.flows.items()
    }
    warnings = tuple(map(Words.of, [*probed.warnings, *cautions(file, ledger.now())]))
    return Answer(id=request.id, readings=readings, meters=meters, warnings=warnings)
