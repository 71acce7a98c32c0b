"""Show the running total, the latest readings and the open flags."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import click

from agent.carbon.results.flags import Flag
from agent.cli import fleet
from agent.cli.echo import echo_json
from agent.cli.fleet import Column, Row
from agent.cli.options import format_option
from agent.cli.output import as_of_option, read_as_of
from agent.cli.target import Target, with_target
from agent.common.formatter import Formatter
from agent.common.printing import aligned, printable
from agent.common.times import MINUTE, format_local, parse_utc
from agent.common.translation import Text
from agent.journal.database import Database
from agent.journal.process_lock import is_locked
from agent.ledger.flags import open_agent_flags
from agent.ledger.ledger import Ledger
from agent.ledger.results import result_of
from agent.ledger.state import gateway_state, state_of, status_of
from agent.ledger.trends import Trends
from agent.ledger.twins import TwinGateways
from agent.office.flags import FAULT, VISIT, Urgency, as_lines, began, is_duty, is_unmonitored, lost_tco2e, urgency
from agent.office.last_heard import last_heard, poll_s
from agent.office.status import Link, SiteStatus
from agent.site.model import Site, instrument_of

_credit = Formatter("en").credit
_COLUMNS = (
    Column("name"),
    Column("through", Text("THROUGH")),
    Column("methane_destroyed_t", Text("CH4 DESTROYED t"), "{:,.3f}"),
    Column("destroyed_tco2e"),
    Column("reductions_tco2e", Text("RUNNING TOTAL tCO2e"), _credit),
    Column("alarms", Text("ALARMS")),
    Column("warnings", Text("WARNINGS")),
    Column("open_flags"),
    Column("not_operating", Text("NOT KNOWN TO OPERATE")),
)
_AT_STAKE = Column("at_stake", Text("AT STAKE tCO2e/DAY"), "{:,.1f}")
_SEVERITIES = {"alarm": Text("alarm"), "warning": Text("warning"), "info": Text("info")}
_PUBLISHED_WITHIN_S = MINUTE
_READINGS = Text("flow {flow}, methane {methane}")
_MEANS = Text("flow {flow}, methane {methane}, over the last recorded interval")
_RUNNING = Text("running")
_STOPPED = Text("NOT RUNNING: nothing is recorded or published until it is started")
_NOT_PUBLISHING = Text("running, but NOT PUBLISHING: records have waited since {since}. Its log says why")


@click.command("status")
@fleet.all_sites_option
@as_of_option
@format_option(*fleet.FORMS)
@with_target
def command(target: Target, all_sites: bool, as_of: str | None, form: str) -> None:
    """The `state` message, worked out from the journal, with the open flags. The agent need not be running."""
    if all_sites:
        rows = _rows(target, as_of, form)
        click.echo(fleet.render(rows, (*_COLUMNS, _AT_STAKE) if form == "text" else _COLUMNS, form), nl=False)
        raise SystemExit(int(fleet.failed(rows)))
    fleet.refuse_csv_of_one_site(form)
    ledger = target.ledger()
    now, at_the_gateway = read_as_of(ledger, as_of), not target.database_url
    if form == "json":
        echo_json(status_of(ledger, now, at_the_gateway=at_the_gateway))
    else:
        agent = _agent(ledger) if at_the_gateway and not as_of else None
        _echo_text(ledger.site, *_as_last_heard(ledger, now, at_the_gateway=at_the_gateway), agent)


def _rows(target: Target, as_of: str | None, form: str) -> list[Row]:
    """The table is for people, and has the worst site first. JSON and CSV have each site's `state`, by its id."""
    ranks = {}

    def rows_of(database: Database, site_id: str) -> Iterator[Row]:
        ledger = Ledger.recorded(database, site_id)
        now = read_as_of(ledger, as_of)
        if form == "text":
            site, status = _as_last_heard(ledger, now, at_the_gateway=False)
            lines, ranks[site_id] = as_lines(site.flags), site.rank
            status |= fleet.count_flags(line[0].as_json() for line in lines)
            status["at_stake"] = max(filter(None, map(site.at_stake, site.flags)), default=None)
        else:
            status = status_of(ledger, now, at_the_gateway=False)
            status |= fleet.count_flags(status["flags"])
        idle = [name for name in ledger.site.devices if not status[f"{name}_operating"]]
        yield {"name": ledger.site.header.name, "not_operating": idle, **status}

    rows = fleet.gather(target, rows_of, as_of)
    return sorted(rows, key=lambda row: ranks.get(row["site"], ()))


