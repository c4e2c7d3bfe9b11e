import pytest

from schemas.state import UnitId
from streams.opcua.setpoint_clock import SetpointClock
from streams.opcua.trips import TripMemory
from tests.support.opcua.station import U1, setpoints, station
from tests.support.small import at


@pytest.fixture
def clock():
    clock = SetpointClock(station(), TripMemory(set()))
    clock.plant_found()
    return clock


def test_setpoints_for_a_coming_switch_wait_and_no_plan_withdraws_them_all(clock):
    now, coming = setpoints(at(0), 1800), setpoints(at(5), 1800, valid_from=at(15), operation_mode="both")
    clock.receive(now, at(0))
    clock.receive(coming, at(5))
    assert [clock.in_force(at(minute)) for minute in (14, 15, 35)] == [now, coming, None]
    clock.receive(setpoints(at(6), 0, status="no_plan", operation_mode=None), at(6))
    assert clock.in_force(at(7)) is None


def test_setpoints_dated_ahead_do_not_mask_real_ones(clock):
    for minute in (9, 1, 0):
        clock.receive(setpoints(at(minute), 1800), at(1))
    assert clock.in_force(at(2)).state_time == at(1)


def test_a_withdrawal_sets_the_time_back(clock):
    clock.receive(setpoints(at(5), 1800), at(6))
    clock.receive(setpoints(at(3), 0, status="no_plan", operation_mode=None), at(6))
    assert clock.in_force(at(6)) is None
    clock.receive(setpoints(at(3), 1800), at(6))
    assert clock.in_force(at(6)).state_time == at(3)


def test_a_plan_from_before_the_plant_was_lost_stays_void_although_it_arrives_later(clock):
    clock.plant_lost(at(2))
    clock.plant_found()
    clock.receive(setpoints(at(1), 1800), at(3))
    assert clock.in_force(at(3)) is None
    clock.receive(setpoints(at(3), 1800), at(3))
    assert clock.in_force(at(3))


@pytest.mark.parametrize(("unit", "hold"), [("u1", False), ("u2", True)])
def test_a_trip_voids_only_the_setpoints_that_need_the_unit(unit, hold):
    trips = TripMemory({tripped := UnitId(**U1 | {"unit": unit})})
    trips.recall([tripped])
    clock = SetpointClock(station(), trips)
    clock.plant_found()
    clock.receive(setpoints(at(0), 1800), at(0))
    assert bool(clock.in_force(at(1))) == hold
