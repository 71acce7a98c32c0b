"""A year's backlog, drained to Mosquitto on loopback while a poll is committed every 100 ms. Then a flooded inbox.

python -m tests.benchmark.bench_backlog
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from agent.journal.record import Draft
from tests.benchmark.process import resident_mib
from tests.support.broker import Broker
from tests.support.gateway import START, Gateway
from tests.support.system import wait_for

YEAR = 365 * 96
POLL_S = 0.1
FLOOD_S = 10

FLOOD = """
import sys, paho.mqtt.client as paho, time
client = paho.Client(paho.CallbackAPIVersion.VERSION2)
client.connect("127.0.0.1", int(sys.argv[1]))
repeated = sys.argv[2].encode()
forged = repeated.replace(b'"values":{', b'"values":{' + b"".join(b'"c%d":1,' % n for n in range(10_000)))
while True:
    for payload in [repeated] * 20 + [forged]:
        client.publish("flarelog/granja/inbox", payload)
    client.loop(0.01)
"""


def poll(number):
    values = {f"instrument{n // 4}.channel{n}": round(random.uniform(0, 90_000), 1) for n in range(12)}
    meters = {"flare_line": {"flow_nm3h": 47.1, "methane_fraction": 0.6}}
    return Draft("readings", START + 900 * number, {"values": values, "faults": {}, "meters": meters})


def poll_until(site, done):
    """The seconds that it took, the latest that a poll was committed, and the most memory that was added."""
    began = due = time.monotonic()
    base_mib, late_s, added_mib = resident_mib(os.getpid()), 0, 0
    while not done():
        time.sleep(max(0, due - time.monotonic()))
        site.ledger.append([poll(YEAR)])
        late_s = max(late_s, time.monotonic() - due)
        site.uplink.publish({}, [])
        added_mib = max(added_mib, resident_mib(os.getpid()) - base_mib)
        due += POLL_S
    return f"{time.monotonic() - began:.1f} s, polls at most {late_s * 1000:.0f} ms late, {added_mib:.1f} MiB more"


def main(folder):
    (folder / "key").write_text("secret")
    with Broker(folder) as broker, (folder / "heard").open("w") as heard:
        listen = f"mosquitto_sub -h 127.0.0.1 -p {broker.port} -q 1 -t flarelog/granja/journal"
        subscriber = subprocess.Popen(listen.split(), stdout=heard)
        wait_for(lambda: "New client connected" in broker.log.read_text())
        site = Gateway(folder, broker.url, office_key_file=folder / "key")
        for day in range(365):
            last = site.ledger.append(poll(96 * day + n) for n in range(96))
        site.start()
        print(f"{YEAR:,} records of {len(last.text)} bytes:", poll_until(site, lambda: site.cursor() > YEAR))

        flood = subprocess.Popen([sys.executable, "-c", FLOOD, str(broker.port), last.on_the_wire(b"secret")])
        until = time.monotonic() + FLOOD_S
        print("A flooded inbox:", poll_until(site, lambda: time.monotonic() > until))
        flood.kill()
        site.wait_until_sent()
        hashes = site.hashes()
        wait_for(lambda: hashes[-1] in (folder / "heard").read_text())
        subscriber.kill()
        assert [json.loads(line)["hash"] for line in (folder / "heard").read_text().splitlines()] == hashes
        print("The subscriber has every record, once and in order.")

        broker.freeze()
        site.record(100)
        began = time.monotonic()
        site.close()
        print(f"Stopping on a silent link: {time.monotonic() - began:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
