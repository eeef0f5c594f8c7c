"""The GRBL drivers against fixed bytes, in the forms that the firmwares' sources give them."""

from dataclasses import replace
from threading import Event

import pytest

from drivers.errors import Halted, LastingFault, LimitHit, PassingFault, PositionLost
from drivers.motion.grbl import FluidNc, Grbl, GrblHal
from drivers.protocols import Axis
from tests.support.conversation import Pause, Repeat, Say, conversation

AZIMUTH = Axis("azimuth", "X", "deg", -90, 90, speed=8, acceleration=10, tolerance=0.05, origin=-100)
HEIGHT = Axis("height", "Z", "m", -0.09, 0.09, 0.005, 0.01, 1e-4, origin=-100, scale=1000, bears_load=True)
OK = b"ok\r\n"
WELCOME = b"\r\nGrbl 1.1h ['$' for help]\r\n"
LOCKED = b"[MSG:'$H'|'$X' to unlock]\r\n"
HAL_WELCOME = b"\r\nGrblHAL 1.1f ['$' or '$HELP' for help]\r\n"
FLUID_WELCOME = b"\r\nGrbl 3.9 [FluidNC v3.9.1 (wifi) '$' for help]\r\n"
MOVE, DWELL = b"G21G90G94G53G1X-70.000F480.00\n", b"G4P0.01\n"


def lines(text):
    return "".join(f"{line}\r\n" for line in text.split()).encode() + OK


def per_axis(count):
    values = {10: "250.000", 11: "500.000", 12: "10.000", 13: "200.000"}
    return " ".join(f"${group}{axis}={value}" for group, value in values.items() for axis in range(count))


COMMON = "$1=255 $10=1 $13=0 $20=1 $21=1 $23=0 $24=25.000 $25=500.000 $26=250 $27=1.000"
SETTINGS = lines(f"{COMMON} $22=1 {per_axis(3)}")


def report(state, x=-1.0, rest="|FS:0,0"):
    return f"<{state}|MPos:{x:.3f},-1.000,-1.000{rest}>\r\n".encode()


RESET_LOCKED = [(b"!?", report("Alarm", 0)), (b"\x18", WELCOME, LOCKED), (b"?", report("Alarm", 0))]
IDENTIFY = [(b"$I\n", b"[VER:1.1h.20190830:]\r\n[OPT:V,15,128]\r\n", OK), *[(b"$$\n", SETTINGS)] * 2]
HOME = [(b"$H\n", OK), *[(b"?", report("Idle"))] * 3]
READY = [*RESET_LOCKED, *IDENTIFY, *RESET_LOCKED, *HOME]
STARTED = [*READY, (b"?", report("Idle")), (MOVE, OK), DWELL]


def clean_abort(x):
    return [(b"!?", report("Hold:0", x)), (b"\x18", WELCOME), (b"?", report("Idle", x))]


@pytest.fixture
def talk(tmp_path):
    """Run `act(driver, halt)` against a script. Polls are slow, so that none falls between its steps."""

    def run(steps, act, kind=Grbl, axes=(AZIMUTH, HEIGHT), halt=None, **options):
        with conversation(steps, serial=None if kind is FluidNc else tmp_path / "port") as peer:
            options = {"reply_timeout_s": 15, "start_timeout_s": 15, "poll_s": 1} | options
            driver = kind(kind.Options(address=peer.address, **options), axes)
            try:
                return act(driver, halt or Event())
            finally:
                driver.close()

    return run


def connect(driver, halt):
    return driver.connect(halt)


def turn(driver, halt):
    driver.connect(halt)
    driver.home(halt)
    return driver.move({"azimuth": 30}, halt)


def failing(error, match, act=turn):
    def expect(driver, halt):
        with pytest.raises(error, match=match):
            act(driver, halt)
        return driver.homed

    return expect


def test_a_move_is_one_absolute_line_a_dwell_and_a_fresh_report(talk):
    arrival = report("Idle", -70.004, "|Bf:15,128|FS:0,0|WCO:5.000,0.000,0.000")
    steps = [*STARTED, Say(b"[MSG:Pgm End]\r\n" + OK), (b"?", arrival)]
    assert talk(steps, turn) == pytest.approx({"azimuth": 29.996, "height": 0.099})


