"""A copy on disk of the samples that wait for their interval's end, made whenever a status or an alarm changes.

A power cut that also puts the flare out must not leave a journal in which it never went out.
"""

import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from agent.common.files import writing_whole
from agent.gateway.record import Ready
from agent.journal.failures import StorageError
from agent.journal.reader import Reader
from agent.journal.record import Draft
from agent.journal.writer import Description

log = logging.getLogger(__name__)


class SavedSamples:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._exists = True

    def save(self, records: Sequence[Ready], interval_end: int) -> None:
        """Takes the records that a stop at this moment would write."""
        saved = {
            "site": records[0].description.body,
            "until": interval_end,
            "records": [each.draft for each in records],
        }
        try:
            with writing_whole(self._path, replace=True) as partial:
                partial.write_text(json.dumps(saved), encoding="utf-8")
            self._exists = True
        except OSError as error:  # the disk has an alarm of its own
            log.debug("The samples cannot be saved: %s", error)

    def discard(self) -> None:
        """For when its samples are in the journal."""
        if self._exists:
            with suppress(OSError):
                self._path.unlink(missing_ok=True)
                self._exists = False

    def recover(self, reader: Reader) -> list[Ready]:
        """What an earlier run saved, unless it lived to record those samples."""
        with suppress(OSError, ValueError, KeyError, TypeError, IndexError):
            saved = json.loads(self._path.read_bytes())
            drafts = [Draft(*each) for each in saved["records"]]
            with suppress(StorageError):
                later = list(reader.between("readings", drafts[-1].time - 1, saved["until"]))
                if any("ranges" in record.fields for record in later):
                    return []
            return [Ready(draft, Description(saved["site"])) for draft in drafts]
        return []
