"""The systemd unit, judged by systemd-analyze, and the udev rules, run by udevadm."""

import subprocess

import pytest

from tests.support.programs import ROOT, missing, program

DEPLOY = ROOT / "deploy"
UNIT = (DEPLOY / "cylscan.service").read_text()


def analyze(folder, unit, *arguments):
    # `verify` wants the program to exist.
    (folder / "cylscan.service").write_text(unit.replace("/opt/cylscan/current/bin/scanctl", program("true")))
    command = [program("systemd-analyze"), *arguments, folder / "cylscan.service"]
    done = subprocess.run(command, capture_output=True, text=True, env={"LC_ALL": "C.UTF-8"})
    return done.returncode, done.stdout + done.stderr


def test_systemd_accepts_every_line(tmp_path):
    status, said = analyze(tmp_path, UNIT, "verify")
    assert status == 0
    assert "cylscan.service" not in said
    assert "Unknown key" in analyze(tmp_path, UNIT.replace("WatchdogSec", "WatchdogSecs"), "verify")[1]


def test_it_is_confined_but_reaches_its_devices(tmp_path):
    status, report = analyze(tmp_path, UNIT, "security", "--offline=true", "--threshold=25")
    assert status == 0, report
    assert "Service has no device ACL" in report
    assert "Service potentially has access to hardware devices" in report


def plug_in(sysfs, port, vendor, product, name):
    """Lay out a USB serial device as the kernel does, and give its path under /sys."""
    usb = sysfs / "devices" / "usb1" / f"1-{port}"
    tty = usb / f"1-{port}:1.0" / "tty" / f"ttyACM{port}"
    tty.mkdir(parents=True)
    for attribute, value in {"idVendor": vendor, "idProduct": product, "product": name}.items():
        (usb / attribute).write_text(value + "\n")
    (usb / "uevent").write_text("DEVTYPE=usb_device\n")
    (usb / "subsystem").symlink_to("../../../bus/usb")
    (tty / "uevent").write_text(f"MAJOR=166\nMINOR={port}\nDEVNAME={tty.name}\n")
    (tty / "subsystem").symlink_to("../../../../../../class/tty")
    return f"/sys/{tty.relative_to(sysfs)}"


@pytest.mark.parametrize(
    ("vendor", "product", "name", "link"),
    [
        ("0403", "6001", "Prologix GPIB-USB Controller", "prologix"),
        ("0403", "6001", "FT232R USB UART", None),
        ("0483", "5740", "NanoVNA-H4", "nanovna"),
        ("0483", "5740", "ChibiOS/RT Virtual COM Port", "nanovna"),
        ("0483", "5740", "STM32 Virtual ComPort", None),
        ("04b4", "0008", "CDC-ACM Demo", "nanovna"),
        ("2341", "0043", "Uno", "grbl"),
        ("1a86", "7523", "USB Serial", "grbl"),
    ],
)
def test_udev_names_each_instrument(vendor, product, name, link, tmp_path):
    private_mounts = [program("unshare"), "--mount", "--map-root-user"]
    if subprocess.run([*private_mounts, "true"], capture_output=True).returncode:
        missing("unshare with private mount namespaces")
    device = plug_in(tmp_path / "sys", 1, vendor, product, name)
    # In its own mount namespace udev sees this made-up /sys and our rules alone, and writes nowhere real.
    script = """
        mount -n --bind "$1" /sys
        for folder in /dev /run /etc/udev /usr/lib/udev/rules.d; do mount -n -t tmpfs none $folder; done
        mkdir /etc/udev/rules.d && cp "$2" /etc/udev/rules.d/
        SYSTEMD_DEVICE_VERIFY_SYSFS=0 "$3" test --resolve-names=never "$4"
    """
    arguments = [tmp_path / "sys", DEPLOY / "70-cylscan.rules", program("udevadm"), device]
    done = subprocess.run(
        [*private_mounts, "sh", "-ec", script, "sh", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Invalid" not in done.stderr
    found = dict(line.split("=", 1) for line in done.stdout.splitlines() if "=" in line)
    assert found.get("DEVLINKS") == (link and f"/dev/cylscan/{link}")
    assert found.get("ID_MM_DEVICE_IGNORE") == (link and "1")