@pytest.mark.slow
def test_a_board_that_starts_as_its_port_opens_may_print_its_blank_eeprom_first(talk):
    boot = [b"!?", Say(b"\xf8\x00error:7\r\n" + SETTINGS[:-4] + WELCOME + LOCKED), *RESET_LOCKED]
    identity = talk([*boot, *IDENTIFY], connect)
    assert (identity.model, identity.details["version"]) == ("GRBL", "1.1h.20190830")
    assert "$1=255" in identity.details["settings"]


@pytest.mark.slow
def test_a_bootloader_that_waits_for_silence_gets_it_and_is_not_taken_for_a_limit(talk):
    boot = [Repeat(b"!?", b""), b"\x18", Pause(3), Say(WELCOME + LOCKED), (b"?", report("Alarm", 0))]
    assert talk([*boot, *IDENTIFY], connect, start_timeout_s=2, reply_timeout_s=2.5).model == "GRBL"


@pytest.mark.parametrize(
    ("direction", "limits", "advice"),
    [
        (b"$23=0", (-99.5, 99), "controller allows"),
        (b"$23=0", (-99, 100), "end it at 99 deg"),
        (b"$23=1", (-99, 99.5), "controller allows"),
        (b"$23=1", (-100, 99), "end it at -99 deg"),
    ],
)
def test_travel_that_reaches_the_home_switch_is_warned_of(talk, direction, limits, advice):
    listings = [(b"$$\n", SETTINGS.replace(b"$23=0", direction))] * 4
    axis = replace(AZIMUTH, low=limits[0], high=limits[1])
    findings = talk(
        [*RESET_LOCKED, IDENTIFY[0], *listings],
        lambda d, halt: d.connect(halt) and d.inspect(halt),
        axes=[axis],
    )
    assert advice in next(f.text for f in findings if f.subject == "azimuth travel")


def test_half_a_line_left_by_an_earlier_host_does_not_spoil_connecting(talk):
    assert talk([*RESET_LOCKED, (b"$I\n", b"error:2\r\n"), *IDENTIFY], connect).model == "GRBL"


def test_one_garbled_listing_does_not_fail_the_motor_hold(talk):
    listings = [(b"$$\n", SETTINGS.replace(b"$1=255", b"$1=25")), *[(b"$$\n", SETTINGS)] * 2]
    findings = talk(
        [*RESET_LOCKED, *IDENTIFY, *listings], lambda d, halt: d.connect(halt) and d.inspect(halt)
    )
    assert [f.verdict for f in findings if f.subject == "height motor hold"] == ["ok"]


def test_an_ok_released_by_a_reset_is_not_arrival(talk):
    steps = [
        *STARTED,
        Say(b"ALARM:3\r\n" + OK + WELCOME + LOCKED),
        (b"\x18", WELCOME),
        (b"?", report("Alarm")),
    ]
    assert talk(steps, failing(PositionLost, "reset while moving")) is False


def test_a_reset_dropped_after_a_limit_is_sent_again_and_nothing_unlocks(talk):
    steps = [*STARTED, Say(b"ALARM:1\r\n"), (b"\x18", b"[MSG:Reset to continue]\r\n")]
    steps += [(b"\x18", OK, WELCOME, LOCKED), (b"?", report("Alarm"))]
    assert talk(steps, failing(LimitHit, "limit switch")) is False


def test_a_limit_whose_alarm_line_is_garbled_is_still_a_limit(talk):
    steps = [*STARTED, Say(b"ALAM:1\r\n[MSG:Reset to continue]\r\n"), *RESET_LOCKED[1:]]
    talk(steps, failing(LimitHit, "limit switch"))


def test_halt_holds_and_resets_only_once_at_rest(talk):
    halt = Event()
    steps = [*STARTED, halt.set, (b"!?", report("Run", -9)), (b"!?", report("Hold:1", -11))]
    steps += [(b"!?", report("Hold:0", -12)), (b"\x18", OK, WELCOME), (b"?", report("Idle", -12))]
    assert talk(steps, failing(Halted, None), halt=halt) is True


