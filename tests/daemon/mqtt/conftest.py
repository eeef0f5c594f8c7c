from contextlib import ExitStack

import pytest

from daemon.mqtt import bridge as bridge_module
from daemon.mqtt.bridge import Bridge
from daemon.mqtt.settings import BrokerSettings
from tests.daemon.mqtt.messages import RecordedCommands
from tests.support.broker import HOST, Mosquitto, Subscriber


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as running:
        yield running


@pytest.fixture
def heard(broker):
    with Subscriber(broker.port) as subscriber:
        yield subscriber


@pytest.fixture
def commands():
    return RecordedCommands()


@pytest.fixture
def start_bridge(commands, monkeypatch):
    """Start a bridge for the range "lab"; it is closed after the test."""
    monkeypatch.setattr(bridge_module, "LONGEST_RETRY", 0.25)
    with ExitStack() as stack:

        def start(port, name="lab", **settings):
            bridge = Bridge(name, BrokerSettings(**{"host": HOST, "port": port} | settings), commands)
            stack.callback(bridge.close)
            bridge.start()
            return bridge

        yield start
