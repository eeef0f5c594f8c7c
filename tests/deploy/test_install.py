"""The installer for real, under a scratch root: real environments, the real daemon as its own user."""

import json
import os
import re
import shutil
import stat
import subprocess
import sys
import tempfile
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.deploy import systemctl
from tests.support.programs import ROOT, SCANCTL, eventually, missing, program

INSTALLER = ROOT / "deploy" / "install.sh"
MEMBER, STRANGER = 61001, 61002  # user ids


def test_shellcheck_finds_nothing():
    done = subprocess.run([program("shellcheck"), INSTALLER], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("options", "advice"), [(["--froce"], "unknown option"), (["--python"], "needs a value")]
)
def test_a_wrong_option_changes_nothing(options, advice, tmp_path):
    done = subprocess.run([INSTALLER, "--root", tmp_path, *options], capture_output=True, text=True)
    assert (done.returncode, advice in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


class Pi:
    def __init__(self, folder):
        self.root, self.checkout = folder / "root", folder / "check out"
        self.state, self.config = self.root / "var/lib/cylscan", self.root / "etc/cylscan/range.toml"
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())
        for name in [*project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"], "deploy"]:
            unwanted = shutil.ignore_patterns("__pycache__", "node_modules")
            shutil.copytree(ROOT / name, self.checkout / name, ignore=unwanted)
        for name in ("pyproject.toml", "constraints.txt", "README.md"):
            shutil.copy(ROOT / name, self.checkout)
        self._manager = folder / "systemctl"
        self._manager.write_text(
            f'#!/bin/sh\nexec "{sys.executable}" "{systemctl.__file__}" "{self.root}" "$@"\n'
        )
        self._manager.chmod(0o755)

    def install(self, *options, expect=0):
        done = subprocess.run(
            [self.checkout / "deploy/install.sh", "--root", self.root, *options],
            env=os.environ | {"SYSTEMCTL": str(self._manager), "PIP_COMPILE": "0"},
            capture_output=True,
            text=True,
            umask=0o077,
        )
        assert done.returncode == expect, done.stdout + done.stderr
        return done.stdout + done.stderr

    def scanctl(self, *arguments, user=MEMBER, expect=0):
        done = subprocess.run(
            [self.root / "usr/local/bin/scanctl", "--config", self.config, *arguments],
            env={},
            cwd="/",
            user=user,
            group=user,
            extra_groups=[systemctl.account(self.root)[1]] if user == MEMBER else [],
            capture_output=True,
            text=True,
        )
        assert done.returncode == expect, done.stderr + self.journal()
        return done.stdout + done.stderr

    def status(self):
        return json.loads(self.scanctl("status", "--json"))

    def journal(self):
        return (self.root / "journal").read_text() if (self.root / "journal").exists() else ""

    def releases(self):
        return sorted((self.root / "opt/cylscan/releases").iterdir()), (
            self.root / "opt/cylscan/current"
        ).resolve()

    @contextmanager
    def edited(self, name, change):
        original = (self.checkout / name).read_text()
        (self.checkout / name).write_text(change(original))
        yield
        (self.checkout / name).write_text(original)


@pytest.fixture
def pi():
    program("systemd-sysusers")
    if os.geteuid():
        missing("root, to give files to another user,")
    if subprocess.run(
        ["/usr/bin/python3", "-c", "import ensurepip, tomllib"], capture_output=True
    ).returncode:
        missing("python3-venv 3.11 or later")
    # Not tmp_path, which other users cannot enter.
    with tempfile.TemporaryDirectory(prefix="cylscan-") as folder:
        Path(folder).chmod(0o755)
        machine = Pi(Path(folder))
        try:
            yield machine
        finally:
            systemctl.stop(machine.root)


@contextmanager
def simulated_instruments(pi):
    """Point the installed configuration at emulators that the service's user may open."""
    folder = pi.root / "sim"
    with subprocess.Popen(
        [*SCANCTL, "sim", "--dir", folder, "--speed", "200"], stdout=subprocess.DEVNULL
    ) as sim:
        try:
            eventually((folder / "range.toml").exists)
            for path in folder.rglob("*"):
                if path.is_char_device():
                    os.chown(path, *systemctl.account(pi.root))
            text, count = re.subn(
                r"(?m)^state_dir = .*$", f'state_dir = "{pi.state}"', (folder / "range.toml").read_text()
            )
            assert count == 1
            pi.config.write_text(text)
            yield folder / "scan.toml"
        finally:
            sim.terminate()


def this_machine():
    paths = (
        "/etc/passwd",
        "/etc/group",
        "/etc/systemd/system",
        "/etc/udev/rules.d",
        "/opt",
        "/usr/local/bin",
    )
    return [Path(path).stat().st_mtime_ns for path in paths if Path(path).exists()]


@pytest.mark.slow
@pytest.mark.timeout(1500)
def test_install_scan_and_upgrade(pi):
    before = this_machine()
    assert "not Python 3.11" in pi.install("--python", program("false"), expect=1)
    assert "systemctl enable --now cylscan" in pi.install()
    first = pi.releases()
    folder = pi.state.stat()
    assert (stat.S_IMODE(folder.st_mode), (folder.st_uid, folder.st_gid)) == (
        0o2770,
        systemctl.account(pi.root),
    )
    assert tomllib.loads(pi.config.read_text())["state_dir"] == "/var/lib/cylscan"
    assert (pi.root / "etc/udev/rules.d/70-cylscan.rules").exists()
    unit = pi.root / "etc/systemd/system/cylscan.service"
    verify = [
        program("systemd-analyze"),
        "verify",
        f"--root={pi.root}",
        "--recursive-errors=no",
        "--man=no",
        unit,
    ]
    assert subprocess.run(verify, capture_output=True).returncode == 0

    with simulated_instruments(pi) as scan:
        configuration = pi.config.read_text()
        systemctl.start(pi.root)
        assert "join that folder's group" in pi.scanctl("status", user=STRANGER, expect=3)
        pi.scanctl("start", scan)
        eventually(lambda: pi.status()["done"])
        assert "the range is running" in pi.install(expect=1)
        pi.scanctl("pause")
        paused = pi.status()
        assert pi.releases() == first

        # An upgrade that cannot be built does not disturb the daemon.
        daemon = systemctl.running(pi.root)
        with pi.edited("pyproject.toml", lambda text: text + "\n= broken"):
            assert "Nothing was upgraded" in pi.install("--force", expect=1)
        assert (pi.releases(), systemctl.running(pi.root)) == (first, daemon)

        # One that migrates the database and then fails to start is undone.
        sabotage = (
            "\n\ndef serve(config):\n    import sqlite3\n"
            "    sqlite3.connect(config.state.database).execute('PRAGMA user_version = 99')\n"
            "    raise SystemExit(1)\n"
        )
        with pi.edited("daemon/service.py", lambda text: text + sabotage):
            assert "did not start" in pi.install("--force", expect=1)
        assert pi.releases() == first
        assert (pi.status()["scan_state"], pi.status()["done"]) == ("paused", paused["done"])
        pi.scanctl("resume")
        pi.scanctl("wait")
        finished = pi.status()
        assert (finished["scan_state"], finished["done"]) == ("finished", finished["total"])

        with pi.edited(
            "pyproject.toml", lambda text: re.sub(r'(?m)^version = ".*"', 'version = "99.0"', text)
        ):
            assert "running the new version" in pi.install()
        assert pi.scanctl("--version") == "cylscan 99.0\n"
        assert str(pi.releases()[1]) in systemctl.running(pi.root).cmdline()[0]
        assert pi.config.read_text() == configuration
        assert pi.status()["done"] == finished["done"]

        # A member reads the database with no daemon, and leaves nothing that locks the daemon out.
        systemctl.stop(pi.root)
        assert "dBi" in pi.scanctl("show", "1")
        systemctl.start(pi.root)
        pi.scanctl("start", scan)
        pi.scanctl("stop")
        systemctl.stop(pi.root)
    assert "Traceback" not in pi.journal()
    assert "Matplotlib created a temporary" not in pi.journal()
    assert this_machine() == before
