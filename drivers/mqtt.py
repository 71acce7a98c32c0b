"""Values that something else publishes on a broker. It subscribes, and never publishes.

A message is a reading for `max_age` after it came, and only while the connection that brought it lasts: what was
published during an outage is not known. One that the broker had retained is of unknown age, and is never a reading.
"""

import json
import os
import re
import ssl
import threading
import time
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field

from drivers.broker import Broker
from drivers.bus import Addressing, Bus, Found
from drivers.decoding import Point
from drivers.errors import BadInput
from drivers.links import dropped, unreachable
from drivers.login import LOGIN_REFUSED, Login
from drivers.named import ByName, number_in, shown
from drivers.reading import Fault, Reading
from drivers.settings import Duration, format_duration
from drivers.spec import ChannelSpec, InstrumentSpec, Place
from drivers.text import Text
from drivers.tls import tls_context, warn_if_clear

if TYPE_CHECKING:
    from paho.mqtt import client as paho
    from paho.mqtt.reasoncodes import ReasonCode

_RECONNECT_S = 1.0
_LONGEST_RECONNECT_S = 10.0
_LARGEST_PAYLOAD_BYTES = 256_000
_DECIMAL = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,3})?", re.ASCII)
_SWITCHES = {"on": 1, "true": 1, "off": 0, "false": 0}
_CHANNEL = Addressing(Text("a message"), {"topic": '"biogas/flow"'}, ("key", "max_age", "mask"))
_ELSEWHERE = _CHANNEL._replace(optional=("key", "mask"))
_IN_THE_SAME_MESSAGE = Addressing(_CHANNEL.style, {"key": '"status"'}, ("topic", "mask"))
_ABSENT = object()


class MqttSpec(Login, Broker, ByName):
    reads_each_value_once: ClassVar = False
    place_example: ClassVar = "biogas/ft1#flow"

    kind: Literal["mqtt"]
    timeout: Duration = Field(5.0, gt=0, le=60)
    keepalive: Duration = Field(15.0, ge=1, le=3600)

    @property
    def endpoint(self) -> tuple[str, int]:
        return self.address.host, self.address.port

    def moved_to(self, host: str, port: int) -> Self:
        kept = self.model_dump(include={"kind", "timeout", "keepalive"}, exclude_unset=True)
        return self.model_validate(kept | {"url": f"mqtt://{self.address._replace(host=host, port=port)}"})

    def addressing(self, instrument: InstrumentSpec, place: Place) -> Addressing:
        if isinstance(place, ChannelSpec):
            return _CHANNEL
        return _IN_THE_SAME_MESSAGE if place.key else _ELSEWHERE

    def place_from(self, text: str) -> dict[str, Any]:
        """TOPIC, or TOPIC#KEY."""
        topic, mark, key = text.partition("#")
        return {"topic": topic, "key": key} if key else {"topic": topic + mark}

    def place_problems(self, place: Place, instrument: InstrumentSpec) -> Found:
        yield from super().place_problems(place, instrument)
        if place.topic is not None and not re.fullmatch(r"[^+#\x00-\x1f]{1,1000}", place.topic):
            why = Text('"{topic}" is not one topic. Write it out, with no + or #, like biogas/flow.', topic=place.topic)
            yield ("topic",), why
        if place.key is not None and not all(place.key.split(".")):
            yield ("key",), Text('"{key}" is no path into JSON. Write it like sensors.0.flow.', key=place.key)


class Heard(NamedTuple):
    reading: Reading
    at: float | None
    """By the monotonic clock. None for what stands in until a message brings the value."""


def _document(payload: bytes) -> object:
    """What is not JSON is text."""
    text = payload[: _LARGEST_PAYLOAD_BYTES + 1].decode("utf-8-sig", errors="replace").strip("\0 \t\r\n")
    try:
        return json.loads(text) if len(payload) <= _LARGEST_PAYLOAD_BYTES else f"{len(payload)} bytes"
    except (ValueError, RecursionError):
        return text


def _at(document: object, path: str) -> object:
    """A step is a key, which may itself have dots, or the index of a list."""
    if isinstance(document, list):
        document = {str(index): each for index, each in enumerate(document)}
    if not isinstance(document, dict):
        return _ABSENT
    if path in document:
        return document[path]
    below = (_at(each, path[len(key) + 1 :]) for key, each in document.items() if path.startswith(f"{key}."))
    return next((each for each in below if each is not _ABSENT), _ABSENT)


