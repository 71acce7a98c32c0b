"""The gateway's link to its broker: the journal flows out, and the office's records and requests come in.

`Uplink` is a `link`, which connects and reconnects. A `session` sends and receives on one connection: records from the
`outbox`, and the office's into the `inbox`. `home_assistant` announces the site there. `thingsboard` is a second link.
"""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from agent.common.translation import Text
from agent.gateway.uplink import link
from agent.gateway.uplink.link import Link
from agent.gateway.uplink.session import Session, UplinkState
from agent.journal.failures import StorageError
from agent.journal.record import MAX_BYTES
from agent.ledger.ledger import Ledger
from agent.mqtt.access import Access, read_office_key
from agent.mqtt.connection import Connection, Role
from agent.mqtt.pace import Pace
from agent.mqtt.sending import BrokerLimits
from agent.mqtt.topics import OFFLINE
from agent.site.loading import SiteFile

if TYPE_CHECKING:
    from agent.gateway.remote import Remote

_DISCONNECT_S = 0.5
_STOP_S = 0.9


class Uplink(Link):
    """For a site with an [mqtt] table."""

    def __init__(self, file: SiteFile, ledger: Ledger, remote: Callable[[], "Remote | None"] = lambda: None) -> None:
        """`remote` is asked at the start, for whatever takes the office's requests."""
        self._remote = remote
        settings = file.site.mqtt
        assert settings is not None
        key = read_office_key(file.locate(settings.office_key_file)) if settings.office_key_file else None
        self._state = UplinkState(ledger, settings, key)
        role = Role(
            client_id=f"{settings.prefix}-{file.site.id}",
            will=(self._state.topics.of("status"), OFFLINE),
            largest_packet_bytes=MAX_BYTES + 1_000,
            receive_maximum=65_535,  # Mosquitto 2.0.11 counts each message that it drops as too large against this
        )
        super().__init__("uplink", Access.read(settings, file.locate), role, BrokerLimits(Pace(settings.max_rate)))
        self._next_check = 0.0

    @property
    def backlog(self) -> int:
        """The records that the broker has not acknowledged."""
        return self._state.outbox.backlog

    @property
    def troubles(self) -> dict[str, Text]:
        """A refusal of the connection stands in place of a topic's."""
        of_topics = {"refused": self._state.refusal, "home_assistant": self._state.home_assistant.warning}
        return {finding: text for finding, text in of_topics.items() if text} | super().troubles

    def start(self) -> None:
        if remote := self._remote():
            self._state.remote, remote.wake_uplink = remote, self.wake
        self._state.writer.start()
        super().start()

    def stop(self, wait_s: float = _STOP_S) -> None:
        """Publishes `offline` and saves the cursor, as far as that can be done in the time."""
        deadline = time.monotonic() + wait_s
        super().stop(_DISCONNECT_S + 0.1)
        self._state.writer.finish()
        if self._state.writer.is_alive():
            self._state.writer.join(deadline - time.monotonic())

    def wake(self) -> None:
        """Has it check the journal for new records now."""
        self._next_check = 0.0
        super().wake()

    def _serve(self, connection: Connection) -> None:
        self._tend()
        outbox, session = self._state.outbox, Session(self._state, connection)
        cursor = outbox.acknowledged
        while self._goes_on(connection, has_delivered=outbox.acknowledged != cursor):
            if self._check_journal():
                session.records_arrived()
            session.send()
            session.receive(self._next_check - time.monotonic())
        self._tend()
        session.disconnect(_DISCONNECT_S)

    def _tend(self) -> None:
        self._check_journal()

    def _check_journal(self) -> bool:
        """Whether records have arrived. Other processes write too, so it checks every second even if not woken."""
        now, self._state.latest = time.monotonic(), self._latest
        if self._state.writer.is_alive():
            self.last_heartbeat = now
        if now < self._next_check:
            return False
        self._next_check = now + link.CHECK_EVERY_S
        try:
            return self._state.outbox.count_new()
        except StorageError as error:
            self._state.note_unreadable(error)
            return False
