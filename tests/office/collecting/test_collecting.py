"""A collector and a gateway's uplink on a real broker."""

import shutil
import subprocess

import pytest

from agent.journal.database import Database
from agent.journal.reader import Reader
from agent.office.collecting import collector, reconciling
from agent.office.fleet import Fleet, Share
from agent.office.replica import branches_of
from tests.support import broker_relay
from tests.support.broker import Broker
from tests.support.broker_relay import NOT_AUTHORIZED, BrokerRelay, Verdict
from tests.support.certificates import Authority
from tests.support.gateway import Gateway
from tests.support.office import KEY, MemoryJournal, collecting, hashes, set_aside, write_key
from tests.support.system import ending, program, spawn, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_retries")]


@pytest.fixture
def gateway(tmp_path, broker, keys):
    made, key = [], write_key(keys)

    def make(folder="card"):
        made.append(Gateway(tmp_path / folder, broker.url, office_key_file=key))
        return made[-1]

    yield make
    for each in made:
        each.close()


def wait_until_equal(database, gateway):
    wait_for(lambda: hashes(database) == gateway.hashes(), "the replica and the gateway to hold the same")


def publish(listener, records, key=None):
    for record in records:
        listener.publish(f"flarelog/{record.site}/journal", record.on_the_wire(key)).wait_for_publish()


def test_a_collector_that_starts_late_catches_up_by_itself(database, broker, gateway, keys):
    listener, card = broker.subscriber(), gateway()
    card.record(300)
    card.start()
    listener.wait("journal", lambda record: record["seq"] == 301)
    with collecting(database, broker.url, keys):
        card.record()
        wait_until_equal(database, card)


def test_the_broker_keeps_what_comes_while_the_collector_is_down(replica, broker):
    with collecting(replica, broker.url):
        pass
    publish(broker.subscriber(), MemoryJournal().poll(5))
    with collecting(replica, broker.url):
        wait_for(lambda: len(hashes(replica)) == 6)


def test_a_message_that_could_not_be_committed_is_not_acknowledged(database, broker, caplog):
    def rename(old, new):
        with database.writing() as connection:
            connection.exec_driver_sql(f"ALTER TABLE {old} RENAME TO {new}")

    with collecting(database, broker.url):
        rename("office_unproven", "away")
        publish(broker.subscriber(), MemoryJournal().poll(5))
        wait_for(lambda: "nothing is lost" in caplog.text)
        assert hashes(database) == []
        rename("away", "office_unproven")
        wait_for(lambda: len(hashes(database)) == 6)


def test_a_megabyte_of_rubbish_is_counted_and_stops_nothing(replica, broker):
    with collecting(replica, broker.url):
        listener, records = broker.subscriber(), MemoryJournal().poll(2)
        publish(listener, records[:1])
        listener.publish("flarelog/granja/journal", b"x" * 1_000_000)
        publish(listener, records[1:])
        wait_for(lambda: len(hashes(replica)) == 3)
    assert set_aside(replica) == {"oversize": 1}


def test_a_subscription_that_was_refused_is_asked_for_again(replica, broker, monkeypatch, caplog):
    monkeypatch.setattr(collector, "_LONGEST_RETRY_S", 0.1)
    once = iter([True])
    rule = broker_relay.forbid(
        "flarelog/+/journal", lambda it: next(once, None) and Verdict(it.refusal(NOT_AUTHORIZED))
    )
    with BrokerRelay(broker, rule) as relay, collecting(replica, relay.url):
        assert "refused the topic flarelog/+/journal" in caplog.text
        assert relay.connections == 1


def test_a_collector_that_hears_no_site_for_long_connects_again(replica, broker, monkeypatch):
    monkeypatch.setattr(collector, "_LONGEST_QUIET_S", 0.1)
    with BrokerRelay(broker) as relay, collecting(replica, relay.url):
        wait_for(lambda: relay.connections > 1)


def test_a_blank_card_gets_its_history_back(replica, broker, gateway, keys, monkeypatch):
    monkeypatch.setattr(reconciling, "MOST_RECORDS", 60)
    with collecting(replica, broker.url, keys):
        old = gateway().start()
        old.record(100)
        wait_until_equal(replica, old)
        old.uplink.stop()
        blank = gateway("blank").start()
        blank.record()
        wait_for(lambda: len(blank.hashes()) == 103, "the history to come back")
        wait_until_equal(replica, blank)


