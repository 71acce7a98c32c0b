"""A real Mosquitto on loopback, which a test can stop, freeze and restart, and a client that listens to it."""

import getpass
import json
import signal
import subprocess
import threading
from typing import NamedTuple

from paho.mqtt import client as paho

from tests.support.system import free_port, listening, program, wait_for

OPEN = "listener {port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 0\n"


class Broker:
    """`with Broker(tmp_path) as broker:` starts it. It keeps its port across restarts, and forgets all else."""

    def __init__(self, folder, extra="", config=OPEN):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = folder / f"mosquitto-{self.port}.log"
        self._file = folder / f"mosquitto-{self.port}.conf"
        self._process = None
        self._subscribers = []
        folder.mkdir(parents=True, exist_ok=True)
        self.configure(extra, config)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        for subscriber in self._subscribers:
            subscriber.close()
        self.kill()

    def configure(self, extra="", config=OPEN):
        """Takes effect at the next start or reload."""
        self._file.write_text(f"user {getpass.getuser()}\n{config.replace('{port}', str(self.port))}\n{extra}\n")

    def start(self):
        with self.log.open("a") as log:
            command = [program("mosquitto", "mosquitto"), "-c", self._file]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for(lambda: self._process.poll() is not None or listening(self.port), "Mosquitto to listen")
        assert self._process.poll() is None, self.log.read_text()
        return self

    def stop(self):
        """In good order, so that it saves what it was told to persist."""
        self.thaw()
        self._process.terminate()
        self._process.wait()

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def restart(self):
        self.kill()
        self.start()

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    def freeze(self):
        """Its connections stay open and go silent."""
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def subscriber(self, topic="#", **options):
        """One that is subscribed already, and is closed with the broker."""
        self._subscribers.append(Subscriber(self.port, topic, **options))
        return self._subscribers[-1]


class Heard(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Subscriber:
    """Keeps all that it hears, and comes back by itself after a restart. Topics are named by their last level."""

    def __init__(self, port, topic="#", login=None, ca_file=None):
        self.heard = []
        self._subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_disconnect = lambda *_: self._subscribed.clear()
        self._client.on_message = lambda _, __, it: self.heard.append(Heard(it.topic, it.payload, it.retain))
        self._client.reconnect_delay_set(0.1, 0.2)
        if login:
            self._client.username_pw_set(*login)
        if ca_file:
            self._client.tls_set(str(ca_file))
        self._client.connect("127.0.0.1", port)
        self._client.loop_start()
        self.wait_until_subscribed()

    def wait_until_subscribed(self):
        assert self._subscribed.wait(60), "the subscriber did not get through"

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload, retain=False, qos=1):
        """Text and bytes go as they are, anything else as JSON."""
        payload = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        return self._client.publish(topic, payload, qos=qos, retain=retain)

    def payloads(self, leaf):
        return [each.payload for each in list(self.heard) if each.topic.endswith(f"/{leaf}")]

    def all(self, leaf):
        """Parsed, but for `status`, which is text."""
        return [each.decode() if leaf == "status" else json.loads(each) for each in self.payloads(leaf)]

    def hashes(self):
        return [record["hash"] for record in self.all("journal")]

    def last(self, leaf):
        return next(reversed(self.all(leaf)), None)

    def wait(self, leaf, condition=lambda _: True):
        """The newest payload that meets the condition, once there is one."""
        return wait_for(lambda: [each for each in self.all(leaf) if condition(each)], f"a message on {leaf}")[-1]
