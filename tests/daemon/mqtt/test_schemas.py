"""The schemas, the daemon's message types and the reference page say the same thing."""

import json
from typing import get_args, get_type_hints

import jsonschema
import pytest

from daemon import messages
from daemon.mqtt.settings import BrokerSettings
from tests.daemon.mqtt.messages import progress, sample, state
from tests.support.broker import SCHEMAS, validate

PAGE = SCHEMAS.parent / "mqtt.md"


def properties(name):
    return json.loads((SCHEMAS / f"{name}.json").read_text())["properties"]


@pytest.mark.parametrize("kind", get_args(messages.Kind))
def test_a_schema_has_the_keys_of_its_type(kind):
    assert set(properties(kind)) == set(get_type_hints(getattr(messages, f"{kind.capitalize()}Message")))


def test_the_states_are_those_of_the_daemon():
    assert set(properties("state")["state"]["enum"]) == set(get_args(messages.RangeState))
    assert set(properties("state")["scan_state"]["enum"]) == {None, *get_args(messages.ScanState)}


def test_the_page_names_every_schema_key_and_setting():
    page = PAGE.read_text()
    for path in SCHEMAS.glob("*.json"):
        assert f"(schemas/{path.name})" in page
        for key in json.loads(path.read_text()).get("properties", ()):
            assert f"`{key}`" in page, key
    assert all(f"`{key}`" in page for key in BrokerSettings.model_fields)


@pytest.mark.parametrize(
    ("kind", "payload"),
    [
        ("availability", "Online"),
        ("state", state("dancing")),
        ("state", state(time="2030-01-02T03:04:05+02:00")),
        ("progress", progress(1, extra=1)),
        ("sample", sample(0, phi_deg=270.0)),
        ("request/start", {"id": "a"}),
        ("response/stop", {"id": "a"}),
    ],
)
def test_a_wrong_payload_fails(kind, payload):
    with pytest.raises(jsonschema.ValidationError):
        validate(f"scanctl/lab/{kind}", payload)
