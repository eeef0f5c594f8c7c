"""Home Assistant discovery. The rules held here are those of its `mqtt` integration's source."""

import json
import re
from datetime import datetime

from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from daemon.mqtt.discovery import discovery_messages
from daemon.mqtt.settings import BrokerSettings
from tests.daemon.mqtt.messages import progress, result, state
from tests.support.broker import Subscriber

JINJA = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
UNKNOWN = "None"  # the text that Home Assistant reads as no value


def configs(name="lab", **keys):
    messages = discovery_messages(name, BrokerSettings(host="pi", home_assistant=True, **keys))
    return {topic: json.loads(payload) for topic, payload in messages.items() if payload}


def shown(**messages):
    return {
        config["name"]: JINJA.from_string(config["value_template"]).render(value_json=messages[kind])
        for config in configs().values()
        if (kind := config["state_topic"].removeprefix("scanctl/lab/")) in messages
    }


def test_nothing_is_announced_unless_asked():
    assert discovery_messages("lab", BrokerSettings(host="pi")) == {}


def test_entities_form_one_device_for_each_range():
    every = configs(remote_commands=["stop"]) | configs("lab_last")
    assert len({config["unique_id"] for config in every.values()}) == len(every) == 25
    assert {tuple(config["device"]["identifiers"]) for config in every.values()} == {
        ("cylscan_lab",),
        ("cylscan_lab_last",),
    }
    for topic, config in every.items():
        assert re.fullmatch(r"homeassistant/(sensor|binary_sensor|button)/[\w-]+/[\w-]+/config", topic, re.A)
        assert re.fullmatch("scanctl/(lab|lab_last)/availability", config["availability_topic"])


def test_the_templates_show_a_scan():
    assert shown(state=state(), progress=progress(1999, 2000), result=result()) == {
        "State": "running",
        "Scan": "horn",
        "Problem": "none",
        "Set by hand": "nothing",
        "Needs attention": "OFF",
        "Progress": "99.9",
        "Time left": "3.0",
        "Last level": "-41.5",
        "Last result": "scan 1: horn",
        "Last result directivity": "12.345",
        "Last result peak theta": "80.0",
        "Last result peak phi": "40.0",
    }


def test_numbers_that_are_not_known_show_as_unknown():
    nothing = progress(0, 0, scan_id=None, level_db=None, time_left_s=None)
    assert set(shown(progress=nothing).values()) == {UNKNOWN}
    assert shown(result=result(results=[]))["Last result directivity"] == UNKNOWN


def test_a_long_problem_is_cut_to_fit_and_kept_whole_as_an_attribute():
    troubled = state("paused", problem='"{{ 1 + 1 }}" ' * 50)
    assert shown(state=troubled)["Problem"] == troubled["problem"][:255]
    assert shown(state=troubled)["Needs attention"] == "ON"
    template = configs()["homeassistant/sensor/cylscan_lab/problem/config"]["json_attributes_template"]
    assert json.loads(JINJA.from_string(template).render(value_json=troubled)) == {
        "text": troubled["problem"]
    }


def test_a_button_works_while_its_verb_is_enabled_and_then_goes(broker, heard, start_bridge, commands):
    def retained_buttons(*verbs):
        heard.records.clear()
        bridge = start_bridge(broker.port, home_assistant=True, remote_commands=verbs)
        heard.wait_for("availability", lambda word: word == "online")
        with Subscriber(broker.port, "homeassistant/button/#") as home:
            home.publish("homeassistant/button/end", "end")
            home.wait_for("end")
        return bridge, [record.payload for record in home.records if record.retained]

    bridge, (button,) = retained_buttons("stop", "start")
    assert "retain" not in button
    for _ in range(2):
        heard.publish(
            button["command_topic"], JINJA.from_string(button["command_template"]).render(now=datetime.now)
        )
    heard.request("lab", "stop", "last")
    assert commands.calls == [("stop",)] * 3
    bridge.close()
    assert retained_buttons()[1] == []
