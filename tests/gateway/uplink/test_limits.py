"""Brokers with quotas, and brokers that hang up."""

import socket
import ssl
from contextlib import closing
from itertools import count

import pytest

from agent.common.translation import translate
from agent.mqtt import hang_ups, pace
from agent.mqtt.access import Access
from agent.mqtt.connection import Role, connect
from agent.mqtt.pace import Pace
from agent.mqtt.waiting import Wakeup
from agent.site.mqtt import Mqtt
from tests.support import broker_relay
from tests.support.broker_relay import (
    HANG_UP,
    NOT_AUTHORIZED,
    QUOTA_EXCEEDED,
    BrokerRelay,
    RateLimit,
    disconnect,
    forbid,
)
from tests.support.certificates import Authority
from tests.support.system import wait_for

HANG_UPS = {
    "with a refusal": broker_relay.refuse_and_hang_up,
    "with a reason": lambda _: disconnect(NOT_AUTHORIZED),
    "without a word": lambda _: HANG_UP,
}


@pytest.fixture
def relay(broker):
    with BrokerRelay(broker) as started:
        yield started


def deliver(site, subscriber, records):
    site.record(records)
    site.start(payloads=({}, []))
    wait_for(lambda: set(subscriber.hashes()) == set(site.hashes()), "every record")


@pytest.mark.slow
@pytest.mark.parametrize("how", HANG_UPS.values(), ids=HANG_UPS)
@pytest.mark.parametrize(
    ("topic", "finding"), [("homeassistant/", "home_assistant"), ("flarelog/granja/replay", "refused")]
)
def test_a_topic_at_which_the_broker_hangs_up_is_named_and_left_out(broker, relay, gateway, how, topic, finding):
    relay.rule, site = forbid(topic, how), gateway(relay.url)
    deliver(site, broker.subscriber(), 5)
    [(found, message)] = wait_for(lambda: site.uplink.troubles).items()
    assert found == finding
    assert (topic if finding == "refused" else "Home Assistant") in str(message) != translate(message, "es")


@pytest.mark.slow
def test_the_alarm_leaves_though_records_cannot_and_they_follow_once_they_can(broker, relay, gateway, monkeypatch):
    monkeypatch.setattr(hang_ups, "FIRST_BAR_S", 0.2)
    relay.rule, subscriber, site = (
        forbid("flarelog/granja/journal", lambda _: HANG_UP),
        broker.subscriber(),
        gateway(relay.url),
    )
    site.record(30)
    site.start()
    assert "closes the connection at the topic flarelog/granja/journal" in str(wait_for(lambda: site.alarm))
    site.uplink.publish({}, [{"code": "uplink"}])
    subscriber.wait("flags")
    assert site.cursor() == 0
    relay.rule = broker_relay.behave
    wait_for(lambda: subscriber.hashes() == site.hashes() and not site.alarm, "every record")


@pytest.mark.slow
def test_a_broker_that_hangs_up_for_a_quota_is_sent_less_and_blames_no_topic(broker, relay, gateway):
    relay.rule = limit = RateLimit(100, lambda _: disconnect(QUOTA_EXCEEDED))
    site = gateway(relay.url)
    deliver(site, broker.subscriber(), 110)
    assert list(site.uplink.troubles) == ["quota"]
    assert limit.over > 0


@pytest.mark.slow
def test_a_retained_message_that_met_a_quota_never_overwrites_a_newer_one(broker, relay):
    once = iter([True])
    relay.rule = forbid("topic", lambda packet: next(once, None) and broker_relay.over_quota(packet))
    with closing(Wakeup()) as wakeup, connect(Access.read(Mqtt(url=relay.url)), Role("test"), wakeup) as connection:
        for payload in (b"1", b"2"):
            connection.publish("topic/state", payload, retain=True)
        wait_for(lambda: (connection.exchange(1), connection.settled)[1])
    assert broker.subscriber().wait("state") == 2


@pytest.mark.slow
def test_states_that_come_faster_than_the_pace_leave_records_their_turn(broker, gateway):
    subscriber, site, polls = broker.subscriber(), gateway(broker.url, max_rate=50), count()
    site.record(9)
    site.start()
    wait_for(lambda: site.uplink.publish({"poll": next(polls)}, []) or subscriber.hashes() == site.hashes())
    topics = [each.topic for each in subscriber.heard]
    assert topics[: len(topics) - topics[::-1].index("flarelog/granja/journal")].count("flarelog/granja/state") <= 12


@pytest.mark.slow
def test_max_rate_keeps_within_a_brokers_limit_from_the_start(broker, relay, gateway):
    relay.rule = limit = RateLimit(100, broker_relay.over_quota)
    deliver(gateway(relay.url, max_rate=50), broker.subscriber(), 105)
    assert (limit.over, relay.connections) == (0, 1)


def test_an_outage_that_lasts_is_a_trouble_until_there_is_a_link(broker, gateway):
    broker.kill()
    site = gateway(broker.url).start()
    assert site.uplink.troubles == {}
    site.uplink.last_connected -= 5 * 60
    assert list(site.uplink.troubles) == ["no_link"]
    broker.start()
    site.record()
    wait_for(lambda: not site.uplink.troubles)


def test_alpn_is_named_in_the_handshake(tmp_path, gateway):
    authority, context = Authority(tmp_path / "ca"), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*authority.issue("broker"))
    context.set_alpn_protocols(["h2", "x-amzn-mqtt-ca"])
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        url = f"mqtts://127.0.0.1:{server.getsockname()[1]}"
        gateway(url, ca_file=authority.certificate, alpn="x-amzn-mqtt-ca").start()
        with context.wrap_socket(server.accept()[0], server_side=True) as link:
            assert link.selected_alpn_protocol() == "x-amzn-mqtt-ca"


def test_the_pace_falls_to_half_of_what_was_taken_and_recovers():
    slowed = Pace()
    slowed.reduce(0)
    assert slowed.per_s(0) == float("inf")
    for number in range(100):
        slowed.note_accepted(number / 1000)
    slowed.reduce(1)
    assert [slowed.per_s(1 + each * pace.RECOVERY_S) for each in (0, 1, 10**6)] == [50, 100, float("inf")]
    rates = []
    for now in (2, 5, 10, 15, 20, 25, 30):
        slowed.note_accepted(now)
        slowed.reduce(now)
        rates.append(slowed.per_s(now))
    assert rates == pytest.approx([50, 25, 12.5, 6.25, 3.6, 2.0, 1.1], rel=0.05)
    assert slowed.per_s(30 + 100) == pytest.approx(10, rel=0.05)
