import math
import random

import pytest

from daemon.mqtt.outbox import Outbox
from daemon.mqtt.preview import MOST_CELLS, FieldMap
from daemon.mqtt.topics import MAP, RECENT_EVENTS, encode
from tests.daemon.mqtt.messages import event, progress, result, sample, state
from tests.support.broker import validate


def beam(phi, z, pol="V"):
    level = -((((phi - 50) / 10) ** 2) + ((z + 0.3) / 0.05) ** 2) - (10 if pol == "H" else 0)
    return sample(0, phi_deg=phi, z_m=z, pol=pol, re=[0.0], im=[-(10 ** (level / 20))])


def drain(outbox, now=0.0):
    return list(iter(lambda: outbox.take(now), None))


def test_a_small_scan_is_shown_point_for_point():
    field = FieldMap(1)
    field.add(sample(0, phi_deg=-120.0, z_m=0.25, re=[0.06, 1.0], im=[0.08, 1.0]))
    field.add(sample(1, phi_deg=180.0, z_m=-0.4, pol="H", re=[0.0], im=[0.0]))
    field.add(sample(2, re=[math.nan]))
    points = field.message()["points"]
    assert points["V"] == [[pytest.approx(-120, abs=0.15), pytest.approx(0.25, abs=1e-4), -20.0]]
    assert points["H"] == [[pytest.approx(-180, abs=0.15), pytest.approx(-0.4, abs=1e-4), -200.0]]


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_large_scan_stays_bounded_and_keeps_its_shape(shuffled):
    places = [(phi, row / 50, pol) for pol in "VH" for row in range(-50, 51) for phi in range(-180, 180, 3)]
    if shuffled:
        random.Random(0).shuffle(places)
    field = FieldMap(1)
    for place in places:
        field.add(beam(*place))
    message = field.message()
    validate("scanctl/lab/preview/map", encode(message))
    assert len(encode(message)) < 80_000
    assert message["samples"] == len(places)
    assert MOST_CELLS / 4 < len(field) <= MOST_CELLS
    for pol, peak in (("V", 0), ("H", -10)):
        phi, z, level = max(message["points"][pol], key=lambda point: point[2])
        assert abs(phi - 50) <= message["cell_deg"] < 15
        assert abs(z + 0.3) <= message["cell_m"] < 0.11
        assert level == pytest.approx(peak, abs=0.1)


def test_a_new_scan_begins_with_a_clean_map():
    outbox = Outbox()
    outbox.put("sample", sample(0))
    outbox.put("sample", sample(1, scan_id=2))
    field = dict(drain(outbox))[MAP]
    assert (field["scan_id"], field["samples"], len(field["points"]["V"])) == (2, 1, 1)


def test_previews_and_progress_are_paced_and_the_last_is_not_lost():
    outbox, sent = Outbox(), []
    for index in range(1000):  # ten seconds
        outbox.put("sample", sample(index))
        outbox.put("progress", progress(index + 1, 1000))
        sent += drain(outbox, index / 100)
    topics = [topic for topic, _ in sent]
    assert topics.count("sample") == 1000
    assert 45 <= topics.count("progress") <= 51
    assert 5 <= topics.count(MAP) <= 10
    last = dict(sent + drain(outbox, 20.0))
    assert (last["progress"]["done"], last[MAP]["samples"]) == (1000, 1000)
    assert outbox.next_due() == math.inf


def test_a_flood_of_events_pushes_out_no_retained_value():
    outbox = Outbox()
    outbox.put("result", result())
    outbox.put("progress", progress(9))
    outbox.put("state", state("idle"))
    for number in range(5000):
        outbox.put("event", event(f"{number} " + "x" * 1000))
    sent = drain(outbox)
    last = dict(sent)
    assert len(sent) < 500
    assert (last["result"], last["progress"], last["state"]) == (result(), progress(9), state("idle"))
    assert last[RECENT_EVENTS]["events"][-1]["text"].startswith("4999 ")
    validate("scanctl/lab/preview/events", last[RECENT_EVENTS])
