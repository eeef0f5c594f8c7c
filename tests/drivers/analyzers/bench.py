"""A driver, its emulator, and an antenna whose S21 tells where it stood."""

import cmath
import time
from contextlib import contextmanager
from threading import Event

import pytest

from drivers.errors import PassingFault
from drivers.protocols import Sweep
from drivers.registry import ANALYZERS, load_driver
from drivers.sim.analyzers import EMULATORS
from drivers.sim.bench import Clock

NEVER = Event()
UNEVEN = (0.9e9, 1.0e9, 1.1e9, 1.1337e9, 1.25e9, 1.41e9)


def sweep_of(frequencies=UNEVEN, power_dbm=-5.0, if_bandwidth=1000.0, averages=1):
    return Sweep(tuple(frequencies), power_dbm, if_bandwidth, averages)


def make_driver(name, **options):
    kind = load_driver(ANALYZERS, name)
    return kind(kind.Options(**options))


class Antenna:
    def __init__(self):
        self.position = 0
        self.calls = []

    def s21(self, frequency):
        return cmath.rect(0.02 + 0.01 * (self.position % 7), 0.9 * self.position - frequency * 2.3e-8)

    def __call__(self, frequencies, power_dbm, if_bandwidth):
        self.calls.append((power_dbm, if_bandwidth))
        return [self.s21(frequency) for frequency in frequencies]


class Bench:
    def __init__(self, emulator, antenna, driver):
        self.emulator, self.antenna, self.driver = emulator, antenna, driver

    def set_up(self, sweep=None):
        self.sweep = sweep or sweep_of()
        self.identity = self.driver.connect(NEVER)
        self.applied = self.driver.configure(self.sweep, NEVER)
        return self.applied

    def measure_next(self):
        """Move the antenna and measure: the result must be that of the new position."""
        self.antenna.position += 1
        measured = self.driver.measure(NEVER)
        truth = [self.antenna.s21(frequency) for frequency in self.applied.frequencies]
        assert list(measured) == pytest.approx(truth, rel=1e-4)

    def recover(self, sweep=None):
        """Do as the daemon does after a passing fault."""
        patience = time.monotonic() + 60
        while True:
            try:
                self.set_up(sweep or self.sweep)
                return self.measure_next()
            except PassingFault:
                if time.monotonic() > patience:
                    raise
                time.sleep(0.005)


@contextmanager
def bench(name, folder, *, speed=1000.0, emulate=None, visa=False, **options):
    """Without `visa`, a SCPI analyser is reached by its plain socket, which is quicker to open."""
    antenna = Antenna()
    with (emulate or EMULATORS[name])(antenna, Clock(speed), folder) as emulator:
        address = emulator.options["address"] if visa else emulator.wire.address
        driver = make_driver(name, **{"address": address, "timeout_s": 20.0, **options})
        try:
            yield Bench(emulator, antenna, driver)
        finally:
            driver.close()