def _number(value: object, name: str) -> Reading:
    """Devices also send a number as text, and a contact as ON or OFF."""
    if isinstance(value, str):
        text = value.strip().lower()
        value = float(text) if _DECIMAL.fullmatch(text) else _SWITCHES.get(text, value)
    return number_in(value, name)


def _name(point: Point) -> str:
    return f"{point.table} {point.name}".rstrip()


def _heard(point: Point, document: object, now: float) -> Heard:
    if not point.name:
        return Heard(_number(document, point.table), now)
    if (value := _at(document, point.name)) is not _ABSENT:
        return Heard(_number(value, _name(point)), now)
    why = Text("{topic} has no key {key}. Its last message was {message}")
    fault = Fault("unknown_tag", why.format(topic=point.table, key=point.name, message=shown(document)))
    return Heard(fault, None if isinstance(document, dict | list) else now)  # such as "offline"


def _retained(point: Point) -> Heard:
    why = Text("the only message on {topic} is one that the broker had retained, of unknown age. Wait for a new one.")
    return Heard(Fault("retained", why.format(topic=point.table)), None)


def _new_client(spec: MqttSpec) -> "paho.Client":
    """For MQTT 3.1.1, which every broker speaks. It has no session, so no broker keeps old messages for it."""
    from paho.mqtt import client as paho
    from paho.mqtt.enums import CallbackAPIVersion

    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        f"flarelog{os.urandom(7).hex()}",
        transport="websockets" if spec.address.websocket else "tcp",
        reconnect_on_failure=False,
    )
    client.connect_timeout = spec.timeout
    client.ws_set_options(spec.address.path or "/mqtt")
    if spec.address.tls:
        client.tls_set_context(tls_context(spec))
    if spec.username:
        password: Any = spec.password()  # paho takes bytes too, whatever its annotation says
        client.username_pw_set(spec.username, password)
    return client


