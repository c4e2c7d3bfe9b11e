"""Plans that use line pack, held against the simulated plant."""

from datetime import timedelta

import pytest
from pytest import approx

from benchmarks.loop import planner_loop
from gastwin.demo.scenario import Scenario
from optimizer.lp.program import Program
from optimizer.options import PlanOptions
from optimizer.planner import check, plan
from optimizer.plant.meters import EXACT, Meters
from optimizer.plant.start import Steady
from schemas.forecast import Outage
from schemas.setpoints import Setpoints
from schemas.station import Station
from tests.support import corridor, small
from tests.support.small import alarms, at, modes

DAY = PlanOptions(horizon="4x15m,23x60m")
SHORT = PlanOptions(horizon="4x15m,7x60m")
DEAR_FUEL = {"prices": {"fuel_per_mwh": 150}}
# Unaided, the corridor carries 380 in steady state.
SHORT_PEAK, LONG_PEAK = ((0, 250), (4, 430), (5, 250)), ((0, 350), (4, 470), (12, 300))


def inputs_of(plant):
    return plant.station, plant.measure(), plant.demand.forecast(plant.time)


def first_plan(scenario, options=DAY):
    inputs = inputs_of(scenario.plant(meters=EXACT))
    found = plan(*inputs, options=options)
    assert check(*inputs, found).passed
    return found


def with_check_valve():
    data = corridor.station_data()
    data["arcs"]["flap"] = small.arc("check_valve", "suction", "discharge")
    data["operation_modes"]["bypass"]["elements"] = {}
    return data | DEAR_FUEL


def running(data=None, **fields):
    """A plant whose unit has run for some hours."""
    plant = corridor.scenario(((0, 350), (1, 470)), data).plant(**fields)
    plant.lineup.change_mode("u1")
    corridor.publish(plant, "hall", outlet_pressure=68)
    plant.advance(timedelta(hours=8))
    return plant


def test_a_peak_above_the_steady_capacity_is_ridden_out_without_a_start():
    scenario = corridor.scenario(SHORT_PEAK)
    found = first_plan(scenario)
    assert not found.actions and not found.alarms
    packs = {step.time: step.line_pack for step in found.steps}
    assert packs[at(300)] < packs[at(240)] - 50
    lasting = corridor.scenario(((0, 250), (4, 430))).plant()
    lasting.advance(timedelta(hours=24))
    assert lasting.tally.breach.bar > 1


def test_the_line_pack_is_the_plants_and_the_users_names_stay():
    plant = corridor.scenario().plant(meters=EXACT)
    found = plan(*inputs_of(plant), options=SHORT)
    assert found.current.line_pack == approx(plant.line_pack, rel=0.002)
    assert all(step.pressures.keys() == plant.station.nodes.keys() for step in found.steps)
    assert all(step.pipelines.keys() == {"upstream", "downstream"} for step in found.steps)


def test_an_imbalance_goes_into_the_line_pack():
    data = corridor.station_data()
    del data["nodes"]["supply"]["boundary"]["pressure"]
    station, state, forecast = inputs_of(corridor.scenario().plant(meters=EXACT))
    inflows = {"supply": [360] * len(forecast.times), "city": [-350] * len(forecast.times)}
    found = plan(station.parse(data), state, forecast.model_copy(update={"inflows": inflows}), options=SHORT)
    assert found.steps[-1].line_pack - found.current.line_pack == approx(8 * 10, abs=0.5) and not found.alarms


def test_gas_that_the_lines_cannot_hold_is_refused_at_the_entry_and_not_pushed_on_a_customer():
    data = corridor.station_data()
    del data["nodes"]["supply"]["boundary"]["pressure"]
    station, state, forecast = inputs_of(corridor.scenario().plant(meters=EXACT))
    inflows = {"supply": [350] * len(forecast.times), "city": [-50] * len(forecast.times)}
    found = plan(station.parse(data), state, forecast.model_copy(update={"inflows": inflows}), options=DAY)
    assert [step.inflows["city"] for step in found.steps] == approx([-50] * len(found.steps), abs=0.01)
    assert min(step.inflows["supply"] for step in found.steps) < 300


