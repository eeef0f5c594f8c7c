"""Hold a GRBL-family controller's settings against the axes of range.toml."""

from collections.abc import Iterator, Sequence

from drivers.motion.grbl_dialects import Channel, GrblDialect, Settings
from drivers.protocols import Axis, Finding

ROUNDING = 0.0011  # settings and reports have three decimals


def check_settings(dialect: GrblDialect, settings: Settings, axes: Sequence[Axis]) -> Iterator[Finding]:
    if settings.inches:
        yield Finding("units", "failure", f"positions are reported in inches: {dialect.mends['inches']}")
    else:
        yield Finding("units", "ok", "positions are reported in millimetres")
    for axis in axes:
        checks = _AxisChecks(dialect, axis, settings.channels[axis.channel])
        yield from (checks.hold(), checks.homing(), checks.switches(), checks.travel())
        yield from (checks.speed(), checks.acceleration(), checks.resolution())


class _AxisChecks:
    def __init__(self, dialect: GrblDialect, axis: Axis, channel: Channel) -> None:
        self._dialect, self._axis, self._channel = dialect, axis, channel
        self._scale = abs(axis.scale)

    def hold(self) -> Finding:
        subject = f"{self._axis.name} motor hold"
        if self._channel.held:
            return Finding(subject, "ok", "the motor stays powered when idle")
        released = "the motor is released when idle, so the axis"
        if self._axis.bears_load:
            return Finding(subject, "failure", f"{released} would sink unseen: {self._mend('held')}")
        return Finding(subject, "warning", f"{released} can be turned unseen: {self._mend('held')}")

    def homing(self) -> Finding:
        subject = f"{self._axis.name} homing"
        if self._channel.homes:
            return Finding(subject, "ok", "homing is enabled")
        needs = "it cannot home, so after every restart a person must say where it stands"
        return Finding(subject, "warning", f"{needs}: {self._mend('homes')}")

    def switches(self) -> Finding:
        subject = f"{self._axis.name} limit switches"
        if self._channel.hard_limits:
            return Finding(subject, "ok", "a limit switch stops the motors")
        return Finding(subject, "warning", f"no limit switch stops the motors: {self._mend('hard_limits')}")

    def travel(self) -> Finding:
        axis, channel = self._axis, self._channel
        subject = f"{axis.name} travel"
        if not channel.soft_limits:
            risk = "soft limits are off, so a command garbled on the cable could drive it to its end"
            return Finding(subject, "warning", f"{risk}: {self._mend('soft_limits')}")
        low, high = sorted(map(axis.from_controller, (channel.low, channel.high)))
        allowed = f"the controller allows {low:g} to {high:g} {axis.unit}"
        wanted = f"range.toml's {axis.low:g} to {axis.high:g} {axis.unit}"
        spare = min(axis.low - low, high - axis.high), max(axis.low - low, high - axis.high)
        if spare[0] < -ROUNDING / self._scale:
            mend = f"mend the axis's limits, origin or scale, or {self._mend('travel')}"
            return Finding(subject, "failure", f"{allowed}, which does not hold {wanted}: {mend}")
        if channel.hard_limits and channel.homes and (home := channel.home_position) is not None:
            # GRBL's soft limits reach right up to the home switch; homing stops short of it.
            at = axis.from_controller(home)
            beyond = axis.high - at if high - at < at - low else at - axis.low
            if beyond > ROUNDING / self._scale:
                risk = f"{wanted} goes nearer to the home switch than homing does, so it may trip"
                return Finding(subject, "warning", f"{risk}: end it at {at:g} {axis.unit}")
        if spare[1] > 0.05 * (axis.high - axis.low):
            risk = f"well beyond {wanted}, and only its limits stop a garbled command"
            return Finding(subject, "warning", f"{allowed}, {risk}: narrow {self._mend('travel')} if you can")
        return Finding(subject, "ok", allowed)

    def speed(self) -> Finding:
        axis, top = self._axis, self._channel.max_rate / self._scale
        found = f"the controller allows {top:.4g} {axis.unit}/s"
        if self._channel.outside_feed and top > 1.01 * axis.speed:
            risk = f"{found}, and would outrun {axis.speed:g} when it moves with a linear axis"
            return Finding(f"{axis.name} speed", "failure", f"{risk}: send $701=0")
        if top >= 0.99 * axis.speed:
            return Finding(f"{axis.name} speed", "ok", found)
        mend = f"lower the speed in range.toml, or raise {self._mend('max_rate')}"
        text = f"{found}, not {axis.speed:g}, so scans will outlast their estimate: {mend}"
        return Finding(f"{axis.name} speed", "warning", text)

    def acceleration(self) -> Finding:
        axis, actual = self._axis, self._channel.acceleration / self._scale
        found = f"the controller uses {actual:.4g} {axis.unit}/s²"
        if 0.8 < actual / axis.acceleration < 1.25:
            return Finding(f"{axis.name} acceleration", "ok", found)
        mend = f"make range.toml and {self._mend('acceleration')} agree"
        text = f"{found} whatever range.toml says ({axis.acceleration:g}): {mend}"
        return Finding(f"{axis.name} acceleration", "warning", text)

    def resolution(self) -> Finding:
        axis, step = self._axis, 1 / self._channel.steps
        found = f"one step is {step / self._scale:.3g} {axis.unit}"
        if step / 2 + ROUNDING <= axis.tolerance * self._scale:
            return Finding(f"{axis.name} resolution", "ok", found)
        mend = f"widen it, or check the axis's scale and {self._mend('steps')}"
        text = f"{found}, too coarse for a tolerance of {axis.tolerance:g} {axis.unit}: {mend}"
        return Finding(f"{axis.name} resolution", "failure", text)

    def _mend(self, subject: str) -> str:
        return self._dialect.mend(subject, self._axis.channel, self._channel)
