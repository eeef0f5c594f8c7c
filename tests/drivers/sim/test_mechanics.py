import math

import pytest

from drivers.sim.motion.mechanics import Carriage, Ramp


def test_a_long_move_is_a_trapezoid_and_a_short_one_a_triangle():
    long = Ramp(start=5, length=100, top_speed=10, acceleration=20)
    assert long.end == pytest.approx(5 + 100 / 10 + 10 / 20)
    assert long.at(5.25) == pytest.approx((20 * 0.25**2 / 2, 5))
    assert long.at(10.25) == pytest.approx((50, 10))
    assert long.at(99) == (100, 0)
    assert long.time_at(50) == pytest.approx(10.25)
    assert long.time_at(101) == math.inf
    assert Ramp(0, 1, 10, 20).end == pytest.approx(2 * math.sqrt(1 / 20))


def test_braking_takes_the_stopping_distance():
    braking = Ramp(0, 100, 10, 20).braking(3)
    assert (braking.length, braking.end) == pytest.approx((10**2 / 40, 3.5))
    assert Ramp(0, 100, 10, 20).braking(0).end == 0


def test_backlash_swallows_the_start_of_each_reversal():
    carriage = Carriage(0, (-50, 50), backlash=1)
    places = []
    for travel in (10, -0.5, -4.5, 0.75, 4.25):
        carriage.drive(travel)
        places.append(carriage.position)
    assert places == pytest.approx([10, 10, 6, 6, 10])
    assert carriage.travel_to_switch(-1) == pytest.approx(61)


def test_extremes_leave_out_homing_and_the_way_back_from_it():
    carriage = Carriage(0, (-50, 50))
    carriage.homing = True
    carriage.drive(50)
    assert carriage.on_switch
    carriage.homing = False
    for travel in (-1, -69, 25):
        carriage.drive(travel)
    assert (carriage.least, carriage.greatest) == (-20, 5)
