"""The emulators set the traps that the instruments do; else the conformance suite would prove nothing."""

import struct
from contextlib import contextmanager

import pytest

from drivers.links import Deadline, open_serial, open_tcp
from drivers.sim.analyzers import start_analyzer
from drivers.sim.bench import Clock
from tests.drivers.analyzers.bench import bench, sweep_of

FREQUENCIES = [1e9, 1.1e9, 1.2e9]


@contextmanager
def moved_since_the_last_sweep(name, folder, **sweep):
    """Give a bare link to the emulator, and S21 at the first frequency before and after the move."""
    with bench(name, folder) as rig:
        rig.set_up(sweep_of(FREQUENCIES, **sweep))
        rig.measure_next()
        rig.driver.close()
        old = rig.antenna.s21(1e9)
        rig.antenna.position += 1
        wire = rig.emulator.wire
        link = open_serial(wire.address) if "nano" in name else open_tcp(wire.host, wire.port, Deadline(30))
        yield link, old, rig.antenna.s21(1e9)
        link.close()


@pytest.mark.parametrize(
    ("name", "untriggered", "marker", "layout"),
    [
        ("hp8753e", b"OUTPDATA;\n++read eoi\n", b"#A\x00\x30", ">2d"),
        ("keysight-pna", b"*OPC?\nCALC1:DATA? SDATA\n", b"#248", "<2d"),
        ("rs-znb", b"*OPC?\nCALCulate1:DATA? SDATA\n", b"#248", "<2d"),
        ("keysight-ena", b"TRIG:SING\n*OPC?\nCALC1:DATA:SDAT?\n", b"#248", "<2d"),
        ("keysight-ena", b"TRIG:POIN ON\nINIT1\nTRIG:SING\n*OPC?\nCALC1:DATA:SDAT?\n", b"#248", "<2d"),
    ],
)
def test_reading_without_a_sweep_gives_the_last_position(name, untriggered, marker, layout, tmp_path):
    with moved_since_the_last_sweep(name, tmp_path) as (link, old, _):
        deadline = Deadline(30)
        link.write(untriggered, deadline)
        link.read_until(marker, deadline)
        assert complex(*struct.unpack(layout, link.read_exactly(16, deadline))) == pytest.approx(old)


def test_an_average_that_is_not_restarted_remembers_the_last_position(tmp_path):
    with moved_since_the_last_sweep("hp8753e", tmp_path, averages=2) as (link, old, new):
        deadline = Deadline(30)
        link.write(b"OPC?;NUMG 2;\n++read eoi\nOUTPDATA;\n++read eoi\n", deadline)
        link.read_until(b"1\n#A\x00\x30", deadline)
        assert complex(*struct.unpack(">2d", link.read_exactly(16, deadline))) == pytest.approx(
            (old + 3 * new) / 4
        )


def test_the_shells_data_command_is_stale(tmp_path):
    with moved_since_the_last_sweep("nanovna-h", tmp_path) as (link, old, _):
        deadline = Deadline(30)
        link.write(b"data 1\r", deadline)
        link.read_until(b"data 1\r\n", deadline)
        assert complex(*map(float, link.read_line(deadline).split())) == pytest.approx(old, abs=2e-6)


@pytest.mark.parametrize(("clear", "stale"), [(b"", 6), (b"\x20\x30\x00", 1)])
def test_the_v2s_queue_holds_old_records_and_one_survives_a_clear(clear, stale, tmp_path):
    with moved_since_the_last_sweep("nanovna-v2", tmp_path) as (link, old, new):
        deadline = Deadline(30)
        link.write(clear + b"\x18\x30\x06", deadline)
        rows = struct.iter_unpack("<2i8x2i8x", link.read_exactly(6 * 32, deadline))
        levels = [abs(complex(*row[2:]) / complex(*row[:2])) for row in rows]
        assert levels == pytest.approx([abs(old)] * stale + [abs(new)] * (6 - stale), rel=1e-4)


def test_an_unknown_emulator_is_refused_by_name(tmp_path):
    with pytest.raises(LookupError, match="choose from hp8753e"):
        start_analyzer("hp8510", None, Clock(), tmp_path)
