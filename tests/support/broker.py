"""A real Mosquitto, a subscriber that records what it hears, and the published JSON Schemas."""

import functools
import getpass
import json
import re
import signal
import socket
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import jsonschema
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.programs import ROOT, eventually, free_port, program

HOST = "127.0.0.1"
SCHEMAS = ROOT / "docs" / "schemas"


class Mosquitto:
    """A context manager. It keeps nothing, so after `stop` and `start` every retained message is gone.

    `configuration` replaces the open listener; "{port}" in it stands for the port.
    """

    def __init__(self, folder, configuration="listener {port} 127.0.0.1\nallow_anonymous true\n"):
        self.host, self.port = HOST, free_port()
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.log = self.folder / "mosquitto.log"
        self._configuration = configuration
        self._process = None

    @property
    def address(self):
        return f"{self.host}:{self.port}"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        path = self.folder / "mosquitto.conf"
        # Run as root it would become another user, who cannot read the test's folder.
        general = f"user {getpass.getuser()}\nmax_queued_messages 100000\nset_tcp_nodelay true\n"
        path.write_text(general + self._configuration.replace("{port}", str(self.port)))
        with self.log.open("ab") as log:
            self._process = subprocess.Popen([program("mosquitto"), "-c", path], stdout=log, stderr=log)
        eventually(self._listens)

    def stop(self):
        """End it without warning, as a crash would."""
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def restart(self):
        self.stop()
        self.start()

    def freeze(self):
        """Stall it: connections stay open and nothing is read."""
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def _listens(self):
        assert self._process.poll() is None, self.log.read_text()
        with suppress(OSError), socket.create_connection((self.host, self.port), timeout=5):
            return True
        return False


class Record(NamedTuple):
    topic: str
    payload: Any  # parsed, if it is JSON; otherwise text
    retained: bool  # it came from the broker's store rather than live


class Subscriber:
    """A context manager that shares no code with the bridge. It is subscribed once entered, and reconnects.

    `kind` is the topic after `scanctl/<range>/`, such as "state" or "response/stop".
    """

    def __init__(self, port, topic="scanctl/#", *, username=None, password=None, ca_file=None):
        self.records = []
        self._port = port
        self._subscribed = threading.Event()
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(0.05, 0.2)
        if username:
            self._client.username_pw_set(username, password)
        if ca_file:
            self._client.tls_set(str(ca_file))
        self._client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_disconnect = lambda *_: self._subscribed.clear()
        self._client.on_message = self._record

    def __enter__(self):
        self._client.connect(HOST, self._port)
        self._client.loop_start()
        assert self._subscribed.wait(60), "the broker did not accept the subscriber"
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def payloads(self, kind):
        return [record.payload for record in list(self.records) if record.topic.split("/", 2)[-1] == kind]

    def last(self, kind):
        return (self.payloads(kind) or [None])[-1]

    def wait_for(self, kind, condition=lambda payload: True, timeout=60):
        """The first payload of this kind that meets the condition, whether heard already or yet to come."""
        return eventually(lambda: [each for each in self.payloads(kind) if condition(each)], timeout)[0]

    def publish(self, topic, payload, *, retain=False):
        assert self._subscribed.wait(60)
        body = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        self._client.publish(topic, body, qos=1, retain=retain).wait_for_publish(60)

    def request(self, range_name, verb, request_id, **fields):
        """Send a remote request and give its answer."""

        def answers():
            return [each for each in self.payloads(f"response/{verb}") if each["id"] == request_id]

        before = len(answers())
        self.publish(f"scanctl/{range_name}/request/{verb}", {"id": request_id, **fields})
        return eventually(lambda: answers()[before:])[0]

    def validate_all(self):
        """Hold everything that a range has published to its schema."""
        published = [
            each for each in list(self.records) if re.match("scanctl/[^/]+/(?!request/)", each.topic)
        ]
        assert published
        for record in published:
            validate(record.topic, record.payload)

    def _record(self, _client, _data, message):
        text = message.payload.decode(errors="replace")
        try:
            payload = json.loads(text, parse_constant=_not_json)
        except (ValueError, RecursionError):
            payload = text
        self.records.append(Record(message.topic, payload, bool(message.retain)))


def _not_json(constant):
    raise ValueError(constant)


def validate(topic, payload):
    """Raise unless the payload (parsed, or bytes) fits the schema of `scanctl/<range>/<kind>`."""
    root, _, kind = topic.split("/", 2)
    assert root == "scanctl", topic
    if isinstance(payload, bytes):
        payload = (
            payload.decode() if kind == "availability" else json.loads(payload, parse_constant=_not_json)
        )
    if kind != "request/start":
        kind = re.sub(r"^(request|response)/(start|stop|pause|resume)$", r"\1", kind)
    _validator(kind.replace("/", "-")).validate(payload)


@functools.cache
def _validator(name):
    schema = json.loads((SCHEMAS / f"{name}.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)
