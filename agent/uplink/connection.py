"""One connection to a broker, at QoS 1, driven by the one thread that owns it.

paho runs no thread here and never reconnects, so nothing outlives a connection: no message waits in its memory to be
sent out of order later, and no exception can end a thread unseen.
"""

import select
import socket
import ssl
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple, Self

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from agent.site.language import Text
from agent.uplink import refusals
from agent.uplink.access import Access
from agent.uplink.refusals import LinkDown, OlderBroker

WINDOW = 20
"""Messages that may be unacknowledged at once, unless the broker allows fewer."""

_CONNECT_WAIT_S = 20
_MOST_EVENTS = 500
_PUBLISH_OVERHEAD_BYTES = 10


class Role(NamedTuple):
    """Who connects, and what the broker is to do for them."""

    client_id: str
    will: tuple[str, bytes] | None = None
    """A topic and a payload, retained."""
    session_s: int = 0
    """How long the broker keeps subscriptions and messages after the connection ends."""
    manual_ack: bool = False
    """Whether messages wait for `Connection.acknowledge`."""
    largest_packet_bytes: int | None = None
    """An MQTT 5 broker sends none larger."""
    receive_maximum: int | None = None
    """An MQTT 5 broker sends no more than these ahead of our acknowledgements."""


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    mid: int
    qos: int


class Answer(NamedTuple):
    """The broker's word on a message or on a subscription."""

    topic: str
    token: object
    """What was given to `publish`."""
    refusal: Text | None


Event = Message | Answer


class Bell:
    """Lets any thread cut the owner's wait short."""

    def __init__(self) -> None:
        self._heard, self._rung = socket.socketpair()
        self._heard.setblocking(False)
        self._rung.setblocking(False)

    def ring(self) -> None:
        with suppress(OSError):  # it is ringing already, or nobody listens any more
            self._rung.send(b"!")

    def wait(self, seconds: float, link: tuple[int, int] | None = None) -> None:
        """Until it rings, or a descriptor has one of its `poll` events."""
        poll = select.poll()
        poll.register(self._heard, select.POLLIN)
        if link:
            poll.register(*link)
        if any(ready == self._heard.fileno() for ready, _ in poll.poll(max(seconds, 0) * 1000)):
            self._heard.recv(4096)

    def close(self) -> None:
        self._heard.close()
        self._rung.close()


def connect(access: Access, role: Role, bell: Bell) -> "Connection":
    """Speaks MQTT 5, or 3.1.1 to a broker that says it cannot. Raises LinkDown, of which Refused is one kind.

    A link that merely drops is no reason to fall back: under 3.1.1 a refused message looks like an accepted one.
    """
    try:
        return Connection(access, role, bell, MQTTProtocolVersion.MQTTv5)
    except OlderBroker:
        return Connection(access, role, bell, MQTTProtocolVersion.MQTTv311)