def unbalanced(supply):
    data = corridor.station_data()
    del data["nodes"]["supply"]["boundary"]["pressure"]
    data["nodes"]["suction"]["pressure_min"] = 35
    data["nodes"]["discharge"]["pressure_max"] = data["nodes"]["supply"]["pressure_max"] = 70
    station, state, forecast = inputs_of(corridor.scenario().plant(meters=EXACT))
    inflows = {"supply": [supply] * len(forecast.times), "city": [-350] * len(forecast.times)}
    inputs = station.parse(data), state, forecast.model_copy(update={"inflows": inflows})
    found = plan(*inputs, options=DAY)
    assert check(*inputs, found).passed
    return found


def test_in_a_shortage_the_unit_starts_in_time_and_no_cut_comes_before_a_limit_needs_it():
    found = unbalanced(320)
    (hold,) = found.hold_times
    assert (found.actions[0].start_time - small.START).total_seconds() < hold.unchanged_s
    first_cut = next(n for n, step in enumerate(found.steps) if step.inflows["city"] > -349)
    assert min(step.pressures["suction"] for step in found.steps[: first_cut + 2]) < 35.5


def test_in_a_surplus_the_entry_is_refused_only_once_it_is_at_its_limit():
    refusing = [step for step in unbalanced(400).steps if step.inflows["supply"] < 399]
    assert refusing and all(step.pressures["supply"] > 69.5 and step.inflows["supply"] > 300 for step in refusing)


@pytest.mark.parametrize(("supply", "severity"), [(400, "warning"), (900, "critical")])
def test_a_refusal_that_the_plan_counts_on_is_asked_for(supply, severity):
    (alarm,) = alarms(unbalanced(supply), "unmet_flow")
    assert alarm.severity == severity
    assert alarm.message.endswith("Unless that change is arranged, supply rises above 70.00 bar.")


def test_a_low_pressure_after_a_peak_has_no_hold_time_and_hastens_no_stop():
    plant = corridor.scenario(((0, 350), (1, 520), (5, 250)), corridor.station_data() | DEAR_FUEL).plant(meters=EXACT)
    plant.lineup.change_mode("u1")
    corridor.publish(plant, "hall", outlet_pressure=59)
    plant.advance(timedelta(hours=5))
    found = plan(*inputs_of(plant), options=SHORT)
    assert alarms(found, "measurement_out_of_bounds") and found.hold_times[0].unchanged_s == 0
    (stop,) = found.actions
    assert "city" not in stop.reason.message and plant.time < stop.start_time < plant.time + timedelta(minutes=20)


def test_the_course_without_a_switch_is_solved_from_the_plans_basis(monkeypatch):
    """It has other targets than the plan. From no basis, a large network takes longer than its plan may."""
    stages, shares, run = [], [], Program._run

    def counted(program, **options):
        outcome = run(program, **options)
        if stages[-1] == "explain":
            shares.append(program._iterations() / program.highs.getNumRow())
        return outcome

    monkeypatch.setattr(Program, "_run", counted)
    plan(*inputs_of(corridor.scenario(LONG_PEAK).plant(meters=EXACT)), options=DAY, on_stage=stages.append)
    assert 0 < max(shares) < 0.3


@pytest.mark.parametrize("method", ["fast", pytest.param("full", marks=pytest.mark.slow)])
def test_a_long_peak_gets_a_unit_before_the_minimum_is_missed(method):
    found = first_plan(
        corridor.scenario(LONG_PEAK, corridor.station_data() | DEAR_FUEL), DAY.model_copy(update={"method": method})
    )
    start, stop = found.actions
    assert (start.to_mode, stop.to_mode) == ("u1", "bypass")
    assert "city's pressure" in start.reason.message and "saves energy" in stop.reason.message
    assert min(step.pressures["city"] for step in found.steps) >= 45


def test_a_unit_starts_into_a_flow_that_its_envelope_has_only_at_a_higher_ratio():
    data = corridor.station_data(envelope=[[0.6, 1.1], [1.0, 1.42], [2.0, 1.39], [2.8, 1.2], [1.4, 1.1]])
    found = first_plan(corridor.scenario(LONG_PEAK, data), SHORT)
    first, *_, last = (step for step in found.steps if step.units)
    assert not found.alarms and found.objective.flow_slack == approx(0, abs=1)
    assert first.units[0].outlet_pressure > first.pressures["discharge"] + 0.5
    assert last.units[0].outlet_pressure == approx(last.pressures["discharge"], abs=0.11)


