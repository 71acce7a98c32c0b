"""A site and its records: the one object that commands, the agent and the office work through."""

import time
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from agent.carbon.inputs.history import History
from agent.common.errors import BadInput, suggestion
from agent.common.translation import Text, joined
from agent.journal.database import Database
from agent.journal.reader import Reader
from agent.journal.record import Draft, Record
from agent.journal.room import Room
from agent.journal.writer import Description, Writer
from agent.ledger.logbook import BATCH_LENGTH, Logbook
from agent.ledger.readings import StoredReadings
from agent.ledger.sites import describe, latest_site_record, recorded_site
from agent.site.model import Site

MAX_ATTACHMENT_BYTES = 20_000_000
_LONGEST_FILE_NAME = 255


class Attachment(NamedTuple):
    name: str
    content: bytes


class Ledger:
    def __init__(
        self,
        site: Site,
        database: Database,
        now: Callable[[], float] = time.time,
        description: Description | None = None,
    ) -> None:
        self.site = site
        self.database = database
        self.reader = Reader(database, site.id)
        self.writer = Writer(database, site.id, now)
        self._now = now
        self.description = description or describe(site)

    @classmethod
    def recorded(cls, database: Database, site_id: str, now: Callable[[], float] = time.time) -> Self:
        """With the site as its latest `site` record has it, as in the office or in a bundle."""
        record = latest_site_record(Reader(database, site_id))
        if record is None:
            known = database.site_ids()
            if site_id in known:
                raise BadInput(
                    'The site record of "{site_id}" has not arrived yet. Try again once it is collected.',
                    site_id=site_id,
                )
            raise no_such_site(database, site_id, known)
        site, description = recorded_site(record)
        return cls(site, database, now, description)

    def now(self) -> int:
        return int(self._now())

    def is_as_last_recorded(self) -> bool:
        """Whether the office and a bundle, which go by the latest `site` record, would calculate with this site."""
        record = latest_site_record(self.reader)
        return record is not None and record.fields.get("config") == self.description.body["config"]

    def logbook(self, reader: Reader | None = None) -> Logbook:
        return Logbook((reader or self.reader).of_kind("entry"))

    def history(self, reader: Reader | None = None) -> History:
        """What carbon takes: the records that `reader` sees, or by default those there are at this moment."""
        reader = reader or self.reader.snapshot()
        logbook = self.logbook(reader)
        return History(StoredReadings(self.site, reader, logbook), logbook.standing)

    def append(self, drafts: Iterable[Draft] = ()) -> Record | None:
        """Writes them all or none, after a `site` record if the site has changed. Returns the last one written."""
        return self.writer.append(drafts, self.description)

    def record_site(self) -> None:
        """Makes this the latest `site` record, even if this journal has it already and another's has come since."""
        self._wait_out_a_tie()
        with self.writer.locked():
            if not self.append() and not self.is_as_last_recorded():
                self.append([Draft("site", self.now(), self.description.body)])

    def _wait_out_a_tie(self) -> None:
        """Records of one second are ordered by their journals' random ids, so the earlier site might stand."""
        latest = latest_site_record(self.reader)
        if latest is None or latest.recorded != self.now() or self.is_as_last_recorded():
            return
        if latest.hash not in self.reader.own_hashes("site"):
            time.sleep(1 - self._now() % 1)

    def enter(self, draft: Draft, attachments: Iterable[Attachment] = ()) -> Record:
        """Writes one entry, and keeps the files that go with it."""
        with self.database.transaction():
            if kept := [self._keep(attachment) for attachment in attachments]:
                draft = draft._replace(body={**draft.body, "attachments": kept})
            record = self.append([draft])
        assert record is not None
        return record

    def add_import(
        self, about: Mapping[str, Any], drafts: Iterable[Draft], attachments: Iterable[Attachment] = ()
    ) -> Record:
        """Writes an `import` entry that holds `about`, then the drafts under its `batch`: all or none."""
        with self.database.transaction():
            room = Room(self.database)
            head = self.enter(Draft("entry", self.now(), {"entry": "import", **about}), attachments)
            batch = head.hash[:BATCH_LENGTH]
            self.append(Draft(draft.kind, draft.time, {**draft.body, "batch": batch}) for draft in room.checked(drafts))
            room.require()
        return head

    def _keep(self, attachment: Attachment) -> dict[str, str]:
        if len(attachment.content) > MAX_ATTACHMENT_BYTES:
            raise BadInput(
                "{name} is over {most} MB. Attach a smaller copy.",
                name=attachment.name,
                most=MAX_ATTACHMENT_BYTES // 10**6,
            )
        if len(attachment.name) > _LONGEST_FILE_NAME:
            raise BadInput("An attachment's name is over {most} characters long. Shorten it.", most=_LONGEST_FILE_NAME)
        Room(self.database).require(len(attachment.content))
        return {"name": attachment.name, "sha256": self.writer.attach(attachment.content)}


def read_attachment(path: Path) -> Attachment:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_ATTACHMENT_BYTES + 1)
    except OSError as error:
        raise BadInput(
            "{path} cannot be attached: {strerror}. Check the path.", path=path, strerror=error.strerror
        ) from None
    if len(content) > MAX_ATTACHMENT_BYTES:
        raise BadInput(
            "{path} is over {most} MB. Attach a smaller copy.", path=path, most=MAX_ATTACHMENT_BYTES // 10**6
        )
    return Attachment(path.name, content)


def no_such_site(database: Database, site_id: str, known: Collection[str]) -> BadInput:
    missing = Text('{name} has no site "{site}".', name=database.name, site=site_id)
    hint = [suggestion(site_id, sorted(known))] if known else []
    return BadInput(joined(" ", [missing, *hint, Text("A new site appears once its gateway has connected.")]))
