"""Passwords, verified TLS and the shipped ACL, against a real Mosquitto."""

import logging
import socket

import pytest

from daemon.mqtt import connection
from daemon.mqtt.diagnose import check_broker
from daemon.mqtt.settings import BrokerSettings
from tests.daemon.mqtt.messages import sample, state
from tests.deploy.secure_broker import SecureMosquitto, make_certificate, password_of
from tests.support.broker import HOST, Subscriber
from tests.support.programs import eventually, free_port


@pytest.fixture
def secure(tmp_path):
    with SecureMosquitto(tmp_path / "broker") as running:
        yield running


def check(secure, user="range-lab", **changes):
    return check_broker(BrokerSettings(**secure.settings(user, **changes)), "lab")


def test_the_acl_lets_a_dashboard_read_but_not_command(secure, start_bridge, commands, caplog):
    caplog.set_level(logging.DEBUG)
    settings = secure.settings("range-lab", remote_commands=["stop"], home_assistant=True)
    bridge = start_bridge(**settings)
    with (
        Subscriber(secure.tls_port, ca_file=secure.ca_file, **secure.login("viewer")) as viewer,
        Subscriber(secure.port, "#", **secure.login("homeassistant")) as home,
        Subscriber(secure.port, **secure.login("operator")) as operator,
    ):
        viewer.wait_for("availability")
        bridge.notify("state", state())
        for index in range(20):
            bridge.notify("sample", sample(index, frequencies=1601))  # each spans several TLS records
        viewer.wait_for("sample", lambda message: message["index"] == 19)
        home.wait_for("cylscan_lab/state/config")

        for reader in (viewer, home):
            reader.publish("scanctl/lab/request/stop", {"id": "from-a-reader"})
        for pretender in (viewer, home, operator):
            pretender.publish("scanctl/lab/state", state("idle"))
        assert operator.request("lab", "stop", "from-the-operator")["ok"]

        assert commands.calls == [("stop",)]
        assert operator.payloads("request/stop") == [{"id": "from-the-operator"}]
        assert operator.payloads("state") == [state()]
    assert "refuses" not in caplog.text
    told = [caplog.text, repr(BrokerSettings(**settings)), BrokerSettings(**settings).model_dump_json()]
    assert not any("same of" in text for text in [*told, repr(viewer.records), repr(home.records)])


def test_a_range_cannot_publish_as_another_and_its_log_says_so(secure, start_bridge, caplog):
    start_bridge(name="roof", **secure.settings("range-lab"))
    eventually(lambda: "the broker refuses scanctl/roof/availability" in caplog.text)


def test_a_mended_password_file_is_used_without_a_restart(secure, start_bridge, caplog):
    (secure.folder / "range-lab").write_text("a wrong one")
    start_bridge(**secure.settings("range-lab"))
    eventually(lambda: "refused user 'range-lab'" in caplog.text)
    assert "a wrong one" not in caplog.text
    (secure.folder / "range-lab").write_text(password_of("range-lab") + "\r\n", encoding="utf-8-sig")
    with Subscriber(secure.port, **secure.login("viewer")) as viewer:
        assert viewer.wait_for("availability") == "online"


def test_doctor_passes_a_good_broker_without_evicting_the_daemon(secure, start_bridge):
    with Subscriber(secure.port, **secure.login("viewer")) as viewer:
        start_bridge(**secure.settings("range-lab"))
        viewer.wait_for("availability")
        finding = check(secure)
        assert (finding.verdict, finding.text.endswith("with verified TLS")) == ("ok", True)
        viewer.wait_for("doctor")
        viewer.validate_all()
        assert viewer.payloads("availability") == ["online"]


def test_doctor_names_each_mistake_and_its_mend(secure, tmp_path):
    (tmp_path / "two-lines").write_text("first secret\nsecond secret\n")
    (tmp_path / "shared").write_text(password_of("range-lab"))
    (tmp_path / "shared").chmod(0o644)
    mistakes = [
        ({"ca_file": make_certificate(tmp_path / "stranger")}, "is not trusted"),
        ({"ca_file": None, "tls": True}, "is not trusted"),
        ({"ca_file": tmp_path / "absent"}, "cannot use the CA file"),
        ({"ca_file": tmp_path / "shared"}, "no PEM certificate"),
        ({"ca_file": None}, "TLS"),
        ({"port": secure.port}, "TLS"),
        ({"port": free_port()}, "cannot reach"),
        ({"username": None, "password_file": None}, "refused a client with no username"),
        ({"password_file": secure.folder / "viewer"}, "refused user 'range-lab'"),
        ({"password_file": tmp_path / "absent"}, "no such file"),
        ({"password_file": tmp_path / "two-lines"}, "on one line"),
        ({"password_file": tmp_path / "shared"}, "chmod o-r"),
        ({"user": "viewer"}, "allow scanctl/lab/# in its ACL"),
    ]
    for changes, advice in mistakes:
        finding = check(secure, **changes)
        assert finding.verdict == "warning", changes
        assert advice in finding.text, (changes, finding.text)
        assert "secret" not in finding.text


def test_a_certificate_for_another_host_is_not_trusted(tmp_path):
    with SecureMosquitto(tmp_path / "broker", names="DNS:elsewhere.invalid") as secure:
        assert "mismatch" in check(secure).text


def test_doctor_warns_of_commands_on_an_open_broker(broker):
    assert check_broker(BrokerSettings(host=HOST, port=broker.port), "lab").verdict == "ok"
    open_to_all = BrokerSettings(host=HOST, port=broker.port, remote_commands=["start"])
    assert "whoever reaches it can command" in check_broker(open_to_all).text


def test_doctor_gives_up_on_a_port_that_says_nothing(monkeypatch):
    monkeypatch.setattr(connection, "ANSWER_TIMEOUT", 0.2)
    with socket.create_server((HOST, 0)) as silent:
        assert "did not answer" in check_broker(BrokerSettings(host=HOST, port=silent.getsockname()[1])).text
