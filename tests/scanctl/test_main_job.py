"""The whole product as a user meets it: three programs, `scanctl` alone, and a real Mosquitto."""

import csv
import json
import re
import sqlite3
import struct
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.sim.scene import SCENES
from tests.support.broker import Mosquitto, Subscriber
from tests.support.programs import SCANCTL, eventually, scanctl

pytestmark = pytest.mark.xdist_group("main job")
SCENE = SCENES["default"]
NAME = "=1+1 <b>panel</b> $x^$ #/+ \x1b[2J"


def background(stack, *arguments, **options):
    process = stack.enter_context(subprocess.Popen([*SCANCTL, *map(str, arguments)], text=True, **options))
    stack.callback(process.terminate)
    return process


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    # Deeper than a Unix socket's address may be.
    folder = tmp_path_factory.mktemp("job") / ("deep folder " * 8).strip()
    config = folder / "range.toml"
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder.parent / "broker"))
        heard = stack.enter_context(Subscriber(broker.port))
        background(stack, "sim", "--dir", folder, "--speed", 2000, "--broker", broker.address)
        eventually(config.exists)

        def run(*arguments, **options):
            return scanctl("--config", config, *arguments, **options)

        assert "scanctl daemon" in run("status", expect=3).stderr
        daemon = background(stack, "--config", config, "daemon")
        heard.wait_for("availability", lambda payload: payload == "online")
        scan_file = folder / "scan.toml"
        scan_file.write_text(scan_file.read_text().replace('"Simulated antenna"', json.dumps(NAME)))
        plan = json.loads(run("plan", scan_file, "--json").stdout)
        run("start", scan_file)
        watch = background(stack, "--config", config, "watch", stdout=subprocess.PIPE)
        run("backup", folder / "backup.db")
        run("wait")
        run("export", 1, "--out", folder / "out")
        heard.wait_for("state", lambda state: (state["state"], state["scan_state"]) == ("idle", "finished"))
        watched = watch.communicate(timeout=60)[0]
        yield SimpleNamespace(folder=folder, run=run, heard=heard, plan=plan, watched=watched, daemon=daemon)


def query(path, sql):
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as connection:
        return connection.execute(sql).fetchall()


def table(path):
    return list(csv.DictReader(line for line in path.read_text().splitlines() if not line.startswith("#")))


def error_db(folder):
    rows = table(folder / "farfield.csv")
    column = {name: np.array([float(row[name]) for row in rows]) for name in list(rows[0])[:7]}
    exact = np.array(SCENE.far_field(3.3e9, column["theta_deg"], column["phi_deg"]))
    found = np.array([column[f"e_{name}_re"] + 1j * column[f"e_{name}_im"] for name in ("theta", "phi")])
    valid = np.abs(column["theta_deg"] - 90) <= 33
    return 20 * np.log10(
        np.linalg.norm(found - exact, axis=0)[valid].max() / np.linalg.norm(exact, axis=0).max()
    )


def test_the_far_field_is_the_antennas_own(job):
    summary = json.loads((job.folder / "out" / "summary.json").read_text())
    (result,) = summary["results"]
    assert error_db(job.folder / "out") < -50
    assert result["directivity_dbi"] == pytest.approx(SCENE.directivity_dbi(3.3e9), abs=0.05)
    assert (result["peak_theta_deg"], result["peak_phi_deg"]) == pytest.approx(SCENE.peak_deg(3.3e9), abs=0.3)
    assert (result["method"], summary["warnings"], summary["name"]) == ("fit", [], NAME)


def test_the_database_holds_each_planned_sample_once_where_it_was_taken(job):
    database = job.folder / "state" / "scans.db"
    rows = query(database, "SELECT phi_deg, z_m, pol, reported_phi_deg, reported_z_m, s21 FROM samples")
    assert len({row[:3] for row in rows}) == len(rows) == 2 * job.plan["positions"]
    for phi, z, pol, reported_phi, reported_z, s21 in rows:
        assert abs((reported_phi - phi + 180) % 360 - 180) < 0.01 and abs(reported_z - z) < 1e-5
        exact = SCENE.s21(3.3e9, phi, z, 90 if pol == "H" else 0)[0]
        assert abs(complex(*struct.unpack_from("<dd", s21)) - exact) < 5 * SCENE.noise(0, 100)
    ((instruments, sweep),) = query(database, "SELECT instruments, sweep FROM segments")
    assert "8753E" in instruments and "1.1h" in instruments and json.loads(sweep)["if_bandwidth"] == 100
    assert query(job.folder / "backup.db", "SELECT count(*) FROM points") == [(len(rows),)]


