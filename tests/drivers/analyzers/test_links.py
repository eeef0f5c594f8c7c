import errno
import os
import re
import socket
import threading

import pytest

from drivers.errors import Halted, LastingFault, PassingFault
from drivers.links import Deadline, LinkTimeout, open_serial, open_tcp, split_address
from drivers.sim.wires import PtyWire, TcpWire
from tests.support.conversation import HANG_UP, REOPEN, Pause, Repeat, Say, conversation


def soon():
    return Deadline(30)


def connect(wire):
    return open_tcp(wire.host, wire.port, soon()) if isinstance(wire, TcpWire) else open_serial(wire.address)


def echo(port):
    while True:
        port.write(port.read())


@pytest.fixture(params=["tcp", "serial"])
def serial(request, tmp_path):
    return tmp_path / "port" if request.param == "serial" else None


def test_replies_are_joined_across_fragments_and_timeouts(serial):
    script = [Say(b"one\r"), Pause(0.01), Say(b"\n\n\n\x00tw"), (b"more", b"o\xff\n")]
    with conversation(script, serial=serial) as peer:
        link = connect(peer)
        assert link.read_until(b"\r\n", soon()) == b"one"
        assert link.read_exactly(3, soon()) == b"\n\n\x00"
        with pytest.raises(LinkTimeout, match=r"did not finish its reply.*tw"):
            link.read_line(Deadline(0.01))
        link.write(b"more", soon())
        assert link.read_line(soon()) == "two\ufffd"
        assert not link.poll(Deadline(0))
        link.close()


def test_halt_ends_a_read_but_lets_a_stop_out(serial):
    halt = threading.Event()
    with conversation([b"go", halt.set, b"!"], serial=serial) as peer:
        link = connect(peer)
        link.write(b"go", soon())
        with pytest.raises(Halted):
            link.read_line(Deadline(600, halt))
        link.write(b"!", Deadline(600, halt))
        link.close()


def test_a_peer_that_babbles_cannot_hold_a_read_open():
    def babble(port):
        while True:
            port.write(b"x" * 100)
            port.read(0.001)

    with TcpWire(babble) as wire:
        link = connect(wire)
        with pytest.raises(LinkTimeout):
            link.read_line(Deadline(0.05))
        with pytest.raises(PassingFault, match="keeps sending"):
            link.drain(30, Deadline(0.05))
        link.close()


def test_a_peer_that_never_reads_cannot_hold_a_write_open():
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        link = open_tcp(*deaf.getsockname(), soon())
        with pytest.raises(LinkTimeout, match="takes no more"):
            link.write(bytes(30_000_000), Deadline(0.05))
        link.close()


def test_a_name_lookup_that_hangs_obeys_deadline_and_halt(monkeypatch):
    released, halt = threading.Event(), threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: released.wait(60) and [])
    with pytest.raises(PassingFault, match="no answer within"):
        open_tcp("localhost", 1, Deadline(0.01))
    threading.Timer(0.01, halt.set).start()
    with pytest.raises(Halted):
        open_tcp("localhost", 1, Deadline(600, halt))
    released.set()


def test_unplugging_is_a_passing_fault_and_the_address_returns(serial):
    with PtyWire(echo, serial) if serial else TcpWire(echo) as wire:
        for _ in range(2):
            link = connect(wire)
            link.write(b"hello\n", soon())
            assert link.read_line(soon()) == "hello"
            wire.unplug()
            with pytest.raises(PassingFault, match="was lost"):
                link.read_line(soon())
            with pytest.raises(PassingFault, match="is closed"):
                link.write(b"?", soon())
            with pytest.raises(PassingFault, match="`address` in range"):
                connect(wire)
            wire.replug()


def test_a_second_client_can_displace_the_first():
    with TcpWire(echo, displace=True) as wire:
        first, second = connect(wire), connect(wire)
        second.write(b"mine\n", soon())
        assert second.read_line(soon()) == "mine"
        with pytest.raises(PassingFault, match="was lost"):
            first.read_line(soon())
        second.close()


def test_a_port_that_cannot_be_used_says_how_to_mend_it(tmp_path, monkeypatch):
    with PtyWire(echo, tmp_path / "port") as wire:
        link = connect(wire)
        with pytest.raises(PassingFault, match="in use by another program"):
            connect(wire)
        link.close()
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file"):
        with pytest.raises(LastingFault, match="not a serial port"):
            open_serial(str(path))

    def forbid(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "open", forbid)
    with pytest.raises(LastingFault, match="usermod -aG dialout"):
        open_serial(str(tmp_path / "file"))


def test_addresses():
    assert split_address("vna.lab", 5025) == ("vna.lab", 5025)
    assert split_address("[::1]:99", 5025) == ("::1", 99)
    for bad in ("", "host:", "host:0", "host:65536", "a b", "http://host", "host:1\n"):
        with pytest.raises(ValueError, match="host:port"):
            split_address(bad, 5025)


@pytest.mark.parametrize(
    ("sent", "complaint"), [(b"ax", "expected b'ab'"), (b"abc", "also sent b'c'"), (b"a", "script stopped")]
)
def test_the_scripted_peer_fails_a_wrong_conversation(sent, complaint, monkeypatch):
    monkeypatch.setattr("tests.support.conversation._PATIENCE_S", 1.0)
    with pytest.raises(AssertionError, match=complaint), conversation([Say(b"\n"), b"ab"]) as peer:
        link = connect(peer)
        link.read_line(soon())
        link.write(sent, soon())
        link.close()


def test_the_scripted_peer_follows_polls_patterns_and_new_links():
    script = [Repeat(b"?\n", b"busy\n"), re.compile(rb"go \d+\n"), HANG_UP, Say(b"2\n"), REOPEN, Say(b"3\n")]
    with conversation(script) as peer:
        link = connect(peer)
        link.write(b"?\n?\ngo 12\n", soon())
        assert link.read_exactly(10, soon()) == b"busy\nbusy\n"
        link.close()
        for greeting in "23":
            link = connect(peer)
            assert link.read_line(soon()) == greeting
            link.close()