def test_a_card_from_an_old_image_loses_nothing_and_is_seen_as_a_fork(database, broker, gateway, keys, tmp_path):
    first = gateway()
    journal = first.record(5).journal
    first.close()
    shutil.copytree(tmp_path / "card", tmp_path / "image")
    with collecting(database, broker.url, keys):
        card = gateway().start()
        card.record(10, faults={})
        wait_until_equal(database, card)
        card.uplink.stop()
        restored = gateway("image")
        restored.record(3)
        restored.start()
        wait_for(lambda: len(restored.hashes()) == 19, "the gateway to learn of the other branch")
        assert restored.record().journal != journal
        wait_until_equal(database, restored)
    assert branches_of(database, ["granja"])["granja"].forks() == [(journal, 7)]


def test_several_collectors_split_the_sites_on_one_postgresql(postgres, broker):
    sites, listener = {f"site-{n}": MemoryJournal(f"site-{n}").poll(3) for n in range(8)}, broker.subscriber()
    first, second = Share(1, 2), Share(2, 2)
    with Database(postgres.new_database()) as database, collecting(database, broker.url, share=first):
        with collecting(database, broker.url, share=second):
            pass
        publish(listener, [record for records in sites.values() for record in records])
        wait_for(lambda: database.site_ids() == list(filter(first.has, sites)))
        with collecting(database, broker.url, share=second):
            wait_for(lambda: all(list(Reader(database, site).chains()) == sites[site] for site in sites))


def test_the_command_logs_in_over_tls_with_secrets_from_files_and_ends_on_sigterm(tmp_path, replica, keys):
    authority, passwords = Authority(tmp_path / "ca"), tmp_path / "passwords"
    certificate, key = authority.issue("broker")
    subprocess.run([program("mosquitto_passwd", "mosquitto"), "-c", "-b", passwords, "office", "hunter2"], check=True)
    (tmp_path / "password").write_text("hunter2\r\n")
    write_key(keys)
    config = f"listener {{port}} 127.0.0.1\ncertfile {certificate}\nkeyfile {key}\npassword_file {passwords}\n"
    with Broker(tmp_path, config=config) as broker:
        options = ["--mqtt", broker.url.replace("mqtt:", "mqtts:"), "--ca-file", authority.certificate, "--keys", keys]
        options += ["--username", "office", "--password-file", tmp_path / "password"]
        with ending(spawn("collect", "--database", replica.path, *options, stderr=subprocess.PIPE)) as process:
            assert "Collecting from" in process.stderr.readline()
            publish(
                broker.subscriber(login=("office", "hunter2"), ca_file=authority.certificate),
                MemoryJournal().poll(),
                KEY,
            )
            wait_for(lambda: (site := Fleet(replica).site("granja")) and site.total and site.authenticated)
            process.terminate()
            assert (process.stderr.read(), process.wait()) == ("", 0)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ([], "one of --mqtt URL"),
        (["--mqtt", "http://127.0.0.1"], "--mqtt: a broker's address starts with"),
        (["--mqtt", "mqtt://me:hunter2@127.0.0.1"], "may hold no login"),
        (["--mqtt", "mqtt://127.0.0.1:1", "--keys", "nowhere"], "folder of office keys cannot be read"),
        (["--mqtt", "mqtt://127.0.0.1:1", "--alerts", "nowhere"], "recipients cannot be read"),
        (["--mqtt", "mqtt://127.0.0.1:1", "--share", "4/3"], "write 2/3"),
        (["--mqtt", "mqtt://127.0.0.1:1", "--username", "a", "--password-file", "nowhere"], "password cannot be read"),
        (["--file", "backup.db", "--alerts", "alerts.toml"], "--alerts is for collecting from a broker"),
    ],
)
def test_a_mistake_on_the_command_line_is_named(flarelog, tmp_path, options, said):
    result = flarelog("collect", "--database", tmp_path / "office.db", *options, status=2)
    assert said in result.stderr
    assert "hunter2" not in result.output
