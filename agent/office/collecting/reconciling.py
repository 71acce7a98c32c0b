"""Asks each gateway by `replay` for the records that the replica lacks, and sends it by `inbox` those that it lacks."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from operator import attrgetter

from sqlalchemy import select

from agent.journal.database import Database
from agent.mqtt.topics import INBOX_MOST_BYTES, INBOX_MOST_MESSAGES, Leaf, ReplayRequest
from agent.office.collecting.intake import Intake, Peer
from agent.office.journal_tables import sites
from agent.office.replica import Branches, branches_of, proven_records, unproven_tips

SETTLE_S = 2.0
"""A range is asked for only once its start is unchanged for this long: until then its records may be on their way."""
FIRST_RETRY_S = 10.0
LONGEST_RETRY_S = 6 * 3_600.0
BACKLOG_STALLED_S = 120.0
"""A backlog of which nothing has come for this long delays no request: `state` may have been forged."""

MOST_REQUESTS = 50
MOST_RECORDS = INBOX_MOST_MESSAGES // 4
MOST_BYTES = INBOX_MOST_BYTES // 4

_TIME_LIMIT_S = 0.2

_Payloads = dict[Leaf, list[bytes]]


class RetrySchedule:
    """When to act on each range of records. One that is being filled keeps moving its start, and so keeps waiting."""

    def __init__(self) -> None:
        self._retries: dict[tuple[str, int], tuple[float, float]] = {}

    @property
    def next_due(self) -> float:
        return min((due_at for due_at, _ in self._retries.values()), default=math.inf)

    def due(self, spans: Sequence[ReplayRequest], now: float) -> Iterator[ReplayRequest]:
        """Those that are due. Each that is taken then waits twice as long as it did before."""
        self._retries = {it[:2]: self._retries.get(it[:2], (now + SETTLE_S, FIRST_RETRY_S)) for it in spans}
        for span in spans:
            due_at, wait_s = self._retries[span[:2]]
            if due_at <= now:
                self._retries[span[:2]] = now + wait_s, min(2 * wait_s, LONGEST_RETRY_S)
                yield span


@dataclass
class _SyncState:
    """What is under way with one gateway, since it last connected."""

    connections: int
    asking: RetrySchedule = field(default_factory=RetrySchedule)
    proving: RetrySchedule = field(default_factory=RetrySchedule)
    sending: RetrySchedule = field(default_factory=RetrySchedule)
    quiet_until: float = 0.0
    """A batch is in the gateway's inbox, and the next waits for the `heads` that answer it."""
    heads_at_sending: object = None
    records: int = 0
    last_growth: float = 0.0
    next_due: float = 0.0


class Reconciler:
    def __init__(self, database: Database, intake: Intake, clock: Callable[[], float] = time.monotonic) -> None:
        self._database = database
        self._intake = intake
        self._clock = clock
        self._syncs: dict[str, _SyncState] = {}
        self._newest: dict[str, int] = {}

    def messages(self) -> Iterator[tuple[str, _Payloads]]:
        """What to publish now, by site. The sites that there is no time for stay due, and go first next time."""
        began = self._clock()
        self._notice_changes()
        due = sorted((it.next_due, site) for site, it in self._syncs.items() if it.next_due <= began)
        for site, held in branches_of(self._database, [site for _, site in due]).items():
            if self._clock() > began + _TIME_LIMIT_S:
                return
            yield site, self._reconcile(site, self._intake.peers[site], self._syncs[site], held)

    def _notice_changes(self) -> None:
        peers, changed_sites, now = self._intake.peers, self._intake.changed_sites, self._clock()
        with self._database.reading() as connection:
            for site, newest in connection.execute(select(sites.c.site, sites.c.newest)).all():
                if site in peers and self._newest.get(site) != newest:  # perhaps by another process
                    self._newest[site] = newest
                    changed_sites.add(site)
        for site in self._syncs.keys() - peers.keys():
            del self._syncs[site]
        for site in changed_sites & peers.keys():
            sync = self._syncs.get(site)
            if sync is None or sync.connections != peers[site].connections:
                sync = self._syncs[site] = _SyncState(peers[site].connections, last_growth=now)
            sync.next_due = min(sync.next_due, now)
        changed_sites.clear()

    def _reconcile(self, site: str, peer: Peer, sync: _SyncState, held: Branches) -> _Payloads:
        now = self._clock()
        if held.records != sync.records:
            sync.records, sync.last_growth = held.records, now
        if peer.link.key_problem or peer.link.online is False:
            sync.next_due = math.inf
            return {}
        if peer.link.backlog and now < sync.last_growth + BACKLOG_STALLED_S:
            sync.next_due = sync.last_growth + BACKLOG_STALLED_S
            return {}
        requests = [
            *islice(sync.asking.due(held.lacking(peer.heads), now), MOST_REQUESTS),
            *islice(sync.proving.due(self._unproven(site, peer), now), MOST_REQUESTS),
        ]
        if now < sync.quiet_until and peer.heads == sync.heads_at_sending:
            batch, sending = [], sync.quiet_until
        else:
            surplus = held.surplus(peer.heads) if peer.link.keyed and peer.heads is not None else []
            secret = self._intake.key(site).secret if surplus else None
            batch = self._batch(site, secret or b"", sync.sending.due(surplus if secret else [], now))
            sending = sync.sending.next_due
        if batch:
            sync.quiet_until, sync.heads_at_sending = now + FIRST_RETRY_S, peer.heads
        sync.next_due = min(sync.asking.next_due, sync.proving.next_due, sending)
        return {"replay": [request.payload() for request in requests], "inbox": batch}

    def _unproven(self, site: str, peer: Peer) -> list[ReplayRequest]:
        """Records from before the site had a key, or from a backup, that the gateway could prove."""
        if not peer.link.keyed or not peer.heads or peer.unproven is False:
            return []
        with self._database.reading() as connection:
            tips = unproven_tips(connection, site)
        peer.unproven = bool(tips)
        held = ((head, seq) for journal, seq in tips for head in peer.heads if head.journal == journal)
        places = {(head.journal, min(seq, head.to_seq)) for head, seq in held if head.from_seq <= seq}
        return [ReplayRequest(journal, seq, seq) for journal, seq in sorted(places)]

    def _batch(self, site: str, secret: bytes, spans: Iterable[ReplayRequest]) -> list[bytes]:
        """No more than a gateway's inbox and a broker's queue both hold."""
        batch: list[bytes] = []
        room_bytes = MOST_BYTES
        for span in spans:
            with self._database.reading() as connection:
                records = proven_records(connection, site, *span, MOST_RECORDS - len(batch))
            for record in filter(attrgetter("intact"), records):
                batch.append(record.on_the_wire(secret))
                room_bytes -= len(batch[-1])
                if room_bytes <= 0 or len(batch) == MOST_RECORDS:
                    return batch
        return batch
