"""A Prologix GPIB adapter, Ethernet or USB, with one emulated instrument behind it."""

import re
from abc import abstractmethod
from pathlib import Path

from drivers.sim.analyzers.emulator import Emulator
from drivers.sim.bench import Clock, Signal
from drivers.sim.wires import PtyWire, TcpWire, Wire

_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*)[\r\n]", re.S)


class BehindPrologix(Emulator):
    gpib_address = 16

    def __init__(self, signal: Signal, clock: Clock, folder: Path, *, usb: bool = False) -> None:
        self._usb = usb
        # As some other program might have left it.
        self._adapter = {"mode": 1, "addr": 5, "auto": 1, "eoi": 1, "eos": 0, "eot_enable": 0}
        self._adapter |= {"read_tmo_ms": 50, "savecfg": 1}
        self.eeprom_writes = 0
        super().__init__(signal, clock, folder)

    @property
    @abstractmethod
    def _on_bus(self) -> bool: ...

    @abstractmethod
    def _listen(self, message: str) -> None: ...

    @abstractmethod
    def _talk(self, patience: float) -> None:
        """Send the waiting reply, if there is one within `patience` seconds."""

    @abstractmethod
    def _serial_poll(self) -> int: ...

    @abstractmethod
    def _device_clear(self) -> None: ...

    def _plug_in(self, folder: Path) -> Wire:
        return PtyWire(self._serve, folder / "prologix") if self._usb else TcpWire(self._serve)

    @property
    def _addressed(self) -> bool:
        return self._on_bus and self._adapter["mode"] == 1 and self._adapter["addr"] == self.gpib_address

    def _step(self) -> None:
        while not (match := _LINE.match(bytes(self._inbox))):
            self._inbox += self._port.read()
        self._take(match.end())
        if match[1].startswith(b"++"):
            self._obey(*match[1][2:].decode("latin-1").lower().split() or [""])
        elif match[1] and self._addressed:
            # An unescaped plus sign is swallowed.
            self._listen(re.sub(rb"\x1b(.)|\+", rb"\1", match[1], flags=re.S).decode("latin-1"))
            if self._adapter["auto"]:
                self._obey("read")

    def _obey(self, command: str, *arguments: str) -> None:
        if command in self._adapter and not arguments:
            self._write(b"%d\r\n" % self._adapter[command])
        elif command in self._adapter and arguments[0].isdecimal():
            self._adapter[command] = min(int(arguments[0]), 3000)
            self.eeprom_writes += self._adapter["savecfg"]
        elif command == "ver":
            self._write(b"Prologix GPIB-ETHERNET Controller version 01.06.06.00\r\n")
        elif command not in ("read", "spoll", "clr", "loc", "ifc"):
            self._write(b"Unrecognized command\r\n")
        elif not self._addressed:
            return
        elif command == "read":
            self._talk(self._adapter["read_tmo_ms"] / 1000)
        elif command == "spoll":
            self._write(b"%d\r\n" % self._serial_poll())
        elif command == "clr":
            self._device_clear()
