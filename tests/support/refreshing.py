"""One site and the office's refresher, on that site's clock."""

from agent.journal.batch import receive_all
from agent.ledger.entering.drafts import draft_entry
from agent.ledger.ledger import Ledger
from agent.office import schema
from agent.office.charts import Charts
from agent.office.fleet import Fleet
from agent.office.refreshing.refresher import Refresher
from tests.support.office import MemoryJournal


class RefresherRig:
    def __init__(self, database, **header):
        self.database, self.journal = database, MemoryJournal(**header)
        self.refresher = Refresher(database, now=self.now)
        self.fleet, self.charts = Fleet(database, self.now), Charts(database)

    def now(self):
        return self.journal.now

    def take(self, records=()):
        receive_all(self.database, records)
        self.refresher.catch_up()
        return self.fleet.site("granja")

    def ledger(self):
        return Ledger.recorded(self.database, "granja", self.now)

    def enter(self, kind, **texts):
        ledger = self.ledger()
        ledger.enter(draft_entry(ledger.site, kind, texts, self.now()))
        return self.take()

    def rows(self):
        with self.database.reading() as connection:
            tables = (schema.flags, schema.duties, schema.days, schema.points)
            return [sorted(map(tuple, connection.execute(table.select())), key=str) for table in tables]
