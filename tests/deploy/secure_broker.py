"""Mosquitto with the shipped configuration and ACL, moved to loopback and a test's own files."""

import shutil
import subprocess

from tests.support.broker import HOST, Mosquitto
from tests.support.programs import ROOT, free_port, program

SHIPPED = ROOT / "deploy" / "mosquitto"
USERS = ("viewer", "homeassistant", "operator", "range-lab")


def password_of(user):
    return f"sésame of {user}"


def make_certificate(stem, names=f"IP:{HOST}"):
    """Self-signed, as docs/dashboards.md makes it, so it is its own authority."""
    subprocess.run(
        [
            *(
                program("openssl"),
                "req",
                "-x509",
                "-newkey",
                "ec",
                "-pkeyopt",
                "ec_paramgen_curve:P-256",
                "-nodes",
            ),
            *("-days", "2", "-subj", "/CN=cylscan broker", "-addext", f"subjectAltName={names}"),
            *("-keyout", stem.with_suffix(".key"), "-out", stem.with_suffix(".crt")),
        ],
        check=True,
        capture_output=True,
    )
    return stem.with_suffix(".crt")


class SecureMosquitto(Mosquitto):
    """`port` is the plain listener, and `tls_port` the other."""

    def __init__(self, folder, names=f"IP:{HOST}"):
        self.tls_port = free_port()
        (folder / "certs").mkdir(parents=True)
        self.ca_file = make_certificate(folder / "certs" / "cylscan", names)
        shutil.copy(SHIPPED / "cylscan.acl", folder)
        passwords = folder / "cylscan.passwords"
        passwords.touch(0o600)
        for user in USERS:
            subprocess.run(
                [program("mosquitto_passwd"), "-b", passwords, user, password_of(user)], check=True
            )
            (folder / user).touch(0o600)
            (folder / user).write_text(password_of(user) + "\n")
        shipped = (SHIPPED / "cylscan.conf").read_text().replace("/etc/mosquitto", str(folder))
        moved = shipped.replace("listener 1883", "listener {port}")
        moved = moved.replace("listener 8883", f"listener {self.tls_port} {HOST}")
        assert all(line.endswith(HOST) for line in moved.splitlines() if line.startswith("listener"))
        super().__init__(folder, moved)

    def settings(self, user, **changes):
        """The keys of [broker] for a TLS login."""
        login = {"username": user, "password_file": self.folder / user}
        return {"host": HOST, "port": self.tls_port, "ca_file": self.ca_file, **login} | changes

    def login(self, user):
        """The keywords of a Subscriber."""
        return {"username": user, "password": password_of(user)}
