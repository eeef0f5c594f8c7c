"""The paths through the real pyvisa and pyvisa-py: GPIB, VXI-11 and raw sockets."""

import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import pyvisa

from drivers.analyzers import visa_process
from drivers.errors import Halted, LastingFault, PassingFault
from drivers.sim.wires import TcpWire
from tests.drivers.analyzers.bench import NEVER, bench, make_driver, sweep_of
from tests.drivers.analyzers.visa_peers import GpibMessages, ScpiMessages, vxi11_core
from tests.support.conversation import HANG_UP, conversation
from tests.support.programs import ROOT, free_port

LONG_LIST = sweep_of([*np.linspace(1e9, 1.2e9, 150).tolist(), 1.31e9], averages=2)


@pytest.fixture
def modules(tmp_path, monkeypatch):
    """Put modules in the way of pyvisa's process; real GPIB and USB libraries are always hidden."""

    def install(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source)

    install(**dict.fromkeys(["gpib_ctypes", "gpib", "usb"], "raise ImportError('hidden')"))
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{ROOT}")
    return install


@pytest.fixture
def children(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    return started


@contextmanager
def through(rig, name, address):
    rig.driver = make_driver(name, address=address, timeout_s=20)
    try:
        yield
    finally:
        rig.driver.close()


def run_a_little_scan(rig):
    rig.set_up(LONG_LIST)
    rig.emulator.faults.arm("vna-fragments")
    rig.measure_next()
    rig.measure_next()
    assert rig.driver.rf_off()
    assert not rig.emulator.rf_on


def test_an_8753e_on_a_gpib_card(modules, monkeypatch, tmp_path):
    stand_in = "from tests.drivers.analyzers.visa_peers import Gpib, GpibError"
    modules(gpib=stand_in, Gpib=stand_in)
    with bench("hp8753e", tmp_path) as rig, through(rig, "hp8753e", "GPIB0::16::INSTR"):
        monkeypatch.setenv("EMULATED_GPIB_BUS", rig.emulator.wire.address)
        run_a_little_scan(rig)


@pytest.mark.parametrize(
    ("name", "messages", "device"),
    [
        ("keysight-pna", ScpiMessages, "inst0"),
        pytest.param("rs-znb", ScpiMessages, "inst0", marks=pytest.mark.slow),
        pytest.param("keysight-ena", ScpiMessages, "inst0", marks=pytest.mark.slow),
        pytest.param("hp8753e", GpibMessages, "gpib0,16", marks=pytest.mark.slow),
    ],
)
def test_vxi11(name, messages, device, tmp_path):
    devices = []
    with (
        bench(name, tmp_path) as rig,
        TcpWire(vxi11_core(lambda: messages(rig.emulator.wire.address), devices)) as core,
        through(rig, name, f"TCPIP0::127.0.0.1,{core.port}::{device}::INSTR"),
    ):
        run_a_little_scan(rig)
    assert devices == [device]


def test_a_peer_that_closes_leaves_nothing_spinning(children):
    threads = threading.active_count()
    with conversation([b"*IDN?\n", HANG_UP]) as peer:
        driver = make_driver("rs-znb", address=f"TCPIP0::127.0.0.1::{peer.port}::SOCKET", timeout_s=1.0)
        with pytest.raises(PassingFault, match="did not answer within"):
            driver.connect(NEVER)
    assert children[0].wait(30) is not None
    assert threading.active_count() <= threads


@pytest.mark.slow
def test_halt_does_not_wait_for_the_library(children):
    halt = threading.Event()
    with conversation([b"*IDN?\n", halt.set]) as peer:
        driver = make_driver("rs-znb", address=f"TCPIP0::127.0.0.1::{peer.port}::SOCKET", timeout_s=600)
        with pytest.raises(Halted):
            driver.connect(halt)
    assert children[0].wait(30) is not None


@pytest.mark.slow
def test_the_process_ends_when_its_parent_is_killed():
    gone = threading.Event()

    def serve(port):
        try:
            port.read()
            parent.kill()
            while True:
                port.read()
        finally:
            gone.set()

    with TcpWire(serve) as wire:
        address = f"TCPIP0::127.0.0.1::{wire.port}::SOCKET"
        code = (
            "from tests.drivers.analyzers.bench import *;"
            f"make_driver('rs-znb', address={address!r}, timeout_s=600).connect(NEVER)"
        )
        parent = subprocess.Popen([sys.executable, "-c", code], cwd=ROOT)
        parent.wait(120)
        assert gone.wait(60)


@pytest.mark.parametrize(
    ("options", "mend"),
    [
        ({"address": "GPIB0::16::INSTR"}, "install linux-gpib"),
        pytest.param({"address": "USB0::1::2::X::INSTR"}, "pip install pyusb", marks=pytest.mark.slow),
        pytest.param({"address": "GPIB0::1::2::3::4::INSTR"}, "mend `address`", marks=pytest.mark.slow),
        pytest.param({"visa_library": "@none"}, 'visa_library = "@py"', marks=pytest.mark.slow),
        pytest.param({"visa_library": "/no/libvisa.so"}, 'visa_library = "@py"', marks=pytest.mark.slow),
    ],
)
def test_a_missing_backend_is_named_with_its_mend(options, mend, modules):
    with pytest.raises(LastingFault, match=mend):
        make_driver("hp8753e", **{"address": "GPIB0::16::INSTR", **options}).connect(NEVER)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["TCPIP0::127.0.0.1::{}::SOCKET", "TCPIP0::127.0.0.1,{}::inst0::INSTR"])
def test_nobody_listening_is_a_passing_fault(form):
    began = time.monotonic()
    with pytest.raises(PassingFault, match="check that the analyser is on"):
        make_driver("keysight-ena", address=form.format(free_port()), timeout_s=60).connect(NEVER)
    assert time.monotonic() - began < 60


def test_a_link_without_device_clear_is_still_used():
    def clear():
        raise pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_nonsupported_operation)

    assert visa_process._perform(SimpleNamespace(clear=clear), "clear", 1.0, "") == b""


def test_no_driver_imports_pyvisa():
    code = (
        "import sys; from drivers.registry import *;"
        "[load_driver(ANALYZERS, name) for name in driver_names(ANALYZERS)[:8]];"
        "sys.exit(sorted({'pyvisa', 'numpy'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