def test_a_rejected_move_is_not_sent_again(talk):
    steps = [*READY, (b"?", report("Idle")), (MOVE, b"error:20\r\n"), *clean_abort(-1)]
    talk(steps, failing(PassingFault, "error:20"))


@pytest.mark.slow
def test_a_dwell_that_never_ends_meets_a_deadline_set_by_distance(talk):
    fast = replace(AZIMUTH, speed=1000)
    settings = (b"$$\n", SETTINGS.replace(b"$110=500", b"$110=60000").replace(b"$120=10", b"$120=9000"))
    steps = [*RESET_LOCKED, IDENTIFY[0], settings, settings, *RESET_LOCKED, *HOME, (b"?", report("Idle"))]
    steps += [
        (MOVE.replace(b"F480", b"F60000"), OK),
        DWELL,
        Repeat(b"?", report("Run", -5)),
        *clean_abort(-5),
    ]
    talk(steps, failing(PositionLost, r"within 3\.27 s"), axes=[fast], reply_timeout_s=1.5)


def test_grbl_before_1_1_is_refused(talk):
    talk([(b"!?", b"\r\nGrbl 0.9j ['$' for help]\r\n")], failing(LastingFault, "flash GRBL 1.1", connect))


@pytest.mark.slow
def test_another_kind_of_device_is_quoted(talk):
    steps = [Say(b"start\r\necho:Marlin 2.1\r\n"), Repeat(b"!?", b""), b"\x18"]
    expect = failing(PassingFault, "it said 'echo:Marlin 2.1'.*`baud`", connect)
    talk(steps, expect, start_timeout_s=0.2, reply_timeout_s=0.8, poll_s=0.2)


def hal_report(state, rest="|Ov:100,100,100|A:|H:0|TLR:0"):
    return f"<{state}|MPos:-1.000,-1.000,-1.000,-1.000|Bf:100,1023|FS:0,0{rest}>\r\n".encode()


HAL_RESET = [
    (b"\x18", HAL_WELCOME, b"ALARM:11\r\n[MSG:Homing cycle required]\r\n"),
    (b"?", hal_report("Alarm")),
]
HAL_BUILD = b"[VER:1.1f.20260817:]\r\n[OPT:VNM+,100,1024,4,0]\r\n[AXS:4:XYZU]\r\n[FIRMWARE:grblHAL]\r\n"
HAL_SETTINGS = lines(f"{COMMON} $22=5 $37=0 $44=4 $45=11 $46=0 $74=lab $75=hunter2 {per_axis(4)} $330=admin")


def hal_connect(alarm):
    standing = [(b"!?", hal_report("Alarm")), (b"\x87", hal_report(f"Alarm:{alarm}", "|Sc:|FW:grblHAL"))]
    return [*standing, *HAL_RESET, (b"$I\n", HAL_BUILD, OK), *[(b"$$\n", HAL_SETTINGS)] * 2]


def test_grblhal_drives_a_fourth_axis_by_its_own_letter(talk):
    steps = [*hal_connect(11), (b"!?", hal_report("Alarm")), *HAL_RESET]
    steps += [(b"$H\n", hal_report("Home"), b"[MSG:]\r\n", OK), *[(b"?", hal_report("Idle"))] * 4]
    steps += [(MOVE.replace(b"X", b"U"), OK), (DWELL, OK)]
    steps += [(b"?", hal_report("Idle").replace(b"-1.000|", b"-70.000|"))]
    assert talk(steps, turn, GrblHal, [replace(AZIMUTH, channel="U")]) == {"azimuth": 30}


