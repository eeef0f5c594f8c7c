"""Outside programs, `scanctl` itself, and waiting for either."""

import importlib
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SCANCTL = [sys.executable, "-m", "scanctl"]


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what} must be installed in CI")
    pytest.skip(f"{what} is not installed")


def program(name):
    """The path of an outside program; without it the test skips, or fails in CI."""
    return shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin") or missing(name)


def module(name):
    """Another project's Python module; without it the test skips, or fails in CI."""
    try:
        return importlib.import_module(name)
    except ImportError:
        return missing(name)


def scanctl(*arguments, expect=0, timeout=200, **options):
    done = subprocess.run(
        [*SCANCTL, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert expect is None or done.returncode == expect, (done.returncode, done.stdout, done.stderr)
    return done


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(condition, timeout=60, interval=0.02):
    """Wait until `condition()` gives something true, and return it."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(interval)
    return value
