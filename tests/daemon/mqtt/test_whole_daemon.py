"""Remote control of the real daemon on emulated instruments, with a login and TLS."""

import subprocess

import pytest

from tests.deploy.secure_broker import SecureMosquitto
from tests.support.broker import Subscriber
from tests.support.lab import Lab
from tests.support.programs import SCANCTL, eventually


@pytest.mark.slow
def test_a_scan_with_a_manual_axis_is_run_from_afar(tmp_path):
    broker = SecureMosquitto(tmp_path / "broker")
    table = f"""
        [broker]
        host = "127.0.0.1"
        port = {broker.tls_port}
        username = "range-lab"
        password_file = "../broker/range-lab"
        ca_file = "../broker/certs/cylscan.crt"
        remote_commands = ["start", "stop", "resume"]
    """
    lab = Lab(tmp_path / "lab", manual=["roll"], edit=lambda text: text.replace('"sim"', '"lab"', 1) + table)
    with broker, Subscriber(broker.port, **broker.login("operator")) as operator, lab:
        operator.wait_for("availability")
        scan = lab.scan_file.read_text()
        for number, (overreach, refusal) in enumerate(
            [
                (f'probe = "{lab.config}"\n{scan}', "goes under [probe] in range.toml"),
                (scan.replace('height = "1m"', 'height = "5m"'), "in range.toml allows"),
                (f'{scan}\n[axes.height]\nmax = "5m"', "axes is not a known key"),
            ]
        ):
            assert refusal in operator.request("lab", "start", f"bad-{number}", scan=overreach)["error"]
        assert operator.request("lab", "start", "good", scan=scan)["scan_id"] == 1

        prompt = operator.wait_for("state", lambda state: state["prompt"])["prompt"]
        with subprocess.Popen(
            [*SCANCTL, "--config", lab.config, "watch"], stdout=subprocess.PIPE, text=True
        ) as watch:
            try:
                assert f"by hand: {prompt}\n" in [watch.stdout.readline(), watch.stdout.readline()]
                assert operator.request("lab", "resume", "set")["ok"]
                operator.wait_for("sample")
                assert operator.request("lab", "stop", "enough")["ok"]
                assert "stopped" in watch.communicate(timeout=60)[0]
                assert watch.returncode == 0
            finally:
                watch.kill()

        lab.end_daemon()
        eventually(lambda: operator.last("availability") == "offline")
        operator.validate_all()
        measured = len(operator.payloads("sample"))
        operator.records.clear()
        lab.start_daemon()
        operator.wait_for("availability")
        assert operator.last("preview/map")["samples"] == operator.last("progress")["done"] == measured
        assert "stopped" in [event["code"] for event in operator.last("preview/events")["events"]]
        assert operator.request("lab", "start", "good", scan=scan)["scan_id"] == 1
        assert (lab.status()["scan_state"], lab.status()["queued"]) == ("stopped", [])
    written = [path for path in lab.folder.rglob("*") if path.is_file()]
    assert not any(b"same of range-lab" in path.read_bytes() for path in written)