def test_the_lines_are_not_drained_at_the_end_of_the_horizon():
    found = plan(*inputs_of(running()), options=SHORT)
    assert set(modes(found)) == {"u1"}
    assert found.steps[-1].flows["hall"] == approx(470, rel=0.1)


def test_a_horizon_of_two_days_serves_both_peaks():
    two_peaks = corridor.scenario((*LONG_PEAK, (34, 470), (42, 300)))
    found = first_plan(two_peaks, PlanOptions(horizon="4x15m,47x60m"))
    assert found.steps[-1].time == at(48 * 60) and found.status == "ok" and not found.alarms
    assert min(step.pressures["city"] for step in found.steps) >= 45 and found.actions


def test_the_plant_keeps_its_minimum_through_a_peak_with_one_start():
    plant = corridor.scenario(((0, 350), (1, 480), (4, 300))).plant()
    ticks = list(planner_loop(plant, 3, 15, SHORT))
    assert plant.tally.starts == 1 and plant.tally.breach.bar < 0.3
    assert {tick.plan.status for tick in ticks} == {"ok"}


def test_a_unit_hands_over_to_the_other_for_its_outage():
    outage = Outage.model_validate({"compressor_station": "hall", "unit": "u1", "from": at(600), "until": at(3000)})
    scenario = corridor.scenario(((0, 350), (1, 470)), corridor.station_data(units=2), outages=[outage])
    found = first_plan(scenario)
    assert modes(found)[-1] == "u2" and not found.alarms
    assert not any("u1" in step.operation_mode for step in found.steps if step.time >= at(600))


def test_after_a_trip_the_other_unit_takes_over():
    plant = running(corridor.station_data(units=2))
    plant.lineup.trip("hall", "u1")
    ticks = list(planner_loop(plant, 1, 15, SHORT))
    assert alarms(ticks[0].plan, "unit_tripped") and all(tick.plan.steps for tick in ticks)
    assert plant.lineup.running_units() == {("hall", "u2")}


def test_a_trip_gets_a_plan_even_if_the_two_sides_take_longer_than_a_step_to_even_out():
    data = corridor.station_data()
    data["arcs"]["upstream"]["length_m"], data["arcs"]["downstream"]["diameter_m"] = 10_000, 0.8
    data["nodes"]["city"]["boundary"]["inflow_min"] = -600
    plant = running(data, meters=EXACT)
    plant.lineup.trip("hall", "u1")
    plant.advance(timedelta(minutes=1))
    inputs = inputs_of(plant)
    found = plan(*inputs, options=SHORT)
    assert [(action.start_time, action.to_mode) for action in found.actions] == [(plant.time, "bypass")]
    assert "up to 60 min later" in alarms(found, "transition_time_broken")[0].message
    assert found.status == "degraded" and check(*inputs, found).passed


def test_the_flow_between_two_long_pipes_is_estimated_over_time():
    plant, previous = corridor.scenario(((0, 300), (1, 450))).plant(), None
    for _ in range(8):
        station, state, forecast = inputs_of(plant)
        ends = {"pressures": {name: state.pressures[name] for name in station.boundaries}, "flows": {}}
        previous = plan(station, state.model_copy(update=ends), forecast, previous, PlanOptions(horizon="2x15m"))
        true = plant.true_state()
        assert previous.current.flows["hall"] == approx(true.flows["hall"], abs=25)
        assert previous.current.line_pack == approx(plant.line_pack, rel=0.005)
        assert not alarms(previous, "meter_set_aside")
        plant.advance(timedelta(minutes=15))


def minutes_until_the_city_is_short(plant):
    start = plant.time
    while plant.true_state().pressures["city"] >= 45:
        plant.advance(timedelta(minutes=3))
    return (plant.time - start) / timedelta(minutes=1)


def test_the_hold_time_is_how_long_the_plant_holds_if_nothing_is_done():
    plant = corridor.scenario(((0, 300), (2, 500))).plant(meters=EXACT)
    (hold,) = plan(*inputs_of(plant), options=SHORT).hold_times
    assert (hold.node, hold.pressure_min, hold.tripped_s) == ("city", 45, hold.unchanged_s)
    assert hold.unchanged_s / 60 == approx(minutes_until_the_city_is_short(plant), abs=20)


