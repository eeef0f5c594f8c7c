"""Stands in for systemctl under a scratch root: `systemctl.py ROOT VERB [UNIT]`.

It runs the installed unit's command with the unit's user, umask and environment, and waits for READY=1.
"""

import os
import select
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil


def unit_values(root, key):
    lines = (root / "etc/systemd/system/cylscan.service").read_text().splitlines()
    words = [word for line in lines if line.startswith(f"{key}=") for word in line.partition("=")[2].split()]
    return [f"{root}{word}" if word.startswith("/") else word.replace("=/", f"={root}/") for word in words]


def account(root):
    (entry,) = [
        line for line in (root / "etc/passwd").read_text().splitlines() if line.startswith("cylscan:")
    ]
    return tuple(map(int, entry.split(":")[2:4]))


def running(root):
    try:
        process = psutil.Process(int((root / "pid").read_text()))
        return process if any(str(root) in word for word in process.cmdline()) else None
    except (FileNotFoundError, psutil.Error):
        return None


def start(root):
    user, group = account(root)
    cache = root / "var/cache" / unit_values(root, "CacheDirectory")[0]
    cache.mkdir(parents=True, exist_ok=True)
    os.chown(cache, user, group)
    environment = dict(each.split("=", 1) for each in unit_values(root, "Environment"))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, (root / "journal").open("a") as journal:
        manager.bind(f"\0cylscan-test-{os.getpid()}")
        daemon = subprocess.Popen(
            unit_values(root, "ExecStart"),
            env=environment | {"NOTIFY_SOCKET": f"@cylscan-test-{os.getpid()}"},
            cwd="/",
            user=user,
            group=group,
            extra_groups=[],
            umask=int(unit_values(root, "UMask")[0], 8),
            stdin=subprocess.DEVNULL,
            stdout=journal,
            stderr=journal,
        )
        (root / "pid").write_text(str(daemon.pid))
        while daemon.poll() is None:
            if select.select([manager], [], [], 0.1)[0] and manager.recv(4096) == b"READY=1":
                return
    sys.exit("the daemon ended before it was ready")


def stop(root):
    if daemon := running(root):
        daemon.send_signal(signal.SIGTERM)
        while running(root):
            select.select([], [], [], 0.05)


if __name__ == "__main__":
    scratch, verb = Path(sys.argv[1]), sys.argv[2]
    if verb == "is-active":
        print("active" if running(scratch) else "inactive")
    elif verb != "daemon-reload":
        {"start": start, "stop": stop}[verb](scratch)