@pytest.mark.parametrize(("rotary", "verdicts"), [(0, ("ok", "ok")), (1, ("failure", "warning"))])
def test_grblhal_may_exempt_a_rotary_axis_from_the_feed_and_from_its_switches(talk, rotary, verdicts):
    listing = HAL_SETTINGS.replace(b"$21=1", b"$21=5\r\n$376=%d\r\n$701=1" % rotary)
    steps = [*hal_connect(11)[:-2], *[(b"$$\n", listing)] * 4]
    findings = talk(
        steps, lambda d, halt: d.connect(halt) and d.inspect(halt), GrblHal, [replace(AZIMUTH, channel="U")]
    )
    found = {finding.subject: finding.verdict for finding in findings}
    assert (found["azimuth speed"], found["azimuth limit switches"]) == verdicts


def test_grblhal_passwords_stay_out_of_the_identity(talk):
    stored = str(talk(hal_connect(11), connect, GrblHal))
    assert "$130=200" in stored
    assert "hunter2" not in stored
    assert "admin" not in stored


def test_grblhal_gives_its_standing_limit_alarm_in_the_full_report(talk):
    talk(hal_connect(1), failing(LimitHit, "alarm 1;", connect), GrblHal)


@pytest.mark.slow
def test_grblhal_with_its_emergency_stop_pressed_says_so(talk):
    full = (b"\x87", hal_report("Alarm:10"))
    steps = [(b"!?", hal_report("Alarm")), full, (b"\x18", b"[MSG:Emergency stop]\r\n")]
    steps += [(b"?", hal_report("Alarm")), full]
    talk(steps, failing(LastingFault, "emergency stop", connect), GrblHal, reply_timeout_s=3)


def fluid_connect(state):
    items = {
        "/stepping/idle_ms": "255",
        "/axes/x/soft_limits": "true",
        "/axes/x/motor0/hard_limits": None,
        "/axes/x/homing/cycle": "1",
        "/axes/x/homing/positive_direction": "false",
        "/axes/x/homing/mpos_mm": "-190.000",
        "/axes/x/homing/seek_mm_per_min": "800.000",
    }
    steps = [(b"?", report("Alarm")), (b"$T\n", state + b"\r\n", OK), (b"\x18", FLUID_WELCOME)]
    steps += [(b"?", report("Alarm")), (b"$I\n", b"[VER:3.9 FluidNC v3.9.1:]\r\n[OPT:PHS]\r\n", OK)]
    steps += [(b"$$\n", lines(f"$13=0 $20=1 $21=0 $22=1 $23=1 {per_axis(3)} $10=1"))] * 2
    for path, value in items.items():
        reply = lines(f"${path}={value}") if value else b"error:3\r\n"
        steps += [(f"${path}\n".encode(), reply)] * 2
    return steps


def test_fluidnc_is_inspected_through_its_configuration_items(talk):
    steps = fluid_connect(b"State 1 (Alarm)")
    findings = talk(
        [*steps, *steps[5:]], lambda d, halt: d.connect(halt) and d.inspect(halt), FluidNc, [AZIMUTH]
    )
    found = {finding.subject: finding for finding in findings}
    assert found["azimuth motor hold"].verdict == "ok"
    assert "axes/x/motor0/hard_limits" in found["azimuth limit switches"].text
    assert "allows -90 to 110 deg" in found["azimuth travel"].text


def test_fluidnc_acknowledges_a_failed_homing_cycle(talk):
    reset = [(b"\x18", FLUID_WELCOME), (b"?", report("Alarm"))]
    steps = [*fluid_connect(b"State 1 (Alarm)"), (b"!?", report("Alarm")), *reset]
    steps += [(b"$H\n", b"[MSG:INFO: ALARM: Homing Fail Approach]\r\nALARM:9\r\n" + OK), *reset]
    assert talk(steps, failing(LastingFault, "no switch"), FluidNc, [AZIMUTH]) is False


def test_fluidnc_in_its_critical_state_has_hit_a_limit(talk):
    talk(fluid_connect(b"State 11 (Critical)"), failing(LimitHit, "limit", connect), FluidNc, [AZIMUTH])


def test_fluidnc_with_a_bad_configuration_says_so(talk):
    steps = fluid_connect(b"State 10 (ConfigAlarm)")[:2]
    talk(steps, failing(LastingFault, r"config\.yaml", connect), FluidNc, [AZIMUTH])
