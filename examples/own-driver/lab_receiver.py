"""A cylscan driver for a home-made vector receiver on a serial port."""

import cmath
from threading import Event

from pydantic import Field

from drivers.errors import LastingFault, PassingFault, SettingRefused
from drivers.links import Deadline, Link, open_serial
from drivers.protocols import AppliedSweep, DriverOptions, Identity, Sweep

READING_S = 0.02


class LabReceiver:
    class Options(DriverOptions):
        address: str = Field(description="The receiver's serial port", examples=["/dev/ttyACM0"])
        timeout_s: float = Field(2.0, gt=0, description="Seconds to wait for a reply")

    def __init__(self, options: Options) -> None:
        self.options = options
        self.link: Link | None = None
        self.frequencies: tuple[int, ...] = ()
        self.averages = 1

    def connect(self, halt: Event) -> Identity:
        self.close()
        self.link = open_serial(self.options.address)
        self.link.drain(0.1, Deadline(self.options.timeout_s, halt))
        model, _, firmware = self.ask("ID", halt).partition(" ")
        if model != "LABRX":
            raise LastingFault(f"{self.options.address} is {model!r}: mend `address` in range.toml")
        return Identity(model, {"firmware": firmware})

    def configure(self, sweep: Sweep, halt: Event) -> AppliedSweep:
        self.frequencies, self.averages = tuple(map(round, sweep.frequencies)), sweep.averages
        for hertz in self.frequencies:
            if self.ask(f"TUNE {hertz}", halt) != str(hertz):
                raise SettingRefused(f"the receiver cannot reach {hertz} Hz: choose 1 to 3 GHz")
        if self.ask("RF ON", halt) != "ON":
            raise LastingFault("the source stays off: close the chamber's door")
        return AppliedSweep(
            frequencies=self.frequencies,
            power_dbm=None,
            if_bandwidth=None,
            averages=self.averages,
            duration=len(self.frequencies) * self.averages * READING_S,
            corrected=False,
            notes=("power and IF bandwidth are fixed",),
        )

    def measure(self, halt: Event) -> list[complex]:
        return [self.read(hertz, halt) for hertz in self.frequencies]

    def rf_off(self) -> bool:
        self.connect(Event())  # after a halt, a reply may still be on its way
        if self.ask("RF OFF", Event()) != "OFF":
            raise LastingFault("the source stays on: switch it off by hand")
        return True

    def close(self) -> None:
        if self.link is not None:
            self.link.close()

    def read(self, hertz: int, halt: Event) -> complex:
        reply = self.ask(f"READ {hertz} {self.averages}", halt, self.averages * READING_S)
        try:
            tuned, real, imaginary = map(float, reply.split())
        except ValueError:
            raise PassingFault(f"the receiver sent {reply!r}: check its cable and power") from None
        if tuned != hertz or not cmath.isfinite(complex(real, imaginary)):
            raise PassingFault(f"the receiver sent {reply!r} for {hertz} Hz: check its reference")
        return complex(real, imaginary)

    def ask(self, command: str, halt: Event, busy_s: float = 0.0) -> str:
        if self.link is None:
            raise PassingFault("the receiver is not connected")
        deadline = Deadline(self.options.timeout_s + 2 * busy_s, halt)
        self.link.write(f"{command}\n".encode(), deadline)
        return self.link.read_line(deadline)
