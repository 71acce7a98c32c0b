"""Runs the story hour by hour, and prints it."""

import logging
import shlex
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

from agent.carbon.results.result import Result
from agent.common.formatter import Formatter
from agent.common.times import DAY, HOUR, local_date, to_datetime
from agent.common.translation import Language, Text
from agent.office.dashboard.server import is_installed
from agent.reports.report import report_of
from agent.reports.text import render
from simulators.bench.ports import LOOPBACK
from simulators.demo.office import DemoOffice
from simulators.demo.processes import Broker, NoBroker, local_broker, open_in_browser
from simulators.demo.screen import NO_FLAME, Screen
from simulators.demo.sites import monthly_records, set_up
from simulators.demo.story import FLARE, Remark, Story, credits_of
from simulators.plant.rig import Rig
from simulators.plant.stop_signal import StopSignal

MONTH_DAYS = 30

_WATCHING_S = 18
"""On a terminal the days take at least this long in all, or a second each if that is less."""
_READING_S = 0.3
_LIVE_POLL_S = 2.0
_CHART_NM3H = (115, 190)
_INTRODUCTION = Text(
    "Its digester's gas runs an engine, and a flare burns the rest. Methane that is proven destroyed earns credits, "
    "in tonnes of CO2e. The farm and the clock are simulated. The agent is the real one: it polls {instruments} "
    "instruments, over Modbus TCP and serial lines, into a hash-chained journal."
)
_NO_BROKER = Text(
    "There is no MQTT broker, as {why}, so the agent only records. To see its topics, install Mosquitto "
    "(apt-get install mosquitto) or amqtt (pip install amqtt), and run the demo again."
)


def run_demo(days: int | None, language: Language) -> None:
    """With no number of days it simulates a month, then opens the dashboard and runs on until it is stopped."""
    screen, say = Screen(), Formatter(language)
    logging.getLogger("agent.gateway.flags").setLevel(logging.ERROR)  # the demo prints the flags itself
    with (
        StopSignal() as stop,
        tempfile.TemporaryDirectory(prefix="flarelog-demo-") as folder,
        local_broker(Path(folder)) as broker,
    ):
        url = broker.url if isinstance(broker, Broker) else None
        file = set_up("swine", Path(folder), url, keys=Path(folder))
        story = Story(file.site.start, days or MONTH_DAYS)
        with (
            Rig(file, story.faults) as rig,
            DemoOffice(rig, url, story.end, stop) if url and not days and is_installed() else nullcontext() as office,
        ):
            Show(rig, story, broker, screen, stop, say).play(run_on=days is None, office=office)
    if stop.received:
        screen.line()
        screen.line(say("Stopped. The demo's files are removed."))


