"""The agent's stages, and every connection between them.

A reading goes one way. A stage imports only those before it, and calls none of them back.

    tick → schedule → poll → alarms, sample, record → journal → state, flags → publish → broker

    Stage     Modules                Thread         Step             Gives
    schedule  schedule               the caller's   `_start_poll`    the instruments that are due
    poll      poll                   one a bus                       a value or a fault for each channel
    alarms    alarms                 recorder       `_record`        a `flag` record for unburned gas, or a limit
    record    sample, record         recorder       `_record`        a `readings` record a poll; of samples, an interval
    journal   write_buffer, storage  recorder       `_record`        its commit; until then it waits, in order
    state     state, flags           state          `_update_state`  the running total and the open flags
    publish   publish, uplink        uplink                          records on `journal`; `state`, `flags`, `heads`

Between two threads there is a queue or a wake-up, so no stage waits on a later one. The connections outside that path:

    Answers           record → schedule         `_write`: an instrument that answered is not tried again
    The present       alarms → publish          `_record`: a status or an alarm that changes is published at once
    Saved samples     record → a file           `_record`: and then the waiting samples are saved, against a power cut
    Alarms            record → on_alarm         `_announce`: each `flag` record is logged, and may run a program
    Changed flags     state → record            `_update_state`: each becomes a `flag` record
    Changed settings  state → schedule          `_update_state`: an entry can alter what is read, and how often
    The clock         clock → schedule          `_start_poll`: a poll under an unconfirmed clock is marked
    Corrections       clock → journal           `_maintain`: `clock` records give those polls their true time
    Health            disk, clock, link → flags `_check_health`
    Reload            site file → every stage   `reload`; `_maintain` then checks it against the issued periods
    Damage, salvage   journal → a new journal   `_set_damage_aside`; `_maintain` then copies back what can be read
    Backlog, replay   journal → broker          `uplink.outbox`: all after the cursor, and what the office asks for
    Office's records  broker → journal          `uplink.inbox`; the state sees them as it does a command's entries
    Office's requests broker → `remote`         only with `remote = true`: a probe, the log, or a site file to `reload`
"""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from agent.carbon.results.flags import Flag
from agent.common.errors import BadInput
from agent.common.times import HOUR, MINUTE
from agent.common.translation import Text, text_of
from agent.gateway.alarms import AlarmStage, open_in
from agent.gateway.clock import Clock, ClockMonitor
from agent.gateway.flags import AgentFlags, log_change
from agent.gateway.maintenance import Maintenance
from agent.gateway.on_alarm import OnAlarm, command_of
from agent.gateway.poll import Poll, Poller
from agent.gateway.publish import Publisher
from agent.gateway.record import Ready, Recorder
from agent.gateway.saved_samples import SavedSamples
from agent.gateway.schedule import PollDispatcher, PollRequest, settings_in_force
from agent.gateway.state import LiveState, StateInputs, StateUpdater, with_present
from agent.gateway.storage import Storage
from agent.gateway.worker import Worker
from agent.gateway.write_buffer import WriteBuffer
from agent.journal.failures import StorageError
from agent.ledger.ledger import Ledger
from agent.ledger.sites import journal_path, load_site
from agent.site.loading import SiteFile

if TYPE_CHECKING:
    from agent.gateway.remote import Remote

log = logging.getLogger(__name__)

_RETRY_S = 1.0
# A stop waits so long for a poll in flight, for the recorder's last write, and for the other workers to end.
_LAST_ANSWERS_S = 0.3
_LAST_WRITE_S = 0.5
_LAST_STEP_S = 0.2


