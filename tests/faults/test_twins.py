"""Two agents from one cloned card, with one id and one key, and a collector that sends each the other's records."""

import json
import re
import shlex
import shutil
import time

from agent.common.times import format_utc
from agent.journal.database import Database
from agent.ledger.ledger import Ledger
from tests.support.office import collecting, write_key
from tests.support.rig import Rig
from tests.support.system import wait_for


def test_both_raise_the_flag_and_one_entry_gives_the_real_one_its_own_readings_back(
    tmp_path, broker, flarelog, short_retries
):
    def flags_of(rig):
        return [each["flag"] for each in rig.records("flag") if each["code"] == "twin_gateways" and is_own(rig, each)]

    def is_own(rig, record):
        with Database(rig.journal) as database:
            return record["journal"] == Ledger(rig.file.site, database).reader.state().journal

    keys, office = tmp_path / "keys", ("--database", tmp_path / "office.db", "--site-id", "granja")
    changes = {"site.interval": "1s", "site.status_interval": "1s", "site.timezone": "UTC", "mqtt.url": broker.url}
    changes |= {"site.start": format_utc(int(time.time()) - 5)[:-1], "mqtt.office_key_file": str(write_key(keys))}
    with (
        Rig(tmp_path / "real", changes) as real,
        Rig(tmp_path / "twin", changes) as twin,
        Database(office[1], create=True) as replica,
        collecting(replica, broker.url, keys),
    ):
        listener, agent = broker.subscriber(), real.run()
        real.values["te1"]["temperature"] = 20.0
        wait_for(real.counts, "a poll")
        agent.terminate()
        agent.wait()
        shutil.copytree(real.journal.parent, twin.journal.parent)
        agents = real.run(), twin.run()
        wait_for(lambda: flags_of(real) and flags_of(twin), "both to raise the flag", seconds=200)
        listener.wait("state", lambda state: state["destroyed_tco2e"] is None and state["open_flags"])
        agents[1].terminate()
        agents[1].wait()
        said = flarelog("verify", "--site", twin.site, status=1).stdout
        flarelog(*shlex.split(re.search(r"flarelog (log foreign .* TEXT)", said)[1]), *office)
        wait_for(lambda: flags_of(real)[-1] == "cleared", "the flag to clear", seconds=200)
        agents[0].terminate()
        agents[0].wait()
        with Database(real.journal) as database:
            polls = [poll[2] for poll in Ledger(real.file.site, database).history().readings.polls(0, 2**40)]
    assert {poll["te1.temperature"] for poll in polls} == {20.0}
    assert [poll["counter.reads"] for poll in polls] == list(range(1, len(polls) + 1))
    assert json.loads(flarelog("report", *office, "--format", "json").stdout)["destroyed_tco2e"] == 0
