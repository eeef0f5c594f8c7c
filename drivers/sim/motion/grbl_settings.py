"""The numbered settings of a GRBL controller, as an owner who has followed the manual would leave them."""

from collections.abc import Iterator, Mapping

from drivers.sim.motion.gcode import Refused
from drivers.sim.motion.steppers import Motor

PULL_OFF = 2.0
DEFAULTS: dict[int, float] = (
    {0: 10, 1: 255, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 10: 1, 11: 0.01, 12: 0.002, 13: 0}
    | {20: 1, 21: 1, 22: 1, 23: 0, 24: 120.0, 25: 1500.0, 26: 250, 27: PULL_OFF}
    | {30: 1000, 31: 0, 32: 0}
)
_PER_AXIS = {100: ("steps", 1), 110: ("max_rate", 60), 120: ("acceleration", 1), 130: ("travel", 1)}


class Settings(dict[int, float]):
    """Those from $100 on live in the motors."""

    def __init__(self, defaults: Mapping[int, float], motors: Mapping[str, Motor]) -> None:
        super().__init__(defaults)
        self._motors = list(motors.values())

    def listed(self) -> Iterator[tuple[int, float]]:
        yield from self.items()
        for first, (name, factor) in _PER_AXIS.items():
            for index, motor in enumerate(self._motors):
                yield first + index, float(getattr(motor, name) * factor)

    def store(self, number: int, value: float) -> None:
        first, index = number // 10 * 10, number % 10
        if first in _PER_AXIS and index < len(self._motors) and value > 0:
            name, factor = _PER_AXIS[first]
            setattr(self._motors[index], name, value / factor)
        elif number not in self:
            raise Refused(3)
        elif number == 20 and value and not self[22]:
            raise Refused(10)
        else:
            self[number] = type(self[number])(value)
            if number == 22 and not value:
                self[20] = 0
