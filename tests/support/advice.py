"""A network of many customers, and a written-out plan for it with every field that people are shown."""

from schemas.recommendation import Recommendation
from schemas.station import Station
from tests.support import small

TOWNS = [f"town{i}" for i in range(1, 10)]


def station(towns=TOWNS):
    data = small.station_data()
    data["nodes"] |= {town: small.boundary(inflow_max=0) for town in towns}
    data["arcs"] |= {f"to_{town}": small.pipe("south", town, 30_000) for town in towns}
    data["arcs"]["flap"] = small.arc("check_valve", "suction", "south")
    data["flow_directions"]["southbound"]["exits"] += towns
    return Station.parse(data)


def plan(station, towns=TOWNS):
    """The unit stops after 30 of 48 hours. The seventh town is near its minimum, and the third has an alarm."""

    def snapshot(hour):
        return {
            "time": small.at(60 * hour),
            "operation_mode": "first" if hour < 30 else "free_flow",
            "regulators": {},
            "pressures": dict.fromkeys(station.nodes, 60),
            "flows": dict.fromkeys(station.arcs, 50) | {"flap": 0 if hour < 30 else 50},
            "inflows": {"north": 900, "south": -450} | dict.fromkeys(towns, -50),
            "line_pack": 9000 - 10 * hour,
            "pipelines": {f"to_{town}": {"line_pack": 1000 - hour} for town in towns},
        }

    demand = {"pressures": {}, "inflows": {"south": -450}, "pressures_min": {towns[6]: 59, "suction": 35}}
    costs = "pressure_slack flow_slack mode_changes unit_starts regulator_mode_changes regulator_moves compressor_moves"
    stop = {"start_time": small.at(1785), "switch_time": small.at(1800), "end_time": small.at(1815), "elements": []}
    overrides = {"inlet_pressure_min": 31, "outlet_pressure_max": 84, "flow_max": 1500}
    return Recommendation.parse(
        {
            "station": station.id,
            "status": "ok",
            "based_on": {"state_time": small.at(0), "forecast_issued_at": small.at(0)},
            "current": snapshot(0),
            "steps": [snapshot(hour) | {"flow_direction": "southbound", "demand": demand} for hour in range(1, 49)],
            "actions": [stop | {"kind": "mode_change", "from_mode": "first", "to_mode": "free_flow"}],
            "alarms": [{"code": "unmet_flow", "severity": "warning", "message": "Short.", "element": towns[2]}],
            "objective": dict.fromkeys(costs.split(), 0) | {"total": 4704, "energy": 4704},
            "energy_mwh": 39.2,
            "controls": {"hall": {"quantity": "outlet_pressure", "value": 62.5} | overrides},
            "hold_times": [
                {"node": towns[0], "pressure_min": 30},
                {"node": towns[1], "pressure_min": 30, "tripped_s": 0},
                {"node": towns[6], "pressure_min": 59, "unchanged_s": 30_000, "tripped_s": 9000},
            ],
            "solver": {"method": "fast", "seconds": 1},
        }
    )
