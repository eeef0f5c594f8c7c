import threading
from contextlib import ExitStack

import pytest

from drivers.links import Deadline, open_serial, open_tcp, split_address
from drivers.registry import POSITIONERS, load_driver
from drivers.sim.rig import SimulatedRange
from tests.support.programs import eventually


class Bench:
    """A simulated range, and drivers for the controller that turns its antenna."""

    def __init__(self, stack, folder, positioner, speed):
        self.rig = stack.enter_context(SimulatedRange(folder, speed=speed, positioner=positioner))
        self._name = "rotator" if positioner == "rotctld" else "steppers"
        self._stack = stack
        self.axes = self.rig.axes[self._name]
        self.emulator = self.rig.emulators[self._name]
        self.halt = threading.Event()
        for axis in self.axes:  # near the switches, so that homing is short
            self.rig.set_by_hand(axis.name, axis.high)

    def driver(self, axes=None, **changes):
        options = self.rig.controllers[self._name] | changes
        kind = load_driver(POSITIONERS, options.pop("driver"))
        driver = kind(kind.Options(**options), axes or self.axes)
        self._stack.callback(driver.close)
        return driver

    def ready(self, axes=None, **changes):
        driver = self.driver(axes, **changes)
        driver.connect(self.halt)
        driver.home(self.halt)
        return driver

    def true(self, axis="azimuth"):
        return self.rig.true_position()[axis]

    def type(self, data):
        """Be a host that sends these bytes and dies."""
        address = self.emulator.address
        link = open_serial(address) if "/" in address else open_tcp(*split_address(address, 0), Deadline(20))
        link.write(data, Deadline(20))
        eventually(lambda: self.rig.moving, interval=0.001)
        link.close()

    def when(self, condition, action):
        """Act from another thread, as the daemon's control socket does."""
        thread = threading.Thread(target=lambda: (eventually(condition, interval=0.001), action()))
        thread.start()
        self._stack.callback(thread.join)


@pytest.fixture
def bench_for(tmp_path):
    with ExitStack() as stack:
        yield lambda positioner, speed=1000: Bench(stack, tmp_path, positioner, speed)
