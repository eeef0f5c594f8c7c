"""Both NanoVNA protocols byte for byte."""

import struct

import pytest

from drivers.errors import LastingFault, PassingFault
from tests.drivers.analyzers.bench import NEVER, bench, make_driver, sweep_of
from tests.support.conversation import conversation


def measure(name, peer):
    driver = make_driver(name, address=peer.address, timeout_s=20)
    driver.connect(NEVER)
    applied = driver.configure(sweep_of([1e9, 1.1e9]), NEVER)
    values = driver.measure(NEVER)
    driver.close()
    return applied, values


def shell(command, output=b""):
    return (command + b"\r", command + b"\r\n" + output + b"ch> ")


def scan(*frequencies, points=2):
    rows = b"".join(struct.pack("<I4f", frequency, 9, 9, 0.5, -0.25) for frequency in frequencies)
    return shell(b"scan 1000000000 1100000000 2 183", b"\xb7\x00" + bytes([points, 0]) + rows)


def watch(calibration=b"Es Er Et cal'ed \r\n"):
    return [
        shell(b"bandwidth", b"bandwidth 3 (1000Hz)\r\n"),
        shell(b"cal", calibration),
        shell(b"power", b"usage: power {0-3}|{255 - auto}\r\npower: 255\r\n"),
        shell(b"edelay", b"0.000000000\r\n"),
    ]


H_SET_UP = [
    (b"\r", b"\x00\x01 the end of an earlier scan ch> \r\nch> "),
    shell(b"help", b"Commands: scan scan_bin data frequencies bandwidth\r\n"),
    shell(b"info", b"Board: NanoVNA-H\r\nVersion: 1.2.52\r\n"),
    shell(b"version", b"1.2.52\r\n"),
    shell(b"pause"),
    shell(b"bandwidth 1000 1", b"bandwidth 3 (1000Hz)\r\n"),
    *watch(),
    *watch()[:2],
]


def test_a_whole_conversation_with_the_shell(tmp_path):
    script = [*H_SET_UP, scan(1_000_000_000, 1_100_000_000), *watch(), b"resume\r"]
    with conversation(script, serial=tmp_path / "port") as peer:
        applied, values = measure("nanovna-h", peer)
    assert values == [0.5 - 0.25j] * 2
    assert applied.corrected


@pytest.mark.parametrize(
    ("ending", "complaint"),
    [
        ([shell(b"scan 1000000000 1100000000 2 183", b"frequency range is invalid\r\n")], "answered scan"),
        ([scan(1_000_000_000, 900_000_000)], "900000000 Hz in place of"),
        ([scan(1_000_000_000, 1_100_000_000, 1)], "answered scan"),
        ([scan(1_000_000_000, 1_100_000_000), *watch(b"Es Er Et \r\n")], "settings have changed"),
    ],
)
def test_a_doubtful_scan_is_refused(ending, complaint, tmp_path):
    with (
        conversation([*H_SET_UP, *ending], serial=tmp_path / "port") as peer,
        pytest.raises(PassingFault, match=complaint),
    ):
        measure("nanovna-h", peer)


def test_old_firmware_is_refused(tmp_path):
    script = [H_SET_UP[0], shell(b"help", b"Commands: scan data\r\n"), H_SET_UP[2]]
    with (
        conversation(script, serial=tmp_path / "port") as peer,
        pytest.raises(LastingFault, match="NanoVNA-D"),
    ):
        measure("nanovna-h", peer)


def record(index, through_real=0):
    """The forward wave is 1000j, and there is no checksum."""
    return struct.pack("<6iH6x", 0, 1000, 77, 77, through_real, 500, index)


V2_HELLO = bytes(8) + bytes.fromhex("0d0d0d0d 10f0 10f1 10f2 10f3 10f4")
V2_PROGRAM = bytes.fromhex("202600 2300 00ca9a3b00000000 2310 00e1f50500000000 2120 0200 2122 0100 203000")
V2_CONFIRM = (
    bytes.fromhex("1200 1204 1210 1214 1120"),
    bytes.fromhex("00ca9a3b00000000 00e1f50500000000 0200"),
)
V2_WATCH = (bytes.fromhex("1040 1042"), b"\x01\x03")
V2_SET_UP = [
    (V2_HELLO, record(7) + b"222222" + bytes([2, 1, 2, 2, 2])),
    b"\x20\x42\x03",
    *[V2_WATCH] * 2,
    (V2_PROGRAM + b"\x18\x30\x04", record(0) * 4),
    V2_CONFIRM,
    (V2_PROGRAM + b"\x18\x30\x02", record(1, 999) + record(0, 999)),
]


def test_records_are_placed_by_index_until_none_is_missing(tmp_path):
    script = [*V2_SET_UP, (b"\x18\x30\x02", record(1, 250) * 2), (b"\x18\x30\x01", record(0, -100))]
    with conversation([*script, V2_CONFIRM, V2_WATCH, b"\x20\x26\x02"], serial=tmp_path / "port") as peer:
        applied, values = measure("nanovna-v2", peer)
    assert values == [0.5 + 0.1j, 0.5 - 0.25j]
    assert not applied.corrected


@pytest.mark.parametrize(
    ("ending", "complaint"),
    [
        ([(b"\x18\x30\x02", record(0) + record(57))], "point 57 of 2"),
        ([(b"\x18\x30\x02", record(0) + record(1) + b"\x00"), V2_CONFIRM], "start, step and points"),
        ([(b"\x18\x30\x02", bytes(32) + record(1)), V2_CONFIRM, V2_WATCH], "not a reading"),
    ],
)
def test_doubtful_records_are_refused(ending, complaint, tmp_path):
    with (
        conversation([*V2_SET_UP, *ending], serial=tmp_path / "port") as peer,
        pytest.raises(PassingFault, match=complaint),
    ):
        measure("nanovna-v2", peer)


def test_the_model_decides_the_band(tmp_path):
    with bench("nanovna-v2", tmp_path) as rig:
        for registers, top in (((2, 1, 2), "3 GHz"), ((4, 1, 3), "4.4 GHz"), ((2, 2, 2), "6.3 GHz")):
            rig.emulator.identity = bytes([2, 1, *registers])
            with pytest.raises(LastingFault, match=f"to {top}: .*max_frequency_hz"):
                rig.set_up(sweep_of([7e9]))
        rig.emulator.identity = bytes([2, 1, 4, 0xFF, 0])
        with pytest.raises(LastingFault, match="bootloader"):
            rig.set_up()


@pytest.mark.parametrize("variant", [2, 0])  # 0 is what NanoVNA-Saver's clear of the queue leaves there
def test_v2_firmware_before_1_2_is_refused(variant, tmp_path):
    script = [(V2_HELLO, b"2222" + bytes([variant, 1, 2, 1, 1]))]
    with (
        conversation(script, serial=tmp_path / "port") as peer,
        pytest.raises(LastingFault, match=r"firmware 1\.1.*20201013"),
    ):
        measure("nanovna-v2", peer)
