import random

import pytest

from agent.journal.batch import receive_all
from agent.journal.database import Database
from agent.journal.integrity import verify
from agent.journal.reader import Reader
from agent.journal.record import Draft, seal
from agent.journal.writer import Description, Writer


def chain(site, journal, count, chance, after=None):
    """Its clock jumps about, which the order of the records must not follow."""
    made = []
    for _ in range(count):
        place = {"seq": after.seq + 1 if after else 1, "prev": after and after.hash, "recorded": chance.randrange(999)}
        after = seal(Draft("flag", chance.randrange(10**9), {}), site=site, journal=journal, **place)
        made.append(after)
    return made


def contents(database):
    with database.connection() as connection:
        return sorted(connection.rows("SELECT hash, sort_time, own FROM records"))


@pytest.mark.parametrize("seed", range(3))
def test_batches_in_any_order_leave_what_single_records_in_order_do(database, seed):
    chance = random.Random(seed)
    made = [record for site in "ab" for journal in "xy" for record in chain(site, journal, 20, chance)]
    made += chain("a", "x", 15, chance, after=made[9])
    batches = [made[first : first + 7] for first in range(0, len(made), 5)] + [chance.sample(made, 9)]
    chance.shuffle(batches)
    new = [record for batch in batches for record in receive_all(database, batch)]
    expected = Database(None)
    for record in made:
        Writer(expected, record.site).receive([record])
    assert sorted(record.hash for record in new) == sorted(record.hash for record in made)
    assert contents(database) == contents(expected)
    assert Reader(database, "b").runs() == Reader(expected, "b").runs()
    assert [finding for site in "ab" for finding in verify(database, site).findings if finding.damage] == []


def test_a_record_under_this_databases_own_journal_retires_it(database):
    own = Writer(database, "a").append([], Description({}))
    receive_all(database, chain("a", own.journal, 1, random.Random(0), after=own))
    assert Reader(database, "a").state().journal is None