def _as_last_heard(ledger: Ledger, now: int, *, at_the_gateway: bool) -> tuple[SiteStatus, dict[str, Any]]:
    """As the office would show it, and its `state` with nothing in it that the records do not tell."""
    site, history = ledger.site, ledger.history()
    try:
        heard = last_heard(
            site,
            ledger.reader,
            now,
            lambda at: (result_of(ledger, None, None, at, history, trends=Trends(site)), history),
        )
        known, found, last_flag = (heard.result, history), heard.result.open_flags, heard.last_flag
    except TwinGateways as twins:
        heard, known, found, last_flag = None, None, (twins.flag,), None
    flags = {flag.key: flag for flag in (*found, *open_agent_flags(ledger.reader, now))}
    last_record = (ledger.reader.extent("readings") or (None, None))[1]
    status = SiteStatus(
        id=site.id,
        name=site.header.name,
        as_of=now,
        poll_s=poll_s(site),
        sampled=site.samples,
        link=Link(heard=last_record and max(last_record, last_flag or 0)),
        last_record=last_record,
        last_flag=last_flag,
        daily_tco2e=heard.daily_tco2e if heard else None,
        recorded_flags=tuple(flags.values()),
    )
    state = state_of(ledger, now, known, len(flags)) | gateway_state(ledger, is_here=at_the_gateway)
    open_now = [flag for flag in flags.values() if status.is_current(flag)]
    for name, device in site.devices.items():
        if any(flag.code == FAULT and flag.subject == instrument_of(device.status or "") for flag in open_now):
            state[f"{name}_operating"] = state[f"{name}_operating"] or None
        elif any(flag.subject == name and urgency(flag) is Urgency.LOSING for flag in open_now):
            state[f"{name}_operating"] = False
        elif status.stale:
            state[f"{name}_operating"] = None
    return status, state


def _agent(ledger: Ledger) -> Text | None:
    """Whether it runs and publishes. The newest readings cannot show that for a while after it has stopped."""
    site, path = ledger.site, ledger.database.path
    running = is_locked(path) if path else False
    if running is None or not (site.buses or site.mqtt):
        return None
    if not running:
        return _STOPPED
    waiting = ledger.reader.arrivals(ledger.reader.state().acknowledged, 1, own_only=True) if site.mqtt else []
    if waiting and ledger.now() - (since := waiting[0].record.recorded) > _PUBLISHED_WITHIN_S:
        return _NOT_PUBLISHING.format(since=format_local(since, site.zone))
    return _RUNNING


def _echo_text(site: Site, standing: SiteStatus, status: Mapping[str, Any], agent: Text | None) -> None:
    """In the site's language, as its flags are."""
    say = Formatter(site.header.language)

    def local(time: str | None) -> str:
        return format_local(parse_utc(time), site.zone) if time else unknown

    def figure(key: str, form: str) -> str:
        return unknown if status[key] is None else form.format(value=status[key])

    unknown = say("unknown")
    total = unknown if status["reductions_tco2e"] is None else f"{_credit(status['reductions_tco2e'])} tCO2e"
    through = local(status["through"])
    destroyed = figure("methane_destroyed_t", "{value:,.3f} t") + figure("destroyed_tco2e", " ({value:,.2f} tCO2e)")
    lines = {
        say("Running total"): say("{total} through {through}, provisional", total=total, through=through),
        say("Methane destroyed"): destroyed,
    }
    for meter in site.meters:
        flow = figure(f"{meter}_flow_nm3h", say("{value:,.1f} normal m³/h"))
        methane = figure(f"{meter}_methane_fraction", "{value:.1%}")
        words = _MEANS if site.samples else _READINGS
        lines[say("Meter {meter}", meter=meter)] = say(words.format(flow=flow, methane=methane))
    states = {True: say("operating"), False: say("off"), None: unknown}
    for device in site.devices:
        lines[say("Device {device}", device=device)] = states[status[f"{device}_operating"]]
    if agent:
        lines[say("Agent")] = say(agent)
    if status["backlog"] is not None:
        lines[say("To be published")] = say.counting("{count:,} record", "{count:,} records", status["backlog"])
    if status["free_disk_mb"] is not None:
        lines[say("Free on disk")] = figure("free_disk_mb", "{value:,} MB")
    click.echo(say("{site} at {time}", site=printable(site.header.name), time=local(status["time"])) + "\n")
    for row in aligned(lines.items()):
        click.echo(f"  {row}")
    click.echo()
    click.echo(say("Open flags:") if standing.flags else say("No flag is open."))
    for line in as_lines(standing.flags):
        click.echo(f"  {say(_SEVERITIES[line[0].severity])}: {printable(_heading(standing, line, say, site))}")
        for flag in line:
            click.echo(click.wrap_text(say(flag.message), 100, initial_indent=" " * 6, subsequent_indent=" " * 6))


def _heading(standing: SiteStatus, line: Sequence[Flag], say: Formatter, site: Site) -> str:
    flag = line[0]
    if len(line) > 1:
        return f"{say(VISIT)}, {say('{number} duties', number=len(line))}"
    parts = [flag.code, flag.subject, say("since {time}", time=format_local(began(flag), site.zone))]
    if is_unmonitored(flag):
        parts.append(say("status unknown"))
    if not (is_duty(flag) or standing.is_current(flag)):
        parts.append(say("as last heard"))
    if lost := lost_tco2e(flag):
        parts.append(say("{tonnes} lost", tonnes=f"{say.number(lost, 1)} tCO2e"))
    if flag is standing.flags[0] and (at_stake := standing.at_stake(flag)):
        parts.append(say("{tonnes} a day at stake", tonnes=f"{say.number(at_stake, 1)} tCO2e"))
    return ", ".join(parts)