class Show:
    def __init__(
        self, rig: Rig, story: Story, broker: Broker | NoBroker, screen: Screen, stop: StopSignal, say: Formatter
    ) -> None:
        self._rig, self._story, self._broker, self._screen, self._stop = rig, story, broker, screen, stop
        self._site, self._say = rig.site, say
        self._month_entered = ""
        self._flags_told: set[tuple[str, str]] = set()
        self._news: list[tuple[int, Remark]] = []

    def play(self, *, run_on: bool, office: DemoOffice | None) -> None:
        self._introduce()
        for midnight in range(self._story.start, self._story.end, DAY):
            self._tell_day(midnight)
            if self._stop.received:
                return
        result = self._rig.result()
        if not run_on:
            self._report()
        self._sum_up(result)
        if run_on:
            self._run_on(office)

    def _introduce(self) -> None:
        screen, say = self._screen, self._say
        screen.heading(
            say.counting(
                "Flarelog: {count} day on a simulated swine farm in Mexico",
                "Flarelog: {count} days on a simulated swine farm in Mexico",
                self._story.days,
            )
        )
        screen.paragraph(say(_INTRODUCTION.format(instruments=len(self._site.instruments))))
        screen.line()
        self._say_how_to_subscribe()
        by_hour = say("Gas by hour ({sign}: no flame)", sign=NO_FLAME)
        screen.heading(f"{say('Day'):8}{by_hour:28}{say('Biogas'):>9}{say('Credits so far'):>17}")

    def _date(self, instant: int) -> str:
        day = local_date(instant, self._site.zone)
        return f"{self._say.short_month(day)} {day.day:02}"

    def _tell_day(self, midnight: int) -> None:
        hour_s = min(1, _WATCHING_S / self._story.days) / 24 if self._screen.live else 0
        heights: list[float | None] = []
        for hour in range(midnight, midnight + DAY, HOUR):
            next_at = time.monotonic() + hour_s
            self._play_scene()
            if self._story.scenes_at(hour + HOUR):  # so that a flag is told before whatever answers it
                self._note_flags(self._rig.result(), hour)
            self._run_until(hour + HOUR)
            heights.append(self._height(hour + HOUR // 2))
            line = f"{self._date(midnight)}  {self._screen.chart(heights)}  "
            self._screen.draft(line)
            if self._stop.wait(next_at - time.monotonic()):
                return
        result, today = self._rig.result(), local_date(midnight, self._site.zone)
        biogas = sum(day.tally.biogas_nm3 for day in result.days if day.day == today)
        credits = self._screen.style(f"{self._say.number(credits_of(result), 1):>11} tCO2e", bold=True)
        self._screen.line(f"{line}{self._say.number(biogas, 0):>7} Nm3{credits}")
        self._note_flags(result, self._rig.now - 1)
        self._tell_news()

    def _run_until(self, instant: int) -> None:
        rig = self._rig
        if (month := f"{local_date(rig.now, self._site.zone):%Y-%m}") != self._month_entered:
            self._month_entered = month
            rig.log_month(month, monthly_records(rig.farm, rig.now))
        rig.run_until(instant)

    def _height(self, instant: int) -> float | None:
        state, (low, high) = self._rig.farm.state_at(instant), _CHART_NM3H
        return None if FLARE in state.stopped else (sum(state.flows.into.values()) - low) / (high - low)

    def _play_scene(self) -> None:
        rig = self._rig
        for scene in self._story.scenes_at(rig.now):
            self._news += [(rig.now, remark) for remark in scene(rig)]
            self._note_flags(rig.result(), rig.now)

    def _note_flags(self, result: Result, instant: int) -> None:
        """Each kind of flag is printed once for its subject, in the agent's own words."""
        for flag in result.flags:
            if flag.severity != "info" and flag.end != flag.start and (flag.code, flag.subject) not in self._flags_told:
                self._flags_told.add((flag.code, flag.subject))
                words = Text("[{code}] {message}", code=flag.code, message=flag.message)
                self._news.append((instant, Remark(words, "flag")))

    def _tell_news(self) -> None:
        for instant, remark in self._news:
            lead = f"  {to_datetime(instant, self._site.zone):%H:%M} "
            self._screen.paragraph(self._say(remark.words), lead, remark.tone)
            self._stop.wait(_READING_S if self._screen.live else 0)
        self._news.clear()

    def _report(self) -> None:
        rig = self._rig
        first, last = (local_date(instant, self._site.zone) for instant in (self._story.start, self._story.end - 1))
        self._screen.line()
        self._screen.line(render(report_of(rig.agent.ledger, first, last, rig.now, self._say.language)).rstrip())

    def _sum_up(self, result: Result) -> None:
        screen, say, truth = self._screen, self._say, self._rig.farm.truth(self._rig.now)
        screen.heading(say("What each mishap cost"))
        for cost in self._story.costs:
            screen.line(f"  {say(cost.what):43}{screen.style(f'{say.number(cost.tco2e, 1):>11} tCO2e', 'bad')}")
        earned = say.number(credits_of(result), 1)
        screen.line(screen.style(f"  {say('Credits earned'):43}{earned:>11} tCO2e", bold=True))
        screen.line()
        screen.paragraph(
            say(
                "The simulator knows that {true} t of methane were destroyed. Flarelog claims the {claimed} t that "
                "its records can prove.",
                true=say.number(truth.methane_destroyed_t),
                claimed=say.number(result.methane_destroyed_t),
            )
        )

    def _run_on(self, office: DemoOffice | None) -> None:
        """Slowly, so that there is something to watch and to subscribe to."""
        screen, say, rig = self._screen, self._say, self._rig
        screen.heading(say("The farm runs on, a poll every two seconds, until Ctrl-C"))
        self._say_how_to_subscribe()
        screen.line(say("Its site file is an example to start from:"))
        screen.line(screen.style(f"  less {shlex.quote(str(rig.file.path))}", bold=True))
        self._open_dashboard(office)
        screen.line()
        next_at = time.monotonic() + _LIVE_POLL_S
        while not self._stop.wait(next_at - time.monotonic()):
            next_at = time.monotonic() + _LIVE_POLL_S
            self._run_until(rig.now + self._site.header.interval)
            credits = credits_of(rig.result())
            if office:
                office.advance()
            so_far = say("{credits} tCO2e so far", credits=say.number(credits, 1))
            screen.draft(f"{self._date(rig.now)} {to_datetime(rig.now, self._site.zone):%H:%M}  {so_far}")

    def _open_dashboard(self, office: DemoOffice | None) -> None:
        screen, say = self._screen, self._say
        screen.line()
        if not office:
            screen.paragraph(say("The dashboard needs a broker, Flask and waitress: pip install '.[demo]'"))
            return
        screen.paragraph(
            say("The dashboard has this farm, a dairy in Argentina, and a landfill whose flare has gone out:")
        )
        if url := office.open():
            screen.line(screen.style(f"  {url}", bold=True))
            screen.line(say("To try its forms, sign in with any name and the password {word}", word=office.password))
            if screen.live:
                open_in_browser(url)

    def _say_how_to_subscribe(self) -> None:
        screen, say, broker = self._screen, self._say, self._broker
        if isinstance(broker, NoBroker):
            screen.paragraph(say(_NO_BROKER.format(why=broker.why)))
            return
        topics = Text("Its topics (state, flags, journal, heads and status) are on a local {broker}. Subscribe:")
        screen.paragraph(say(topics.format(broker=broker.name)))
        command = f"mosquitto_sub -h {LOOPBACK} -p {broker.port} -t 'flarelog/{self._site.id}/#' -v"
        screen.line(screen.style(f"  {command}", bold=True))
