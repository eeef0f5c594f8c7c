"""Read what ranges publish, from any computer."""

import json
import re
import secrets
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from daemon.mqtt.connection import BrokerError, BrokerRefusal, Connection, Received, open_connection
from daemon.mqtt.settings import BrokerSettings
from daemon.mqtt.topics import AVAILABILITY, RANGE_NAME, RECENT_EVENTS, ROOT, prefix_of

LARGEST_MESSAGE = 1 << 20
RETRY_INTERVAL = 2.0
FOLLOWED = (AVAILABILITY, "state", "progress", "result", RECENT_EVENTS, "event")


class Heard(NamedTuple):
    """`availability` comes as {"online": bool}. Kind "link", of no range, is {"problem": text or None}."""

    range_name: str | None
    kind: str
    message: dict[str, Any]


def follow(settings: BrokerSettings, range_name: str | None = None) -> Iterator[Heard]:
    """Yield the messages of one range or of all, for ever. Only the first connection may fail."""
    prefix = f"{ROOT}/+/" if range_name is None else prefix_of(range_name)
    topics = [prefix + kind for kind in FOLLOWED]
    connection = _subscribed(settings, topics)
    while True:
        try:
            yield Heard(None, "link", {"problem": None})
            while True:
                yield from filter(None, map(_decode, connection.take_received()))
                connection.exchange(60)
        except BrokerError as error:
            yield Heard(None, "link", {"problem": f"{error}; trying again"})
        finally:
            connection.close()
        connection = _resubscribed(settings, topics)


def _subscribed(settings: BrokerSettings, topics: list[str]) -> Connection:
    connection = open_connection(settings, f"scanctl-{secrets.token_hex(6)}", largest_packet=LARGEST_MESSAGE)
    try:
        connection.subscribe(topics)
        connection.wait_until(lambda: connection.settled)
        if connection.denied.issuperset(topics):
            raise BrokerRefusal(f"the broker at {settings.address} does not let this user read {topics[0]}")
    except BrokerError:
        connection.drop()
        raise
    return connection


def _resubscribed(settings: BrokerSettings, topics: list[str]) -> Connection:
    while True:
        time.sleep(RETRY_INTERVAL)
        try:
            return _subscribed(settings, topics)
        except BrokerRefusal:
            raise
        except BrokerError:
            continue


def _decode(received: Received) -> Heard | None:
    match = re.fullmatch(f"{ROOT}/({RANGE_NAME})/(.+)", received.topic)
    if not match or match[2] not in FOLLOWED or len(received.payload) > LARGEST_MESSAGE:
        return None
    range_name, kind = match.groups()
    if kind == AVAILABILITY:
        known = received.payload in (b"online", b"offline")
        return Heard(range_name, kind, {"online": received.payload == b"online"}) if known else None
    try:
        message = json.loads(received.payload)
        json.dumps(message, allow_nan=False)
    except (ValueError, RecursionError):
        return None
    return Heard(range_name, kind, message) if isinstance(message, dict) else None