class Subscriber:
    """Keeps the latest value of each point, on a thread of its own, and connects again until it is stopped."""

    def __init__(self, spec: MqttSpec, points: Iterable[Point]) -> None:
        self._spec, self.points = spec, frozenset(points)
        self._by_topic: dict[str, list[Point]] = {}
        for point in self.points:
            self._by_topic.setdefault(point.table, []).append(point)
        self._changed = threading.Condition()
        self._stopped = threading.Event()
        self._heard: dict[Point, Heard] = {}
        self._down: Fault | None = None
        self._ending = self._silence()
        """Why the present connection has ended, once it has."""
        self._connected = False
        self._started_at = time.monotonic()
        if spec.password_file:
            warn_if_clear(spec.address)
        threading.Thread(target=self._run, name="mqtt bus", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def latest(self, points: Iterable[Point]) -> dict[Point, Heard]:
        """Until the bus's timeout after it started, it waits for their first messages."""
        wanted = list(points)
        with self._changed:
            self._changed.wait_for(
                lambda: self._down or all(self._latest(point).at for point in wanted),
                self._started_at + self._spec.timeout - time.monotonic(),
            )
            return {point: self._latest(point) for point in wanted}

    def _latest(self, point: Point) -> Heard:
        if self._down or not self._connected:
            return Heard(self._down or self._silence(), None)
        why = Text(
            "no message has come on {topic} since it subscribed. Check the topic, and that this login may read it. "
            "`probe` waits for the bus's `timeout`, so raise that if messages are further apart."
        )
        return self._heard.get(point) or Heard(Fault("timeout", why.format(topic=point.table)), None)

    def _silence(self) -> Fault:
        why = Text("the broker at {where} does not answer. Check that it runs, and that this port speaks MQTT.")
        return Fault("timeout", why.format(where=self._spec.named))

    def _run(self) -> None:
        wait_s = _RECONNECT_S
        while not self._stopped.is_set():
            fault = self._listen()
            with self._changed:
                wait_s = _RECONNECT_S if self._connected else min(1.5 * wait_s, _LONGEST_RECONNECT_S)
                self._down, self._connected, self._heard = fault, False, {}
                self._changed.notify_all()
            self._stopped.wait(wait_s)

    def _listen(self) -> Fault:
        """For as long as one connection lasts. Returns why it ended."""
        spec = self._spec
        try:
            client = _new_client(spec)
            client.connect(*spec.endpoint, round(spec.keepalive))
        except BadInput as error:
            return Fault("link", error.text)
        except ssl.SSLCertVerificationError as error:
            why = Text("the certificate of {where} is not trusted ({why}). Check `ca_file`, the name, and the date.")
            return Fault("link", why.format(where=spec.named, why=error.verify_message.rstrip(".")))
        except (OSError, UnicodeError) as error:
            return Fault("link", unreachable(spec, error).text)
        try:
            return self._serve(client)
        except Exception:  # paho raises any exception of its parser
            return Fault("bad_frame", self._silence().detail)
        finally:
            if link := client.socket():
                link.close()

    def _serve(self, client: "paho.Client") -> Fault:
        self._ending = Fault("link", dropped(self._spec).text)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_subscribe, client.on_message = self._on_subscribe, self._on_message
        accept_by = time.monotonic() + self._spec.timeout
        while not self._stopped.is_set() and not client.loop(min(1.0, self._spec.timeout)):
            if not self._connected and time.monotonic() > accept_by:
                return self._silence()
        client.disconnect()
        return self._ending

    def _on_connect(self, client: "paho.Client", _: object, __: object, reason: "ReasonCode", ___: object) -> None:
        if reason.is_failure:
            self._ending = Fault("link", LOGIN_REFUSED.format(where=self._spec.named, status=str(reason)))
            return
        client.subscribe([(topic, 0) for topic in self._by_topic])
        with self._changed:
            self._down, self._connected = None, True

    def _on_disconnect(self, _: object, __: object, ___: object, reason: "ReasonCode", ____: object) -> None:
        if reason == "Keep alive timeout":
            self._ending = self._silence()

    def _on_subscribe(self, _: object, __: object, ___: int, reasons: list["ReasonCode"], ____: object) -> None:
        why = Text("the broker refuses the topic {topic}. Let this login read it.")
        with self._changed:
            for (topic, points), reason in zip(self._by_topic.items(), reasons, strict=True):
                if reason.is_failure:
                    self._heard |= dict.fromkeys(points, Heard(Fault("refused", why.format(topic=topic)), None))

    def _on_message(self, _: object, __: object, message: "paho.MQTTMessage") -> None:
        """What stands in for a value never replaces one: it is left to grow old, as some devices send only changes."""
        document, now = _document(bytes(message.payload)), time.monotonic()
        with self._changed:
            for point in self._by_topic.get(message.topic, ()):
                heard = _retained(point) if message.retain else _heard(point, document, now)
                if heard.at or not self._latest(point).at:
                    self._heard[point] = heard
            self._changed.notify_all()


class MqttBus(Bus[MqttSpec]):
    _subscriber: Subscriber | None = None
    _interval_s = 15 * 60.0

    def read_s(self, instrument: InstrumentSpec, reply_delay_s: float) -> float:
        return 0.0

    def expect(self, instruments: Iterable[InstrumentSpec], interval_s: float) -> None:
        self._interval_s = interval_s
        if points := [point for each in instruments for point in self._decoder_of(each).points]:
            self._subscribed(points)

    def read(self, instrument: InstrumentSpec) -> Mapping[str, Reading]:
        decoder = self._decoder_of(instrument)
        heard = self._subscribed(decoder.points).latest(decoder.points) if decoder.points else {}
        readings = {}
        for name, channel in decoder.channels.items():
            max_age_s = channel.spec.max_age or self._interval_s
            readings[name] = channel.reading(
                {point: _fresh(point, heard[point], max_age_s) for point in channel.points}
            )
        return readings

    def close(self) -> None:
        if self._subscriber:
            self._subscriber.stop()
            self._subscriber = None

    def _subscribed(self, points: Iterable[Point]) -> Subscriber:
        wanted = {*points, *(self._subscriber.points if self._subscriber else ())}
        if not self._subscriber or wanted != self._subscriber.points:
            self.close()
            self._subscriber = Subscriber(self.spec, wanted)
        return self._subscriber


def _fresh(point: Point, heard: Heard, max_age_s: float) -> Reading:
    if heard.at is None or time.monotonic() - heard.at <= max_age_s:
        return heard.reading
    why = Text("nothing has come on {topic} for over {age}. See what publishes it, or raise `max_age`.")
    return Fault("stale", why.format(topic=_name(point), age=format_duration(max_age_s)))
