"""A sampling agent and a collector under several faults at once. FLARELOG_SOAK_MINUTES sets how long.

Each round has a fault of the broker, one of the gateway and one of the office. Processes are killed only in the first
third, so that the same two live through the rest, and a leak would show. `-s` prints the figures.
"""

import json
import os
import random
import signal
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median

import pytest

from agent.journal.database import Database
from agent.journal.reader import Reader
from agent.ledger.flags import AGENT_CODES
from tests.support import broker_relay
from tests.support.broker_relay import DROP, PUBLISH, BrokerRelay, RateLimit
from tests.support.disk import fill, make_room, small_disk
from tests.support.office import hashes, write_key
from tests.support.rig import Rig
from tests.support.silent_relay import SilentRelay
from tests.support.system import spawn, wait_for
from tests.support.thingsboard import Checker

MINUTES = float(os.environ.get("FLARELOG_SOAK_MINUTES", "0"))
LEAST_ROUNDS = 3
LONGEST_FAULT_S = min(20, MINUTES)
MOST_GROWTH = {"kB": 4_000, "descriptors": 4, "threads": 1}

wait = partial(wait_for, seconds=300, every_s=0.2)


class Soak:
    """Each fault is a context that gives the log, and the words in it, by which the fault must make itself known."""

    def __init__(self, stack, folder, broker, postgres):
        self.chance, self.broker, self.may_kill = random.Random(18), broker, True
        self.done, self.in_memory_at_kills = Counter(), set()
        self.card = stack.enter_context(small_disk(folder / "data", 30 + int(MINUTES) // 10))
        self.relay, self.thingsboard = stack.enter_context(BrokerRelay(broker)), Checker(broker, limits={})
        self.listener = broker.subscriber("flarelog/+/flags")
        (folder / "token").write_text("token")
        changes = {
            "site.interval": "2s",
            "site.sample": "1s",
            "mqtt": {"url": self.relay.url, "keepalive": "1s", "office_key_file": str(write_key(folder / "keys"))},
            "thingsboard": {
                "url": stack.enter_context(BrokerRelay(broker, self.thingsboard)).url,
                "token_file": "token",
            },
        }
        self.rig = stack.enter_context(Rig(folder, changes))
        url, self.office_log = postgres.new_database(), folder / "office.log"
        self.replica = stack.enter_context(Database(url, create=True))
        self.database_relay = stack.enter_context(SilentRelay(postgres.port))
        self._collect = ["collect", "--database", self.database_relay.url(url) + "?connect_timeout=2"]
        self._collect += ["--mqtt", self.relay.url, "--keepalive", "2s", "--keys", folder / "keys"]
        self.start_collector()
        stack.callback(lambda: (self.collector.kill(), self.collector.wait()))
        self.start_agent()

    def start_agent(self):
        served = self.rig.served
        self.agent = self.rig.run(env={"NOTIFY_SOCKET": str(self.rig.folder / "systemd")})
        wait(lambda: self.rig.served > served, "the agent to poll")

    def start_collector(self):
        with self.office_log.open("a") as log:
            self.collector = spawn(*self._collect, stderr=log)

    def reload(self):
        self.agent.send_signal(signal.SIGHUP)
        self.done["reloads"] += 1

    def kill_agent(self):
        """It loses what it had sampled since its last record, and may lose nothing else."""
        served = self.rig.served
        stored = wait(lambda: (newest := max(reads(self.rig.records("readings")[-3:]), default=0)) >= served and newest)
        time.sleep(self.chance.uniform(0, 1.5))  # the random moment
        self.agent.kill()
        self.agent.wait()
        self.in_memory_at_kills.update(range(stored + 1, self.rig.served + 2))  # a request may be on its way
        self.done["kills of the agent"] += 1
        self.start_agent()

    @contextmanager
    def _rule(self, rule, words):
        self.relay.rule = rule
        yield self.rig.log, f"Flag raised: uplink, granja. {words}".replace("ADDRESS", self.relay.url[7:])
        self.relay.rule = broker_relay.behave

    def no_acknowledgements(self):
        return self._rule(broker_relay.acknowledge_nothing, "The broker at ADDRESS answers, but")

    def dropping(self):
        limit, first = RateLimit(1, lambda _: DROP), iter([DROP])
        return self._rule(
            lambda packet: next(first, None) or limit(packet) if packet.kind == PUBLISH else None,
            "The broker at ADDRESS answers, but",
        )

    def quota(self):
        rule = broker_relay.forbid("flarelog/granja/", broker_relay.over_quota)
        return self._rule(rule, "The broker at ADDRESS says that a quota")

    def silent_link(self):
        return self._rule(broker_relay.go_silent, "There is no link")

    @contextmanager
    def hanging_up(self):
        rule = broker_relay.forbid("homeassistant/", broker_relay.refuse_and_hang_up)
        with self._rule(rule, "The broker refused Home Assistant's") as sign:
            self.listener.wait_until_subscribed()
            self.listener.publish("homeassistant/status", "online")
            yield sign
        self.reload()

    @contextmanager
    def broker_killed(self):
        """It forgets the collector's session, and all that it had acknowledged."""
        self.broker.kill()
        yield self.rig.log, "Flag raised: uplink, granja. There is no link"
        self.broker.start()

    @contextmanager
    def misspelt_site_file(self):
        good = self.rig.site.read_text()
        self.rig.site.write_text(good.replace("max_m3h", "max_m3j"))
        self.reload()
        yield self.rig.log, "Flag raised: site_file"
        if self.may_kill:
            start = self.rig.log.stat().st_size
            self.kill_agent()
            wait_for_words(self.rig.log, "the agent records by the last one that could", start)
        self.rig.site.write_text(good)
        self.reload()

    @contextmanager
    def full_disk(self):
        fill(self.card)
        yield self.rig.log, "Flag raised: storage"
        make_room(self.card)

    @contextmanager
    def agent_killed_or_reloaded(self):
        yield None
        self.kill_agent() if self.may_kill else self.reload()

    @contextmanager
    def silent_database(self):
        self.database_relay.silence(new_ones_too=True)
        yield self.office_log, "Nothing can be collected just now"
        self.database_relay.restore()

    @contextmanager
    def collector_killed(self):
        if self.may_kill:
            self.collector.kill()
            self.collector.wait()
            self.done["kills of the collector"] += 1
            self.start_collector()
        yield None

    @contextmanager
    def nothing(self):
        yield None

    def rounds(self):
        kinds = (
            [
                self.no_acknowledgements,
                self.hanging_up,
                self.quota,
                self.dropping,
                self.silent_link,
                self.broker_killed,
            ],
            [self.misspelt_site_file, self.full_disk, self.agent_killed_or_reloaded, self.nothing],
            [self.collector_killed, self.nothing, self.silent_database],
        )
        return zip(*(self._dealt(faults) for faults in kinds), strict=True)

    def _dealt(self, faults):
        """In order at first, so that a short soak has the chief ones. Then each once in every shuffle."""
        while True:
            yield from faults
            self.chance.shuffle(faults)

    def suffer(self, faults):
        starts = {log: log.stat().st_size for log in (self.rig.log, self.office_log)}
        with ExitStack() as lasting:
            for log, words in filter(None, [lasting.enter_context(fault()) for fault in faults]):
                wait_for_words(log, words, starts[log])
            time.sleep(self.chance.uniform(0, LONGEST_FAULT_S))
        self.done.update(fault.__name__ for fault in faults)

    def wait_until_recovered(self):
        """With no help: the office has all that the gateway had, and no flag of the agent's is open."""
        with Database(self.rig.journal) as journal:
            [held] = Reader(journal, "granja").runs()

        def caught_up():
            runs = Reader(self.replica, "granja").runs()
            return runs and runs[0].from_seq == 1 and runs[0].to_seq >= held.to_seq

        def open_flags():
            return {flag["code"] for flag in json.loads(self.listener.payloads("flags")[-1])}

        wait(caught_up, "the office to catch up")
        time.sleep(min(3, MINUTES))  # a process that started under the fault may only now be raising its flag
        wait(lambda: not open_flags() & (AGENT_CODES - {"clock", "sampling"}), "the flags to clear")
        assert self.agent.poll() is self.collector.poll() is None


def wait_for_words(log, words, start):
    wait(lambda: words.encode() in log.read_bytes()[start:], f"{words!r} in {log}")


def reads(records):
    """Each of the counter's values that these records account for. A range must hold as many as it spans."""
    for lowest, highest, samples in filter(None, (each.get("ranges", {}).get("counter.reads") for each in records)):
        assert samples == highest - lowest + 1
        yield from range(int(lowest), int(highest) + 1)


def usage(process):
    folder = Path("/proc", str(process.pid))
    status = dict(line.split(":", 1) for line in (folder / "status").read_text().splitlines())
    descriptors = len(list((folder / "fd").iterdir()))
    return {"kB": int(status["VmRSS"].split()[0]), "descriptors": descriptors, "threads": int(status["Threads"])}


@pytest.mark.timeout(600 + 90 * MINUTES)
def test_nothing_is_lost_nothing_leaks_and_every_fault_makes_itself_known(tmp_path, broker, postgres, flarelog):
    with ExitStack() as stack:
        soak, began, used = Soak(stack, tmp_path, broker, postgres), time.monotonic(), []
        rig, rounds = soak.rig, soak.rounds()
        soak.listener.wait("flags")
        for number in count():
            elapsed_min = (time.monotonic() - began) / 60
            if number >= LEAST_ROUNDS and elapsed_min >= MINUTES:
                break
            soak.may_kill = not number or elapsed_min < MINUTES / 3
            soak.suffer(next(rounds))
            soak.wait_until_recovered()
            if not soak.may_kill:
                used.append({"agent": usage(soak.agent), "collector": usage(soak.collector)})

        served, records = rig.served, rig.records()
        stamps = {each["time"] for each in records if "counter.reads" in each.get("values", {})}
        wait(lambda: len(soak.thingsboard.series.get("counter.reads", ())) >= len(stamps), "ThingsBoard to have all")
        wait(lambda: max(reads(rig.records("readings"))) >= served, "the last samples")
        records = rig.records()
        wait(lambda: {each["hash"] for each in records} <= set(hashes(soak.replica)), "the office to have all")
        for process in (soak.agent, soak.collector):
            process.terminate()
            assert process.wait() == 0
        assert json.loads(flarelog("verify", "--site", rig.site, "--format", "json").stdout)["in_order"]

    kept = list(reads(records))
    missing = set(range(1, served + 1)) - set(kept)
    flags = Counter(
        each.get("finding") for each in records if each.get("flag") == "raised" and each["code"] in AGENT_CODES
    )
    print(f"\n{elapsed_min:.1f} min, {number} rounds: {dict(soak.done)}\nFlags raised: {dict(flags)}")
    print(f"{served} samples, {len(records)} records; {len(missing)} samples were in memory at a kill")
    assert len(kept) == len(set(kept))
    assert missing <= soak.in_memory_at_kills
    assert soak.thingsboard.broken == []
    part = max(len(used) // 4, 1)
    for process in ("agent", "collector"):
        for measure, most in MOST_GROWTH.items():
            first, last = (median(each[process][measure] for each in some) for some in (used[:part], used[-part:]))
            print(f"The {process}'s {measure}: {first:g}, and at the end {last:g}")
            assert last - first <= most
    logs = rig.log.read_text() + soak.office_log.read_text()
    assert "Traceback" not in logs