def test_the_hold_time_after_a_trip_is_that_of_a_plant_whose_bypass_opens_when_it_can():
    (hold,) = plan(*inputs_of(running(meters=EXACT)), options=SHORT).hold_times
    plant = running(with_check_valve())
    plant.lineup.trip("hall", "u1")
    assert hold.unchanged_s is None
    assert hold.tripped_s / 60 == approx(minutes_until_the_city_is_short(plant), abs=15)


def test_the_hold_time_does_not_count_on_a_unit_that_draws_its_suction_below_the_limit():
    data = corridor.station_data()
    del data["nodes"]["supply"]["boundary"]["pressure"]
    data["nodes"]["suction"]["pressure_min"] = 40
    nominated = corridor.scenario().nominations.model_copy(
        update={"inflows": {"supply": [320] * 2, "city": [-350] * 2}}
    )
    plant = Scenario(Station.parse(data), nominated, Steady(pressures={"supply": 60})).plant(meters=EXACT)
    plant.lineup.change_mode("u1")
    corridor.publish(plant, "hall", control="flow", flow=370, inlet_pressure_min=40)
    plant.advance(timedelta(hours=2))
    (hold,) = plan(*inputs_of(plant), options=DAY).hold_times
    assert hold.unchanged_s / 60 == approx(minutes_until_the_city_is_short(plant), abs=30)


def test_a_setpoint_names_what_to_hold_and_does_not_jitter_with_meter_noise():
    plant, held = running(meters=Meters(0.05, 0.005)), []
    for tick in planner_loop(plant, 0.5, 15, SHORT):
        assert tick.plan.status == "ok"
    for tick in planner_loop(plant, 1 / 6, 1, SHORT):
        setpoint = Setpoints.from_plan(plant.station, tick.plan).compressor_stations["hall"]
        assert (setpoint.control, setpoint.inlet_pressure_min, setpoint.outlet_pressure_max) == ("flow", 30, 85)
        held.append(setpoint.flow)
    assert len(set(held)) == 1


def test_a_short_outage_in_a_peak_does_not_keep_the_unit_off_all_day():
    outage = Outage.model_validate({"compressor_station": "hall", "unit": "u1", "from": at(420), "until": at(435)})
    found = first_plan(corridor.scenario(LONG_PEAK, with_check_valve(), outages=[outage]))
    assert {step.operation_mode for step in found.steps if at(480) <= step.time <= at(660)} == {"u1"}


@pytest.mark.parametrize("peak", [560, 700])
def test_a_peak_that_cannot_be_served_gets_a_plan_that_runs_the_unit(peak):
    found = first_plan(corridor.scenario(((0, 350), (4, peak), (16, 300)), with_check_valve()))
    assert "u1" in modes(found) and alarms(found, "unmet_pressure")


def test_a_unit_that_has_tripped_holds_nothing_up():
    plant = running()
    plant.lineup.trip("hall", "u1")
    (hold,) = plan(*inputs_of(plant), options=SHORT).hold_times
    assert hold.unchanged_s == hold.tripped_s < 3600


def test_the_check_rejects_gas_that_comes_from_nowhere():
    inputs = inputs_of(corridor.scenario().plant(meters=EXACT))
    found = plan(*inputs, options=SHORT)
    step, line = found.steps[3], found.steps[3].pipelines["downstream"]
    fuller = line.model_copy(update={"flows": [flow + 5 for flow in line.flows]})
    found.steps[3] = step.model_copy(update={"pipelines": step.pipelines | {"downstream": fuller}})
    assert "downstream" in {violation.element for violation in check(*inputs, found).violations}


def test_a_check_valve_beside_the_unit_opens_and_closes_by_itself():
    found = first_plan(corridor.scenario(LONG_PEAK, with_check_valve()))
    assert [action.to_mode for action in found.actions] == ["u1", "bypass"] and not found.alarms
    assert all(step.flows["flap"] >= 0 for step in found.steps) and found.steps[-1].flows["flap"] > 250
    assert all(step.flows["flap"] == 0 for step in found.steps if step.pressures["discharge"] > 62)
