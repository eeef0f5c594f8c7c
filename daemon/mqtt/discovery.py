"""The retained messages that make a range appear in Home Assistant as one device."""

from typing import Any

from daemon.mqtt.settings import BrokerSettings
from daemon.mqtt.topics import AVAILABILITY, encode, prefix_of

LONGEST_STATE = 255  # Home Assistant rejects a longer one


def _text(key: str, otherwise: str) -> str:
    return f"{{{{ (value_json.{key} or '{otherwise}')[:{LONGEST_STATE}] }}}}"


def _first_result(key: str) -> str:
    return f"{{{{ value_json.results[0].{key} if value_json.results else None }}}}"


def _number(unit: str, digits: int, **more: str) -> dict[str, Any]:
    return {"unit_of_measurement": unit, "suggested_display_precision": digits, **more}


# Id -> (name, topic, template, further options). A template that gives None shows as "unknown".
_SENSORS: dict[str, tuple[str, str, str, dict[str, Any]]] = {
    "state": ("State", "state", "{{ value_json.state }}", {"icon": "mdi:antenna"}),
    "scan": ("Scan", "state", _text("scan_name", "none"), {"icon": "mdi:label-outline"}),
    "problem": ("Problem", "state", _text("problem", "none"), {"icon": "mdi:alert-outline"}),
    "prompt": ("Set by hand", "state", _text("prompt", "nothing"), {"icon": "mdi:hand-back-right-outline"}),
    "progress": (
        "Progress",
        "progress",
        "{{ (100 * value_json.done / value_json.total) | round(1, 'floor') if value_json.total else None }}",
        _number("%", 0, icon="mdi:progress-clock"),
    ),
    "time_left": (
        "Time left",
        "progress",
        "{{ value_json.time_left_s }}",
        _number("s", 0, device_class="duration"),
    ),
    "level": (
        "Last level",
        "progress",
        "{{ value_json.level_db }}",
        _number("dB", 1, device_class="signal_strength"),
    ),
    "result": (
        "Last result",
        "result",
        f"{{{{ ('scan ' ~ value_json.scan_id ~ ': ' ~ value_json.scan_name)[:{LONGEST_STATE}] }}}}",
        {"icon": "mdi:flag-checkered"},
    ),
    "directivity": ("Last result directivity", "result", _first_result("directivity_dbi"), _number("dBi", 2)),
    "peak_theta": ("Last result peak theta", "result", _first_result("peak_theta_deg"), _number("°", 1)),
    "peak_phi": ("Last result peak phi", "result", _first_result("peak_phi_deg"), _number("°", 1)),
}

_ATTRIBUTES = {
    "problem": "{{ {'text': value_json.problem} | tojson }}",
    "result": "{{ {'results': value_json.results, 'warnings': value_json.warnings} | tojson }}",
}
_BUTTONS = ("pause", "resume", "stop")  # `start` needs a scan's text


def discovery_messages(range_name: str, settings: BrokerSettings) -> dict[str, bytes]:
    """Payloads by topic. An empty one removes the button of a verb that is not enabled."""
    if not settings.home_assistant:
        return {}
    prefix, node = prefix_of(range_name), f"cylscan_{range_name}"
    messages = {}

    def announce(component: str, key: str, options: dict[str, Any] | None) -> None:
        shared = {
            "unique_id": f"{node}.{key}",
            "device": {"identifiers": [node], "name": f"Range {range_name}", "model": "cylscan"},
            "origin": {"name": "cylscan"},
            "availability_topic": prefix + AVAILABILITY,
        }
        topic = f"{settings.discovery_prefix}/{component}/{node}/{key}/config"
        messages[topic] = encode(shared | options) if options else b""

    for key, (name, topic, template, more) in _SENSORS.items():
        sensor = {"name": name, "state_topic": prefix + topic, "value_template": template, **more}
        if key in _ATTRIBUTES:
            sensor |= {"json_attributes_topic": prefix + topic, "json_attributes_template": _ATTRIBUTES[key]}
        announce("sensor", key, sensor)
    needs_attention = {
        "name": "Needs attention",
        "device_class": "problem",
        "state_topic": prefix + "state",
        "value_template": "{{ 'ON' if value_json.problem or value_json.prompt else 'OFF' }}",
    }
    announce("binary_sensor", "attention", needs_attention)
    for verb in _BUTTONS:
        button = {
            "name": verb.capitalize(),
            "command_topic": f"{prefix}request/{verb}",
            "command_template": '{"id": "ha-{{ now().timestamp() }}"}',
            "qos": 1,
        }
        announce("button", verb, button if verb in settings.remote_commands else None)
    return messages
