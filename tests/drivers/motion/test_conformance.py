"""What every positioner driver promises, held against the true position of the simulated axes."""

import math
import random
from contextlib import suppress
from dataclasses import replace

import pytest

from drivers.errors import DriverError, Halted, LastingFault, PassingFault, SettingRefused
from drivers.protocols import Positioner
from drivers.registry import POSITIONERS, load_driver
from drivers.sim import rig
from tests.support.programs import eventually, free_port

STEPPERS = ("grbl", "grblhal", "fluidnc")
every_driver = pytest.mark.parametrize("name", rig.POSITIONERS)

# For tests that wait while an axis travels: the forks share that code with GRBL.
in_slow_motion = pytest.mark.parametrize(
    "name", ["grbl", "rotctld", *(pytest.param(name, marks=pytest.mark.slow) for name in STEPPERS[1:])]
)


def cases(stepper_faults, rotator_faults, marks=()):
    pairs = [(name, fault) for name in STEPPERS for fault in stepper_faults]
    pairs += [("rotctld", f"rotator-{fault}") for fault in rotator_faults]
    return [pytest.param(name, f"motion-{fault}", marks=marks) for name, fault in pairs]


def reconnect(driver, halt):
    def connected():
        with suppress(PassingFault):
            return driver.connect(halt)

    eventually(connected)
    driver.home(halt)


@every_driver
def test_every_member_of_the_protocol_is_implemented(name):
    kind = load_driver(POSITIONERS, name)
    members = [member for member in vars(Positioner) if not member.startswith("_")]
    assert [m for m in members if getattr(kind, m) is getattr(Positioner, m)] == []


@every_driver
def test_options_describe_themselves(name):
    fields = load_driver(POSITIONERS, name).Options.model_fields
    assert "address" in fields
    assert all(field.description and (field.examples or not field.is_required()) for field in fields.values())


@every_driver
@pytest.mark.parametrize("address", ["", "two words", "host:99999", "socket://host:23"])
def test_a_bad_address_is_refused_by_the_options(name, address):
    with pytest.raises(ValueError, match="host"):
        load_driver(POSITIONERS, name).Options(address=address)


@every_driver
def test_a_well_set_up_controller_passes_inspection_unmoved(bench_for, name):
    bench = bench_for(name)
    before = bench.rig.true_position()
    driver = bench.driver()
    assert driver.connect(bench.halt).model.lower() == name
    assert driver.homed == (name == "rotctld")
    assert driver.finds_home
    assert {finding.verdict for finding in driver.inspect(bench.halt)} == {"ok"}
    assert bench.rig.true_position() == before


@every_driver
def test_the_axes_are_at_rest_on_target_when_move_returns(bench_for, name):
    bench = bench_for(name)
    driver = bench.ready()
    chance = random.Random(1)
    corners = [{axis.name: getattr(axis, end) for axis in bench.axes} for end in ("low", "high")]
    others = [{a.name: chance.uniform(a.low, a.high) for a in bench.axes} for _ in range(4)]
    for targets in [*corners, *others, others[-1]]:
        reported = driver.move(targets, bench.halt)
        assert not bench.rig.moving
        for axis in bench.axes:
            play = bench.rig.backlash[axis.name]
            assert abs(reported[axis.name] - targets[axis.name]) <= axis.tolerance
            assert -axis.tolerance <= bench.true(axis.name) - targets[axis.name] <= play + axis.tolerance
        assert driver.positions(bench.halt) == reported


@every_driver
def test_origin_and_a_reversed_scale_are_honoured(bench_for, name):
    bench = bench_for(name)
    azimuth = bench.axes[0]
    mirrored = replace(azimuth, origin=azimuth.origin + 30, scale=-1.0, low=-100.0, high=100.0)
    driver = bench.ready([mirrored])
    assert driver.move({"azimuth": 50.0}, bench.halt) == pytest.approx({"azimuth": 50.0})
    assert bench.true() == pytest.approx(-20, abs=0.11)


@every_driver
@pytest.mark.parametrize("targets", [{"azimuth": 187.01}, {"azimuth": math.nan}, {"azimuth": 0, "tilt": 0}])
def test_a_bad_target_moves_nothing(bench_for, name, targets):
    bench = bench_for(name)
    driver = bench.ready()
    before = bench.true()
    with pytest.raises(SettingRefused):
        driver.move(targets, bench.halt)
    assert (bench.true(), bench.rig.moving, driver.homed) == (before, False, True)


@every_driver
def test_an_axis_on_a_channel_that_is_absent_or_taken_is_refused(bench_for, name):
    bench = bench_for(name)
    azimuth = bench.axes[0]
    with pytest.raises(LastingFault, match=r"no axis '[Qq]'"):
        bench.driver([replace(azimuth, channel="Q")]).connect(bench.halt)
    with pytest.raises(LastingFault, match="both on channel"):
        bench.driver([azimuth, replace(azimuth, name="roll", channel=azimuth.channel.swapcase())]).connect(
            bench.halt
        )


@every_driver
def test_limits_wider_than_the_controller_allows_fail_inspection(bench_for, name):
    bench = bench_for(name)
    driver = bench.ready([replace(bench.axes[0], low=-200.0)])
    failures = [finding for finding in driver.inspect(bench.halt) if finding.verdict == "failure"]
    assert [finding.subject for finding in failures] == ["azimuth travel"]
    with pytest.raises(SettingRefused):
        driver.move({"azimuth": -200.0}, bench.halt)
    assert bench.true() > 180