class Connection:
    def __init__(self, access: Access, role: Role, bell: Bell, version: MQTTProtocolVersion) -> None:
        self.mqtt5 = version == MQTTProtocolVersion.MQTTv5
        self._address = access.address
        self._bell = bell
        self._window = WINDOW
        self._largest_packet_bytes = 2**28
        self._waiting: deque[tuple[str, bytes, bool, object]] = deque()
        self._in_flight: dict[int, tuple[str, object]] = {}
        self._subscribing: dict[int | None, list[str]] = {}
        self._events: list[Event] = []
        self._down: LinkDown | None = None
        self._client = _new_client(access, role, version)
        self._client.on_connect = self._on_connect
        self._client.on_disconnect = self._on_disconnect
        self._client.on_publish = self._on_publish
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message
        self._client.on_log = self._on_log
        try:
            self._open(access, role)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def room(self) -> int:
        """How many more messages would leave at once. Below zero, some are waiting their turn in memory."""
        return self._window - len(self._in_flight) - len(self._waiting)

    @property
    def settled(self) -> bool:
        """Whether the broker has answered every message."""
        return not self._in_flight and not self._waiting

    def publish(self, topic: str, payload: bytes, *, retain: bool = False, token: object = None) -> None:
        """Messages leave in order, and `exchange` gives an Answer for each."""
        if len(topic) + len(payload) + _PUBLISH_OVERHEAD_BYTES > self._largest_packet_bytes:
            self._events.append(Answer(topic, token, refusals.too_large(self._address, topic)))
        else:
            self._waiting.append((topic, payload, retain, token))
            self._send_waiting()

    def subscribe(self, topics: Iterable[str], *, retained: bool = True) -> None:
        """`exchange` gives an Answer for each. Only an MQTT 5 broker can be asked to hold back what it retains."""
        names = list(topics)
        options = SubscribeOptions(qos=1, retainHandling=0 if retained else SubscribeOptions.RETAIN_DO_NOT_SEND)
        requests: list[Any] = [(name, options if self.mqtt5 else 1) for name in names]
        _, mid = self._client.subscribe(requests)
        self._subscribing[mid] = names

    def acknowledge(self, message: Message) -> None:
        """For a role with `manual_ack`, in the order of arrival."""
        self._client.ack(message.mid, message.qos)

    def exchange(self, wait_s: float) -> list[Event]:
        """Sends and receives, waiting until something comes or the bell rings. Call it every second or so.

        Raises LinkDown once the connection has ended and all that came before the end has been given out.
        """
        if link := self._client.socket():
            if not self._events and not getattr(link, "pending", int)():  # TLS holds bytes that poll cannot see
                wanted = select.POLLIN | (select.POLLOUT if self._client.want_write() else 0)
                self._bell.wait(wait_s, (link.fileno(), wanted))
            self._transfer()
        events, self._events = self._events, []
        if not events and not self._client.socket():
            raise self._down or LinkDown("the connection was closed")
        return events

    def disconnect(self) -> None:
        """Takes leave, so that the broker discards the will."""
        self._client.disconnect()
        self.close()

    def close(self) -> None:
        """Drops the connection. After no `disconnect`, the broker publishes the will."""
        if link := self._client.socket():
            link.close()

    def _open(self, access: Access, role: Role) -> None:
        session: dict[str, Any] = {"clean_start": not role.session_s, "properties": _properties(role)}
        try:
            self._client.connect(
                self._address.host, self._address.port, access.keepalive_s, **(session if self.mqtt5 else {})
            )
        except ssl.SSLCertVerificationError as error:
            raise refusals.untrusted(self._address, error.verify_message) from None
        except (OSError, ValueError) as error:
            raise refusals.broken(self._address, getattr(error, "strerror", None) or str(error)) from None
        deadline = time.monotonic() + _CONNECT_WAIT_S
        while not self._client.is_connected():
            if time.monotonic() > deadline:
                raise LinkDown("it did not answer")
            self._events = self.exchange(1)

    def _transfer(self) -> None:
        try:
            count = -1
            while count < len(self._events) < _MOST_EVENTS:
                count = len(self._events)
                self._client.loop_read()
            self._client.loop_write()
            self._client.loop_misc()
        except Exception as error:  # paho raises whatever its parser trips on
            raise LinkDown(f"it sent something that is not MQTT ({error!r})") from error
        self._send_waiting()

    def _send_waiting(self) -> None:
        while self._waiting and len(self._in_flight) < self._window:
            topic, payload, retain, token = self._waiting.popleft()
            self._in_flight[self._client.publish(topic, payload, qos=1, retain=retain).mid] = (topic, token)

    def _on_connect(self, _: object, __: object, ___: object, reason: ReasonCode, limits: Properties | None) -> None:
        if reason.is_failure:
            self._down = refusals.turned_away(self._address, reason)
        self._window = min(self._window, getattr(limits, "ReceiveMaximum", WINDOW))
        self._largest_packet_bytes = getattr(limits, "MaximumPacketSize", self._largest_packet_bytes)

    def _on_disconnect(self, _: object, __: object, flags: paho.DisconnectFlags, reason: ReasonCode, ___: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._down = refusals.turned_away(self._address, reason)
        elif reason == "Keep alive timeout":
            self._down = LinkDown("it went silent")

    def _on_publish(self, _: object, __: object, mid: int, reason: ReasonCode, ___: object) -> None:
        self._answer(*self._in_flight.pop(mid), reason)

    def _on_subscribe(self, _: object, __: object, mid: int, reasons: list[ReasonCode], ___: object) -> None:
        for topic, reason in zip(self._subscribing.pop(mid), reasons, strict=True):
            self._answer(topic, None, reason)

    def _on_message(self, _: object, __: object, message: paho.MQTTMessage) -> None:
        self._events.append(Message(message.topic, bytes(message.payload), message.retain, message.mid, message.qos))

    def _on_log(self, _: object, __: object, level: int, line: str) -> None:
        """paho tells a socket's error nowhere else."""
        if level == paho.MQTT_LOG_ERR and not self._down:
            self._down = refusals.broken(self._address, line.partition(": ")[2])

    def _answer(self, topic: str, token: object, reason: ReasonCode) -> None:
        refusal = refusals.topic_refused(self._address, topic, reason) if reason.is_failure else None
        self._events.append(Answer(topic, token, refusal))


def _new_client(access: Access, role: Role, version: MQTTProtocolVersion) -> paho.Client:
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        role.client_id,
        clean_session=None if version == MQTTProtocolVersion.MQTTv5 else not role.session_s,
        protocol=version,
        transport="websockets" if access.address.websocket else "tcp",
        reconnect_on_failure=False,
        manual_ack=role.manual_ack,
    )
    client.connect_timeout = _CONNECT_WAIT_S
    client.max_inflight_messages = WINDOW
    client.ws_set_options(access.address.path or "/mqtt")
    if access.tls:
        client.tls_set_context(access.tls)
    if access.username:
        password: Any = access.password  # paho takes bytes too, whatever its annotation says
        client.username_pw_set(access.username, password)
    if role.will:
        client.will_set(*role.will, qos=1, retain=True)
    return client


def _properties(role: Role) -> Properties:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    wanted = {
        "SessionExpiryInterval": role.session_s,
        "MaximumPacketSize": role.largest_packet_bytes,
        "ReceiveMaximum": role.receive_maximum,
    }
    for name, value in wanted.items():
        if value:
            setattr(properties, name, value)
    return properties
