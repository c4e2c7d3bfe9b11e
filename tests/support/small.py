"""A small station, and inputs for it, that tests change as they need."""

from datetime import timedelta

from benchmarks.generator import GAS, START
from optimizer.options import PlanOptions
from optimizer.planner import plan
from schemas.forecast import Forecast
from schemas.state import State
from schemas.station import Station

LIMITS = {"flow_min": -4000, "flow_max": 4000}
ENVELOPE = [[0.9, 1.08], [1.7, 1.42], [2.6, 1.39], [3.6, 1.24], [2.0, 1.04]]


def at(minutes):
    return START + timedelta(minutes=minutes)


def node(**fields):
    return {"pressure_min": 30, "pressure_max": 85} | fields


def boundary(**fields):
    return node(boundary={"inflow_min": -4000, "inflow_max": 4000} | fields)


def arc(kind, tail, head, **fields):
    return {"type": kind, "from": tail, "to": head} | LIMITS | fields


def pipe(tail, head, length_m=50, **fields):
    return arc("pipe", tail, head, **{"length_m": length_m, "diameter_m": 1.0, "roughness_m": 1.2e-5} | fields)


def unit(**fields):
    return {"envelope": ENVELOPE, "max_pressure_increase_bar": 25, "max_power_kw": 50_000, "efficiency": 0.82} | fields


def station_data():
    """north - inlet - suction, and from there to south through a valve or a hall of two units."""
    configurations = {"first": [["u1"]], "second": [["u2"]], "both": [["u1", "u2"]], "series": [["u1"], ["u2"]]}
    hall = {
        "units": {"u1": unit(), "u2": unit()},
        "configurations": configurations,
        "switch_time_s": 1800,
        "flow_min": 0,
    }
    modes = {"free_flow": {"tie": "open"}} | {name: {"hall": name} for name in configurations}
    return {
        "id": "small",
        "gas": dict(GAS),
        "nodes": {"north": boundary(), "south": boundary(), "suction": node()},
        "arcs": {
            "inlet": pipe("north", "suction"),
            "tie": arc("valve", "suction", "south", switch_time_s=600),
            "hall": arc("compressor_station", "suction", "south", **hall),
        },
        "flow_directions": {"southbound": {"entries": ["north"], "exits": ["south"]}},
        "operation_modes": {name: {"elements": e, "flow_directions": ["southbound"]} for name, e in modes.items()},
        "transition_times": {"default_s": 600},
    }


def station(**changes):
    return Station.parse(station_data() | changes)


def state_data(minutes=0, mode="free_flow", flow=600, **fields):
    compressing = mode != "free_flow"
    return {
        "station": "small",
        "time": at(minutes).isoformat(),
        "operation_mode": mode,
        "pressures": {"north": 60, "suction": 60, "south": 70 if compressing else 60},
        "flows": {"inlet": flow, "tie": 0 if compressing else flow, "hall": flow if compressing else 0},
    } | fields


def state(*args, **fields):
    return State.parse(state_data(*args, **fields))


def forecast_data(phases=((0, 60, 600),), outages=(), issued=0, **fields):
    """Each phase is (minute from which it holds, south pressure, flow). Outages are (unit, from, until)."""
    ends = [*(at(start) - timedelta(seconds=1) for start, _, _ in phases[1:]), at(2000)]
    times = [time for (start, _, _), end in zip(phases, ends, strict=True) for time in (at(start), end)]
    south, flows = ([phase[column] for phase in phases for _ in range(2)] for column in (1, 2))
    return {
        "station": "small",
        "issued_at": at(issued).isoformat(),
        "times": [time.isoformat() for time in times],
        "pressures": {"north": [60] * len(times), "south": south},
        "inflows": {"north": flows, "south": [-flow for flow in flows]},
        "outages": [
            {"compressor_station": "hall", "unit": name, "from": at(start).isoformat(), "until": at(end).isoformat()}
            for name, start, end in outages
        ],
    } | fields


def forecast(*args, **fields):
    return Forecast.parse(forecast_data(*args, **fields))


BOOST_AT_TWO_HOURS = ((0, 60, 600), (120, 70, 600))
BOOSTING = ((0, 70, 600),)


def planned(station, state, forecast, previous=None, **options):
    return plan(station, state, forecast, previous, PlanOptions(**{"physics": "linear"} | options))


def modes(recommendation):
    return [step.operation_mode for step in recommendation.steps]


def alarms(recommendation, code):
    return [alarm for alarm in recommendation.alarms if alarm.code == code]