@in_slow_motion
def test_halt_stops_a_move_and_keeps_position(bench_for, name):
    bench = bench_for(name, speed=20)
    driver = bench.ready()
    bench.when(lambda: bench.true() < 180, bench.halt.set)
    with pytest.raises(Halted):
        driver.move({"azimuth": -187.0}, bench.halt)
    assert not bench.rig.moving
    assert driver.homed
    assert -180 < bench.true() < 180

    bench.halt.clear()
    assert driver.positions(bench.halt)["azimuth"] == pytest.approx(bench.true(), abs=0.11)
    target = round(bench.true() + 2)
    driver.move({"azimuth": target}, bench.halt)
    assert bench.true() == pytest.approx(target, abs=0.05)


@every_driver
def test_nothing_moves_if_halt_is_already_set(bench_for, name):
    bench = bench_for(name)
    driver = bench.ready()
    before = bench.true()
    bench.halt.set()
    with pytest.raises(Halted):
        driver.move({"azimuth": 0.0}, bench.halt)
    assert (bench.true(), driver.homed) == (before, True)


@in_slow_motion
def test_connect_ends_a_move_left_by_a_dead_host(bench_for, name):
    bench = bench_for(name, speed=20)
    left = b"P -187 0\n" if name == "rotctld" else b"G53G1X-376F600\nG4P0.01\nG1X-"
    bench.ready().close()
    bench.type(left)
    eventually(lambda: bench.true() < 185, interval=0.001)
    driver = bench.driver()
    driver.connect(bench.halt)
    assert not bench.rig.moving
    assert bench.true() > -180
    assert driver.homed == (name == "rotctld")


@every_driver
def test_stop_and_close_are_always_safe(bench_for, name):
    bench = bench_for(name)
    driver = bench.driver()
    driver.stop()
    driver.close()
    with pytest.raises(PassingFault):
        driver.positions(bench.halt)
    reconnect(driver, bench.halt)
    driver.stop()
    assert driver.homed
    bench.rig.close()
    driver.stop()
    assert not driver.homed
    driver.close()
    driver.close()


@every_driver
def test_an_absent_controller_is_a_passing_fault_that_names_the_mend(bench_for, name):
    bench = bench_for(name)
    with pytest.raises(PassingFault, match=r"`address` in range\.toml"):
        bench.driver(address=f"127.0.0.1:{free_port()}").connect(bench.halt)


@pytest.mark.parametrize(
    ("name", "fault"),
    cases(["stale-idle", "early-ok", "garbled-report"], ["slow-start", "odd-report", "timeout"]),
)
def test_a_misleading_reply_does_not_end_a_move_early(bench_for, name, fault):
    bench = bench_for(name, speed=100)
    driver = bench.ready()
    bench.rig.inject(fault)
    assert driver.move({"azimuth": 100.0}, bench.halt)["azimuth"] == pytest.approx(100, abs=0.05)
    assert (bench.true(), bench.rig.moving) == (pytest.approx(100, abs=0.11), False)
    assert not bench.emulator.faults.armed(fault)


@pytest.mark.parametrize(
    ("name", "fault"),
    cases(["lost-point", "wrong-digit", "unplug", "reset"], ["jam", "unplug"])
    + cases(["lost-byte", "mute"], ["mute"], marks=pytest.mark.slow),
)
def test_a_spoilt_move_is_a_passing_fault_and_can_be_repeated(bench_for, name, fault):
    bench = bench_for(name)
    driver = bench.ready()
    bench.rig.inject(fault)
    with pytest.raises(PassingFault):
        driver.move({"azimuth": 100.0}, bench.halt)
    assert name == "rotctld" or not driver.homed
    reconnect(driver, bench.halt)
    driver.move({"azimuth": 100.0}, bench.halt)
    assert bench.true() == pytest.approx(100, abs=0.11)


@pytest.mark.slow
@every_driver
def test_random_commands_halts_and_faults_never_give_a_wrong_arrival(bench_for, name):
    bench = bench_for(name)
    driver = bench.ready(reply_timeout_s=0.5)
    chance = random.Random(7)
    # These two are by their nature unseen by a driver.
    faults = sorted(set(bench.emulator.faults.known) - {"motion-stall", "motion-sink"})
    arrivals = 0
    for _ in range(80):
        targets = {axis.name: chance.uniform(0.9 * axis.low, 0.9 * axis.high) for axis in bench.axes}
        if chance.random() < 0.25:
            bench.rig.inject(chance.choice(faults))
        try:
            if not driver.homed:
                driver.connect(bench.halt)
                driver.home(bench.halt)
            if chance.random() < 0.2:
                bench.when(lambda: True, bench.halt.set)
            driver.move(targets, bench.halt)
        except Halted:
            bench.halt.clear()
        except DriverError:
            driver.close()
            bench.rig.clock.sleep(60)
        else:
            arrivals += 1
            for axis in bench.axes:
                allowed = axis.tolerance + bench.rig.backlash[axis.name]
                assert abs(bench.true(axis.name) - targets[axis.name]) <= allowed
    assert arrivals >= 20
    for axis in bench.axes:
        least, greatest = bench.rig.extremes()[axis.name]
        assert axis.low <= least <= greatest <= axis.high