def test_a_subscriber_heard_every_sample_and_the_result(job):
    job.heard.validate_all()
    exported = [(row["pol"], float(row["re"])) for row in table(job.folder / "out" / "nearfield.csv")]
    samples = job.heard.payloads("sample")
    assert [sample["index"] for sample in samples] == list(range(len(exported)))
    assert sorted(sample["re"][0] for sample in samples) == pytest.approx(
        sorted(re for _, re in exported), rel=1e-6
    )
    progress = [message for message in job.heard.payloads("progress") if message["time_left_s"] is not None]
    assert progress[0]["time_left_s"] > progress[-1]["time_left_s"] and progress[-1]["done"] == len(samples)
    result = job.heard.last("result")
    assert result["results"][0]["directivity_dbi"] == pytest.approx(SCENE.directivity_dbi(3.3e9), abs=0.05)
    azimuth = result["cuts"][0]
    assert azimuth["angle_deg"][np.argmax(azimuth["level_db"])] == pytest.approx(
        SCENE.peak_deg(3.3e9)[1], abs=2
    )


def test_the_reporting_commands_agree_and_keep_the_name_as_text(job):
    status = json.loads(job.run("status", "--json").stdout)
    assert (status["state"], status["scan_id"], status["done"]) == ("idle", 1, status["total"])
    assert json.loads(scanctl(f"--config={job.folder / 'range.toml'}", "status", "--json").stdout) == status
    assert [scan["state"] for scan in json.loads(job.run("list", "--json").stdout)] == ["finished"]
    shown = job.run("show", 1, "--events").stdout
    assert "Directivity" in shown and "8753E" in shown and "self-check passed" in shown
    assert "finished" in job.watched
    assert "\x1b" not in shown + job.watched + job.run("list").stdout + job.run("status").stdout
    assert "<b>panel" not in (job.folder / "out" / "report.html").read_text()


def test_the_stored_scan_and_its_export_transform_alike(job):
    for name, source in (("stored", ["--scan", 1]), ("file", [job.folder / "out" / "nearfield.csv"])):
        job.run("transform", *source, "--out", job.folder / name, "--no-report")
        assert error_db(job.folder / name) == pytest.approx(error_db(job.folder / "out"), abs=1)


def test_the_default_plan_is_a_fraction_of_the_fine_grid(job):
    fine = (job.folder / "scan.toml").read_text().replace('height = "1m"', 'height = "96cm"')
    fine = fine.replace('scheme = "sparse"', 'scheme = "classical"\nz_step = "4cm"\nphi_step = 5')
    (job.folder / "fine.toml").write_text(fine)
    grid = json.loads(job.run("plan", job.folder / "fine.toml", "--json").stdout)
    assert grid["positions"] == 1800 and job.plan["positions"] <= 230
    assert job.plan["seconds"] <= grid["seconds"] / 4


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["daemon"], 1, "another daemon"),
        (["show", 7], 2, "no scan 7"),
        (["export", 10**30, "--out", "nowhere"], 2, "no scan"),
        (["start", "absent.toml"], 2, "no such file"),
        (["pause"], 1, "no scan is running"),
        (["resume"], 1, "nothing to resume"),
        (["delete", 1], 1, "--yes"),
        (["move", "--height", "2m"], 2, r"axes\.height"),
        (["move", "--height", "2"], 2, "no unit"),
    ],
)
def test_mistakes_get_advice_and_their_own_exit_status(job, arguments, status, words):
    assert re.search(words, job.run(*arguments, expect=status, stdin=subprocess.DEVNULL).stderr)


def test_the_daemon_never_loaded_the_heavy_libraries(job):
    loaded = Path(f"/proc/{job.daemon.pid}/maps").read_text()
    assert "/numpy/" in loaded and "/scipy/" not in loaded and "/matplotlib/" not in loaded