class Agent:
    """Runs while it is entered. In service a scheduler calls `tick`; the demo and the tests call `poll`."""

    def __init__(self, file: SiteFile, clock: Clock, *, unattended: bool = False) -> None:
        """If `unattended`, nobody is there to supply a missing secret at once, so it records without its uplink."""
        self.file, self.clock, self._unattended = file, clock, unattended
        self.ticks = self.record_steps = 0
        """Counters that show that polling and recording are progressing."""
        self.workers: dict[str, Worker] = {}
        self.live: LiveState | None = None
        self._remote: Remote | None = None
        self._calculated: LiveState | None = None
        self._published: StateInputs | None = None
        self._agent_flags: list[Flag] = []
        self._last_written_poll: int | None = None
        self._state_is_due = False
        self._scheduling = threading.Lock()  # guards the dispatcher, and a poll on its way to the recorder
        self._publishing = threading.Lock()  # keeps an older state from overtaking a newer one
        self._recording = threading.Lock()  # guards the write buffer, and a record on its way there

    def __enter__(self) -> Self:
        site = self.file.site
        self.storage = Storage(journal_path(self.file), site.id, self.clock.now, samples=site.samples)
        try:
            self.ledger = Ledger(site, self.storage.database, self.clock.now)
            self.publisher = Publisher(self.file, self.ledger, secrets_may_wait=self._unattended)
        except BaseException:
            self.storage.close()
            raise
        self._follow_remote_setting()
        self.clock_monitor = ClockMonitor(self.clock, self.ledger)
        self.dispatcher = PollDispatcher(self.ledger)
        self.poller = Poller()
        self._alarms, self._on_alarm = AlarmStage(partial(open_in, self.ledger.reader)), OnAlarm()
        self._recorder = Recorder(self._alarms)
        self._buffer = WriteBuffer(self.storage.path.with_suffix(".waiting"))
        self._buffer.recover(self.storage.holds)
        self._saved_samples = SavedSamples(self.storage.path.with_suffix(".samples"))
        for draft, description, _ in self._saved_samples.recover(self.ledger.reader):
            self._buffer.add(draft, description)
        self._flags = AgentFlags(site.id, self.clock)
        self._updater = StateUpdater(self.ledger, recorded=None)
        self._maintenance = Maintenance(self.storage, self.clock)
        self._set_damage_aside()
        with suppress(StorageError):
            self.storage.write([], self.ledger.description)
        self._poll_by_site_file()
        self._maintenance.to_review.append(self.ledger)
        self._check_health()
        for name in ("recorder", "state", "maintenance"):
            self._start_worker(name)
        self.publisher.start()
        return self

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + _LAST_ANSWERS_S
        while not self.all_written and not self._buffer.failure and time.monotonic() < deadline:
            time.sleep(0.01)
        self.poller.use({})
        for worker in list(self.workers.values()):
            worker.stop()
        if self._recording.acquire(timeout=_LAST_WRITE_S):
            try:
                self._write(cut_short=True)
                self._buffer.save_before_exit()
            finally:
                self._recording.release()
        self.publisher.stop()
        if self._remote:
            self._remote.close()
        deadline = time.monotonic() + _LAST_STEP_S
        for worker in list(self.workers.values()):  # or one that is still reading would open the journal again
            worker.stop(wait_s=deadline - time.monotonic())
        self.storage.close()

    # schedule → poll

    def tick(self) -> None:
        """Starts whatever reads are due by the clock, and returns at once."""
        now = int(self.clock.now())
        self._start_poll(now - now % self.dispatcher.timetable.tick_s)

    def catch_up(self) -> None:
        """Makes the reads that were missed while no agent ran. Skipped if ticks are under a minute apart."""
        now = int(self.clock.now())
        self.dispatcher.note_recorded_answers(now)
        if self.dispatcher.timetable.tick_s == MINUTE:
            self._start_poll(now)

    def _start_poll(self, stamp: int) -> None:
        with self._scheduling:
            self.ticks += 1
            request = self.dispatcher.take_due(stamp)
            self._submit(request)

    def _submit(self, request: PollRequest) -> None:
        marks = self.clock_monitor.marks(request.time) if request.instruments or request.site.samples else {}
        poll = Poll(request, marks, on_finished=partial(self._wake, "recorder"))
        self._recorder.add(poll)  # before any read, so that records keep the ticks' order
        self.poller.submit(poll)
        if not request.instruments:
            self._wake("recorder")

    # poll → record → journal

    @property
    def all_written(self) -> bool:
        return not (self._is_recording() or self._buffer)

    def _is_recording(self) -> bool:
        """Whether a poll is still with the buses, or the recorder is in a step."""
        return bool(self._recorder) or self._recording.locked()

    def _record(self, _: Worker) -> None:
        with self._recording:
            changes = self._alarms.changes
            wrote = self._write(cut_short=False)
            self.record_steps += 1
            if self._alarms.changes != changes:
                self._publish()
                if samples := self._recorder.samples:
                    self._saved_samples.save(self._recorder.unfinished(), samples.end)
        if wrote:
            self._wake("state")

    def _write(self, *, cut_short: bool) -> bool:
        for draft, description, answered in self._recorder.take(cut_short=cut_short):
            self.dispatcher.timetable.note_answers(draft.time, answered)
            self._buffer.add(draft, description)
            if draft.kind == "flag":
                self._announce(draft.body)
        wrote = self._buffer.flush(self.storage)
        if not self._buffer.failure:
            self._last_written_poll = self._recorder.last_poll
            if not self._recorder.samples:
                self._saved_samples.discard()
        if self._recorder.has_ticked:  # any sooner, every flag that the first poll is about to clear would be raised
            self._state_is_due = True
        return wrote

    def _announce(self, flag: Mapping[str, Any]) -> None:
        log_change(flag)
        if (command := command_of(self.file)) and self._on_alarm.note(command, flag):
            if "on_alarm" not in self.workers:
                self._start_worker("on_alarm")
            self._wake("on_alarm")

    # journal → state, flags → publish

    def _update_state(self, updater: StateUpdater, _: Worker) -> None:
        if not self._state_is_due:
            return
        inputs = self._state_inputs()
        if inputs == self._published:
            return
        live, flag_records = updater.update(inputs)
        for draft in flag_records:
            self._recorder.add(Ready(draft, self.ledger.description))
            self._wake("recorder")
        if updater is self._updater:  # or else it was replaced meanwhile, and its result is stale
            if live.settings:
                with self._scheduling:
                    self.dispatcher.update_settings(live.settings)
            self._calculated = live
            self._publish()
            self._published = inputs

    def _publish(self) -> None:
        with self._publishing:
            if self._calculated:
                self.live = with_present(self._calculated, self._alarms.present)
                self.publisher.publish(self.live)

    def _state_inputs(self) -> StateInputs:
        """The state is as of the last poll that is on disk, or with no polls the last whole interval."""
        newest = None
        with suppress(StorageError):
            newest = self.ledger.reader.state().newest
        now, polled = int(self.clock.now()), self._last_written_poll if self.dispatcher.timetable.periods else None
        as_of = self.clock_monitor.not_before_journal(polled or now - now % self.file.site.header.interval)
        awaits_samples = (
            self.file.site.samples and bool(self.dispatcher.timetable.periods) and not self._recorder.has_summed_up
        )
        return StateInputs(as_of, newest, self._agent_flags, not self._maintenance.to_salvage, awaits_samples)

    def _check_health(self) -> None:
        self._flags.check_disk(self.storage.database.disk_mb())
        self._flags.check_writes(self._buffer)
        self._flags.note_salvage(self._maintenance.salvage_failure)
        self._flags.note_uplink(self.publisher.troubles)
        self._flags.check_buses([name for name, bus in self.poller.buses.items() if bus.is_behind])
        self._flags.note_on_alarm(self._on_alarm.failure if self.file.site.gateway.on_alarm else None)
        flags = [*self._flags.open_flags(), *self.clock_monitor.flags()]
        if flags != self._agent_flags:
            self._agent_flags = flags
            self._wake("state")

    # Reload, maintenance and recovery

    def note_last_good(self, refusal: Text) -> None:
        """It was started by the last good copy of its site file. The alarm stays until a reload succeeds."""
        self._flags.note_last_good(refusal)

    def reload(self) -> None:
        """Reads the site file again. If it is wrong, everything goes on as it was."""
        try:
            file = load_site(self.file.path)
            if journal_path(file) != self.storage.path:
                raise BadInput("A new id or data_dir means another journal, which takes a restart.")
            ledger = Ledger(file.site, self.storage.database, self.clock.now)
            publisher = Publisher(file, ledger)
        except Exception as error:  # whatever a file sets off, it must not end the recording
            words = "The site file was not reloaded, and the one before it stays in use.\n%s"
            log.error(words, error, exc_info=not isinstance(error, BadInput))
            self._flags.note_reload(text_of(error))
            return
        self._flags.note_reload(None)
        self.file, self.ledger = file, ledger
        self._poll_by_site_file()
        with suppress(StorageError):  # or else the next poll brings the site record
            ledger.append()
        self.publisher.stop()
        self.publisher = publisher
        self._follow_remote_setting()
        self._restart_state_and_publisher()
        self._maintenance.to_review.append(ledger)
        log.info("Reloaded %s.", file.path)

    def _follow_remote_setting(self) -> None:
        if self._remote and self.file.site.gateway.remote:
            self._remote.use(self.file, self.ledger)
        elif self._remote:
            self._remote.close()
            self._remote = None
        elif self.file.site.gateway.remote:
            from agent.gateway.remote import Remote

            self._remote = Remote(self.file, self.ledger, self.clock)
        self.publisher.remote = self._remote

    def _poll_by_site_file(self) -> None:
        settings = settings_in_force(self.ledger)
        with self._scheduling:
            self.clock_monitor.ledger = self.ledger
            self.dispatcher.use(self.ledger, settings, int(self.clock.now()))
            self.poller.use(self.file.buses)
            self.poller.expect(self.file.site)

    def _restart_state_and_publisher(self) -> None:
        """Both remember a site and a journal file, so a change of either calls for this."""
        self.workers["state"].stop()
        self._start_worker("state")
        self.publisher.start()

    def _maintenance_is_due(self) -> bool:
        has_work = self.clock_monitor.corrections_due or self._maintenance.has_work
        return has_work and not self._maintenance.waits_for_room

    def _maintain(self, worker: Worker) -> None:
        with self._maintenance.working():
            if not self._maintenance.salvage(worker):
                return
            if self.clock_monitor.corrections_due:
                with self._scheduling:
                    self._close_samples_of_another_clock()
                    all_written = self.all_written
                if all_written:  # or else a marked poll could reach the journal after its run was corrected
                    self.clock_monitor.write_corrections()
            for warnings in self._maintenance.review_site_files():
                self._flags.note_restatements(warnings)
            self._maintenance.scrub_if_due()

    def _close_samples_of_another_clock(self) -> None:
        """A poll with nothing due ends their record, so that it is there to be corrected."""
        now, samples = int(self.clock.now()), self._recorder.samples
        if samples and not samples.has_the_clock_of(now, self.clock_monitor.marks(now)):
            self._submit(PollRequest(now, [], samples.site, samples.description))

    def _recover_from_damage(self) -> None:
        self.publisher.stop()  # before the file changes under its cursor
        self.workers["maintenance"].stop(wait_s=5)
        self._set_damage_aside()
        self._start_worker("maintenance")
        self._restart_state_and_publisher()

    def _set_damage_aside(self) -> None:
        if damage := self.storage.database.damage:
            try:
                with self._recording:
                    folder = self.storage.set_aside()
            except OSError as error:
                log.debug("The damaged journal cannot be set aside yet: %s", error)
                return
            log.error("%s It is set aside in %s, and recording goes on in a new journal.", damage, folder)
            self._flags.note_damage(folder)
            self._maintenance.to_salvage.append(folder)

    # The threads

    def supervise(self) -> None:
        """Checks the clock, the disk and every thread. Called about once a second."""
        self.clock_monitor.observe()
        if self.storage.database.damage:
            self._recover_from_damage()
        self.poller.supervise()
        for name, worker in list(self.workers.items()):
            if worker.stop_if_failed():
                self._start_worker(name)
        self.publisher.supervise()
        if self._remote:
            self._remote.supervise(self.reload)
        if self._maintenance_is_due():
            self._wake("maintenance")
        self._check_health()

    def _start_worker(self, name: str) -> None:
        if name == "recorder":
            worker = Worker(name, self._record, limit_s=10 * MINUTE, idle_s=_RETRY_S)
        elif name == "state":  # it also runs unasked, because commands and the uplink's inbox add records too
            self._updater, self._published = StateUpdater(self.ledger, self._updater.recorded), None
            worker = Worker(name, partial(self._update_state, self._updater), limit_s=HOUR, idle_s=_RETRY_S)
        elif name == "on_alarm":
            worker = Worker(name, self._on_alarm.run_waiting, limit_s=10 * MINUTE)
        else:
            worker = Worker(name, self._maintain, limit_s=6 * HOUR)
        self.workers[name] = worker
        worker.start()

    def _wake(self, name: str) -> None:
        if worker := self.workers.get(name):
            worker.wake()

    # For a simulated clock

    def poll(self, time: int) -> None:
        """One tick, to its end: the poll is in the journal, or waits for it."""
        self._start_poll(time)
        _wait_until(lambda: self.all_written or (self._buffer.failure and not self._is_recording()))

    def settle(self) -> LiveState:
        """Waits until the running total and the flags take in every record, and have gone to the uplink."""

        def settled() -> bool:
            self.supervise()
            self._wake("state")
            published = self._published  # read first, so that its flag records are among those waited for
            quiet = self._buffer.failure or (not self._maintenance_is_due() and self.all_written)
            return bool(quiet) and published == self._state_inputs()

        self._state_is_due = True
        _wait_until(settled)
        assert self.live is not None
        return self.live


def _wait_until(condition: Callable[[], object]) -> None:
    while not condition():
        time.sleep(0.001)
